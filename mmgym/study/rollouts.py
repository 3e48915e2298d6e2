"""Play a policy on numbered episodes, a bounded batch at a time."""

import functools
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mmgym import seeds
from mmgym.engine.batch import Batch, Step
from mmgym.engine.observation import Observations
from mmgym.engine.rewards import Reward
from mmgym.policies import probe
from mmgym.policies.players import Feed, Player, seeded
from mmgym.policies.references import Reference, Stepper
from mmgym.policies.rules import BatchPolicy, Policy, RandomPolicy
from mmgym.tasks import Task
from mmgym.world.path_map import Floats, Indices

_OUTAGE_SNR_DB = 0.0
"""A step whose signal is weaker than the noise is an outage."""
_STEPS_PER_BATCH = 2**16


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

    def handovers(self) -> dict[str, NDArray[Any]]:
        """Each episode's figures that only the task with several base stations has."""
        if "station" not in self.info:
            return {}
        outages = self.played & (self.info["snr_db"] < _OUTAGE_SNR_DB)
        return {
            "handovers": self.info["handed_over"].sum(axis=0),
            "ping_pongs": self.info["ping_pong"].sum(axis=0),
            "outage_share": outages.sum(axis=0) / self.steps,
        }


def _totals(by_step: Floats) -> Floats:
    """Step by step. ``sum`` picks its order by the shape, so the batch's size would show."""
    return functools.reduce(np.add, by_step)


def play(policy: AnyPolicy, task: Task, seed: int, episodes: int) -> Iterator[Rollout]:
    """The first episodes of the seeds ``seed``, ``seed + 1``, and so on."""
    if isinstance(policy, BatchPolicy):
        policy.check_fit(task.scenario)
    elif not isinstance(policy, Reference | Player):
        policy = player_for(policy, task)
    alone = isinstance(policy, Player) and policy.feed is not Feed.BATCH
    size = 1 if alone else max(_STEPS_PER_BATCH // task.simulation.most_steps, 64)
    for first in range(seed, seed + episodes, size):
        with seeded(first) if isinstance(policy, Player) else nullcontext():
            rollout = _play_batch(
                policy, task.batch(min(size, seed + episodes - first), first), first
            )
        yield _rewarded(rollout, task.reward) if task.reward else rollout


def sample_observations(task: Task, episodes: int, steps: int) -> Observations:
    """(steps, episodes, entries) from tuning episodes, with queries at random."""
    batch, chance = task.batch(episodes, seeds.TUNING), RandomPolicy(0.3)
    seen = [batch.restart().observations]
    while len(seen) < steps:
        seen.append(batch.step(chance(seen[-1])).observations)
    return np.array(seen)


def player_for(
    policy: Policy, task: Task, deterministic: bool = True, batched: bool | None = None
) -> Player:
    seen = sample_observations(task, probe.EPISODES, min(task.simulation.most_steps, probe.STEPS))
    return probe.fitted(Player(policy, task.actions, deterministic), seen, batched)


def _play_batch(policy: AnyPolicy, batch: Batch, seed: int) -> Rollout:
    if hasattr(policy, "reset"):
        policy.reset()
    observations, *outputs = batch.restart()
    most_steps = batch.simulation.most_steps
    rewards, ended, info = (np.zeros((most_steps, batch.size), one.dtype) for one in outputs)
    step = policy.stepper(batch) if isinstance(policy, Reference) else _stepper(policy, batch)
    for t in range(most_steps):
        if batch.ended.all():
            break
        step(Step(observations, rewards[t], ended[t], info[t]))
    return Rollout(seed, batch.walks, rewards, Step(observations, rewards, ended, info).columns())


def _stepper(policy: Policy, batch: Batch) -> Stepper:
    def step(out: Step) -> None:
        seen = out.observations.copy()  # The policy may keep it.
        batch.step_unfinished(batch.checked(policy(seen)), out)

    return step


def _rewarded(rollout: Rollout, reward: Reward) -> Rollout:
    info, played, rewards = rollout.info, rollout.played, np.zeros_like(rollout.rewards)
    handed_over = info["handed_over"][played] if "handed_over" in info else False
    rewards[played] = reward(info["rate_bps"][played], info["queried"][played], handed_over)
    return rollout._replace(rewards=rewards)
