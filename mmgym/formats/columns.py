"""Columns of numbers from a CSV file, however a person or a spreadsheet saved it."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmgym.errors import ScenarioError
from mmgym.text import is_comment, read_text
from mmgym.world.path_map import Floats

_DELIMITERS = ",;\t| "
_HEADER_LINES = 100
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}(?:(?P=mark)\d{3})*")
_NUMBER = re.compile(r"[-+]?[\d.,]+(?:e[-+]?\d+)?|[-+]?inf(?:inity)?", re.I)


class Columns(NamedTuple):
    path: Path
    values: dict[str, Floats]
    lines: Sequence[int]

    def require(self, name: str, valid: np.ndarray, rule: str) -> None:
        """Refuse the first row where ``valid`` is false."""
        if not valid.all():
            row = int(valid.argmin())
            raise ScenarioError(
                f"{self.path}, line {self.lines[row]}: {name} is {self.values[name][row]:g}; {rule}"
            )


def read_columns(
    path: Path, spellings: Mapping[str, Sequence[str]], layouts: Sequence[Sequence[str]]
) -> Columns:
    """The columns named in ``spellings`` that the file has. Its header must fit one of ``layouts``.

    ``spellings`` gives each column's other names, in lower case with underscores.
    """
    text = read_text(path)
    names = {spelt: name for name, others in spellings.items() for spelt in (name, *others)}
    try:
        header, delimiter, rows = _find_header(text, names, layouts, path)
        cells, lines = _cells(header, rows, path)
    except csv.Error as error:
        raise ScenarioError(f"{path}: not a table: {error}") from None
    if not lines:
        raise ScenarioError(f"{path}: there are no rows under the header")
    decimal = _decimal_mark(cells, delimiter)
    values = {name: _numbers(column, decimal, lines, name, path) for name, column in cells.items()}
    return Columns(path, values, lines)


Rows = Iterator[tuple[int, list[str]]]


def _rows(text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _key(heading: str) -> str:
    """ "X (m)" and "x_m" are the same heading."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading).lower()))


def _find_header(
    text: str, names: Mapping[str, str], layouts: Sequence[Sequence[str]], path: Path
) -> tuple[list[str | None], str, Rows]:
    nearest: list[str] = []
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter)
        for line, row in itertools.islice(rows, _HEADER_LINES):
            header = [names.get(_key(heading)) for heading in row]
            found = [name for name in header if name]
            if any(set(layout) <= set(found) for layout in layouts):
                if twice := [name for name in found if found.count(name) > 1]:
                    raise ScenarioError(f"{path}, line {line}: two columns stand for {twice[0]}")
                return header, delimiter, rows
            nearest = max(nearest, found, key=len)
    wanted = " or ".join(", ".join(layout) for layout in layouts)
    found_only = f"; it has only {', '.join(nearest)}" if nearest else ""
    raise ScenarioError(f"{path}: needs a header line with the columns {wanted}{found_only}")


def _cells(
    header: list[str | None], rows: Rows, path: Path
) -> tuple[dict[str, list[str]], list[int]]:
    cells: dict[str, list[str]] = {name: [] for name in header if name}
    places = [(header.index(name), column) for name, column in cells.items()]
    width, lines = len(header), []
    for line, row in rows:
        if not "".join(row).strip() or is_comment(row[0]):
            continue
        if "".join(row[width:]).strip():
            raise ScenarioError(
                f"{path}, line {line}: {len(row)} cells under a header of {width}; with decimal "
                "commas, separate the cells by semicolons"
            )
        row += [""] * (width - len(row))
        for place, column in places:
            column.append(row[place])
        lines.append(line)
    return cells, lines


def _decimal_mark(cells: Mapping[str, list[str]], delimiter: str) -> str:
    """A comma if some cell can only be read that way, or if semicolons and no points say so."""
    everything = [cell for column in cells.values() for cell in column]
    with_comma = [_bare(cell) for cell in everything if "," in cell]
    if any(c.rfind(",") > c.rfind(".") and not _GROUPED.fullmatch(c) for c in with_comma):
        return ","
    return (
        ","
        if with_comma and delimiter == ";" and not any("." in cell for cell in everything)
        else "."
    )


def _bare(cell: str) -> str:
    return re.sub(r"[\s'’\u200b\ufeff]", "", unicodedata.normalize("NFKC", cell)).replace("−", "-")


def _numbers(cells: list[str], decimal: str, lines: list[int], name: str, path: Path) -> Floats:
    if decimal == ".":
        try:
            numbers = np.array(cells, dtype=float)
            if not np.isnan(numbers).any():
                return numbers
        except ValueError:
            pass
    numbers = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            numbers[row] = _number(_bare(cell), decimal)
        except ValueError as error:
            raise ScenarioError(
                f"{path}, line {lines[row]}: {name} is {cell[:40]!r}, {error}"
            ) from None
    return numbers


def _number(cell: str, decimal: str) -> float:
    whole, _, fraction = cell.partition(decimal)
    other = "." if decimal == "," else ","
    if other in cell and not (fraction and _GROUPED.fullmatch(whole)):
        raise ValueError(f"but the file's decimal mark is {decimal!r}; use one mark throughout")
    if not _NUMBER.fullmatch(cell) or decimal in fraction or cell.strip("+-") == decimal:
        raise ValueError("which is not a number")
    return float(cell.replace(other, "").replace(",", "."))
