"""Play a policy on numbered episodes, a bounded batch at a time."""

import functools
import reprlib
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mmgym import seeds
from mmgym.engine.batch import Batch, Step
from mmgym.engine.observation import Observations
from mmgym.errors import PolicyError
from mmgym.policies.references import Reference, Stepper
from mmgym.policies.rules import BatchPolicy, Policy, RandomPolicy
from mmgym.tasks import Task
from mmgym.world.path_map import Floats, Indices

_STEPS_PER_BATCH = 2**16
_PROBES = 7


AnyPolicy: TypeAlias = Policy | Reference


class Rollout(NamedTuple):
    """Episodes side by side. Arrays are (steps, episodes), and 0 after an episode's end."""

    first_seed: int
    walks: Indices
    rewards: Floats
    info: dict[str, NDArray[Any]]

    @property
    def played(self) -> NDArray[np.bool_]:
        return self.info["point"] > 0

    @property
    def steps(self) -> Indices:
        return self.info["point"].max(axis=0)

    @property
    def queries(self) -> Indices:
        return self.info["queries"].max(axis=0)

    @property
    def returns(self) -> Floats:
        return _totals(self.rewards)

    @property
    def mean_rates_mbps(self) -> Floats:
        return _totals(self.info["rate_bps"]) / self.steps / 1e6


def _totals(by_step: Floats) -> Floats:
    """Step by step. ``sum`` picks its order by the shape, so the batch's size would show."""
    return functools.reduce(np.add, by_step)


def play(policy: AnyPolicy, task: Task, seed: int, episodes: int) -> Iterator[Rollout]:
    """The first episodes of the seeds ``seed``, ``seed + 1``, and so on."""
    batched = not callable(policy) or _takes_batches(policy, task)
    size = max(_STEPS_PER_BATCH // task.simulation.most_steps, 64) if batched else 1
    for first in range(seed, seed + episodes, size):
        batch = task.batch(min(size, seed + episodes - first), first)
        yield _play_batch(policy, batch, first, batched)


def sample_observations(task: Task, episodes: int, steps: int) -> Observations:
    """(steps, episodes, entries) from tuning episodes, with queries at random."""
    batch, chance = task.batch(episodes, seeds.TUNING), RandomPolicy(0.3)
    seen = [batch.restart().observations]
    while len(seen) < steps:
        seen.append(batch.step(chance(seen[-1])).observations)
    return np.array(seen)


def _takes_batches(policy: Policy, task: Task) -> bool:
    """Whether it answers a batch as it answers each observation. If not, it gets one at a time.

    The shape of the answer does not tell: a stray ``max()`` with no axis mixes the episodes.
    """
    if isinstance(policy, BatchPolicy):
        policy.check_fit(task.scenario)
        return True
    seen = sample_observations(task, _PROBES, min(task.simulation.most_steps, 50))

    def answers(episode: Observations) -> NDArray[Any] | None:
        _forget(policy)
        try:
            return np.array([np.ravel(policy(observations)) for observations in episode])
        except Exception:  # If it fails both ways, the caller will see the error.
            return None

    together = answers(seen)
    if together is None or together.shape != seen.shape[:2]:
        return False
    apart = (answers(seen[:, k]) for k in range(_PROBES))
    return all(own is None or np.array_equal(own, together[:, [k]]) for k, own in enumerate(apart))


def _forget(policy: AnyPolicy) -> None:
    if hasattr(policy, "reset"):
        policy.reset()


def _play_batch(policy: AnyPolicy, batch: Batch, seed: int, batched: bool) -> Rollout:
    _forget(policy)
    observations, *outputs = batch.restart()
    most_steps = batch.simulation.most_steps
    rewards, ended, info = (np.zeros((most_steps, batch.size), one.dtype) for one in outputs)
    step = (
        policy.stepper(batch) if isinstance(policy, Reference) else _stepper(policy, batch, batched)
    )
    for t in range(most_steps):
        if batch.ended.all():
            break
        step(Step(observations, rewards[t], ended[t], info[t]))
    return Rollout(seed, batch.walks, rewards, Step(observations, rewards, ended, info).columns())


def _stepper(policy: Policy, batch: Batch, batched: bool) -> Stepper:
    def step(out: Step) -> None:
        seen = out.observations.copy()  # The policy may keep it.
        answer = policy(seen if batched else seen[0])
        try:
            actions = batch.checked(np.ravel(answer))
        except ValueError as error:
            raise PolicyError(f"the policy answered {reprlib.repr(answer)}: {error}") from None
        batch.step_unfinished(actions, out)

    return step
