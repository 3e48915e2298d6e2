"""Walks and lists of points from recordings."""

import warnings
from pathlib import Path

import numpy as np
import shapely

from mmgym import limits
from mmgym.errors import DataWarning, ScenarioError
from mmgym.formats.tracks import cleaning
from mmgym.formats.tracks.reading import read_track
from mmgym.formats.tracks.track import Track
from mmgym.scenario.scene import Origin, Scene
from mmgym.scenario.settings import Walk
from mmgym.world.path_map import Floats

_OTHER_OUTING_M = 1_000.0
"""A piece that keeps this much further from the site than the nearest one is another outing."""
_STRAY_POINTS = 3


def read_points(path: Path, origin: Origin | None, height_m: float) -> Floats:
    """(N, 3) points from a file, at ``height_m`` unless it has heights."""
    track = read_track(path)
    xy_m = _in_metres(track.places, origin, path) if track.in_degrees else track.places
    heights_m = np.full(len(xy_m), height_m) if track.heights_m is None else track.heights_m
    if heights_m.min() <= 0:
        raise ScenarioError(f"{path}: point {heights_m.argmin()} is not above the ground, z = 0")
    return np.column_stack([xy_m, heights_m])


def read_walks(
    path: Path,
    scene: Scene,
    origin: Origin | None,
    *,
    walk: Walk | None = None,
    base_station_m: Floats | None = None,
    area: shapely.Geometry | None = None,
) -> tuple[tuple[Floats, ...], Origin | None]:
    """A file's walks near the base station, and the origin. One warning says what was cleaned.

    ``area`` is what the map or path set covers. Walks that miss it are left out, if any meets it.
    """
    notes: list[str] = []
    track = _with_fixes(read_track(path, notes), path, notes)
    anywhere = track.in_degrees and origin is None and not (scene.buildings or scene.paths)
    if anywhere:
        origin = _start(track, scene.step_m, path)
    xy_m = _in_metres(track.places, origin, path) if track.in_degrees else track.places
    walks_m = _long_enough(_pieces(track, xy_m, notes), scene.step_m, track, path)
    site_m = np.zeros(2) if base_station_m is None else base_station_m[:2]
    walks_m = _near(walks_m, site_m, np.inf if anywhere else _OTHER_OUTING_M, area, notes)
    if len(walks_m) > 1:
        notes.append(f"each episode draws one of the {len(walks_m)} that are at least a step long")
    _note_heights(track, scene, (walk or Walk()).height_m, notes)
    if notes:
        warnings.warn(f"{path.name}: {'; '.join(notes)}", DataWarning, stacklevel=2)
    return tuple(walks_m), origin


def _note_heights(track: Track, scene: Scene, height_m: float, notes: list[str]) -> None:
    if track.heights_m is not None and (np.abs(track.heights_m - height_m) > 0.01).any():
        low_m, high_m = np.nanmin(track.heights_m), np.nanmax(track.heights_m)
        used = "those of the path set's points" if scene.paths else f"walk.height_m = {height_m:g}"
        given = f"{low_m:g}" if low_m == high_m else f"{low_m:g} to {high_m:g}"
        notes.append(f"its heights, z_m = {given}, are ignored for {used}")


def _with_fixes(track: Track, path: Path, notes: list[str]) -> Track:
    places = track.places
    fixed = cleaning.has_fix(places) if track.in_degrees else np.isfinite(places).all(axis=1)
    if not fixed.any():
        raise ScenarioError(f"{path}: none of its {len(places):,} points has a fix")
    if lost := (~fixed).sum():
        notes.append(f"skipped {_count(lost, 'point')} with no fix")
    run, segment = (None if each is None else each[fixed] for each in (track.run, track.segment))
    return track._replace(places=places[fixed], run=run, segment=segment)


def _start(track: Track, step_m: float, path: Path) -> Origin:
    """An empty field can be anywhere, so it is where the first walk starts."""
    from mmgym.formats import geography

    geography.check_degrees(track.places, path)
    xy_m = geography.project(track.places, geography.middle(track.places[:1]), path)
    start_m = _long_enough(_pieces(track, xy_m, []), step_m, track, path)[0][0]
    return geography.middle(track.places[[np.linalg.norm(xy_m - start_m, axis=1).argmin()]])


def _in_metres(lon_lat: Floats, origin: Origin | None, path: Path) -> Floats:
    from mmgym.formats import geography

    geography.check_degrees(lon_lat, path)
    if origin is None:
        raise ScenarioError(f"{path} is in degrees; set scene.origin to where x = y = 0 lies")
    return geography.project(lon_lat, origin, path)


def _stretches(track: Track, xy_m: Floats) -> list[Floats]:
    """The runs that the file marks, or its segments, joined where they meet."""
    if track.run is not None:
        order = np.argsort(track.run, kind="stable")
        return np.split(xy_m[order], np.flatnonzero(np.diff(track.run[order])) + 1)
    if track.segment is None:
        return [xy_m]
    apart = (np.diff(track.segment) > 0) & (cleaning.steps_m(xy_m) > cleaning.GAP_M)
    return np.split(xy_m, np.flatnonzero(apart) + 1)


def _pieces(track: Track, xy_m: Floats, notes: list[str]) -> list[Floats]:
    """The track's unbroken lines, cleaned unless someone planned them."""
    pieces_m = _stretches(track, xy_m)
    runs = 1 if track.run is None else len(pieces_m)
    if track.recorded is not False:
        pieces_m = _cleaned(pieces_m, bool(track.recorded), notes)
    if len(pieces_m) > runs:
        notes.append(
            f"gaps of over {cleaning.GAP_M:g} m cut the recording into {len(pieces_m)} pieces"
        )
    return pieces_m


def _cleaned(lines_m: list[Floats], recorded: bool, notes: list[str]) -> list[Floats]:
    pieces_m, strays, stops = [], 0, 0
    for line_m in map(cleaning.without_repeats, lines_m):
        if cleaning.alternates(line_m):
            notes.append("it jumps to and fro; if it holds several users, head their column user")
            pieces_m.append(line_m)
            continue
        spiked = cleaning.spikes(line_m)
        line_m, strays = cleaning.without_repeats(line_m[~spiked]), strays + spiked.sum()
        for piece_m in np.split(line_m, np.flatnonzero(cleaning.gaps(line_m, recorded)) + 1):
            if len(piece_m) <= min(_STRAY_POINTS, len(line_m) / 5):
                strays += len(piece_m)
                continue
            piece_m, count = cleaning.without_standing(piece_m, recorded)
            pieces_m.append(piece_m)
            stops += count
    if strays:
        notes.append(f"removed {_count(strays, 'point')} in spikes that jump off the track")
    if stops:
        notes.append(f"removed the jitter of standing still at {_count(stops, 'stop')}")
    return pieces_m


def _long_enough(pieces_m: list[Floats], step_m: float, track: Track, path: Path) -> list[Floats]:
    if walks_m := [piece_m for piece_m in pieces_m if cleaning.steps_m(piece_m).sum() >= step_m]:
        return walks_m
    if cleaning.steps_m(track.places).sum() >= step_m or track.in_degrees:
        advice = ", leaving out any jumps and standing still"
    else:
        advice = "; if those are degrees, head them latitude and longitude"
    raise ScenarioError(f"{path}: the walk is shorter than one step of {step_m:g} m{advice}")


def _near(
    walks_m: list[Floats],
    site_m: Floats,
    leeway_m: float,
    area: shapely.Geometry | None,
    notes: list[str],
) -> list[Floats]:
    """Without other outings. If none is within range, all stay to be refused with the distance."""
    ranges_m = [np.linalg.norm(walk_m - site_m, axis=1) for walk_m in walks_m]
    nearest_m, furthest_m = np.array([(range_m.min(), range_m.max()) for range_m in ranges_m]).T
    if area is None:
        near = nearest_m <= nearest_m.min() + leeway_m
    else:
        near = shapely.intersects(area, [shapely.LineString(walk_m) for walk_m in walks_m])
    near &= furthest_m <= limits.RANGE_M
    if near.all() or not near.any():
        return walks_m
    notes.append(
        f"left out {_count((~near).sum(), 'piece')} far from the base station, up to "
        f"{furthest_m[~near].max() / 1000:,.1f} km away"
    )
    return [walk_m for walk_m, kept in zip(walks_m, near, strict=True) if kept]


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"
