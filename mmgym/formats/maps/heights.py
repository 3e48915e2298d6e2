"""A building's height, from whichever field has it."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from mmgym.errors import ScenarioError
from mmgym.formats.gis import Notes
from mmgym.formats.maps.tags import (
    STOREY_M,
    Tags,
    height_by_levels_m,
    parse_height_m,
    parse_number,
)
from mmgym.scenario.scene import Scene
from mmgym.scenario.values import MAX_HEIGHT_M

_IN_FEET = ("heightroof", "height_roof", "height_ft")
"""The first two are New York City's."""
_LENGTHS = ("height", "building:height", "min_height", "roof:height")
_LIKELY = re.compile(
    r"h(?:ei)?gh?t|h(?:oe|ö|o)he|hoogte|haut|alt(?:ur|ez)|elev|^(?:rel|abs)?_?h(?:max|\d*$|_)"
)
_MOST_NAMED = 8


def with_height(tags: Tags, scene: Scene) -> Tags:
    """The tags, with the height under ``height`` and a unit on whatever is in feet."""
    field = _field(scene)
    in_feet = set(_IN_FEET) - {field}
    if scene.height_unit == "ft":
        in_feet |= {field} if field not in (None, "height") else set(_LENGTHS)
    tags = {
        key: f"{text} ft" if key in in_feet and parse_number(text) is not None else text
        for key, text in tags.items()
    }
    source = next(
        (key for key in (field, "height", "building:height", *_IN_FEET) if key in tags), None
    )
    return {**tags, "height": tags[source]} if source else tags


def _field(scene: Scene) -> str | None:
    return scene.height_field and scene.height_field.strip().lower()


def check_field(tagged: Sequence[Tags], scene: Scene, path: Path) -> None:
    field = _field(scene)
    if field and not any(field in tags for tags in tagged):
        raise ScenarioError(
            f"{path}: no building has a value for scene.height_field = {scene.height_field!r}; "
            f"the fields with numbers are: {', '.join(_numeric_fields(tagged)[:30]) or 'none'}"
        )


def heights_m(tagged: Sequence[Tags], scene: Scene, notes: Notes) -> list[float]:
    known_m = [_height_m(tags, notes) for tags in tagged]
    unknown = [tags for tags, height_m in zip(tagged, known_m, strict=True) if not height_m]
    notes.count(f"given the default height of {scene.default_height_m:g} m", len(unknown))
    fields = [key for key in _numeric_fields(unknown) if key not in (*_LENGTHS, _field(scene))]
    likely = [key for key in fields if _LIKELY.search(key)]
    if not any(known_m):
        likely = likely or [key for key in fields if not re.search(r"id$|^addr:|^ref", key)]
    if likely:
        notes.remark(
            f"if one of the fields {', '.join(likely[:_MOST_NAMED])} is the height, name it in "
            "scene.height_field, and its unit in scene.height_unit"
        )
    return [height_m or scene.default_height_m for height_m in known_m]


def _height_m(tags: Tags, notes: Notes) -> float | None:
    height_m = parse_height_m(tags.get("height", ""))
    if height_m and height_m <= MAX_HEIGHT_M:
        return height_m
    notes.count("with a height that cannot be read", "height" in tags)
    height_m = height_by_levels_m(tags)
    if height_m and height_m <= MAX_HEIGHT_M:
        notes.count(f"given {STOREY_M:g} m a level")
        return height_m
    return None


def _numeric_fields(tagged: Sequence[Tags]) -> list[str]:
    """The commonest first."""
    keys = Counter(key for tags in tagged for key, text in tags.items() if parse_height_m(text))
    return [key for key, _ in keys.most_common()]
