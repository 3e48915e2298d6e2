"""From tagged shapes on the globe to buildings, by OpenStreetMap's conventions."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import shapely

from mmgym.errors import DataWarning, ScenarioError
from mmgym.formats import geography
from mmgym.scenario.scene import Origin, Scene
from mmgym.scenario.values import MAX_HEIGHT_M
from mmgym.world.buildings import Building
from mmgym.world.materials import MaterialName

STOREY_M = 3.0
_TAGGED: tuple[MaterialName, ...] = ("brick", "concrete", "glass", "wood", "metal")
_FOOT_M = 0.3048
_SLIVER_M = 0.1
_DECIMAL = r"(\d+(?:[.,]\d+)?)"
_METRES = re.compile(rf"{_DECIMAL}\s*(?:m|met(?:er|re)s?)?")
_FEET = re.compile(rf"{_DECIMAL}\s*(?:ft|feet|foot|['′’])\s*(?:{_DECIMAL}\s*(?:in|[\"″”]))?")

Tags = Mapping[str, str]
Notes = Counter[str]
"""How often each thing was guessed or skipped."""


class Footprint(NamedTuple):
    shape: shapely.Geometry
    """In longitude and latitude. It need not be valid."""
    tags: Tags
    name: str


def is_building(tags: Tags) -> bool:
    return tags.get("building", "no") != "no" or _is_part(tags)


def _is_part(tags: Tags) -> bool:
    return tags.get("building:part", "no") != "no"


def parse_height_m(text: str) -> float | None:
    """
    >>> [parse_height_m(text) for text in ("12", "12.13 m", "12,5", "40 ft", "tall")]
    [12.0, 12.13, 12.5, 12.192, None]
    """
    text = text.strip().lower()
    if match := _METRES.fullmatch(text):
        return _decimal(match[1])
    if match := _FEET.fullmatch(text):
        return round((_decimal(match[1]) + _decimal(match[2] or "0") / 12) * _FOOT_M, 6)
    return None


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))


def to_buildings(
    footprints: list[Footprint], notes: Notes, scene: Scene, path: Path
) -> tuple[list[Building], Origin]:
    """The buildings in local metres, and their origin. One warning sums up ``notes``."""
    standing = [footprint for footprint in footprints if _has_walls(footprint.tags, notes)]
    if not standing:
        raise ScenarioError(f"{path}: there are no buildings in it{_listed(notes, ': ')}")
    shapes = [footprint.shape for footprint in standing]
    lon_lat = shapely.get_coordinates(shapes)
    geography.check_degrees(lon_lat, path)
    origin = scene.origin or geography.middle(lon_lat)
    shapes = shapely.set_coordinates(shapes, geography.project(lon_lat, origin, path))
    local = [f._replace(shape=_mended(s, notes)) for f, s in zip(standing, shapes, strict=True)]

    buildings = []
    for footprint in _with_parts_in_place(local, notes):
        if polygons := _polygons(footprint.shape):
            height_m = _height_m(footprint.tags, scene, notes)
            material = _material(footprint.tags, scene)
            buildings += [Building(p, height_m, material, footprint.name) for p in polygons]
    if not buildings:
        raise ScenarioError(f"{path}: none of its buildings can be used{_listed(notes, ': ')}")
    if notes:
        message = f"{path.name}: {len(buildings)} footprints read{_listed(notes, '; ')}"
        warnings.warn(message, DataWarning, stacklevel=2)
    return buildings, origin


def _listed(notes: Notes, lead: str) -> str:
    return lead + "; ".join(f"{count} {what}" for what, count in notes.items()) if notes else ""


def _has_walls(tags: Tags, notes: Notes) -> bool:
    if {tags.get("building"), tags.get("building:part")} & {"roof", "carport"} or tags.get(
        "wall"
    ) == "no":
        notes["skipped as a roof without walls"] += 1
    elif tags.get("location") == "underground":
        notes["skipped as underground"] += 1
    else:
        return True
    return False


def _mended(shape: shapely.Geometry, notes: Notes) -> shapely.Geometry:
    if shape.is_valid and shape.area:
        return shape
    mended = shapely.union_all(_polygons([shapely.make_valid(p) for p in shapely.get_parts(shape)]))
    notes["skipped for having no area" if mended.is_empty else "mended for an invalid ring"] += 1
    return mended


def _polygons(shape: object) -> list[shapely.Polygon]:
    """The polygons in a shape of any kind, less slivers."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if part.area and not part.buffer(-_SLIVER_M / 2).is_empty]


def _with_parts_in_place(footprints: list[Footprint], notes: Notes) -> list[Footprint]:
    """Parts replace their outline where they cover it, and take from it the tags that they lack.

    Everything is extruded from the ground. So a raised part counts only within an outline, where
    it stands on something; alone it is a bridge.
    """
    outlines = [f for f in footprints if not _is_part(f.tags)]
    tree = shapely.STRtree([outline.shape for outline in outlines])
    parts, holes = [], [list[shapely.Geometry]() for _ in outlines]
    for part in (f for f in footprints if _is_part(f.tags)):
        around = sorted(tree.query(part.shape.point_on_surface(), predicate="intersects"))
        for number in around:
            holes[number].append(part.shape)
        if around:
            sized = "height" in part.tags or "building:levels" in part.tags
            inherited = {
                k: v for k, v in outlines[around[0]].tags.items() if k != "height" or not sized
            }
            parts.append(part._replace(tags=inherited | dict(part.tags)))
        elif _is_grounded(part.tags, notes):
            parts.append(part)
    rest = [
        outline._replace(
            shape=outline.shape.difference(shapely.union_all(cut)) if cut else outline.shape
        )
        for outline, cut in zip(outlines, holes, strict=True)
        if _is_grounded(outline.tags, notes)
    ]
    return rest + parts


def _is_grounded(tags: Tags, notes: Notes) -> bool:
    base_m = parse_height_m(tags.get("min_height", "")) or _levels_m(
        tags.get("building:min_level", "")
    )
    if (base_m or 0) < STOREY_M:
        return True
    notes["skipped as raised above the ground"] += 1
    return False


def _levels_m(text: str) -> float | None:
    match = re.fullmatch(_DECIMAL, text.strip())
    return _decimal(match[1]) * STOREY_M if match else None


def _height_m(tags: Tags, scene: Scene, notes: Notes) -> float:
    height_m = parse_height_m(tags.get("height", ""))
    if height_m and height_m <= MAX_HEIGHT_M:
        return height_m
    if "height" in tags:
        notes["with a height that cannot be read"] += 1
    height_m = _levels_m(tags.get("building:levels", ""))
    if height_m and height_m <= MAX_HEIGHT_M:
        notes[f"given {STOREY_M:g} m a level"] += 1
        return height_m
    notes[f"given the default height of {scene.default_height_m:g} m"] += 1
    return scene.default_height_m


def _material(tags: Tags, scene: Scene) -> MaterialName:
    tagged = tags.get("building:material", tags.get("material", "")).lower()
    return next((name for name in _TAGGED if name == tagged), scene.default_material)
