"""From a scene's meshes to extruded footprints.

The scene is cut at a handset's height. What the cut encloses is a building if it has a roof, so
courtyards, arches and the ground under bridges stay open. Walls higher up divide it into parts.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from mmgym import limits
from mmgym.errors import ScenarioError
from mmgym.formats.gis import Notes
from mmgym.formats.maps.mitsuba import Mesh
from mmgym.formats.maps.surfaces import Surfaces, are_upright, in_plan, section
from mmgym.world.buildings import Building
from mmgym.world.materials import MaterialName
from mmgym.world.path_map import Floats, Indices

Shapes = NDArray[Any]

_CUT_M = 1.2
_MOST_RELIEF_M = 2.0
_AT_ZERO_M = 0.5
_ALL_OVER = 0.8
"""The share of a scene that a surface must lie under to be its ground."""
_SNAP_M = 1e-3
_STRAIGHT_M = 5e-3
"""A corner this near to the line between its neighbours is only where a triangle ends."""
_STEP_M = 3.0
"""Parts of a building that differ in height by less than this are one."""
_SCREEN_M = 0.1
"""The thickness given to a wall that encloses nothing."""


class _Cut(NamedTuple):
    """Where the plane meets each triangle, that triangle's top, and the number of its mesh."""

    lines: Shapes
    top_m: Floats
    mesh: Indices


def extrude(meshes: list[Mesh], default: MaterialName, path: Path, notes: Notes) -> list[Building]:
    triangles_m = np.concatenate([np.empty((0, 3, 3)), *(mesh.triangles_m for mesh in meshes)])
    mesh = np.repeat(np.arange(len(meshes)), [len(mesh.triangles_m) for mesh in meshes])
    if not are_upright(triangles_m).any():
        return []
    triangles_m[..., 2] -= _ground_m(triangles_m, mesh, path, notes)
    ends_m, is_cut = section(triangles_m, _CUT_M)
    limits.check(len(ends_m), limits.WALLS, f"walls in {path}")
    cut = _Cut(shapely.linestrings(ends_m), triangles_m[is_cut, :, 2].max(1), mesh[is_cut])

    roofs = Surfaces(triangles_m[triangles_m[..., 2].max(1) > _CUT_M])
    enclosed = _faces(cut.lines)
    footprints = enclosed[_roof_heights_m(enclosed, roofs) > _CUT_M]
    raised_m = triangles_m[are_upright(triangles_m) & (triangles_m[..., 2].min(1) > _CUT_M)]
    solids = _parts(footprints, shapely.linestrings(in_plan(raised_m)), roofs)
    solids = [(shape, top_m) for shape, top_m in solids if top_m > _CUT_M and not _is_seam(shape)]
    solids += _screens(cut, footprints)

    shapes = np.array([shape for shape, _ in solids], object)
    owners = [meshes[number] for number in _main_meshes(shapes, cut)]
    unknown = sum(owner.material is None for owner in owners)
    notes.count(f"made of {default}, as the material is not one of the ITU's", unknown)
    notes.count("meshes skipped as raised above the ground", _afloat(triangles_m, mesh, shapes))
    return [
        Building(shape, round(height_m, 3), owner.material or default, owner.name)
        for (shape, height_m), owner in zip(solids, owners, strict=True)
    ]


def _ground_m(triangles_m: Floats, mesh: Indices, path: Path, notes: Notes) -> float:
    """The height of the ground, which must be level."""
    levels_m = _ground_levels_m(triangles_m, mesh)
    low_m, level_m, high_m = np.percentile(levels_m, [5, 50, 95])
    if high_m - low_m > _MOST_RELIEF_M:
        raise ScenarioError(
            f"{path}: it stands on terrain, from z = {low_m:.0f} to {high_m:.0f} m, and mmgym's "
            "tracer needs flat ground with z up. Trace it in Sionna RT, export the paths with "
            "docs/examples/sionna_export.py, and name that file in scene.paths"
        )
    if abs(level_m) < _AT_ZERO_M:
        return 0.0
    notes.remark(f"heights are measured from its ground, which is at z = {level_m:.1f} m")
    return float(level_m)


def _ground_levels_m(triangles_m: Floats, mesh: Indices) -> Floats:
    """Samples of the surface under the whole scene or, if it has none, of its walls' feet."""
    upright = are_upright(triangles_m)
    walls_m = triangles_m[upright]
    low_m, high_m = walls_m.min((0, 1))[:2], walls_m.max((0, 1))[:2]
    xy_m = low_m + _unit_grid(24) * (high_m - low_m)
    under_the_roofs_m = np.percentile(walls_m[..., 2].max(1), 75) - _CUT_M
    at_zero = (np.abs(triangles_m[..., 2]) < _AT_ZERO_M).all(1)
    for surface_m in (triangles_m[at_zero], triangles_m):  # Ground may have an underside.
        levels_m = Surfaces(surface_m).lowest_m(xy_m)
        levels_m = levels_m[np.isfinite(levels_m)]
        if len(levels_m) > _ALL_OVER * len(xy_m) and levels_m.min() < under_the_roofs_m:
            return levels_m
    feet_m = np.full(mesh.max() + 1, np.inf)
    np.minimum.at(feet_m, mesh[upright], walls_m[..., 2].min(1))
    feet_m = np.sort(feet_m[np.isfinite(feet_m)])
    return feet_m[: (len(feet_m) + 1) // 2]  # The higher ones may be upper storeys.


def _unit_grid(side: int) -> Floats:
    """The middles of the unit square's cells."""
    return (np.indices((side, side)).reshape(2, -1).T + 0.5) / side


def _joined(lines: Shapes) -> shapely.Geometry:
    """Lines that meet only at their ends, with no corner in a straight wall."""
    noded = shapely.union_all(shapely.multilinestrings(lines), grid_size=_SNAP_M)
    straight = shapely.simplify(shapely.line_merge(noded), _STRAIGHT_M, preserve_topology=False)
    return shapely.union_all(straight, grid_size=_SNAP_M)


def _faces(lines: Shapes) -> Shapes:
    """The areas that lines enclose."""
    if not len(lines):
        return lines
    faces = shapely.get_parts(shapely.polygonize([_joined(lines)]))
    return np.asarray(faces)


def _roof_heights_m(faces: Shapes, roofs: Surfaces) -> Floats:
    """The median height of the top surface over each face. Open sky counts as 0."""
    low_m, high_m = shapely.bounds(faces).reshape(-1, 2, 1, 2).swapaxes(0, 1)
    middle_m = shapely.get_coordinates(shapely.point_on_surface(faces))[:, None]
    xy_m = np.concatenate([middle_m, low_m + _unit_grid(4) * (high_m - low_m)], axis=1)
    inside = shapely.contains_xy(faces[:, None], xy_m[..., 0], xy_m[..., 1])
    inside[:, 0] = True
    heights_m = np.full(inside.shape, np.nan)
    heights_m[inside] = np.nan_to_num(roofs.highest_m(xy_m[inside]))
    return np.nanquantile(heights_m, 0.5, axis=1, method="higher") if len(faces) else np.empty(0)


def _parts(
    footprints: Shapes, raised_walls: Shapes, roofs: Surfaces
) -> list[tuple[shapely.Polygon, float]]:
    """The footprints and their heights, divided where a tower stands on a podium."""
    footprint, wall = shapely.STRtree(raised_walls).query(footprints, predicate="intersects")
    solids = list[tuple[shapely.Polygon, float]]()
    for number, height_m in enumerate(_roof_heights_m(footprints, roofs).tolist()):
        shape, above = footprints[number], raised_walls[wall[footprint == number]]
        steps = _steps(shape, above, roofs) if len(above) else []
        solids += steps if len(steps) > 1 else [(shape, height_m)]
    return solids


def _steps(
    footprint: shapely.Polygon, raised_walls: Shapes, roofs: Surfaces
) -> list[tuple[shapely.Polygon, float]]:
    faces = _faces(np.concatenate([shapely.get_parts(footprint.boundary), raised_walls]))
    faces = faces[shapely.contains(footprint, shapely.point_on_surface(faces))]
    heights_m = _roof_heights_m(faces, roofs)
    steps = []
    while len(faces):
        height_m = float(heights_m[shapely.area(faces).argmax()])
        alike = np.abs(heights_m - height_m) < _STEP_M
        step = shapely.union_all(faces[alike]).simplify(_SNAP_M)
        steps += [(part, height_m) for part in shapely.get_parts(step)]
        faces, heights_m = faces[~alike], heights_m[~alike]
    return steps


def _is_seam(shape: shapely.Polygon) -> bool:
    """A hairline between two walls that were meant to be one."""
    return bool(shape.area < _STRAIGHT_M * shape.length)


def _screens(cut: _Cut, footprints: Shapes) -> list[tuple[shapely.Polygon, float]]:
    """Walls that belong to no roofed footprint, as thin buildings."""
    middles = shapely.centroid(cut.lines)
    free = shapely.length(cut.lines) > _SNAP_M
    free[shapely.STRtree(footprints).query(middles, "dwithin", 2 * _STRAIGHT_M)[0]] = False
    screens = []
    for number in np.unique(cut.mesh[free]):
        own = free & (cut.mesh == number)
        thick = _joined(cut.lines[own]).buffer(_SCREEN_M / 2, cap_style="flat", join_style="mitre")
        for part in shapely.get_parts(thick):
            tops_m = cut.top_m[own][shapely.intersects(part, cut.lines[own])]
            screens += [(part, float(np.median(tops_m)))] if len(tops_m) else []
    return screens


def _main_meshes(shapes: Shapes, cut: _Cut) -> list[int]:
    """For each shape, the mesh with the most wall along it. A party wall counts for little."""
    middles = shapely.centroid(cut.lines)
    tree = shapely.STRtree(middles)
    shape, line = tree.query(shapes, "dwithin", 2 * _STRAIGHT_M)
    weights = shapely.length(cut.lines)[line] / np.bincount(line)[line] ** 4
    starts = np.searchsorted(shape, np.arange(len(shapes) + 1))
    main = []
    for number, one in enumerate(shapes):
        own = slice(starts[number], starts[number + 1])
        votes = np.bincount(cut.mesh[line[own]], weights[own])
        main.append(int(votes.argmax() if len(votes) else cut.mesh[tree.nearest(one)]))
    return main


def _afloat(triangles_m: Floats, mesh: Indices, shapes: Shapes) -> int:
    """How many meshes lie wholly above the cut, and over no building."""
    above = ~np.isin(mesh, mesh[triangles_m[..., 2].min(1) <= _CUT_M])
    middles = shapely.points(triangles_m[above, :, :2].mean(1))
    supported, _ = shapely.STRtree(shapes).query(middles, "dwithin", _SCREEN_M)
    return len(np.setdiff1d(mesh[above], mesh[above][supported]))
