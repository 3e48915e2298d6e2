"""Keep or query on measured passes. A seed's range says which of the passes it may meet."""

import functools
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mmgym import seeds
from mmgym.engine.measured import measured_lookups
from mmgym.engine.observation import Observations
from mmgym.engine.simulation import Simulation, measured_simulation
from mmgym.policies import rules
from mmgym.scenario import Scenario
from mmgym.scenario.values import span
from mmgym.tasks.interface import NEVER, Tunable
from mmgym.tasks.tracking import TrackingTask
from mmgym.world.passes import redealt
from mmgym.world.path_map import Floats

_MOST_DEALS = 16
_DEALT_SAMPLES = 2**18
"""Long recordings have variety enough, and are dealt fewer times."""
_STARTS = tuple(np.linspace(0, 0.3, 6))
"""Where training episodes begin, as shares of a pass."""


def _moves_m(_: Observations, simulation: Simulation) -> Floats:
    steps = np.geomspace(0.5, max(simulation.most_steps, 5), 30)
    return np.array([0, *steps * simulation.step_m, NEVER])


class MeasuredTask(TrackingTask):
    """``simulation`` has the training passes, whatever ``scene.passes`` says."""

    recipe = "ppo-measured"
    compared = ("oracle", "exhaustive")
    baselines: ClassVar[Mapping[str, Tunable | rules.Policy]] = {
        **{name: TrackingTask.baselines[name] for name in ("threshold", "distance")},
        "moved": Tunable(rules.MovedPolicy, _moves_m),
        **TrackingTask.baselines,
    }

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._sites = tuple(one.site for one in self.simulation.replays)
        self.simulation = self._on("training")

    def simulation_for(self, seed: int) -> Simulation:
        if seed >= seeds.TRAINING:
            return self._training
        if seed >= seeds.VALIDATION:
            return self._validation
        return self._tuning if seed >= seeds.TUNING else self._test

    def episodes(self, seed: int, asked: int) -> int:
        """Every pass equally often, and just once if nothing about an episode is drawn."""
        passes, settings = len(self.simulation_for(seed).lookups.walks), self.scenario.task
        drawn = settings.largest_error_m > 0 or np.ptp(span(settings.query_cost)) > 0
        return passes * (-(-asked // passes) if drawn else 1)

    @functools.cached_property
    def _test(self) -> Simulation:
        """A user who is still choosing between methods may ask for the validation passes."""
        return self._validation if self.scenario.scene.passes == "validation" else self._on("test")

    @functools.cached_property
    def _validation(self) -> Simulation:
        return self._on("validation")

    @functools.cached_property
    def _tuning(self) -> Simulation:
        return self._dealt_anew(starts=(0,), in_turn=True)

    @functools.cached_property
    def _training(self) -> Simulation:
        return self._dealt_anew(_STARTS, in_turn=False)

    def _on(self, passes: str) -> Simulation:
        scene = self.scenario.scene.model_copy(update={"passes": passes})
        return measured_simulation(self.scenario.model_copy(update={"scene": scene}), self._sites)

    def _dealt_anew(self, starts: tuple[float, ...], in_turn: bool) -> Simulation:
        """Many splits of the database's and the training passes, so that none can be memorised."""
        size, samples = self.scenario.task.skeleton_size, len(self.simulation.lookups.recorded)
        deals = range(min(max(_DEALT_SAMPLES // samples, 1), _MOST_DEALS))
        replays = tuple(redealt(site, deal, size) for deal in deals for site in self._sites)
        lookups = measured_lookups(self.scenario, replays, in_turn, starts)
        return Simulation(self.scenario, (), lookups, replays)
