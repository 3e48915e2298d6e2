"""The row of units that loggers and spreadsheets put under a table's header."""

import math
import re
from collections.abc import Sequence

_LENGTHS = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1e3,
    "cm": 1e-2,
    "mm": 1e-3,
    "ft|feet|foot": 0.3048,
}
_ANGLES = {
    r"(decimal|dec)?(°|º|deg|degrees?)(n|e|north|east)?|dd|wgs84": 1.0,
    "rad(ians?)?": 180 / math.pi,
}
_LEVELS = {"db[mi]?": 1.0}
_BY_ENDING = {"_m": _LENGTHS, "_deg": _ANGLES, "itude": _ANGLES, "_db": _LEVELS}
_OTHERS = (r"[mnuµμ]?[sw]|sec(onds?)?|lin(ear)?|mi(les?)?|yd|yards?|px|pixels?",)
_NONE = re.compile(r"[-–—#]*|none|n/?a|units?|index|count|id")


def are_units(cells: Sequence[str]) -> bool:
    """Whether none of a row's cells is a number, and one at least is a unit."""
    words = [_word(cell) for cell in cells]
    any_unit = "|".join((*_LENGTHS, *_ANGLES, *_LEVELS, *_OTHERS))
    if any(re.match(r"[-+.,]*\d", word) for word in words):
        return False
    return any(re.fullmatch(any_unit, word) for word in words)


def scale(name: str, unit: str) -> float | None:
    """The factor from ``unit`` to the one in a column's name, or None if they are not of a kind."""
    word = _word(unit)
    known = next((table for ending, table in _BY_ENDING.items() if name.endswith(ending)), None)
    if known is None or _NONE.fullmatch(word):
        return 1.0
    return next((factor for spelt, factor in known.items() if re.fullmatch(spelt, word)), None)


def _word(cell: str) -> str:
    """Without brackets, spaces or a leading "in"."""
    return re.sub(r"^\W*in\s|[\s_.()\[\]{}<>]", "", cell.lower())
