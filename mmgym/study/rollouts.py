"""Play a policy on numbered episodes, a bounded batch at a time."""

import functools
import reprlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mmgym.envs import kernel
from mmgym.envs.engine import Engine, Step, info_of
from mmgym.envs.hindsight import search_codebooks
from mmgym.envs.observation import Observations
from mmgym.envs.world import World
from mmgym.errors import PolicyError
from mmgym.jit.lanes import WIDTH
from mmgym.policies.oracle import Oracle
from mmgym.policies.rules import BatchPolicy, Policy, RandomPolicy
from mmgym.study import seeds
from mmgym.world.path_map import Floats, Indices

_STEPS_PER_BATCH = 2**16
_PROBES = 7


@dataclass(frozen=True)
class ExhaustiveSearch:
    """No skeleton and no queries: try every pair of DFT codewords at every point."""


Player: TypeAlias = Policy | Oracle | ExhaustiveSearch


class Rollout(NamedTuple):
    """Episodes side by side. Arrays are (steps, episodes), and 0 after an episode's end."""

    first_seed: int
    routes: Indices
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


def play(player: Player, world: World, seed: int, episodes: int) -> Iterator[Rollout]:
    """The first episodes of the seeds ``seed``, ``seed + 1``, and so on."""
    batched = not callable(player) or _takes_batches(player, world)
    size = max(_STEPS_PER_BATCH // world.most_steps, 64) if batched else 1
    for first in range(seed, seed + episodes, size):
        engine = Engine(world, min(size, seed + episodes - first))
        engine.seed(first)
        yield _play_batch(player, engine, first, batched)


def sample_observations(world: World, walkers: int, steps: int) -> Observations:
    """(steps, walkers, entries) from tuning episodes, with queries at random."""
    engine, chance = Engine(world, walkers), RandomPolicy(0.3)
    engine.seed(seeds.TUNING)
    seen = [engine.restart().observations]
    while len(seen) < steps:
        seen.append(engine.step(chance(seen[-1])).observations)
    return np.array(seen)


def _takes_batches(policy: Policy, world: World) -> bool:
    """Whether it answers a batch as it answers each observation. If not, it gets one at a time.

    The shape of the answer does not tell: a stray ``max()`` with no axis mixes the episodes.
    """
    if isinstance(policy, BatchPolicy):
        policy.check_fit(world.scenario)
        return True
    seen = sample_observations(world, _PROBES, min(world.most_steps, 50))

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


def _forget(player: Player) -> None:
    if hasattr(player, "reset"):
        player.reset()


def _play_batch(player: Player, engine: Engine, seed: int, batched: bool) -> Rollout:
    _forget(player)
    decide = _decider(player, engine, seed, batched)
    observations, *layouts = engine.restart()
    numbers, counts, flags = (
        np.zeros((engine.world.most_steps, *layout.shape), layout.dtype) for layout in layouts
    )
    for t in range(engine.world.most_steps):
        ended = engine.walkers["ended"].copy()
        if ended.all():
            break
        orders = np.where(ended, kernel.SKIP, decide(t, observations))
        searched_bps = _search(engine) * ~ended if isinstance(player, ExhaustiveSearch) else None
        observations = observations.copy()
        engine.run(orders, Step(observations, numbers[t], counts[t], flags[t]))
        if searched_bps is not None:
            _replace_rates(numbers[t], searched_bps, engine.world)
    info = info_of(*numbers.swapaxes(0, 1), *counts.swapaxes(0, 1), *flags.swapaxes(0, 1))
    return Rollout(seed, engine.walkers["route"].astype(int), numbers[:, kernel.REWARD], info)


def _decider(
    player: Player, engine: Engine, seed: int, batched: bool
) -> Callable[[int, Observations], Any]:
    if isinstance(player, Oracle):
        plan = player.plan(engine.world, seed, engine.size)
        return lambda t, _: plan[t]
    if isinstance(player, ExhaustiveSearch):
        return lambda *_: kernel.KEEP

    def decide(_: int, observations: Observations) -> Indices:
        actions = player(observations if batched else observations[0])
        try:
            return engine.orders(np.ravel(actions))
        except ValueError as error:
            raise PolicyError(f"the policy answered {reprlib.repr(actions)}: {error}") from None

    return decide


def _search(engine: Engine) -> Floats:
    tables, rates_bps = engine.world.tables, np.empty(engine.size)
    scratch = np.empty((tables.antennas["sides"][:, 2:].prod(axis=1).max(), WIDTH), np.float32)
    search_codebooks(tables, engine.walkers, scratch, rates_bps)
    return rates_bps


def _replace_rates(numbers: Floats, rates_bps: Floats, world: World) -> None:
    snr = np.exp2(rates_bps / world.tables.rules["bandwidth_hz"]) - 1
    numbers[kernel.RATE_BPS], numbers[kernel.REWARD] = rates_bps, rates_bps * 1e-9
    numbers[kernel.SNR_DB] = 10 * np.log10(np.maximum(snr, kernel.LEAST_SNR))
