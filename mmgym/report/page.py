"""A study's folder: one self-contained page, with its figures and tables beside it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import tomli_w

import mmgym
from mmgym import files
from mmgym.errors import counted
from mmgym.report import charts, tables
from mmgym.report.charts import Chart
from mmgym.report.comparison_charts import History, comparison_charts
from mmgym.report.comparison_tables import comparison_tables, figures_csv
from mmgym.report.tables import Table
from mmgym.report.verdicts import Verdict, comparison_verdicts
from mmgym.scenario import Scenario
from mmgym.scenario.loading import source_file
from mmgym.study.comparison import Comparison
from mmgym.study.objectives import Objective

PAGE, RESULTS, SCENARIO = "report.html", "results.json", "scenario.toml"
_NOT_ALWAYS_DRAWN = ("learning_curves", "query_map", "serving_map")


class Report(NamedTuple):
    title: str
    summary: str
    verdicts: Sequence[Verdict]
    tables: Sequence[Table]
    charts: Sequence[Chart]
    notes: Sequence[str]
    table_csv: str
    results: Mapping[str, Any]
    scenario: Scenario | None = None
    """What was studied, if that is one scenario."""


def write_report(report: Report, folder: Path, command: str) -> None:
    """results.json comes last, so a folder that has it is complete."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    for name in _NOT_ALWAYS_DRAWN:
        for outdated in folder.glob(f"figures/{name}.*"):
            outdated.unlink()
    for chart in report.charts:
        chart.save(folder / "figures")
    page = pages.get_template("report.html.jinja").render(
        report=report, command=command, version=mmgym.__version__
    )
    files.write_text(folder / PAGE, page)
    files.write_text(folder / "table.csv", report.table_csv)
    files.write_text(folder / "table.tex", tables.to_latex(report.tables))
    if report.scenario is not None:
        _save_scenario(report.scenario, folder / SCENARIO)
    provenance = {"command": command, "version": mmgym.__version__}
    files.write_json(folder / RESULTS, {**report.results, **provenance})


def _save_scenario(scenario: Scenario, path: Path) -> None:
    """With every key resolved, unless it holds paths in memory or was read from this very file."""
    if isinstance(scenario.scene.paths, str | None) and source_file(scenario) != str(
        path.resolve()
    ):
        files.write_text(path, tomli_w.dumps(scenario.to_dict()))


class _Fairness(NamedTuple):
    """In words: what the test is made of, and what was kept apart from it."""

    episodes: str
    tuning: str
    intervals: str
    training: str


def _fairness(results: Comparison) -> _Fairness:
    if results.task.scenario.scene.measurements:
        played = results.task.simulation_for(results.seed)
        return _Fairness(
            counted(len(played.lookups.walks), f"measured {played.scenario.scene.passes} pass"),
            "The database, the noise floor, the rules' settings and the agents' weights come from "
            "other passes than the test passes.",
            "Intervals are 95% and cover the draw of passes. They do not cover the split "
            "(scene.seed) or the luck of a training seed.",
            "Agents were trained on other passes of the sites that they are tested on.",
        )
    last_seed = results.seed + results.episodes - 1
    return _Fairness(
        f"{counted(results.episodes, 'episode')} (seeds {results.seed} to {last_seed})",
        "Rules are tuned, and checkpoints chosen, on seeds apart from the test seeds.",
        "Intervals are 95% and cover the draw of episodes. They do not cover the luck of a "
        "training seed; mmgym sweep measures that.",
        "Agents were trained on the streets that they are tested on.",
    )


def comparison_report(results: Comparison, histories: Mapping[str, History]) -> Report:
    scenario, fairness = results.task.scenario, _fairness(results)
    if results.objective is Objective.BUDGET:
        goal = (
            f"mean rate, with Pr{{U > {scenario.task.max_queries}}} ≤ {scenario.task.budget_risk:g}"
        )
    elif results.task.reward:
        goal = f"return: your own reward, {results.task.reward.name}, summed over the walk"
    else:
        goal = "return: the rate in Gbps summed over the walk, less the cost of queries"
        goal += " and handovers" if scenario.neighbours else ""
    notes = [
        fairness.tuning,
        fairness.intervals,
        "The oracle knows each episode's future. Gap closed is (policy − rule) / (oracle − rule), "
        "and regret is oracle − policy.",
    ]
    if not all(map(results.uses_skeletons, results.outcomes)):
        notes.append(
            "exhaustive and matched hold no skeleton, and their pilots are not charged for."
        )
    if histories:
        notes.append(fairness.training)
    with charts.style():
        figures = comparison_charts(results, histories)
    return Report(
        title=f"Beam tracking on {scenario.name}",
        summary=f"All policies face the same {fairness.episodes}, and are judged on {goal}.",
        verdicts=comparison_verdicts(results),
        tables=comparison_tables(results),
        charts=figures,
        notes=notes,
        table_csv=figures_csv(results),
        results=results.to_dict(),
        scenario=scenario,
    )
