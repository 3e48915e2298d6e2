"""What a scenario's keys and data files say stands where. Readers load when they are needed."""

import warnings

import numpy as np
import shapely

from mmgym.errors import DataWarning, ScenarioError
from mmgym.formats.maps import read_map
from mmgym.formats.paths import base_station_m, read_paths
from mmgym.formats.tracks import read_walks
from mmgym.scenario.data_files import data_files
from mmgym.scenario.scene import Scene
from mmgym.scenario.settings import DEFAULT_WAYPOINTS_M, Radio, Scenario
from mmgym.world.buildings import Block, Building
from mmgym.world.generated_streets import generate_street
from mmgym.world.layout import Layout

_OFF_THE_MAP_M = 200.0


def read_layouts(scenario: Scenario) -> list[Layout]:
    """The scenario's one layout, or its pool of generated streets."""
    scene, files = scenario.scene, {key: paths[0] for key, paths in data_files(scenario).items()}
    if scene.streets:
        return [generate_street(scene.seed, number) for number in range(scene.streets)]
    buildings, origin = _listed_buildings(scene), scene.origin
    if scene.map:
        mapped, origin = read_map(scene.map, scene)
        buildings += mapped
    path_map, walks_m = read_paths(scene, files.get("scene.paths"))
    if "walk.file" in files:
        walks_m, origin = read_walks(files["walk.file"], scene, origin)
    elif scenario.walk.waypoints_m or not (scene.map or scene.paths):
        walks_m = (np.array(scenario.walk.waypoints_m or DEFAULT_WAYPOINTS_M),)

    ours_ghz, theirs_ghz = scenario.radio.frequency_ghz, path_map and path_map.frequency_ghz
    if theirs_ghz and ours_ghz not in (theirs_ghz, Radio().frequency_ghz):
        message = f"radio.frequency_ghz is ignored: the data is for {theirs_ghz:g} GHz"
        warnings.warn(message, DataWarning, stacklevel=2)
    block, azimuth_deg = Block(buildings), scenario.base_station.azimuth_deg
    layout = Layout(
        block,
        base_station_m(scenario.base_station.position_m, path_map),
        azimuth_deg,
        walks_m,
        path_map,
        origin,
    )
    if scene.map:
        _check_on_the_map(layout)
    return [layout]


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
