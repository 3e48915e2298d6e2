"""The compiled step of a batch with several base stations, and what it adds to the observation."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmgym import limits
from mmgym.engine import dynamics, observation, prefetch, stations
from mmgym.engine.kernel import (
    INFO_KEYS,
    QUERY,
    RESTART,
    SKIP,
    Outputs,
    decibels,
    may_query,
    write_info,
)
from mmgym.engine.lookups import Lookups
from mmgym.engine.observation import LEVEL_DB, SPAN_M, Entry, Observations
from mmgym.jit import lanes
from mmgym.jit.decorators import Record, inline, kernel
from mmgym.jit.functions import log1p
from mmgym.jit.records import record
from mmgym.radio import blockage
from mmgym.scenario import Scenario

FIRST_HANDOVER = 2
"""The action that hands over to the strongest neighbour. The next is for the second, and so on."""
PING_PONG_STEPS = 3
"""A handover back to the station that was left at most this many steps ago is a ping-pong."""

INFO = record(station="i8", **INFO_KEYS, handed_over="?", handovers="i8", ping_pong="?")
"""Were the shared keys first, Numba would take it for the other record, and warn."""

PER_NEIGHBOUR = (
    Entry("neighbour_level", "stations", 20, *LEVEL_DB),
    Entry("neighbour_number", "stations", 1, 0, limits.STATIONS - 1),
    Entry("neighbour_range", "stations", 50, 0, SPAN_M),
    Entry("neighbour_bearing", "stations", math.pi, -math.pi, math.pi),
)
SERVING = (
    Entry("serving_level", "stations", 20, *LEVEL_DB),
    Entry("serving_number", "stations", 1, 0, limits.STATIONS - 1),
    Entry("since_handover", "history", 10, 0, limits.WALK_POINTS),
    Entry("handover_cost", "settings", 0.2, 0, 1_000),
    Entry("neighbours", "settings", 1, 0, limits.STATIONS - 1),
)
"""The observation ends with its count of neighbours, so that a policy can take it apart."""
_SERVING, _PER_NEIGHBOUR = len(SERVING), len(PER_NEIGHBOUR)
_SERVING_UNITS, _NEIGHBOUR_UNITS = (
    np.array([e.unit for e in group], np.float32) for group in (SERVING, PER_NEIGHBOUR)
)

Arguments = tuple[Lookups, NDArray[Any], NDArray[Any], NDArray[np.int64], Outputs, NDArray[Any]]
"""As for one station, but with a row of episodes for each environment; and then its service."""


def entries(skeleton_size: int, neighbours: int) -> tuple[Entry, ...]:
    ranked = [e._replace(name=f"{e.name}_{k}") for k in range(neighbours) for e in PER_NEIGHBOUR]
    return (*observation.entries(skeleton_size), *ranked, *SERVING)


def entries_of(scenario: Scenario) -> tuple[Entry, ...]:
    """Of the task that the scenario is for."""
    size, neighbours = scenario.task.skeleton_size, len(scenario.neighbours)
    return entries(size, neighbours) if neighbours else observation.entries(size)


class Seen(NamedTuple):
    """Observations taken apart, in their own units. Neighbours are along the last axis."""

    tracking: Observations
    """The part that a single station's observation has too."""
    levels_db: Observations
    numbers: NDArray[np.int64]
    ranges_m: Observations
    bearings: Observations
    serving_db: Observations
    serving_number: NDArray[np.int64]
    since_handover: Observations
    handover_cost: Observations


def take_apart(observations: Observations) -> Seen:
    neighbours = int(np.ravel(observations[..., -1])[0])
    at = -_SERVING - neighbours * _PER_NEIGHBOUR
    ranked = observations[..., at:-_SERVING].reshape(
        *observations.shape[:-1], neighbours, _PER_NEIGHBOUR
    )
    levels_db, numbers, ranges_m, bearings = np.moveaxis(ranked * _NEIGHBOUR_UNITS, -1, 0)
    serving_db, number, since, cost, _ = np.moveaxis(
        observations[..., -_SERVING:] * _SERVING_UNITS, -1, 0
    )
    return Seen(
        observations[..., :at],
        levels_db,
        numbers.astype(int),
        ranges_m,
        bearings,
        serving_db,
        number.astype(int),
        since,
        cost,
    )


@kernel
def step(arguments: Arguments, first: int, end: int) -> None:
    """Carry out the actions of the environments from ``first`` up to ``end``."""
    lookups, all_episodes, groups, actions, outputs, services = arguments
    for k in range(first, end):
        episodes, service, action = all_episodes[k], services[k], actions[k]
        if action == SKIP:
            continue
        _prefetch(lookups, all_episodes, services, groups, k, end)
        if action == RESTART or episodes[0].ended:
            stations.begin(lookups, episodes, groups[k], service)
            episodes[service.serving].snr = episodes[service.serving].distance = action = 0
        else:
            episodes[0].ended = episodes[0].step == lookups.walks[episodes[0].walk].steps
        _act(lookups, episodes, service, action, outputs, k)
        if not episodes[0].ended:
            stations.advance(lookups, episodes, groups[k], service)
        stations.rank(service, len(episodes))
        _observe(lookups, episodes, service, outputs[0][k])


@inline
def _prefetch(
    lookups: Lookups,
    episodes: NDArray[Any],
    services: NDArray[Any],
    groups: NDArray[Any],
    k: int,
    end: int,
) -> None:
    """Start reading for the next environments: each thing a turn after what says where it is."""
    for station in range(episodes.shape[1]):
        lanes.prefetch(episodes[min(k + 3, end - 1)], station)
        later, sooner = (
            episodes[min(k + 2, end - 1), station],
            episodes[min(k + 1, end - 1), station],
        )
        prefetch.next_point(lookups, later)
        lanes.prefetch(lookups.sync_beams[later.point + 1, 0], 0)
        prefetch.legs(
            lookups, lookups.walk_points[min(sooner.point + 1, len(lookups.walk_points) - 1)]
        )
    lanes.prefetch(services, k + 2)
    prefetch.coming_step(
        lookups, episodes[min(k + 1, end - 1), services[min(k + 1, end - 1)].serving]
    )
    blockage.prefetch(groups[min(k + 1, end - 1)])


@inline
def _act(
    lookups: Lookups, episodes: NDArray[Any], service: Record, action: int, outputs: Outputs, k: int
) -> None:
    _, rewards, terminated, infos = outputs
    episode, info = episodes[service.serving], infos[k]
    distance, cost = episode.distance, episode.query_cost
    queried = action >= QUERY and may_query(lookups, episode)
    info.handed_over, info.ping_pong = queried and action >= FIRST_HANDOVER, False
    if info.handed_over:
        station = service.ranking[action - FIRST_HANDOVER]
        info.ping_pong = station == service.left and service.since_handover <= PING_PONG_STEPS
        stations.hand_over(episodes, service, station)
        episode, cost = episodes[station], service.handover_cost
    if queried:
        dynamics.fetch(lookups, episode)
        dynamics.adopt(lookups, episode)
        episode.queries, episode.distance = episode.queries + 1, distance
    snr = lanes.floats(episode.snr)
    write_info(
        lookups, episode, queried, lanes.lane(log1p(snr), 0), lanes.lane(decibels(snr), 0), info
    )
    info.station, info.handovers = service.serving, service.handovers
    rewards[k], terminated[k] = info.rate_bps * 1e-9 - cost * queried, episodes[0].ended


@inline
def _observe(lookups: Lookups, episodes: NDArray[Any], service: Record, out: Observations) -> None:
    serving, levels_db = episodes[service.serving], service.levels_db
    dynamics.read_pilots(lookups, serving)
    dynamics.compare_pilots(lookups, serving)
    observation.observe(lookups, serving, lanes.lane(log1p(lanes.floats(serving.distance)), 0), out)
    at = len(out) - _SERVING - _PER_NEIGHBOUR * (len(episodes) - 1)
    own = levels_db[service.serving], service.serving, service.since_handover, service.handover_cost
    _put(out, len(out) - _SERVING, own, _SERVING_UNITS)
    out[-1] = len(episodes) - 1
    for place in range(len(episodes) - 1):
        station = service.ranking[place]
        x_m, y_m = episodes[station].estimate_m[0], episodes[station].estimate_m[1]
        other = levels_db[station], station, np.sqrt(x_m * x_m + y_m * y_m), math.atan2(y_m, x_m)
        _put(out, at + place * _PER_NEIGHBOUR, other, _NEIGHBOUR_UNITS)


@inline
def _put(out: Observations, at: int, values: tuple[Any, ...], units: Observations) -> None:
    out[at], out[at + 1] = values[0] / units[0], values[1] / units[1]
    out[at + 2], out[at + 3] = values[2] / units[2], values[3] / units[3]
