"""The straight legs of a walk's paths, tabulated for tests against obstacles."""

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmgym.jit.lanes import WIDTH
from mmgym.jit.records import record
from mmgym.world.geometry import rotation, unit_vectors
from mmgym.world.obstacles import HALF_FOOTPRINTS_M, HEIGHTS_M, KINDS
from mmgym.world.path_map import Floats, Indices, PathMap

if TYPE_CHECKING:
    from mmgym.world.terrain import Terrain

LEGS = record(
    slope=("f4", (3, WIDTH)),
    offset=("f4", (3, WIDTH)),
    last_leg=("i4", WIDTH),
    reach_m=("f4", (len(KINDS), 4)),
)
"""Sixteen rising legs of one point's paths. A leg reaches c at the share slope·c + offset.

They are in the order of their paths: ``last_leg[p]`` is the last of those of paths 0 to p, or −1.
``reach_m`` has the least x and y and the greatest x and y at which a kind can block any of them.
"""

_FAR_M = 1e6
_GROUND_SAMPLES = 33


class LowLegs(NamedTuple):
    rows: NDArray[Any]
    """The rows of ``LEGS`` of one point after another. Legs above all obstacles are left out."""
    counts: Indices
    """How many rows each point has."""


def find_low_legs(
    path_map: PathMap,
    paths: Indices,
    base_station_m: Floats,
    frame_deg: float,
    origin_m: Floats | None = None,
) -> LowLegs:
    """For (points, 16) paths, padded with −1, in a street frame about ``origin_m``.

    That is the base station unless it is given.
    """
    origin_m = base_station_m if origin_m is None else origin_m
    vertices_m = path_vertices(path_map, paths.ravel(), base_station_m)
    vertices_m[paths.ravel() < 0] = np.nan
    if path_map.ground_m is not None:
        vertices_m = _above_ground(vertices_m, _terrain(path_map))
    vertices_m[..., :2] = (vertices_m[..., :2] - origin_m[:2]) @ rotation(frame_deg)
    vertices_m = vertices_m.reshape(*paths.shape, -1, 3)
    one, other = vertices_m[:, :, :-1], vertices_m[:, :, 1:]
    rising = one[..., 2:] <= other[..., 2:]
    foot_m, head_m = np.where(rising, one, other), np.where(rising, other, one)
    low = (foot_m[..., 2] < HEIGHTS_M.max()) & ~np.isnan(head_m[..., 2])
    point, path, _ = np.nonzero(low)
    foot_m, run_m = foot_m[low], (head_m - foot_m)[low]
    run_m[np.abs(run_m) < 1e-6] = 1e-6

    counts = -(-low.sum(axis=(1, 2)) // WIDTH)
    rank = np.arange(len(point)) - np.searchsorted(point, point)
    row, lane = (counts.cumsum() - counts)[point] + rank // WIDTH, rank % WIDTH
    rows = np.zeros(counts.sum(), LEGS)
    rows["offset"][:, 2] = -1
    rows["slope"][row, :, lane], rows["offset"][row, :, lane] = 1 / run_m, -foot_m / run_m
    np.add.at(rows["last_leg"], (row, path), 1)
    rows["last_leg"] = rows["last_leg"].cumsum(axis=1) - 1
    rows["reach_m"] = _reach(row, foot_m, run_m, len(rows))
    return LowLegs(rows, counts)


@functools.lru_cache(maxsize=1)  # A street's walks are tabulated one after another.
def _terrain(path_map: PathMap) -> "Terrain":
    from mmgym.world.terrain import Terrain

    assert path_map.ground_m is not None
    return Terrain(path_map.points_m[:, :2], path_map.ground_m)


def _above_ground(vertices_m: Floats, terrain: "Terrain") -> Floats:
    """Lines with z counted from the local ground, which keep the low stretch at each end of a leg.

    A stretch ends where the leg first clears all obstacles. One that never does is kept whole.
    """
    starts_m, runs_m = vertices_m[:, :-1], np.diff(vertices_m, axis=1)
    real = np.isfinite(runs_m).all(axis=2)
    shares = (1 - np.cos(np.linspace(0, np.pi, _GROUND_SAMPLES)))[:, None] / 2
    samples_m = starts_m[real][:, None] + shares * runs_m[real][:, None]
    samples_m[..., 2] -= terrain.level_m(samples_m[..., :2])
    clear = samples_m[..., 2] >= HEIGHTS_M.max()
    leg, last = np.arange(len(clear)), _GROUND_SAMPLES - 1
    first_clear = np.where(clear.any(axis=1), clear.argmax(axis=1), last)
    last_clear = last - clear[:, ::-1].argmax(axis=1)
    pieces_m = np.full((len(clear), 6, 3), np.nan)
    pieces_m[:, 0], pieces_m[:, 1] = samples_m[:, 0], samples_m[leg, first_clear]
    pieces_m[:, 3], pieces_m[:, 4] = samples_m[leg, last_clear], samples_m[:, last]
    pieces_m[last_clear == last, 3:] = np.nan
    lines_m = np.full((*real.shape, 6, 3), np.nan)
    lines_m[real] = pieces_m
    return lines_m.reshape(len(vertices_m), -1, 3)


def _reach(row: Indices, foot_m: Floats, run_m: Floats, rows: int) -> Floats:
    share = (HEIGHTS_M - foot_m[:, 2:]) / run_m[:, 2:]
    leg, kind = np.nonzero(share > 0)
    start_m = foot_m[leg, :2]
    end_m = start_m + np.minimum(share[leg, kind], 1)[:, None] * run_m[leg, :2]
    margin_m = HALF_FOOTPRINTS_M[kind] + 0.01
    least_m, most_m = (np.full((rows, len(KINDS), 2), sign * _FAR_M) for sign in (1, -1))
    np.minimum.at(least_m, (row[leg], kind), np.minimum(start_m, end_m) - margin_m)
    np.maximum.at(most_m, (row[leg], kind), np.maximum(start_m, end_m) + margin_m)
    return np.concatenate([least_m, most_m], axis=-1)


def path_vertices(path_map: PathMap, paths: Indices, base_station_m: Floats) -> Floats:
    """(paths, K, 3) corners from the base station to the user. NaN breaks the line."""
    bounces, given_m = path_map.bounces[paths], path_map.interactions_m[paths]
    vertices_m = np.full((len(paths), max(given_m.shape[1], 1) + 2, 3), np.nan)
    vertices_m[:, 0] = base_station_m
    vertices_m[:, 1 : 1 + given_m.shape[1]] = given_m
    known = np.isfinite(given_m).all(axis=2).sum(axis=1)
    user_m = path_map.points_m[path_map.point[paths]]

    guessed = (known == 0) & (bounces > 0)
    vertices_m[guessed, 1] = _last_bounce(path_map, paths[guessed], base_station_m)
    vertices_m[guessed & (bounces > 1), 0] = np.nan
    vertices_m[np.arange(len(paths)), known + guessed + 1] = user_m
    return vertices_m


def _last_bounce(path_map: PathMap, paths: Indices, base_station_m: Floats) -> Floats:
    """Back along the arrival, as far as the path's length and the ground allow.

    That is the bounce itself if the path has one, and no nearer than the last if it has more.
    """
    user_m, length_m = path_map.points_m[path_map.point[paths]], path_map.length_m[paths]
    back = unit_vectors(path_map.aoa_azimuth_deg[paths], path_map.aoa_zenith_deg[paths])
    sight_m = base_station_m - user_m
    spare_m2 = np.maximum(length_m**2 - (sight_m**2).sum(axis=1), 0)
    to_ellipsoid_m = spare_m2 / np.maximum(2 * (length_m - (sight_m * back).sum(axis=1)), 1e-9)
    height_m, descent = user_m[:, 2], -back[:, 2]
    if path_map.ground_m is not None:
        height_m = height_m - path_map.ground_m[path_map.point[paths]]
        descent = descent + (_terrain(path_map).slope(user_m[:, :2]) * back[:, :2]).sum(axis=1)
    to_ground_m = height_m / np.maximum(descent, 1e-9)
    return user_m + np.minimum(to_ellipsoid_m, to_ground_m)[:, None] * back
