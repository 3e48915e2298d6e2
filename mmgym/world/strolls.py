"""Walks for a map or path set that comes with none: shortest ways through its covered ground."""

import numpy as np
import shapely
from scipy import sparse, spatial
from scipy.sparse import csgraph

from mmgym.errors import ScenarioError
from mmgym.scenario.settings import Scenario, array_choices
from mmgym.world.buildings import Block
from mmgym.world.geometry import spacing_m
from mmgym.world.path_map import Floats, Indices, PathMap

_MAP_EDGE_M = 20.0
_LONG_ENOUGH = 0.8
"""A walk ends at any point that is at least this share as far as the furthest within its length."""


def generate_walks(scenario: Scenario, block: Block, path_map: PathMap) -> tuple[Floats, ...]:
    """Covered means an SNR of 0 dB with aligned beams; or any path, if that leaves no room."""
    points, strongest = np.unique(path_map.point, return_index=True)
    elements = np.prod(
        [
            min(map(np.prod, array_choices(end.array)))
            for end in (scenario.base_station, scenario.walk)
        ]
    )
    snr_db = scenario.radio.link_budget_db + 10 * np.log10(elements) + path_map.gain_db[strongest]
    outdoors = block.tallest_at(path_map.points_m[points, :2]) < 0
    usable = outdoors & (snr_db >= 0)
    if scenario.scene.map:  # Beyond its last buildings a map is blank, and not open ground.
        mapped = shapely.box(*shapely.total_bounds(block.footprints)).buffer(_MAP_EDGE_M)
        usable &= shapely.contains_xy(mapped, path_map.points_m[points, :2])
    for covered in (usable, outdoors):
        places_m, kept = np.unique(path_map.points_m[points[covered], :2], True, axis=0)
        worth = np.maximum(snr_db[covered][kept], 1)
        if len(places_m) > 1 and (walks_m := _walks(places_m, worth, block, scenario)):
            return walks_m
    raise ScenarioError(
        "the points that paths reach are too few or too scattered to generate walks through; give "
        "walk.waypoints_m or walk.file, or move the base station"
    )


def _walks(places_m: Floats, worth: Floats, block: Block, scenario: Scenario) -> tuple[Floats, ...]:
    """All on the one stretch of connected ground whose places are worth the most."""
    graph = _neighbours(places_m, block)
    _, island = csgraph.connected_components(graph, directed=False)
    mainland = np.flatnonzero(island == np.bincount(island, worth).argmax())
    rng, walks_m = np.random.default_rng(scenario.scene.seed), []
    for start in rng.choice(mainland, scenario.walk.count):
        reach_m, previous = csgraph.dijkstra(
            graph, False, start, return_predecessors=True, limit=scenario.walk.length_m
        )
        reach_m[np.isinf(reach_m)] = 0
        ends = np.flatnonzero(
            reach_m >= max(_LONG_ENOUGH * reach_m.max(), 2 * scenario.scene.grid_m)
        )
        if len(ends):
            walks_m.append(places_m[_way_back(rng.choice(ends), previous)])
    return tuple(walks_m)


def _neighbours(places_m: Floats, block: Block) -> sparse.csr_array:
    """Steps to the eight or so nearest places, but none through a building."""
    pairs = spatial.KDTree(places_m).query_pairs(1.5 * spacing_m(places_m), output_type="ndarray")
    pairs = pairs[~block.touches(shapely.linestrings(places_m[pairs]))]
    lengths_m = np.linalg.norm(places_m[pairs[:, 0]] - places_m[pairs[:, 1]], axis=1)
    return sparse.csr_array((lengths_m, pairs.T.astype(np.int32)), shape=(len(places_m),) * 2)


def _way_back(end: int, previous: Indices) -> list[int]:
    way = [end]
    while previous[way[-1]] >= 0:
        way.append(previous[way[-1]])
    return way
