"""Keep the skeleton, or query a new one: ``mmgym/PathSkeleton-v0``."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mmgym.engine.handover import entries_of
from mmgym.engine.observation import Observations, quantity
from mmgym.engine.simulation import Simulation
from mmgym.policies import rules
from mmgym.policies.oracle import Oracle
from mmgym.policies.references import Ceiling, ExhaustiveSearch, Reference
from mmgym.scenario import Scenario
from mmgym.tasks.interface import NEVER, Task, Tunable
from mmgym.world.path_map import Floats

_LEVELS = np.array([0.01, *np.linspace(0.05, 0.95, 19), 0.98, 0.995])


def _spread(values: Observations, lowest: float = -NEVER) -> Floats:
    return np.array([lowest, *np.quantile(values, _LEVELS), values.max(), NEVER])


def thresholds(seen: Observations, _: Simulation) -> Floats:
    return _spread(np.expm1(quantity(seen, "log1p_distance")), lowest=0)


def _distances_m(_: Observations, simulation: Simulation) -> Floats:
    steps = [*np.arange(1, 5, 0.2), *np.geomspace(5, max(simulation.most_steps, 5), 12)]
    return np.array([*np.multiply(steps, simulation.step_m), NEVER])


def _linear_settings(seen: Observations, _: Simulation) -> Floats:
    """Each simple rule that it can express, and mixtures of them, each from eager to sparing."""
    terms = np.reshape(rules.linear_terms(seen), (4, -1))
    simple = np.array([[0, 0, 0, 1], [-1, 0, 0, 0], [-1, 1, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0]])
    simple = simple / np.maximum((simple @ terms).std(axis=1, keepdims=True), 1e-6)
    mixtures = np.random.default_rng(0).dirichlet(np.full(len(simple), 0.7), 12) @ simple
    return np.array(
        [
            [*weights, limit]
            for weights in (*simple[:-1], *mixtures)
            for limit in np.quantile(weights @ terms, [0.4, 0.7, 0.9, 0.99])
        ]
    )


class TrackingTask(Task):
    rule, rule_title = "threshold", "T_D rule"
    twin: ClassVar[rules.BatchPolicy] = rules.AlwaysPolicy()
    recipe = "ppo-derived"
    compared: ClassVar[tuple[str, ...]] = ("oracle", "exhaustive", "matched")
    baselines: ClassVar[Mapping[str, Tunable | rules.Policy]] = {
        "threshold": Tunable(rules.ThresholdPolicy, thresholds),
        "distance": Tunable(rules.DistancePolicy, _distances_m),
        "snr-floor": Tunable(
            rules.SnrFloorPolicy, lambda seen, _: _spread(quantity(seen, "best_pilot"))
        ),
        "snr-drop": Tunable(
            rules.SnrDropPolicy, lambda seen, _: _spread(rules.pilot_drop_db(seen))
        ),
        "linear": Tunable(rules.LinearPolicy, _linear_settings),
        "random": Tunable(rules.RandomPolicy, lambda *_: np.linspace(0, 1, 21)),
        "always": rules.AlwaysPolicy(),
        "never": rules.NeverPolicy(),
    }

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.entries = entries_of(scenario)
        self.actions = len(scenario.stations) + 1

    def references(self, by_rate: bool) -> Mapping[str, Reference]:
        return {
            "oracle": Oracle(budget=by_rate, free_queries=by_rate),
            "oracle:budget": Oracle(budget=True, free_queries=by_rate),
            "ceiling": Ceiling(budget=by_rate),
            "exhaustive": ExhaustiveSearch(),
            "matched": ExhaustiveSearch(matched=True),
        }
