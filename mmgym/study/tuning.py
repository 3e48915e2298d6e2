"""Tune a one-parameter rule: a coarse scan on some episodes, then golden section on all."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmgym.envs.observation import quantity
from mmgym.envs.world import World
from mmgym.policies.loading import TUNABLE_RULES
from mmgym.policies.rules import Policy, pilot_drop_db
from mmgym.study import seeds
from mmgym.study.objectives import Objective, Trial, trial
from mmgym.study.rollouts import sample_observations
from mmgym.world.path_map import Floats

_EPISODES = {Objective.RETURN: 4_000, Objective.BUDGET: 16_000}
"""The constraint needs more: the margin that it keeps for sampling error costs the rule rate."""
_SCAN_SHARE, _FINALISTS = 0.25, 3
_GOLDEN_STEPS = 10
_GOLDEN = (math.sqrt(5) - 1) / 2
_NEVER = 1e9
_LEVELS = np.array([0.01, *np.linspace(0.05, 0.95, 19), 0.98, 0.995])


class Tuned(NamedTuple):
    rule: str
    parameter: float
    feasible: bool
    """False if the objective has a constraint that no parameter in the range keeps."""
    trials: dict[float, Trial]
    """Every parameter tried, in ascending order."""

    @property
    def policy(self) -> Policy:
        return TUNABLE_RULES[self.rule](self.parameter)

    @property
    def spec(self) -> str:
        return f"{self.rule}:{self.parameter:g}"


def tune(
    rule: str,
    world: World,
    objective: Objective,
    episodes: int | None = None,
    scan: Floats | None = None,
) -> Tuned:
    """The best parameter on the tuning seeds. ``scan`` replaces the rule's own starting values."""
    episodes = episodes or _EPISODES[objective]

    def attempt(parameter: float, count: int) -> Trial:
        return trial(TUNABLE_RULES[rule](parameter), world, seeds.TUNING, count)

    grid = sorted({_rounded(value) for value in (_scan(rule, world) if scan is None else scan)})
    rough = {value: attempt(value, math.ceil(episodes * _SCAN_SHARE)) for value in grid}
    trials: dict[float, Trial] = {}

    def merit(parameter: float) -> tuple[bool, float]:
        parameter = _rounded(parameter)
        if parameter not in trials:
            trials[parameter] = attempt(parameter, episodes)
        return trials[parameter].merit(objective)

    finalists = sorted(grid, key=lambda value: rough[value].merit(objective))[-_FINALISTS:]
    best = grid.index(max(finalists, key=merit))
    bracket = [value for value in grid[max(best - 1, 0) : best + 2] if abs(value) < _NEVER]
    if len(bracket) > 1:
        golden_section(merit, bracket[0], bracket[-1])
    parameter = max(trials, key=merit)
    if not merit(parameter)[0]:  # The scan was too hopeful, so fall back on any that is feasible.
        parameter = max(grid, key=merit)
    return Tuned(rule, parameter, merit(parameter)[0], dict(sorted((rough | trials).items())))


def golden_section(merit: Callable[[float], tuple[bool, float]], low: float, high: float) -> float:
    """Narrow in on the highest merit between two bounds."""
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    for _ in range(_GOLDEN_STEPS):
        if merit(left) > merit(right):
            high, right, left = right, left, right - _GOLDEN * (right - low)
        else:
            low, left, right = left, right, left + _GOLDEN * (high - left)
    return max(left, right, key=merit)


def _rounded(parameter: float) -> float:
    """To the digits that are printed, so that a printed setting is the one that was tested."""
    return float(f"{parameter:.5g}")


def _scan(rule: str, world: World) -> Floats:
    """Values from always querying to never, spread over what the rule would see here."""
    if rule == "random":
        return np.linspace(0, 1, 21)
    if rule == "distance":
        steps = [*np.arange(1, 5, 0.2), *np.geomspace(5, max(world.most_steps, 5), 12)]
        return np.array([*np.multiply(steps, world.scenario.scene.grid_m), _NEVER])
    seen = sample_observations(world, 200, min(world.most_steps, 200))
    values = {
        "threshold": np.expm1(quantity(seen, "log1p_distance")),
        "snr-floor": quantity(seen, "best_pilot"),
        "snr-drop": pilot_drop_db(seen),
    }[rule]
    lowest = 0 if rule == "threshold" else -_NEVER
    return np.array([lowest, *np.quantile(values, _LEVELS), values.max(), _NEVER])
