"""A scenario's streets: its layouts, traced. Each stage is remembered by what it depends on."""

import functools
from typing import NamedTuple

from mmgym.formats.layouts import read_layouts
from mmgym.formats.notices import announce
from mmgym.scenario import Scenario
from mmgym.scenario.data_files import data_files, stamps
from mmgym.scenario.settings import Neighbour
from mmgym.world.layout import Layout
from mmgym.world.streets import Street, lay_walks, trace_stations

_REMEMBERED = 4
_KEYS_OF_PLACE = {
    "radio": {"frequency_ghz"},
    "base_station": {"position_m", "azimuth_deg"},
    "walk": {"waypoints_m", "file", "count", "length_m", "height_m"},
}
"""With all of ``[scene]`` and ``[propagation]``, and the neighbours' places."""


class _Place(NamedTuple):
    scenario: Scenario
    """With defaults for all that streets do not depend on, so that nothing else can reach them."""
    files: object


def streets_of(scenario: Scenario) -> tuple[Street, ...]:
    """The very same tuple for scenarios that differ only in what streets do not depend on."""
    place = _place_of(scenario)
    layouts = _layouts(place)
    announce(scenario, layouts, place)
    follows_walks = layouts[0].walks_m and layouts[0].path_map is None
    error_m = scenario.task.largest_error_m if follows_walks else 0.0
    return _streets(place, error_m, 0.0 if layouts[0].walks_m else scenario.aligned_budget_db)


def _place_of(scenario: Scenario) -> _Place:
    kept = {
        section: getattr(scenario, section).model_dump(include=keys)
        for section, keys in _KEYS_OF_PLACE.items()
    }
    neighbours = [
        Neighbour(
            position_m=one.position_m, azimuth_deg=one.azimuth_deg, transmitter=one.transmitter
        )
        for one in scenario.neighbours
    ]
    whole = {"scene": scenario.scene, "propagation": scenario.propagation}
    files = tuple(data_files(scenario).items()), stamps(scenario)
    return _Place(Scenario(**kept, **whole, neighbours=neighbours), files)


@functools.lru_cache(_REMEMBERED)
def _layouts(place: _Place) -> list[Layout]:
    return read_layouts(place.scenario)


@functools.lru_cache(_REMEMBERED)
def _traced(place: _Place, error_m: float) -> list[Layout]:
    task = place.scenario.task.model_copy(update={"location_error_m": error_m})
    scenario = place.scenario.model_copy(update={"task": task})
    return [trace_stations(scenario, layout) for layout in _layouts(place)]


@functools.lru_cache(_REMEMBERED)
def _streets(place: _Place, error_m: float, budget_db: float) -> tuple[Street, ...]:
    return tuple(lay_walks(place.scenario, one, budget_db) for one in _traced(place, error_m))
