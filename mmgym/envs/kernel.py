"""The compiled step of a batch of episodes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmgym.envs import walker as dynamics
from mmgym.envs.observation import Observations, observe
from mmgym.envs.tables import Tables
from mmgym.jit import lanes
from mmgym.jit.bit_sets import members
from mmgym.jit.decorators import Record, inline, kernel
from mmgym.jit.functions import log, log1p
from mmgym.jit.lanes import WIDTH
from mmgym.radio import blockage

KEEP, QUERY, RESTART, SKIP = range(4)
"""What a walker is told. One that has ended takes KEEP and QUERY to mean RESTART."""

REWARD, RATE_BPS, SNR_DB, DISTANCE, X_M, Y_M = range(NUMBERS := 6)
QUERIES, POINT = range(COUNTS := 2)
QUERIED, TERMINATED = range(FLAGS := 2)
Outputs = tuple[Observations, NDArray[np.float64], NDArray[np.int64], NDArray[np.bool_]]
"""Observations, then numbers, counts and flags with the rows above and a column per walker."""
Batch = tuple[Tables, NDArray[Any], NDArray[Any], NDArray[np.int64], Outputs]
"""The tables; each walker's state, crowds and order; and where the results go."""

LEAST_SNR = 1e-20


@kernel
def step(batch: Batch, first: int, end: int) -> None:
    """Carry out the orders of the walkers from ``first`` up to ``end``.

    Each stage runs over a small tile of walkers before the next begins. A stage is one long chain
    of dependent operations, and this way the processor overlaps those of neighbouring walkers.
    A large batch does not fit in the cache, so a stage also asks for what a later one will read.
    """
    tables, walkers, crowds, orders, outputs = batch
    for start in range(first, end, WIDTH):
        active = moving = querying = 0
        for bit in range(min(WIDTH, end - start)):
            walker, order = walkers[start + bit], orders[start + bit]
            if order == SKIP:
                continue
            if order == RESTART or walker.ended:
                dynamics.begin(tables, walker, crowds[start + bit])
                walker.snr = walker.distance = 0
            else:
                dynamics.foresee(tables, walker)
                querying |= ((order == QUERY) & _may_query(tables, walker)) << bit
                walker.ended = walker.step == tables.routes[walker.route].steps
            active, moving = active | 1 << bit, moving | (not walker.ended) << bit

        for k in members(querying, start):
            dynamics.fetch(tables, walkers[k])
        for k in members(querying, start):
            dynamics.adopt(tables, walkers[k])
            walkers[k].queries += 1
        _report(tables, walkers, start, active, querying, outputs)
        for k in members(moving, start):
            dynamics.move_on(tables, walkers[k])
            blockage.foresee(crowds[k])
        for k in members(moving, start):
            dynamics.draw_errors(tables, walkers[k])
        for k in members(moving, start):
            dynamics.block(tables, walkers[k], crowds[k])
        for k in members(active, start):
            dynamics.read_pilots(tables, walkers[k])
            lanes.prefetch(walkers, k + WIDTH)
        distances = lanes.floats(0)
        for k in members(active, start):
            dynamics.compare_pilots(tables, walkers[k])
            distances = lanes.where(lanes.indices() == k - start, walkers[k].distance, distances)
        distances = lanes.settled(log1p(distances))
        for k in members(active, start):
            observe(tables, walkers[k], lanes.lane(distances, k - start), outputs[0][k])


@inline
def _may_query(tables: Tables, walker: Record) -> bool:
    rules = tables.rules[0]
    return not rules.hard_budget or walker.queries < rules.max_queries


@inline
def _report(
    tables: Tables, walkers: NDArray[Any], start: int, active: int, queried: int, outputs: Outputs
) -> None:
    """Write what the tile's walkers have earned. Here each lane is a walker."""
    snr = lanes.floats(0)
    for bit in members(active, 0):
        snr = lanes.where(lanes.indices() == bit, walkers[start + bit].snr, snr)
    log1p_snr = lanes.settled(log1p(snr))
    snr_db = lanes.settled(log(lanes.maximum(snr, LEAST_SNR)) * (10 / math.log(10)))
    _, numbers, counts, flags = outputs
    for bit in members(active, 0):
        k, paid = np.uint32(start + bit), queried >> bit & 1
        walker, rate_bps = walkers[k], dynamics.rate_bps(tables, lanes.lane(log1p_snr, bit))
        stop = tables.stops[walker.stop]
        numbers[REWARD, k] = rate_bps * 1e-9 - walker.query_cost * paid
        numbers[RATE_BPS, k], numbers[SNR_DB, k] = rate_bps, lanes.lane(snr_db, bit)
        numbers[DISTANCE, k], numbers[X_M, k], numbers[Y_M, k] = walker.distance, stop.x_m, stop.y_m
        counts[QUERIES, k], counts[POINT, k] = walker.queries, walker.step
        flags[QUERIED, k], flags[TERMINATED, k] = paid, walker.ended
