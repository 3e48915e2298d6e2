"""An episode's obstacles: where they stand, how they move, and what they take from each path."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmgym.jit import chance, lanes
from mmgym.jit.chance import Key
from mmgym.jit.decorators import Record, inline
from mmgym.jit.lanes import WIDTH, Lanes
from mmgym.jit.records import record
from mmgym.world.obstacles import KINDS, LOSS_DB, STRIP_M

STRIP = record(x_m="f4", y_m="f4", length_m="f4", before="f4")
"""``before`` is the share of the kind's room that earlier strips have."""

_SLOTS = ("f4", len(KINDS) * WIDTH)
CROWD = record(
    x_m=_SLOTS, y_m=_SLOTS, loss_db=_SLOTS, start_m=_SLOTS, span_m=_SLOTS, lap=_SLOTS, pace=_SLOTS
)
"""Sixteen obstacles of each kind, in the street frame. ``lap`` runs to 1 there and back."""

ABSENT_M = 1e9
"""The x of a slot that holds no obstacle."""

_KINDS = len(KINDS)
_HALF_WIDTH_M, _HEIGHT_M, _SPEED_M_S = (np.array(KINDS) * [0.5, 1, 1 / 3.6]).T.astype("f4").copy()


@inline
def place(
    crowds: NDArray[Any],
    strips: NDArray[Any],
    route: Record,
    moving_share: float,
    step_s: float,
    key: Key,
) -> None:
    """Scatter a route's obstacles evenly over its strips. Their number is rounded at random."""
    for kind in range(_KINDS):
        kind_key = chance.branch(key, kind)
        room = strips[route.first_strip[kind] : route.first_strip[kind + 1]]
        count = int(route.obstacles_per_kind + chance.uniform(kind_key)) if len(room) else 0
        for number in range(route.crowds):
            crowd, first = crowds[number], kind * WIDTH
            crowd_key = chance.branch(kind_key, number)
            present = min(count - number * WIDTH, WIDTH)
            _pick_strips(crowd, first, present, room, chance.uniforms(chance.branch(crowd_key, 0)))
            across, lap, loss, motion = (
                chance.uniforms(chance.branch(crowd_key, 1)),
                chance.uniforms(chance.branch(crowd_key, 2)),
                chance.uniforms(chance.branch(crowd_key, 3)),
                chance.uniforms(chance.branch(crowd_key, 4)),
            )
            x_m = lanes.load(crowd.x_m, first) + (across - 0.5) * STRIP_M
            pace = _SPEED_M_S[kind] * step_s / (2 * lanes.load(crowd.span_m, first))
            lanes.store(crowd.x_m, first, x_m)
            lanes.store(crowd.lap, first, lap)
            lanes.store(crowd.loss_db, first, LOSS_DB[0] + loss * (LOSS_DB[1] - LOSS_DB[0]))
            lanes.store(crowd.pace, first, lanes.where(motion < moving_share, pace, 0))
    move(crowds, route, 0)


@inline
def _pick_strips(crowd: Record, first: int, count: int, room: NDArray[Any], shares: Lanes) -> None:
    lanes.store(crowd.x_m, first, ABSENT_M)
    lanes.store(crowd.span_m, first, 1)
    for k in range(count):
        share, index, width = lanes.lane(shares, k), np.uint64(0), np.uint64(len(room))
        while width > 1:
            half = width >> np.uint64(1)
            index += half * np.uint64(room[index + half].before <= share)
            width -= half
        strip, slot = room[index], first + k
        crowd.x_m[slot], crowd.start_m[slot], crowd.span_m[slot] = (
            strip.x_m,
            strip.y_m,
            strip.length_m,
        )


@inline
def move(crowds: NDArray[Any], route: Record, step: int) -> None:
    """Put each obstacle where it is at a step, shuttling between the ends of its strip."""
    for number in range(route.crowds):
        crowd = crowds[number]
        for first in range(0, _KINDS * WIDTH, WIDTH):
            laps = lanes.load(crowd.lap, first) + lanes.load(crowd.pace, first) * step
            share = lanes.absolute(2 * (laps - lanes.floor(laps)) - 1)
            y_m = lanes.load(crowd.start_m, first) + lanes.load(crowd.span_m, first) * share
            lanes.store(crowd.y_m, first, y_m)


@inline
def loss_db(crowds: NDArray[Any], route: Record, stop: Record, legs: NDArray[Any]) -> Lanes:
    """Each path's loss at a stop: that of every obstacle, for each of its legs that crosses it."""
    loss = lanes.floats(0)
    for number in range(route.crowds):
        crowd = crowds[number]
        near = _within_reach(crowd, stop)
        while near:
            slot = lanes.lowest_bit(near)
            near &= near - 1
            for row in range(stop.first_legs, stop.end_legs):
                crossed = _crosses(legs[row], crowd.x_m[slot], crowd.y_m[slot], slot // WIDTH)
                loss = lanes.where(crossed, loss + crowd.loss_db[slot], loss)
    return loss


@inline
def _within_reach(crowd: Record, stop: Record) -> int:
    """A bit for each slot whose obstacle is near enough to a low leg to be worth testing."""
    near = 0
    for kind in range(_KINDS):
        x_m, y_m = lanes.load(crowd.x_m, kind * WIDTH), lanes.load(crowd.y_m, kind * WIDTH)
        box = stop.reach_m[kind]
        inside = (x_m > box[0]) & (y_m > box[1]) & (x_m < box[2]) & (y_m < box[3])
        near |= lanes.set_lanes(inside) << kind * WIDTH
    return near


@inline
def _crosses(legs: Record, x_m: float, y_m: float, kind: int) -> Lanes:
    """The slab test: whether the stretches of a leg within a box's three extents overlap."""
    enter, leave = lanes.floats(0), lanes.minimum(_share(legs, 2, _HEIGHT_M[kind]), 1)
    for axis, middle_m in ((0, x_m), (1, y_m)):
        middle = _share(legs, axis, middle_m)
        half = lanes.absolute(lanes.load(legs.slope, axis * WIDTH)) * _HALF_WIDTH_M[kind]
        enter, leave = lanes.maximum(enter, middle - half), lanes.minimum(leave, middle + half)
    return enter < leave


@inline
def _share(legs: Record, axis: int, at_m: float) -> Lanes:
    return lanes.load(legs.slope, axis * WIDTH) * at_m + lanes.load(legs.offset, axis * WIDTH)
