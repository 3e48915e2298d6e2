"""Tables for the terminal, spreadsheets and LaTeX. In each of them a user's text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import rich.box
import rich.console
import rich.table
from rich.text import Text

from mmgym.study.objectives import Objective
from mmgym.study.results import Results
from mmgym.study.statistics import Estimate

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
    | {"±": r"$\pm$", "δ": r"$\delta$", "≤": r"$\le$", "−": "$-$", "–": "--", "\n": " "}
)


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """How many columns, from the left, hold words and not numbers."""

    def without_empty_columns(self) -> "Table":
        kept = [k for k in range(len(self.header)) if any(row[k] for row in self.rows)]
        header, *rows = ([row[k] for k in kept] for row in (self.header, *self.rows))
        return self._replace(header=header, rows=rows)


def cell(estimate: Estimate | None, decimals: int, scale: float = 1, sign: str = "") -> str:
    """An estimate and the half-width of its interval."""
    if estimate is None:
        return ""
    value = f"{estimate.value * scale:{sign}z.{decimals}f}"
    return f"{value} ± {estimate.margin * scale:.{decimals}f}" if estimate.margin else value


def contest_tables(results: Results) -> list[Table]:
    task, by_rate = results.world.scenario.task, results.objective is Objective.BUDGET
    judged, decimals = results.objective.statistic, 1 if by_rate else 2
    standing, link = [], []
    for name, figures in results.estimates.items():
        standing.append(
            [
                name,
                results.standings[name].entrant.setting.partition(":")[2],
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
    title = f"{results.world.scenario.name}: {results.episodes:,} test episodes, 95% intervals"
    first = ["Policy", "Tuned to", "Mbps" if by_rate else "Return", "Over T_D rule", "Gap closed %"]
    second = ["Policy", "Mean", "5th pct.", "Worst point", f"% under {task.rate_threshold_mbps:g}"]
    return [
        Table(title, [*first, "Regret", "Queries U"], standing).without_empty_columns(),
        Table(
            "Rate in Mbps, budget, and pilots per step",
            [*second, f"% U > {task.max_queries}", "Pilots"],
            link,
        ),
    ]


def figures_csv(results: Results) -> str:
    """Every figure at full precision, a row per policy."""
    keys = list(dict.fromkeys(key for figures in results.estimates.values() for key in figures))
    header = [key + end for key in keys for end in ("", "_low", "_high")]
    rows: list[list[Any]] = [["scenario", "policy", "setting", "pilots_per_step", *header]]
    for name, figures in results.estimates.items():
        row = [results.world.scenario.name, name, results.standings[name].entrant.setting]
        numbers: list[float | None] = [results.pilots_per_step(name)]
        for estimate in map(figures.get, keys):
            numbers += [estimate.value, *(estimate.ci95 or [None] * 2)] if estimate else [None] * 3
        rows.append([*row, *numbers])
    return to_csv(rows)


def as_spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets the apostrophe that prevents it."""
    try:
        float(text)
    except ValueError:
        return "'" + text if text.lstrip().startswith(tuple("=+-@")) else text
    return text


def to_csv(rows: Iterable[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(
        [as_spreadsheet_text(value) if isinstance(value, str) else value for value in row]
        for row in rows
    )
    return buffer.getvalue()


def to_text(tables: Iterable[Table]) -> str:
    buffer = io.StringIO()
    console = rich.console.Console(file=buffer, width=1_000, force_jupyter=False, color_system=None)
    for table in tables:
        grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for number, heading in enumerate(table.header):
            grid.add_column(
                Text(heading), justify="left" if number < table.text_columns else "right"
            )
        for row in table.rows:
            grid.add_row(*map(Text, row))
        console.print(Text(table.title), grid)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines()).rstrip()


def to_latex(tables: Iterable[Table]) -> str:
    """Floats that need no package."""
    lines = []
    for table in tables:
        header, *rows = (
            " & ".join(value.translate(_LATEX) for value in row) + r" \\"
            for row in (table.header, *table.rows)
        )
        columns = ("l" * table.text_columns).ljust(len(table.header), "r")
        lines += [r"\begin{table*}", r"\centering\footnotesize"]
        lines += [
            rf"\caption{{{table.title.translate(_LATEX)}}}",
            rf"\begin{{tabular}}{{{columns}}}",
        ]
        lines += [r"\hline", header, r"\hline", *rows, r"\hline"]
        lines += [r"\end{tabular}", r"\end{table*}", ""]
    return "\n".join(lines)
