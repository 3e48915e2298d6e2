"""A street: buildings, a path map and walks on it, made from a layout."""

import functools
from dataclasses import dataclass

import numpy as np
import shapely

from mmgym import limits
from mmgym.errors import ScenarioError
from mmgym.scenario.settings import Scenario
from mmgym.world import walks
from mmgym.world.buildings import Block
from mmgym.world.geometry import lattice_within
from mmgym.world.layout import Layout
from mmgym.world.obstacles import FreeGround, find_free_ground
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
    grid_m: float
    """The length of a step."""
    walks: tuple[Indices, ...]
    """Each walk is a row of numbers of map points."""
    neighbours: tuple["Street", ...] = ()
    """The same street and walks, as each further base station sees them."""

    @property
    def walks_m(self) -> list[Floats]:
        return [self.path_map.points_m[walk, :2] for walk in self.walks]

    @functools.cached_property
    def free_ground(self) -> tuple[FreeGround, ...]:
        """Where obstacles may stand along each walk."""
        return tuple(
            find_free_ground(self.block, line, self.base_station_m[:2]) for line in self.walks_m
        )


def build_street(scenario: Scenario, layout: Layout, most_paths: int = TRUE_PATHS) -> Street:
    """Trace the layout, unless there is a path map already, and lay its walks on the points."""
    grid_m, path_map = scenario.scene.step_m, layout.path_map
    _check_base_station(layout)
    for walk_m in layout.walks_m:
        _check_walk(scenario, layout, walk_m)
    if path_map is None:
        path_map = trace_layout(scenario, layout, _lattice(scenario, layout), most_paths)
    if len(path_map.point) == 0:
        raise ScenarioError("no path leads from the base station to any point of the map")
    walks_m = layout.walks_m
    if not walks_m:
        from mmgym.world.generated_walks import WalkDraw, generate_walks

        budget_db, on_map = scenario.aligned_budget_db, bool(scenario.scene.map)
        settings = WalkDraw(
            scenario.walk.count, scenario.walk.length_m, grid_m, scenario.scene.seed
        )
        walks_m = generate_walks(settings, layout.block, path_map, budget_db, on_map)
    positions_m = [walks.resample(walk_m, grid_m) for walk_m in walks_m]
    points = walks.snap(np.concatenate(positions_m), path_map.points_m, grid_m)
    return Street(
        layout.block,
        path_map,
        layout.base_station_m,
        layout.azimuth_deg,
        path_map.frequency_ghz or scenario.radio.frequency_ghz,
        grid_m,
        tuple(np.split(points, np.cumsum([len(one) for one in positions_m[:-1]], dtype=int))),
    )


def trace_layout(scenario: Scenario, layout: Layout, points_m: Floats, most_paths: int) -> PathMap:
    _check_base_station(layout)
    settings = scenario.propagation, scenario.radio.frequency_ghz, most_paths
    return trace(layout.block, layout.base_station_m, points_m, *settings)


def _lattice(scenario: Scenario, layout: Layout) -> Floats:
    """(N, 3) outdoor points around the walks, or else in a square about the base station.

    An estimate's nearest point is never more than 2r from the user, so no query can tell that
    the lattice ends there.
    """
    grid_m = scenario.scene.step_m
    if layout.walks_m:
        anchor_m = layout.walks_m[0][0]
        reach_m = 2 * scenario.task.largest_error_m + 2 * grid_m
        region = shapely.MultiLineString(list(layout.walks_m)).buffer(reach_m)
    else:
        anchor_m = layout.base_station_m[:2]
        region = shapely.Point(anchor_m).buffer(scenario.scene.extent_m / 2, cap_style="square")
    outdoors = region.difference(layout.block.covered(region).buffer(1e-3, join_style="mitre"))
    if outdoors.is_empty:
        raise ScenarioError("no outdoor ground lies around the walk or the base station")
    nodes_m = lattice_within(outdoors, anchor_m, grid_m)
    return np.column_stack([nodes_m, np.full(len(nodes_m), scenario.walk.height_m)])


def _check_base_station(layout: Layout) -> None:
    x, y, z = layout.base_station_m
    if building := layout.block.entered_by(shapely.Point(x, y), height_m=z):
        raise ScenarioError(
            f"base_station.position_m: ({x:g}, {y:g}, {z:g}) is inside a building "
            f"({building.name}, {building.height_m:g} m tall); {walks.SEE_THE_PICTURE}"
        )


def _check_walk(scenario: Scenario, layout: Layout, walk_m: Floats) -> None:
    """Refuse a wrong walk before any time goes into tracing."""
    grid_m = scenario.scene.step_m
    walks.resample(walk_m, grid_m)
    range_m = np.linalg.norm(walk_m - layout.base_station_m[:2], axis=1).max()
    limits.check(range_m, limits.RANGE_M, "metres from the base station to the walk")
    # Recorded tracks stray into house fronts. Snapping brings those back out.
    walks.check_outdoors(walk_m, layout.block, grid_m if scenario.walk.file else 0)
