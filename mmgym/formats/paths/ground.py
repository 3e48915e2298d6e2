"""How high the ground is under a path set's points, since obstacles stand on it."""

import numpy as np

from mmgym.formats.paths.directions import mostly
from mmgym.world.path_map import Floats, Indices, PathMap

_LOW_ANTENNA_M = 3.0
"""Points no higher than this above z = 0 are taken to be carried over flat ground."""
_LEVEL_M = 0.25


def with_ground(paths: PathMap, height_m: float, notes: list[str]) -> PathMap:
    """The same map if it lies on z = 0. ``height_m`` is the antenna's, unless the paths tell it."""
    if paths.ground_m is not None or len(paths.point) == 0 or _on_the_plane(paths, height_m):
        return paths
    z_m, source = paths.points_m[:, 2], "walk.height_m"
    points, levels_m = _ground_bounces(paths)
    if len(points) >= len(np.unique(paths.point)) / 4:
        if mostly(np.abs(levels_m) < _LEVEL_M) and len(points) >= len(np.unique(paths.point)) / 2:
            return paths
        height_m = round(float(np.median(z_m[points] - levels_m)), 2)
        source = "as the ground's reflections show"
    ground_m = z_m - height_m
    if np.abs(ground_m).max() < _LEVEL_M:
        return paths
    heights = " to ".join(dict.fromkeys(f"{z:.1f}" for z in (z_m.min(), z_m.max())))
    notes.append(
        f"the points lie at z = {heights} m, so obstacles stand on local ground {height_m:g} m "
        f"below them ({source})"
    )
    return paths.replace(ground_m=ground_m)


def _on_the_plane(paths: PathMap, height_m: float) -> bool:
    """Low points, perhaps with some masts among them or with further layers above them."""
    z_m = paths.points_m[:, 2]
    low = (z_m > 0) & ((z_m <= _LOW_ANTENNA_M) | (np.abs(z_m - height_m) < _LEVEL_M))
    if low.all() or z_m.min() <= 0 or not low.any():
        return bool(low.all())
    places_m, first = np.unique(paths.points_m, axis=0, return_index=True)
    stacked = len(np.unique(places_m[:, :2], axis=0)) <= 0.75 * len(places_m)
    masts = z_m[~low].min() - z_m[low].max() > 1 and low[first].mean() >= 0.75
    return bool(stacked or masts)


def _ground_bounces(paths: PathMap) -> tuple[Indices, Floats]:
    """The points with a reflection off something level below them, and how high that is."""
    opposite_deg = np.abs((paths.aod_azimuth_deg - paths.aoa_azimuth_deg) % 360 - 180)
    mirrored = np.abs(paths.aod_zenith_deg - paths.aoa_zenith_deg) < 0.05
    level = (paths.bounces == 1) & (paths.aoa_zenith_deg > 90) & mirrored & (opposite_deg < 0.05)
    if paths.transmitter_m is None:
        return paths.point[:0], np.empty(0)
    down_and_up_m = -paths.length_m[level] * np.cos(np.radians(paths.aoa_zenith_deg[level]))
    ends_m = paths.transmitter_m[2] + paths.points_m[paths.point[level], 2]
    return paths.point[level], (ends_m - down_and_up_m) / 2
