"""The observation: its entries' names, scales and bounds, and the code that fills it."""

import math
from typing import NamedTuple

import gymnasium
import numpy as np
from numpy.typing import NDArray

from mmgym import limits
from mmgym.envs import walker as dynamics
from mmgym.envs.tables import Tables
from mmgym.jit import lanes
from mmgym.jit.decorators import Record, inline
from mmgym.jit.functions import log, log1p
from mmgym.jit.lanes import Lanes
from mmgym.radio.skeletons import DIRECTION_U, DIRECTION_V

Observations = NDArray[np.float32]


class Entry(NamedTuple):
    """An entry is its quantity over ``unit``. The bounds are the quantity's."""

    name: str
    group: str
    unit: float
    low: float
    high: float


_SPAN_M = 2.0 * (limits.RANGE_M + limits.LOCATION_ERROR_M)
_LEVEL_DB = (-200.0, 400.0)
_MOST_STEPS = limits.WALK_POINTS

SCALARS = (
    Entry("log1p_distance", "distance", 1, 0, 100),
    Entry("best_pilot", "pilots", 20, *_LEVEL_DB),
    Entry("best_expected", "pilots", 20, *_LEVEL_DB),
    Entry("estimate_forward", "position", 50, -_SPAN_M, _SPAN_M),
    Entry("estimate_left", "position", 50, -_SPAN_M, _SPAN_M),
    Entry("step_forward", "position", 20, -_SPAN_M, _SPAN_M),
    Entry("step_left", "position", 20, -_SPAN_M, _SPAN_M),
    Entry("since_query_forward", "position", 20, -_SPAN_M, _SPAN_M),
    Entry("since_query_left", "position", 20, -_SPAN_M, _SPAN_M),
    Entry("age", "history", 10, 0, _MOST_STEPS),
    Entry("queries", "history", 20, 0, _MOST_STEPS),
    Entry("queries_left", "history", 20, -_MOST_STEPS, _MOST_STEPS),
    Entry("location_error", "settings", 20, 0, limits.LOCATION_ERROR_M),
    Entry("query_cost", "settings", 0.2, 0, 1_000),
    Entry("step_length", "settings", 3, 0, 100),
    *(
        Entry(f"log2_{end}_{side}", "settings", 3, 0, math.log2(limits.ARRAY_SIDE))
        for end in ("base", "user")
        for side in ("columns", "rows")
    ),
)
PER_BEAM = (
    Entry("pilot", "pilots", 20, *_LEVEL_DB),
    Entry("expected", "pilots", 20, *_LEVEL_DB),
    Entry("beam_u", "beams", 1, -1, 1),
    Entry("beam_v", "beams", 1, -1, 1),
)

INDEX = {entry.name: index for index, entry in enumerate(SCALARS)}
_SCALARS = len(SCALARS)
_PER_UNIT = np.array([1 / entry.unit for entry in SCALARS], np.float32)
_UNITS_PER_NEPER = 20 / math.log(10) / PER_BEAM[0].unit


def entries(skeleton_size: int) -> tuple[Entry, ...]:
    beams = [e._replace(name=f"{e.name}_{k}") for e in PER_BEAM for k in range(skeleton_size)]
    return (*SCALARS, *beams)


def observation_names(skeleton_size: int = 4) -> tuple[str, ...]:
    """The names of the observation's entries, in order. Only the last depend on the skeleton.

    >>> observation_names()[:2], len(observation_names())
    (('log1p_distance', 'best_pilot'), 35)
    """
    return tuple(entry.name for entry in entries(skeleton_size))


def observation_space(skeleton_size: int) -> gymnasium.spaces.Box:
    unit, low, high = np.array([entry[2:] for entry in entries(skeleton_size)]).T
    slack = 1 + 1e-6  # For rounding in float32.
    return gymnasium.spaces.Box(*((bound / unit * slack).astype("f4") for bound in (low, high)))


def quantity(observations: Observations, name: str) -> Observations:
    """One of ``SCALARS`` in its own unit (dB, metres, steps), from an observation or a batch."""
    return np.asarray(observations)[..., INDEX[name]] * SCALARS[INDEX[name]].unit


@inline
def observe(tables: Tables, walker: Record, out: Observations) -> None:
    """Sound the held skeleton, and write what the base station then knows."""
    pilots = _level(dynamics.measure(tables, walker))
    expected = _level(lanes.load(walker.reference, 0))
    rules, sizes = tables.rules[0], tables.antennas[walker.antennas].log2_sides
    now, last, queried = walker.estimate_m, walker.last_estimate_m, walker.query_estimate_m
    size = tables.skeletons.beams.shape[1]
    used, f4 = lanes.indices() < size, np.float32
    scalars = (
        log1p(walker.distance),
        lanes.largest(lanes.where(used, pilots, -np.inf)) * f4(20),
        lanes.largest(lanes.where(used, expected, -np.inf)) * f4(20),
        now[0],
        now[1],
        now[0] - last[0],
        now[1] - last[1],
        now[0] - queried[0],
        now[1] - queried[1],
        f4(walker.age),
        f4(walker.queries),
        f4(min(rules.max_queries - walker.queries, _MOST_STEPS)),
        walker.location_error_m,
        f4(walker.query_cost),
        rules.step_m,
        sizes[0],
        sizes[1],
        sizes[2],
        sizes[3],
    )
    for index in range(_SCALARS):
        out[index] = scalars[index] * _PER_UNIT[index]
    u, v = (
        dynamics.stored(tables, walker, DIRECTION_U),
        dynamics.stored(tables, walker, DIRECTION_V),
    )
    for row, values in enumerate((pilots, expected, u, v)):
        lanes.store_where(out, _SCALARS + row * size, values, used)


@inline
def _level(amplitudes: Lanes) -> Lanes:
    """Decibels over the noise floor, in the entry's unit. A beam that is not held reads 0."""
    return log(lanes.where(amplitudes > 0, amplitudes, 1)) * _UNITS_PER_NEPER
