"""From a scenario to its streets: buildings, a path map, and walks on it."""

import functools
from dataclasses import dataclass

import numpy as np
import shapely

from mmgym import limits
from mmgym.errors import ScenarioError
from mmgym.scenario.settings import Scenario, span
from mmgym.world import sources, walks
from mmgym.world.buildings import Block
from mmgym.world.geometry import lattice_within
from mmgym.world.layouts import Layout, generate_layout
from mmgym.world.obstacles import Room, find_room
from mmgym.world.path_map import Floats, Indices, PathMap
from mmgym.world.tracing.tracer import trace

TRUE_PATHS = 16
"""How many of a point's paths, the strongest, make up its channel."""


@dataclass(frozen=True, eq=False)
class Street:
    block: Block
    path_map: PathMap
    base_station_m: Floats
    azimuth_deg: float
    frequency_ghz: float
    walks: tuple[Indices, ...]
    """Each walk is a row of numbers of map points."""

    def walk_m(self, number: int) -> Floats:
        return self.path_map.points_m[self.walks[number], :2]

    @functools.cached_property
    def rooms(self) -> tuple[Room, ...]:
        """Where obstacles may stand along each walk."""
        walks_m = map(self.walk_m, range(len(self.walks)))
        return tuple(find_room(self.block, walk_m, self.base_station_m[:2]) for walk_m in walks_m)


def build_streets(scenario: Scenario, most_paths: int = TRUE_PATHS) -> tuple[Street, ...]:
    """The scenario's one street, or its pool of generated ones."""
    scene = scenario.scene
    if scene.streets:
        layouts = (generate_layout(scene.seed, number) for number in range(scene.streets))
        return tuple(_traced(scenario, layout, most_paths) for layout in layouts)
    place = sources.read_place(scenario)
    if place.path_map is not None:
        return (_street(scenario, place.layout, place.path_map),)
    return (_traced(scenario, place.layout, most_paths),)


def trace_layout(scenario: Scenario, layout: Layout, points_m: Floats, most_paths: int) -> PathMap:
    x, y, z = layout.base_station_m
    if building := layout.block.entered_by(shapely.Point(x, y), height_m=z):
        raise ScenarioError(
            f"base_station.position_m: ({x:g}, {y:g}, {z:g}) is inside a building "
            f"({building.name}, {building.height_m:g} m tall); `mmgym trace --picture` shows "
            "where things stand"
        )
    settings = scenario.propagation, scenario.radio.frequency_ghz, most_paths
    return trace(layout.block, layout.base_station_m, points_m, *settings)


def lattice(scenario: Scenario, layout: Layout) -> Floats:
    """(N, 3) outdoor points around the walk, or else in a square about the base station.

    An estimate's nearest point is never more than 2r from the walker, so no query can tell that
    the lattice ends there.
    """
    grid_m = scenario.scene.grid_m
    if layout.waypoints_m is None:
        anchor_m = layout.base_station_m[:2]
        region = shapely.Point(anchor_m).buffer(scenario.scene.extent_m / 2, cap_style="square")
    else:
        anchor_m = layout.waypoints_m[0]
        reach_m = 2 * span(scenario.task.location_error_m)[1] + 2 * grid_m
        region = shapely.LineString(layout.waypoints_m).buffer(reach_m)
    outdoors = region.difference(layout.block.covered(region).buffer(1e-3, join_style="mitre"))
    if outdoors.is_empty:
        raise ScenarioError("no outdoor ground lies around the walk or the base station")
    nodes_m = lattice_within(outdoors, anchor_m, grid_m)
    return np.column_stack([nodes_m, np.full(len(nodes_m), scenario.walk.height_m)])


def _traced(scenario: Scenario, layout: Layout, most_paths: int) -> Street:
    if layout.waypoints_m is not None:
        _check_walk(scenario, layout, layout.waypoints_m)
    path_map = trace_layout(scenario, layout, lattice(scenario, layout), most_paths)
    return _street(scenario, layout, path_map)


def _check_walk(scenario: Scenario, layout: Layout, waypoints_m: Floats) -> None:
    """Refuse a wrong walk before any time goes into tracing."""
    range_m = np.linalg.norm(waypoints_m - layout.base_station_m[:2], axis=1).max()
    limits.check(range_m, limits.RANGE_M, "metres from the base station to the walk")
    walks.resample(waypoints_m, scenario.scene.grid_m)
    # Recorded tracks stray into house fronts. Snapping brings those back out.
    walks.check_outdoors(
        waypoints_m, layout.block, scenario.scene.grid_m * bool(scenario.walk.file)
    )


def _street(scenario: Scenario, layout: Layout, path_map: PathMap) -> Street:
    if len(path_map.point) == 0:
        raise ScenarioError("no path leads from the base station to any point of the map")
    grid_m = scenario.scene.grid_m
    if layout.waypoints_m is None:
        from mmgym.world.strolls import generate_walks

        lines_m = generate_walks(scenario, layout.block, path_map)
    else:
        lines_m = [layout.waypoints_m]
    places_m = [walks.resample(line_m, grid_m) for line_m in lines_m]
    points = walks.snap(np.concatenate(places_m), path_map.points_m, grid_m)
    return Street(
        layout.block,
        path_map,
        layout.base_station_m,
        layout.azimuth_deg,
        path_map.frequency_ghz or scenario.radio.frequency_ghz,
        tuple(np.split(points, np.cumsum([len(places) for places in places_m[:-1]], dtype=int))),
    )
