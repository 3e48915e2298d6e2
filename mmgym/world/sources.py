"""What a scenario's keys and data files say stands where."""

from typing import NamedTuple

import numpy as np
import shapely

from mmgym.errors import ScenarioError
from mmgym.scenario.settings import DEFAULT_BASE_STATION_M, DEFAULT_WAYPOINTS_M, Scenario, Scene
from mmgym.world.buildings import Block, Building
from mmgym.world.layouts import Layout
from mmgym.world.path_map import PathMap


class Place(NamedTuple):
    layout: Layout
    path_map: PathMap | None


def read_place(scenario: Scenario) -> Place:
    return Place(
        Layout(
            Block(_listed_buildings(scenario.scene)),
            np.array(scenario.base_station.position_m or DEFAULT_BASE_STATION_M),
            scenario.base_station.azimuth_deg,
            np.array(scenario.walk.waypoints_m or DEFAULT_WAYPOINTS_M),
        ),
        None,
    )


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
