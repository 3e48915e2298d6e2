"""Tune a one-parameter rule: a coarse scan on some episodes, then golden section on all."""

import math
from collections.abc import Callable
from typing import NamedTuple

from mmgym import seeds
from mmgym.policies.rules import Policy
from mmgym.study.objectives import Objective, Trial, trial
from mmgym.study.rollouts import sample_observations
from mmgym.tasks import Task
from mmgym.tasks.interface import NEVER, Tunable
from mmgym.world.path_map import Floats

_EPISODES = {Objective.RETURN: 4_000, Objective.BUDGET: 16_000}
"""The constraint needs more: the margin that it keeps for sampling error costs the rule rate."""
_SCAN_SHARE, _FINALISTS = 0.25, 3
_GOLDEN_STEPS = 10
_GOLDEN = (math.sqrt(5) - 1) / 2


class Tuned(NamedTuple):
    rule: str
    parameter: float
    policy: Policy
    feasible: bool
    """False if the objective has a constraint that no parameter in the range keeps."""
    trials: dict[float, Trial]
    """Every parameter tried, in ascending order."""

    @property
    def spec(self) -> str:
        return f"{self.rule}:{self.parameter:g}"


def tune(
    rule: str,
    task: Task,
    objective: Objective,
    episodes: int | None = None,
    scan: Floats | None = None,
) -> Tuned:
    """The best parameter on the tuning seeds. ``scan`` replaces the rule's own starting values."""
    episodes, family = episodes or _EPISODES[objective], task.baselines[rule]
    assert isinstance(family, Tunable)
    if scan is None:
        seen = sample_observations(task, 200, min(task.simulation.most_steps, 200))
        scan = family.scan(seen, task.simulation)

    def attempt(parameter: float, count: int) -> Trial:
        return trial(family.make(parameter), task, seeds.TUNING, count)

    grid = sorted({_rounded(value) for value in scan})
    rough = {value: attempt(value, math.ceil(episodes * _SCAN_SHARE)) for value in grid}
    trials: dict[float, Trial] = {}

    def merit(parameter: float) -> tuple[bool, float]:
        parameter = _rounded(parameter)
        if parameter not in trials:
            trials[parameter] = attempt(parameter, episodes)
        return trials[parameter].merit(objective)

    finalists = sorted(grid, key=lambda value: rough[value].merit(objective))[-_FINALISTS:]
    best = grid.index(max(finalists, key=merit))
    bracket = [value for value in grid[max(best - 1, 0) : best + 2] if abs(value) < NEVER]
    if len(bracket) > 1:
        golden_section(merit, bracket[0], bracket[-1])
    parameter = max(trials, key=merit)
    if not merit(parameter)[0]:  # The scan was too hopeful, so fall back on any that is feasible.
        parameter = max(grid, key=merit)
    tried = dict(sorted((rough | trials).items()))
    return Tuned(rule, parameter, family.make(parameter), merit(parameter)[0], tried)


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
