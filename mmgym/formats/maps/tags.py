"""What a building's tags say, by OpenStreetMap's Simple 3D Buildings."""

import re
from collections.abc import Mapping
from typing import Any

from mmgym.world.materials import MaterialName

Tags = Mapping[str, str]

STOREY_M = 3.0
FOOT_M = 0.3048

_NO_VALUE = {"", "nan", "null", "none", "<na>", "false"}
_MATERIALS: tuple[MaterialName, ...] = ("brick", "concrete", "glass", "wood", "metal")
"""The other materials are for scenes and settings: a marble facade is a skin on another wall."""
_ROOFS = {"roof", "carport", "canopy"}
_BRIDGES = {"bridge", "skybridge", "skyway", "skywalk", "bridge_structure"}
_BURIED = {"underground", "basement"}
_CAR_PARKS = {"parking", "garage", "garages"}
_GONE = {"demolished", "razed", "proposed"}
_SUPPORTS = {"column", "pillar", "pier"}

_DECIMAL = r"(\d+(?:[.,]\d+)?)"
_METRES = re.compile(rf"{_DECIMAL}\s*(?:m|met(?:er|re)s?)?")
_FEET = re.compile(rf"{_DECIMAL}\s*(?:ft|feet|foot|['′’])\s*(?:{_DECIMAL}\s*(?:in|[\"″”]))?")


def as_tags(properties: Mapping[str, Any]) -> dict[str, str]:
    """Properties as text, less the blanks of a table."""
    texts = {str(key).strip().lower(): str(value).strip() for key, value in properties.items()}
    return {key: text for key, text in texts.items() if text.lower() not in _NO_VALUE}


def is_building(tags: Tags) -> bool:
    return is_outline(tags) or is_part(tags)


def is_outline(tags: Tags) -> bool:
    return tags.get("building", "no") != "no"


def is_part(tags: Tags) -> bool:
    return tags.get("building:part", "no") != "no"


def parse_number(text: str) -> float | None:
    match = re.fullmatch(_DECIMAL, text.strip())
    return _decimal(match[1]) if match else None


def parse_height_m(text: str) -> float | None:
    """
    >>> [parse_height_m(text) for text in ("12", "12.13 m", "12,5", "40 ft", "tall")]
    [12.0, 12.13, 12.5, 12.192, None]
    """
    text = text.strip().lower()
    if match := _METRES.fullmatch(text):
        return _decimal(match[1])
    if match := _FEET.fullmatch(text):
        return round((_decimal(match[1]) + _decimal(match[2] or "0") / 12) * FOOT_M, 6)
    return None


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))


def _extent_m(tags: Tags, height_key: str, levels_key: str) -> float | None:
    height_m, levels = (
        parse_height_m(tags.get(height_key, "")),
        parse_number(tags.get(levels_key, "")),
    )
    return height_m or (height_m if levels is None else levels * STOREY_M)


def height_by_levels_m(tags: Tags) -> float | None:
    """``building:levels`` does not count the roof, as ``height`` does."""
    levels = parse_number(tags.get("building:levels", ""))
    roof_m = _extent_m(tags, "roof:height", "roof:levels") or 0.0
    return None if levels is None else levels * STOREY_M + roof_m


def base_m(tags: Tags) -> float | None:
    """How far above the ground it starts, if the tags say."""
    return _extent_m(tags, "min_height", "building:min_level")


def is_raised(tags: Tags) -> bool:
    return (base_m(tags) or 0) >= STOREY_M


def claims_the_ground(part: Tags, outline: Tags) -> bool:
    """Whether a part stands on the ground though its outline does not, as a canopy's column."""
    top_m = parse_height_m(part.get("height", "")) or height_by_levels_m(part)
    return (
        is_outline(part)
        or bool(_kinds(part) & _SUPPORTS)
        or base_m(part) is not None
        or part.get("location") in ("surface", "overground")
        or bool(top_m and top_m <= (base_m(outline) or 0))
    )


def _kinds(tags: Tags) -> set[str]:
    return {tags.get(key, "").lower() for key in ("building", "building:part")}


def why_no_obstacle(tags: Tags) -> str | None:
    """The reason that it has no walls in the street, if so."""
    if _kinds(tags) & _ROOFS or tags.get("wall") == "no" or tags.get("man_made") == "canopy":
        return "as a roof without walls"
    if _is_underground(tags):
        return "as underground"
    if _kinds(tags) & _BRIDGES or tags.get("man_made") == "bridge":
        return "as raised above the ground"
    if tags.get("bridge", "no") != "no" and base_m(tags) is None:
        return "as raised above the ground"
    if _kinds(tags) & _GONE:
        return "as not standing today"
    if height_by_levels_m(tags) == 0 and not parse_height_m(tags.get("height", "")):
        return "for having no level above the ground"
    return None


def is_overhead(tags: Tags) -> bool:
    """A roof or a bridge, with open air under it."""
    return bool(_kinds(tags) & (_ROOFS | _BRIDGES))


def _is_underground(tags: Tags) -> bool:
    """One sign may mislead: flats can have a car park below, and a shop a viaduct above."""
    if tags.get("location") == "underground" or tags.get("underground") == "yes":
        return True
    is_sized = bool(parse_height_m(tags.get("height", "")) or height_by_levels_m(tags))
    is_car_park = bool(_kinds(tags) & _CAR_PARKS)
    is_below = tags.get("layer", "").startswith("-")
    if _kinds(tags) & _BURIED or (
        _is_on_lower_levels(tags) and not (is_sized and is_outline(tags))
    ):
        return True
    if tags.get("parking") == "underground":
        return is_car_park or (not is_sized and (is_below or "yes" in _kinds(tags)))
    return is_below and not is_sized and (is_car_park or "building:levels:underground" in tags)


def _is_on_lower_levels(tags: Tags) -> bool:
    """As with ``level=-2``, ``-2;-1`` or ``-3--1``."""
    levels = re.split(r"[;,]|(?<=\d)-", tags.get("level", ""))
    return all(re.fullmatch(r"\s*-[1-9][\d.]*\s*", level) for level in levels)


def material(tags: Tags) -> MaterialName | None:
    tagged = tags.get("building:material", tags.get("material", "")).lower()
    return next((name for name in _MATERIALS if name == tagged), None)
