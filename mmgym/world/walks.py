"""Walks: from a line on the ground to a row of map points."""

import warnings
from collections.abc import Sequence

import numpy as np
import shapely

from mmgym import limits
from mmgym.errors import DataWarning, ScenarioError
from mmgym.world.buildings import Block
from mmgym.world.geometry import spacing_m
from mmgym.world.path_map import Floats, Indices

SEE_THE_PICTURE = "`mmgym trace SCENARIO --picture map.png` shows where things stand"

_OFF_THE_MAP_STEPS = 2.0
"""A position is off the map when no point is within this many steps and spacings."""


def resample(waypoints_m: Floats, step_m: float) -> Floats:
    """A position every ``step_m`` along the line, starting with its first waypoint."""
    walked_m = np.append(0, np.linalg.norm(np.diff(waypoints_m, axis=0), axis=1).cumsum())
    count = int(walked_m[-1] / step_m + 1e-9) + 1
    limits.check(count, limits.WALK_POINTS, f"walk points ({walked_m[-1]:,.0f} m)")
    if count < 2:
        raise ScenarioError(
            f"the walk is {walked_m[-1]:g} m long, less than one step of scene.grid_m = {step_m:g}"
        )
    at_m = np.arange(count) * step_m
    return np.stack([np.interp(at_m, walked_m, axis) for axis in waypoints_m.T], axis=-1)


def check_outdoors(line_m: Floats, block: Block, leeway_m: float = 0.0) -> None:
    """Refuse a walk that leads more than ``leeway_m`` into a building."""
    line = shapely.LineString(line_m)
    if building := block.entered_by(line, depth_m=leeway_m):
        inside = line.intersection(building.footprint).representative_point()
        raise ScenarioError(
            f"the walk is inside a building ({building.name}) at ({inside.x:.1f}, {inside.y:.1f}); "
            + SEE_THE_PICTURE
        )


def snap(positions_m: Floats, points_m: Floats, step_m: float) -> Indices:
    """The nearest map point to each position; of two as near, the earlier."""
    tree = shapely.STRtree(shapely.points(points_m[:, :2]))
    (position, point), gap_m = tree.query_nearest(shapely.points(positions_m), return_distance=True)
    worst_m = gap_m.max() / _OFF_THE_MAP_STEPS
    if worst_m > step_m and worst_m > spacing_m(points_m[:, :2]):
        raise ScenarioError(
            _off_the_map(positions_m[position[gap_m.argmax()]], gap_m.max(), points_m)
        )
    nearest = np.full(len(positions_m), len(points_m))
    np.minimum.at(nearest, position, point)
    return nearest


def warn_if_sparse(rows: Sequence[Indices], points_m: Floats, step_m: float) -> None:
    """Where points are much further apart than a step, the user waits at each and then jumps."""
    moves_m = np.hstack([np.hypot(*np.diff(points_m[row, :2], axis=0).T) for row in rows])
    if 0 < (moving := np.mean(moves_m > 0)) < 0.5:
        message = (
            f"the walk's points are about {np.median(moves_m[moves_m > 0]):.3g} m apart, so with "
            f"scene.grid_m = {step_m:g} the user stands still in {1 - moving:.0%} of the steps; "
            "set it to their spacing"
        )
        warnings.warn(message, DataWarning, stacklevel=2)


def _off_the_map(position_m: Floats, gap_m: float, points_m: Floats) -> str:
    (west, south), (east, north) = points_m[:, :2].min(0), points_m[:, :2].max(0)
    return (
        f"the walk is off the map: ({position_m[0]:.1f}, {position_m[1]:.1f}) is {gap_m:.1f} m "
        f"from the nearest point, and the points span x = {west:.1f} to {east:.1f} and y = "
        f"{south:.1f} to {north:.1f}; move the walk, or leave it out to have walks generated. "
        "If no path reaches that place, list it all the same (in a CSV, with a gain of -inf)"
    )
