"""The tables of a comparison."""

from mmgym.errors import counted
from mmgym.report.tables import Table, cell, to_csv
from mmgym.study.comparison import Comparison
from mmgym.study.objectives import Objective


def comparison_tables(results: Comparison) -> list[Table]:
    settings, by_rate = results.task.scenario.task, results.objective is Objective.BUDGET
    judged, decimals = results.objective.statistic, 1 if by_rate else 2
    judging, link = [], []
    for name, figures in results.estimates.items():
        judging.append(
            [
                name,
                _setting(results.outcomes[name].candidate.setting),
                cell(figures[judged], decimals),
                cell(figures.get(f"{judged}_vs_rule"), decimals, sign="+"),
                cell(figures.get("gap_closed"), 0, 100),
                cell(figures.get("regret"), decimals),
                cell(figures["queries_mean"], 1),
            ]
        )
        rates = ("rate_mbps_mean", "rate_mbps_p5", "worst_point_rate_mbps")
        shares = ("under_threshold_share", "over_budget_share")
        link.append(
            [
                name,
                *(cell(figures[key], 0) for key in rates),
                *(cell(figures[key], 1, 100) for key in shares),
                f"{results.pilots_per_step(name):.1f}",
            ]
        )
    title = f"{results.task.scenario.name}: {_played(results)}, 95% intervals"
    first = [
        "Policy",
        "Tuned to",
        "Mbps" if by_rate else "Return",
        f"Over {results.task.rule_title}",
        "Gap closed %",
    ]
    second = [
        "Policy",
        "Mean",
        "5th pct.",
        "Worst point",
        f"% under {settings.rate_threshold_mbps:g}",
    ]
    return [
        Table(title, [*first, "Regret", "Queries U"], judging).without_empty_columns(),
        Table(
            "Rate in Mbps, budget, and pilots per step",
            [*second, f"% U > {settings.max_queries}", "Pilots"],
            link,
        ),
        *([_handover_table(results)] if results.task.scenario.neighbours else []),
    ]


def _setting(spec: str) -> str:
    """Several numbers are cut short to fit. results.json has them whole."""
    numbers = spec.partition(":")[2]
    return ",".join(f"{float(n):.2g}" for n in numbers.split(",")) if "," in numbers else numbers


def _handover_table(results: Comparison) -> Table:
    rows = [
        [
            name,
            cell(figures["handovers_mean"], 2),
            cell(figures["ping_pongs_mean"], 2),
            cell(figures["outage_share"], 1, 100),
        ]
        for name, figures in results.estimates.items()
    ]
    return Table("Handovers in an episode", ["Policy", "Handovers", "Ping-pongs", "% outage"], rows)


def _played(results: Comparison) -> str:
    simulation = results.task.simulation_for(results.seed)
    if passes := len(simulation.passes):
        return counted(passes, f"measured {simulation.scenario.scene.passes} pass")
    return counted(results.episodes, "test episode")


def figures_csv(results: Comparison) -> str:
    """Every figure at full precision, a row per policy."""
    rows = results.figure_rows()
    return to_csv([list(rows[0]), *(list(row.values()) for row in rows)])
