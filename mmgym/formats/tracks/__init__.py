"""Walks and lists of points from recordings."""

import warnings
from pathlib import Path

import numpy as np
import shapely

from mmgym.errors import DataWarning, ScenarioError
from mmgym.formats.tracks.reading import Track, read_track
from mmgym.scenario.scene import Origin, Scene
from mmgym.world.path_map import Floats

_PAUSE_M = 30.0
"""Segments of a recording that are no further apart are one walk."""


def read_points(path: Path, origin: Origin | None, height_m: float) -> Floats:
    """(N, 3) points from a file, at ``height_m`` unless it has heights."""
    track = read_track(path)
    xy_m = np.concatenate(_in_metres(track, origin, path))
    heights_m = np.full(len(xy_m), height_m) if track.heights_m is None else track.heights_m
    if heights_m.min() <= 0:
        raise ScenarioError(f"{path}: point {heights_m.argmin()} is not above the ground, z = 0")
    return np.column_stack([xy_m, heights_m])


def read_walks(
    path: Path, scene: Scene, origin: Origin | None
) -> tuple[tuple[Floats, ...], Origin | None]:
    track = read_track(path)
    if track.in_degrees and origin is None and not (scene.buildings or scene.paths):
        from mmgym.formats import geography

        geography.check_degrees(track.segments[0], path)
        origin = geography.middle(track.segments[0][:1])  # An empty field can be anywhere.
    joined: list[Floats] = []
    for segment_m in _in_metres(track, origin, path):
        if joined and np.linalg.norm(segment_m[0] - joined[-1][-1]) <= _PAUSE_M:
            segment_m = np.vstack([joined.pop(), segment_m])
        joined.append(segment_m)
    grid_m = scene.step_m
    walks_m = tuple(w for w in joined if len(w) > 1 and shapely.LineString(w).length >= grid_m)
    if not walks_m:
        swapped = (
            "" if track.in_degrees else "; if those are degrees, head them latitude and longitude"
        )
        raise ScenarioError(f"{path}: the walk is shorter than one step of {grid_m:g} m{swapped}")
    if len(joined) > 1:
        warnings.warn(
            f"{path.name}: gaps of over {_PAUSE_M:g} m cut the recording into {len(joined)} "
            f"pieces; each episode draws one of the {len(walks_m)} that are at least a step long",
            DataWarning,
            stacklevel=2,
        )
    return walks_m, origin


def _in_metres(track: Track, origin: Origin | None, path: Path) -> list[Floats]:
    if not track.in_degrees:
        return track.segments
    from mmgym.formats import geography

    geography.check_degrees(np.concatenate(track.segments), path)
    if origin is None:
        raise ScenarioError(f"{path} is in degrees; set scene.origin to where x = y = 0 lies")
    return [geography.project(segment, origin, path) for segment in track.segments]
