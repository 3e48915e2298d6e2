"""What a scenario's keys and data files say stands where. Readers load when they are needed."""

import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import shapely

from mmgym.errors import DataWarning, ScenarioError
from mmgym.formats.tracks import Track, read_track
from mmgym.scenario.loading import data_files
from mmgym.scenario.settings import (
    DEFAULT_BASE_STATION_M,
    DEFAULT_WAYPOINTS_M,
    Origin,
    Radio,
    Scenario,
    Scene,
)
from mmgym.world.buildings import Block, Building
from mmgym.world.generated_streets import generate_street
from mmgym.world.geometry import unit_vectors
from mmgym.world.layout import Layout
from mmgym.world.path_map import Floats, PathMap

_PAUSE_M = 30.0
"""Segments of a recording that are no further apart are one walk."""
_OFF_THE_MAP_M = 200.0


def read_layouts(scenario: Scenario) -> list[Layout]:
    """The scenario's one layout, or its pool of generated streets."""
    scene, files = scenario.scene, data_files(scenario)
    if scene.streets:
        return [generate_street(scene.seed, number) for number in range(scene.streets)]
    buildings, origin = _listed_buildings(scene), scene.origin
    if "scene.map" in files:
        mapped, origin = _read_map(files["scene.map"], scene)
        buildings += mapped
    path_map, walks_m = _read_paths(scene, files.get("scene.paths"))
    if "walk.file" in files:
        walks_m, origin = _read_walks(files["walk.file"], scenario, origin)
    elif scenario.walk.waypoints_m or not (scene.map or scene.paths):
        walks_m = (np.array(scenario.walk.waypoints_m or DEFAULT_WAYPOINTS_M),)

    ours_ghz, theirs_ghz = scenario.radio.frequency_ghz, path_map and path_map.frequency_ghz
    if theirs_ghz and ours_ghz not in (theirs_ghz, Radio().frequency_ghz):
        message = f"radio.frequency_ghz is ignored: the data is for {theirs_ghz:g} GHz"
        warnings.warn(message, DataWarning, stacklevel=2)
    block, azimuth_deg = Block(buildings), scenario.base_station.azimuth_deg
    layout = Layout(
        block, _base_station_m(scenario, path_map), azimuth_deg, walks_m, path_map, origin
    )
    if scene.map:
        _check_on_the_map(layout)
    return [layout]


def read_points(path: Path, origin: Origin | None, height_m: float) -> Floats:
    """(N, 3) points from a file, at ``height_m`` unless it has heights."""
    track = read_track(path)
    xy_m = np.concatenate(_in_metres(track, origin, path))
    heights_m = np.full(len(xy_m), height_m) if track.heights_m is None else track.heights_m
    if heights_m.min() <= 0:
        raise ScenarioError(f"{path}: point {heights_m.argmin()} is not above the ground, z = 0")
    return np.column_stack([xy_m, heights_m])


def _listed_buildings(scene: Scene) -> list[Building]:
    buildings = []
    for number, entry in enumerate(scene.buildings):
        name = f"scene.buildings[{number}]"
        footprint = shapely.Polygon(entry.footprint_m, entry.holes_m)
        if not footprint.is_valid:
            reason = shapely.is_valid_reason(footprint)
            raise ScenarioError(f"{name}.footprint_m is not a simple polygon: {reason}")
        buildings.append(Building(footprint, entry.height_m, entry.material, name))
    return buildings


def _read_map(path: Path, scene: Scene) -> tuple[list[Building], Origin]:
    from mmgym.formats import footprints, geojson, osm

    readers = dict.fromkeys((".osm", ".xml", ".pbf"), osm.read_osm)
    readers |= dict.fromkeys((".geojson", ".json"), geojson.read_geojson)
    if path.suffix.lower() not in readers:
        raise ScenarioError(f"{path}: a map's name should end in one of {', '.join(readers)}")
    notes = Counter[str]()
    return footprints.to_buildings(readers[path.suffix.lower()](path, notes), notes, scene, path)


def _read_paths(scene: Scene, path: Path | None) -> tuple[PathMap | None, tuple[Floats, ...]]:
    """The path map, and any walks that come with it."""
    if path is None:
        return (scene.paths if isinstance(scene.paths, PathMap) else None), ()
    from mmgym.formats import deepmimo, path_csv, qd

    if (path / deepmimo.PARAMETERS).exists():
        return deepmimo.read_deepmimo(path, scene), ()
    if (path / qd.OUTPUT).exists():
        return qd.read_qd(path, scene)
    if path.is_dir() or path.suffix.lower() in (".json", ".npz", ".npy", ".mat"):
        raise ScenarioError(
            f"{path}: scene.paths is a path CSV, a DeepMIMO v4 folder (with {deepmimo.PARAMETERS}) "
            f"or a Q-D folder (with Input and {qd.OUTPUT.as_posix()})"
        )
    return path_csv.read_path_csv(path), ()


def _read_walks(
    path: Path, scenario: Scenario, origin: Origin | None
) -> tuple[tuple[Floats, ...], Origin | None]:
    track = read_track(path)
    if (
        track.in_degrees
        and origin is None
        and not (scenario.scene.buildings or scenario.scene.paths)
    ):
        from mmgym.formats import geography

        geography.check_degrees(track.segments[0], path)
        origin = geography.middle(track.segments[0][:1])  # An empty field can be anywhere.
    joined: list[Floats] = []
    for segment_m in _in_metres(track, origin, path):
        if joined and np.linalg.norm(segment_m[0] - joined[-1][-1]) <= _PAUSE_M:
            segment_m = np.vstack([joined.pop(), segment_m])
        joined.append(segment_m)
    grid_m = scenario.scene.grid_m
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


def _base_station_m(scenario: Scenario, path_map: PathMap | None) -> Floats:
    given = scenario.base_station.position_m
    position_m = np.array(given or DEFAULT_BASE_STATION_M)
    if path_map is None:
        return position_m
    if (
        path_map.transmitter_m is not None
        and np.linalg.norm(path_map.transmitter_m - position_m) > 0.05
    ):
        position_m = path_map.transmitter_m
        if given:
            message = (
                f"base_station.position_m is ignored: the data has it at {position_m.round(2)}"
            )
            warnings.warn(message, DataWarning, stacklevel=2)
    _check_directions(path_map, position_m)
    return position_m


def _check_directions(path_map: PathMap, base_station_m: Floats) -> None:
    direct = path_map.bounces == 0
    sight_m = path_map.points_m[path_map.point[direct]] - base_station_m
    leaving = unit_vectors(path_map.aod_azimuth_deg[direct], path_map.aod_zenith_deg[direct])
    astray = (sight_m * leaving).sum(axis=1) < np.linalg.norm(sight_m, axis=1) * np.cos(
        np.radians(3)
    )
    if astray.sum() > len(astray) / 2:
        warnings.warn(
            "the direct paths do not leave the base station towards their points: check its "
            "position, and that the angles are in the world's frame and not a rotated array's",
            DataWarning,
            stacklevel=2,
        )


def _check_on_the_map(layout: Layout) -> None:
    west, south, east, north = shapely.total_bounds(layout.block.footprints)
    things = [("the walk", shapely.LineString(walk_m)) for walk_m in layout.walks_m]
    for name, thing in (*things, ("base_station.position_m", shapely.Point(layout.base_station_m))):
        gap_m = shapely.box(west, south, east, north).distance(thing)
        if gap_m > _OFF_THE_MAP_M:
            raise ScenarioError(
                f"{name} is {gap_m:,.0f} m off the map, whose buildings span x = {west:.0f} to "
                f"{east:.0f} and y = {south:.0f} to {north:.0f}; move it, or check scene.origin"
            )
