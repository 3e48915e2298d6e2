"""Play a policy on numbered episodes, a bounded batch at a time."""

import functools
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
from mmgym.policies.rules import BatchPolicy, Policy
from mmgym.world.path_map import Floats, Indices

_STEPS_PER_BATCH = 2**16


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


def _takes_batches(policy: Policy, world: World) -> bool:
    """Users' functions are often written for one observation. Those get one at a time."""
    if isinstance(policy, BatchPolicy):
        policy.check_fit(world.scenario)
        return True
    engine = Engine(world, 3)
    engine.seed(0)
    _forget(policy)
    try:
        return np.shape(policy(engine.restart().observations)) in ((3,), (3, 1))
    except Exception:  # If it is broken for one observation too, that error is the one to see.
        return False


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
    info = info_of(*(part.swapaxes(0, 1) for part in (numbers, counts, flags)))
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
            raise PolicyError(f"the policy's answer is no action: {error}") from None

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
