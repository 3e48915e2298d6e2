"""Columns of numbers from a CSV file, however a person or a spreadsheet saved it."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmgym.errors import ScenarioError
from mmgym.formats import units
from mmgym.text import is_comment, read_text
from mmgym.world.path_map import Floats

_DELIMITERS = ",;\t| "
_HEADER_LINES = 100
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}(?:(?P=mark)\d{3})*")
_NUMBER = re.compile(r"[-+]?[\d.,]+(?:e[-+]?\d+)?|[-+]?inf(?:inity)?", re.I)
_BLANK = re.compile(r"|-+|[-+]?nan|#?n/?a|null|none", re.I)


class Columns(NamedTuple):
    path: Path
    values: dict[str, Floats]
    lines: Sequence[int]
    labels: dict[str, list[str]]

    def require(self, name: str, valid: np.ndarray, rule: str) -> None:
        """Refuse the first row where ``valid`` is false."""
        if not valid.all():
            row = int(valid.argmin())
            raise ScenarioError(
                f"{self.path}, line {self.lines[row]}: {name} is {self.values[name][row]:g}; {rule}"
            )


def read_columns(
    path: Path,
    spellings: Mapping[str, Sequence[str]],
    layouts: Sequence[Sequence[str]],
    *,
    labels: Collection[str] = (),
    family: str | None = None,
    blanks: bool = False,
    text: str | None = None,
) -> Columns:
    """The columns named in ``spellings`` that the file has. Its header must fit one of ``layouts``.

    A row of units may follow the header. Values are converted to the unit that ends their name.

    Args:
        spellings: each column's other names, in lower case with underscores.
        labels: those of the columns that are kept as text.
        family: a pattern for the names of any number of further columns of numbers.
        blanks: whether a cell that is empty, or says NaN, NA or the like, is read as NaN.
        text: the file's content, if it has been read already.
    """
    names = {spelt: name for name, others in spellings.items() for spelt in (name, *others)}

    def name_of(heading: str) -> str | None:
        key = _key(heading)
        return key if family and re.fullmatch(family, key) else names.get(key)

    try:
        text = read_text(path) if text is None else text
        header, delimiter, rows = _find_header(text, name_of, layouts, labels, path)
        cells, lines = _cells(header, rows, path)
    except csv.Error as error:
        raise ScenarioError(f"{path}: not a table: {error}") from None
    numeric = {name: column for name, column in cells.items() if name not in labels}
    scales: dict[str, float] = {}
    if lines and units.are_units([column[0] for column in numeric.values()]):
        stated = {name: column.pop(0) for name, column in cells.items()}
        scales = _scales(stated, spellings, layouts, f"{path}, line {lines.pop(0)}")
        numeric = {name: column for name, column in numeric.items() if name in scales}
    if not lines:
        raise ScenarioError(f"{path}: there are no rows under the header")
    decimal = _decimal_mark(numeric, delimiter)
    values = {
        name: _numbers(column, decimal, blanks, lines, name, path) * scales.get(name, 1.0)
        for name, column in numeric.items()
    }
    texts = {name: [cell.strip() for cell in cells[name]] for name in cells if name in labels}
    return Columns(path, values, lines, texts)


def _scales(
    stated: Mapping[str, str], known: Collection[str], layouts: Sequence[Sequence[str]], where: str
) -> dict[str, float]:
    """Each column's factor. One in a foreign unit is something else, and left out if it can be."""
    scales = {name: scale for name, unit in stated.items() if (scale := units.scale(name, unit))}
    fits = any(set(layout) <= scales.keys() for layout in layouts)
    for name, unit in stated.items():
        needed = name not in known or (not fits and any(name in layout for layout in layouts))
        if needed and name not in scales:
            raise ScenarioError(f"{where}: {name} cannot be given in {unit.strip()!r}")
    return scales


Rows = Iterator[tuple[int, list[str]]]


def _rows(text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _key(heading: str) -> str:
    """ "X (m)" and "x_m" are the same heading."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading).lower()))


def _find_header(
    text: str,
    name_of: Callable[[str], str | None],
    layouts: Sequence[Sequence[str]],
    labels: Collection[str],
    path: Path,
) -> tuple[list[str | None], str, Rows]:
    nearest: list[str] = []
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter)
        for line, row in itertools.islice(rows, _HEADER_LINES):
            header = [name_of(heading) for heading in row]
            found = [name for name in header if name]
            if any(set(layout) <= set(found) for layout in layouts):
                spare = set(labels).difference(*layouts)
                if twice := [n for n in found if found.count(n) > 1 and n not in spare]:
                    raise ScenarioError(f"{path}, line {line}: two columns stand for {twice[0]}")
                return header, delimiter, rows
            nearest = max(nearest, found, key=len)
    wanted = " or ".join(", ".join(layout) for layout in layouts)
    found_only = f"; it has only {', '.join(nearest[:12])}" if nearest else ""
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


def _numbers(
    cells: list[str], decimal: str, blanks: bool, lines: list[int], name: str, path: Path
) -> Floats:
    if decimal == ".":
        try:
            numbers = np.array(cells, dtype=float)
            if blanks or not np.isnan(numbers).any():
                return numbers
        except ValueError:
            pass
    numbers = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            bare = _bare(cell)
            numbers[row] = np.nan if blanks and _BLANK.fullmatch(bare) else _number(bare, decimal)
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
