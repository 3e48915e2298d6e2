"""A scenario's base stations as it gives them, each with its paths if a path set has them."""

from pathlib import Path

import numpy as np

from mmgym.errors import ScenarioError
from mmgym.formats.paths import base_station_m, read_paths
from mmgym.scenario.settings import Scenario
from mmgym.world.layout import Station
from mmgym.world.path_map import Floats


def read_stations(
    scenario: Scenario, paths: Path | None
) -> tuple[list[Station], tuple[Floats, ...]]:
    """The base station and its neighbours, and any walks that come with their paths."""
    path_map, walks_m = read_paths(scenario.scene, paths)
    first = scenario.base_station
    stations = [Station(base_station_m(first.position_m, path_map), first.azimuth_deg, path_map)]
    for number, one in enumerate(scenario.neighbours):
        if one.transmitter is not None:
            raise ScenarioError(f"neighbours[{number}].transmitter needs scene.paths")
        stations.append(Station(one.position_m and np.array(one.position_m), one.azimuth_deg))
    return stations, walks_m
