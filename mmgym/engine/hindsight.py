"""Rates that no policy is shown, for the oracle and for the exhaustive search."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmgym.engine import dynamics
from mmgym.engine.batch import Batch
from mmgym.engine.lookups import Lookups
from mmgym.engine.simulation import Simulation
from mmgym.jit import lanes
from mmgym.jit.decorators import Record, inline, kernel, specialise
from mmgym.jit.functions import HALF_TURN, log1p
from mmgym.jit.lanes import WIDTH
from mmgym.radio import link
from mmgym.radio.arrays import array_factor
from mmgym.world.path_map import Floats


class RateTable(NamedTuple):
    rates_bps: Floats
    """``[i, j]`` is the rate at point i with the skeleton fetched at point j ≤ i."""
    steps: int
    query_cost: float


def rate_tables(batch: Batch) -> Iterator[RateTable]:
    """Each environment's present episode, from its start. A table lasts until the next one."""
    lookups, points = batch.simulation.lookups, batch.simulation.most_steps + 1
    episodes, groups = batch.episodes.copy(), batch.groups[0].copy()
    episodes["number"] -= 1
    scratch = groups, np.empty(points, np.int64), np.empty((points, points))
    fill = specialise(_fill_rate_table, lookups, episodes[0], *scratch)
    for episode in episodes:
        steps = fill(lookups, episode, *scratch)
        yield RateTable(scratch[-1], steps, episode["query_cost"])


def codeword_pairs(simulation: Simulation) -> float:
    return float(simulation.lookups.antennas["sides"].prod(axis=1).mean())


def searched_rates_bps(batch: Batch) -> Floats:
    """Each environment's rate now with the best of all pairs of DFT codewords."""
    lookups, rates_bps = batch.simulation.lookups, np.empty(batch.size)
    scratch = np.empty((lookups.antennas["sides"][:, 2:].prod(axis=1).max(), WIDTH), np.float32)
    _search_codebooks(lookups, batch.episodes, scratch, rates_bps)
    return rates_bps


@kernel
def _fill_rate_table(
    lookups: Lookups,
    episode: Record,
    groups: NDArray[Any],
    fetched: NDArray[np.int64],
    rates_bps: NDArray[np.float64],
) -> int:
    """Play the seed's next episode, and return its number of steps.

    ``fetched`` is scratch space with a place for each point.
    """
    dynamics.begin(lookups, episode, groups)
    fetched[0] = episode.skeleton
    steps = lookups.walks[episode.walk].steps
    for i in range(1, steps + 1):
        dynamics.advance(lookups, episode, groups)
        fetched[i] = dynamics.look_up(lookups, episode)
        for j in range(i + 1):
            _, faded = dynamics.sound(lookups, episode, fetched[j])
            rates_bps[i, j] = dynamics.rate_bps(lookups, lanes.largest(log1p(faded)))
    return steps


@kernel
def _search_codebooks(
    lookups: Lookups, episodes: NDArray[Any], scratch: NDArray[np.float32], out: NDArray[np.float64]
) -> None:
    """``scratch`` has a row of lanes for each codeword of the user's largest array."""
    for k in range(len(episodes)):
        channel = dynamics.channel(lookups, episodes[k])
        sides = lookups.antennas[episodes[k].antennas].sides
        for word in range(sides[2] * sides[3]):
            lanes.store(scratch, word * WIDTH, _codeword_factor(channel, sides, 2, word))
        amplitude, best = lanes.load(channel.amplitude, 0), np.float32(0)
        for base_word in range(sides[0] * sides[1]):
            sent = amplitude * _codeword_factor(channel, sides, 0, base_word)
            re, im = (
                sent * lanes.load(channel.fading_re, 0),
                sent * lanes.load(channel.fading_im, 0),
            )
            for word in range(sides[2] * sides[3]):
                factor = lanes.load(scratch, word * WIDTH)
                best = max(best, lanes.total(re * factor) ** 2 + lanes.total(im * factor) ** 2)
        out[k] = dynamics.rate_bps(lookups, lanes.lane(log1p(lanes.floats(best)), 0))


@inline
def _codeword_factor(channel: link.Channel, sides: NDArray[np.int32], axis: int, word: int) -> Any:
    column, row = divmod(word, sides[axis + 1])
    u, v = column * HALF_TURN // sides[axis], row * HALF_TURN // sides[axis + 1]
    paths_u, paths_v = (
        lanes.load(channel.directions[axis], 0),
        lanes.load(channel.directions[axis + 1], 0),
    )
    return array_factor(paths_u - (u & -2), paths_v - (v & -2), sides[axis], sides[axis + 1])
