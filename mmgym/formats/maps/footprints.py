"""From tagged shapes on the globe to buildings in local metres."""

from pathlib import Path

import shapely

from mmgym.formats import geography
from mmgym.formats.gis import Notes
from mmgym.formats.maps import heights
from mmgym.formats.maps.parts import Footprint, standing
from mmgym.formats.maps.tags import material, why_no_obstacle
from mmgym.scenario.scene import Origin, Scene
from mmgym.world.buildings import Building

_SLIVER_M = 0.1


def to_buildings(
    footprints: list[Footprint], scene: Scene, path: Path, notes: Notes
) -> tuple[list[Building], Origin | None]:
    if footprints:
        heights.check_field([footprint.tags for footprint in footprints], scene, path)
    walled, unwalled = list[Footprint](), list[Footprint]()
    for footprint in footprints:
        tags = heights.with_height(footprint.tags, scene)
        if reason := why_no_obstacle(tags):
            notes.count(f"skipped {reason}")
        (unwalled if reason else walled).append(footprint._replace(tags=tags))
    if not walled:
        return [], None

    lon_lat = shapely.get_coordinates([footprint.shape for footprint in walled])
    geography.check_degrees(lon_lat, path)
    origin = scene.origin or geography.middle(lon_lat)
    local = _projected(walled + unwalled, origin, path)
    walled = [_mended(footprint, notes) for footprint in local[: len(walled)]]
    unwalled = [_mended(footprint, Notes()) for footprint in local[len(walled) :]]
    return _extruded(standing(walled, unwalled, notes), scene, notes), origin


def _projected(footprints: list[Footprint], origin: Origin, path: Path) -> list[Footprint]:
    shapes = [footprint.shape for footprint in footprints]
    xy_m = geography.project(shapely.get_coordinates(shapes), origin, path)
    shapes = shapely.set_coordinates(shapes, xy_m)
    return [f._replace(shape=shape) for f, shape in zip(footprints, shapes, strict=True)]


def _mended(footprint: Footprint, notes: Notes) -> Footprint:
    if footprint.shape.is_valid and footprint.shape.area:
        return footprint
    valid = shapely.make_valid(shapely.get_parts(footprint.shape))
    mended = shapely.union_all(_solid(valid))
    notes.count("skipped for having no area" if mended.is_empty else "mended for an invalid ring")
    return footprint._replace(shape=mended)


def _extruded(footprints: list[Footprint], scene: Scene, notes: Notes) -> list[Building]:
    solids = [(polygons, f) for f in footprints if (polygons := _solid(f.shape))]
    heights_m = heights.heights_m([footprint.tags for _, footprint in solids], scene, notes)
    return [
        Building(polygon, height_m, material(f.tags) or scene.default_material, f.name)
        for (polygons, f), height_m in zip(solids, heights_m, strict=True)
        for polygon in polygons
    ]


def polygons_in(shape: object) -> list[shapely.Polygon]:
    """The polygons in a shape of any kind, or in several shapes."""
    parts = shapely.get_parts(shape)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def _solid(shape: object) -> list[shapely.Polygon]:
    """The polygons, less slivers."""
    return [part for part in polygons_in(shape) if not part.buffer(-_SLIVER_M / 2).is_empty]
