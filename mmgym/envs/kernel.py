"""The compiled step of a batch of episodes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmgym.envs import walker as dynamics
from mmgym.envs.observation import Observations, observe
from mmgym.envs.tables import Tables
from mmgym.jit import lanes
from mmgym.jit.decorators import Record, inline, kernel
from mmgym.jit.functions import log

KEEP, QUERY, RESTART, SKIP = range(4)
"""What a walker is told. One that has ended takes KEEP and QUERY to mean RESTART."""

REWARD, RATE_BPS, SNR_DB, DISTANCE, X_M, Y_M = range(NUMBERS := 6)
QUERIES, POINT = range(COUNTS := 2)
QUERIED, TERMINATED = range(FLAGS := 2)
Outputs = tuple[Observations, NDArray[np.float64], NDArray[np.int64], NDArray[np.bool_]]
"""Observations, then numbers, counts and flags with the rows above and a column per walker."""

LEAST_SNR = 1e-20


@kernel
def step(
    tables: Tables,
    walkers: NDArray[Any],
    crowds: NDArray[Any],
    orders: NDArray[np.int64],
    outputs: Outputs,
    first: int,
    end: int,
) -> None:
    """Carry out the orders of the walkers from ``first`` up to ``end``."""
    for k in range(first, end):
        walker, order = walkers[k], orders[k]
        if order == SKIP:
            continue
        if order == RESTART or walker.ended:
            dynamics.begin(tables, walker, crowds[k])
            walker.snr = walker.distance = 0
            queried = False
        else:
            queried = order == QUERY and _may_query(tables, walker)
            if queried:
                dynamics.query(tables, walker)
                walker.queries += 1
            walker.ended = walker.step == tables.routes[walker.route].steps
        _report(tables, walker, queried, outputs, k)
        if not walker.ended:
            dynamics.advance(tables, walker, crowds[k])
        observe(tables, walker, outputs[0][k])


@inline
def _may_query(tables: Tables, walker: Record) -> bool:
    rules = tables.rules[0]
    return not rules.hard_budget or walker.queries < rules.max_queries


@inline
def _report(tables: Tables, walker: Record, queried: bool, outputs: Outputs, k: int) -> None:
    _, numbers, counts, flags = outputs
    stop, rate_bps = tables.stops[walker.stop], dynamics.rate_bps(tables, walker.snr)
    nepers = lanes.lane(log(lanes.maximum(walker.snr, LEAST_SNR)), 0)
    numbers[REWARD, k] = rate_bps * 1e-9 - walker.query_cost * queried
    numbers[RATE_BPS, k], numbers[SNR_DB, k] = rate_bps, nepers * (10 / math.log(10))
    numbers[DISTANCE, k], numbers[X_M, k], numbers[Y_M, k] = walker.distance, stop.x_m, stop.y_m
    counts[QUERIES, k], counts[POINT, k] = walker.queries, walker.step
    flags[QUERIED, k], flags[TERMINATED, k] = queried, walker.ended
