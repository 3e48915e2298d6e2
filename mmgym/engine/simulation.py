"""A scenario made ready to run, and shared by all the environments that use it."""

import functools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mmgym.engine.lookups import Lookups
from mmgym.engine.measured import measured_lookups, sites_of
from mmgym.engine.tabulation import build_lookups
from mmgym.formats.streets import streets_of
from mmgym.scenario import Scenario
from mmgym.scenario.data_files import stamps
from mmgym.scenario.loading import naming
from mmgym.scenario.unused import warn_of_unused
from mmgym.world.passes import Pass, Replay, Site, replay
from mmgym.world.path_map import Floats
from mmgym.world.streets import Street


@dataclass(frozen=True, eq=False)
class Simulation:
    scenario: Scenario
    streets: tuple[Street, ...]
    lookups: Lookups
    replays: tuple[Replay, ...] = ()
    """Measured passes, which take the place of streets."""

    @functools.cached_property
    def walks(self) -> list[tuple[Street, int]]:
        """The street of each walk, and the walk's number on it."""
        return [(street, walk) for street in self.streets for walk in range(len(street.walks))]

    @functools.cached_property
    def passes(self) -> list[tuple[Replay, Pass]]:
        """Likewise for measurements."""
        return [(one, played) for one in self.replays for played in one.passes]

    @functools.cached_property
    def walks_m(self) -> list[Floats]:
        """The (points, 2) true positions along each walk."""
        points = self.lookups.walk_points
        xy_m = np.stack([points["x_m"], points["y_m"]], axis=-1)
        walks = self.lookups.walks[:: len(self.scenario.stations)]
        return [xy_m[first:][: steps + 1] for first, steps in walks[["first_point", "steps"]]]

    @property
    def step_m(self) -> float:
        """The length of a step, or the median one where streets differ."""
        steps_m = [street.grid_m for street in self.streets]
        return float(np.median(steps_m or [one.site.step_m for one in self.replays]))

    @property
    def most_steps(self) -> int:
        return int(self.lookups.walks["steps"].max())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def measured_simulation(scenario: Scenario, sites: tuple[Site, ...]) -> Simulation:
    """Training passes are drawn at random, and those that are scored come in turn."""
    part = scenario.scene.passes
    replays = tuple(replay(site, part, scenario.task.skeleton_size) for site in sites)
    lookups = measured_lookups(scenario, replays, in_turn=part != "training")
    return Simulation(scenario, (), lookups, replays)


def build_simulation(scenario: Scenario) -> Simulation:
    """The last few simulations are remembered, until a data file of theirs changes."""
    if scenario.scene.measurements:
        warn_of_unused(scenario)
    with naming(scenario):
        return _simulation(scenario, stamps(scenario))


@functools.lru_cache(maxsize=4)
def _simulation(scenario: Scenario, file_stamps: tuple[Any, ...]) -> Simulation:
    if scenario.scene.measurements:
        return measured_simulation(scenario, sites_of(scenario, file_stamps))
    streets = streets_of(scenario)
    return Simulation(scenario, streets, build_lookups(scenario, streets))
