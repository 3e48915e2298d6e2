"""Rates that no policy is shown, for the oracle and for the exhaustive search."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmgym.engine import dynamics, stations
from mmgym.engine.batch import Batch, with_own_rows
from mmgym.engine.episode import EPISODE
from mmgym.engine.lookups import Lookups
from mmgym.engine.simulation import Simulation
from mmgym.jit import lanes
from mmgym.jit.decorators import Record, inline, kernel, specialise
from mmgym.jit.functions import HALF_TURN, log1p
from mmgym.jit.lanes import WIDTH
from mmgym.radio import link
from mmgym.radio.arrays import Phases, Sides, array_factor
from mmgym.world.path_map import Floats


class StationRates(NamedTuple):
    by_station_bps: Floats
    """``[s, i, j]`` is the rate at point i with station s's skeleton fetched at point j ≤ i."""
    steps: int
    query_cost: float
    handover_cost: float
    first_station: int


def replay_space(batch: Batch, rows: int) -> tuple[Lookups, NDArray[Any], NDArray[Any]]:
    """Lookups with that many rows for skeletons, and episodes and obstacles to play again."""
    episodes = batch.by_station.copy()
    episodes["number"] -= 1
    lookups = with_own_rows(batch.simulation.lookups, np.zeros(rows, EPISODE))
    return lookups, episodes, batch.groups[0].copy()


def station_rates(batch: Batch) -> Iterator[StationRates]:
    """Each environment's present episode, from its start. A table lasts until the next one."""
    shape = batch.stations, batch.simulation.most_steps + 1
    lookups, episodes, groups = replay_space(batch, shape[0] * shape[1])
    service, rates_bps = np.zeros(1, stations.SERVICE)[0], np.zeros((*shape, shape[1]))
    scratch = groups, service, np.empty(shape, np.int64), rates_bps
    fill = specialise(_fill_rate_table, lookups, episodes[0], *scratch)
    for row in episodes:
        steps = fill(lookups, row, *scratch)
        costs = row["query_cost"][0], service["handover_cost"]
        yield StationRates(rates_bps, steps, *costs, service["serving"])


def codeword_pairs(simulation: Simulation) -> float:
    recorded_beams = simulation.lookups.recorded.shape[1]
    return float(recorded_beams or _codewords(simulation).prod(axis=1).mean())


def best_rates_bps(batch: Batch, matched: bool) -> Floats:
    """The rates now with the best beam pair: of those matched to a path, or of all codewords."""
    lookups, snr = batch.simulation.lookups, np.empty(batch.size, np.float32)
    if len(lookups.recorded):
        snr = lookups.recorded[batch.episodes["point"]].max(axis=1)
    elif matched:
        _search_paths(lookups, batch.episodes, np.empty((4, WIDTH), np.int32), snr)
    else:
        words = _codewords(batch.simulation)
        scratch = np.empty((words[:, 2:].prod(axis=1).max(), WIDTH), np.float32)
        _search_codebooks(lookups, batch.episodes, words, scratch, snr)
    return lookups.settings["bandwidth_hz"] * np.log1p(snr, dtype=float) / np.log(2)


def _codewords(simulation: Simulation) -> Sides:
    """How many there are along each axis, for each choice of arrays."""
    sides = simulation.lookups.antennas["sides"]
    return np.where(sides > 1, sides * simulation.scenario.radio.oversampling, 1)


@kernel
def _fill_rate_table(
    lookups: Lookups,
    episodes: NDArray[Any],
    groups: NDArray[Any],
    service: Record,
    fetched: NDArray[np.int64],
    rates_bps: NDArray[np.float64],
) -> int:
    """Play the seed's next episode, and return its number of steps.

    ``fetched`` is scratch space, for each station's skeleton at each point.
    """
    for station in range(len(episodes)):
        episodes[station].skeleton = 0
    stations.begin(lookups, episodes, groups, service)
    steps = lookups.walks[episodes[0].walk].steps
    for i in range(steps + 1):
        if i:
            stations.advance(lookups, episodes, groups, service)
        for station in range(len(episodes)):
            episode = episodes[station]
            fetched[station, i] = fetch_into(lookups, episode, i * len(episodes) + station)
            for j in range(i + 1):
                _, faded = dynamics.sound(lookups, episode, fetched[station, j])
                rates_bps[station, i, j] = dynamics.rate_bps(lookups, lanes.largest(log1p(faded)))
    return steps


@inline
def fetch_into(lookups: Lookups, episode: Record, row: int) -> int:
    """The skeleton that a query would return here. If it has to be made, it is made in ``row``."""
    episode.skeleton = row
    dynamics.fetch(lookups, episode)
    dynamics.steer(lookups, episode)
    return episode.skeleton


@kernel
def _search_paths(
    lookups: Lookups, episodes: NDArray[Any], beams: Phases, snr: NDArray[np.float32]
) -> None:
    for k in range(len(episodes)):
        channel = dynamics.channel(lookups, episodes[k])
        for axis in range(4):
            lanes.store(beams[axis], 0, lanes.load(channel.directions[axis], 0) & -2)
        _, faded = link.sound(channel, beams, lookups.antennas[episodes[k].antennas].sides)
        snr[k] = lanes.largest(lanes.where(lanes.indices() < channel.paths, faded, 0))


@kernel
def _search_codebooks(
    lookups: Lookups,
    episodes: NDArray[Any],
    codewords: Sides,
    scratch: NDArray[np.float32],
    snr: NDArray[np.float32],
) -> None:
    """``scratch`` has a row of lanes for each codeword of the user's largest array."""
    for k in range(len(episodes)):
        channel, choice = dynamics.channel(lookups, episodes[k]), episodes[k].antennas
        sides, words = lookups.antennas[choice].sides, codewords[choice]
        for word in range(words[2] * words[3]):
            lanes.store(scratch, word * WIDTH, _codeword_factor(channel, sides, words, 2, word))
        amplitude, best = lanes.load(channel.amplitude, 0), np.float32(0)
        for base_word in range(words[0] * words[1]):
            sent = amplitude * _codeword_factor(channel, sides, words, 0, base_word)
            re = sent * lanes.load(channel.fading_re, 0)
            im = sent * lanes.load(channel.fading_im, 0)
            for word in range(words[2] * words[3]):
                factor = lanes.load(scratch, word * WIDTH)
                best = max(best, lanes.total(re * factor) ** 2 + lanes.total(im * factor) ** 2)
        snr[k] = best


@inline
def _codeword_factor(
    channel: link.Channel, sides: Sides, words: Sides, axis: int, word: int
) -> Any:
    column, row = divmod(word, words[axis + 1])
    u, v = column * HALF_TURN // words[axis], row * HALF_TURN // words[axis + 1]
    paths_u, paths_v = (
        lanes.load(channel.directions[axis], 0),
        lanes.load(channel.directions[axis + 1], 0),
    )
    return array_factor(paths_u - (u & -2), paths_v - (v & -2), sides[axis], sides[axis + 1])
