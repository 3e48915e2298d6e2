"""One episode's state and dynamics, in compiled code.

Chance is a function of the episode's key and the step alone, so actions cannot change it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmgym.envs.tables import Tables
from mmgym.jit import chance, lanes
from mmgym.jit.chance import Key
from mmgym.jit.decorators import Record, inline, routine
from mmgym.jit.functions import cos_sin, exp2, log1p
from mmgym.jit.lanes import WIDTH, Lanes
from mmgym.jit.records import record
from mmgym.radio import blockage, link, skeletons

_LANES, _XY = ("f4", WIDTH), ("f4", 2)
WALKER = record(
    amplitude=_LANES,
    fading_re=_LANES,
    fading_im=_LANES,
    pilot_error=_LANES,
    reference=_LANES,
    key="u8",
    query_cost="f8",
    route="u4",
    antennas="u4",
    stop="u4",
    skeleton="u4",
    step="i4",
    age="i4",
    queries="i4",
    location_error_m="f4",
    reference_norm="f4",
    snr="f4",
    distance="f4",
    ended="?",
    drift=_XY,
    estimate_m=_XY,
    last_estimate_m=_XY,
    query_estimate_m=_XY,
    seed="u8",
    episodes="i8",
)
"""``reference`` holds the pilot amplitudes of H_0. ``drift`` is the Gaussian behind the error."""

_ROUTE, _ANTENNAS, _RADIUS, _COST, _OBSTACLES, _STEPS = range(6)
_OCTAVES_PER_DB = math.log2(10) / 20
"""Of an amplitude."""


@routine
def begin(tables: Tables, walker: Record, crowds: NDArray[Any]) -> None:
    """Draw the seed's next episode, and fetch the free skeleton at point 0."""
    rules = tables.rules[0]
    key = walker.key = chance.branch(chance.branch(walker.seed, 0), walker.episodes)
    walker.episodes += 1
    walker.route = int(_between(0, len(tables.routes), key, _ROUTE))
    walker.antennas = int(_between(0, len(tables.antennas), key, _ANTENNAS))
    radii_m, costs = rules.location_error_m, rules.query_cost
    walker.location_error_m = _between(radii_m[0], radii_m[1], key, _RADIUS)
    walker.query_cost = _between(costs[0], costs[1], key, _COST)
    route, obstacles_key = tables.routes[walker.route], chance.branch(key, _OBSTACLES)
    blockage.place(crowds, tables.strips, route, rules.moving_share, rules.step_s, obstacles_key)
    walker.step, walker.queries, walker.ended = -1, 0, False
    advance(tables, walker, crowds)
    query(tables, walker)


@inline
def _between(low: float, high: float, key: Key, index: int) -> float:
    return low + (high - low) * chance.uniform(chance.branch(key, index))


@inline
def advance(tables: Tables, walker: Record, crowds: NDArray[Any]) -> None:
    """Move to the next point, and draw its channel, pilot errors and position estimate."""
    rules, route = tables.rules[0], tables.routes[walker.route]
    walker.step += 1
    walker.age += 1
    walker.stop = route.first_stop + walker.step
    stop = tables.stops[walker.stop]

    if rules.rayleigh:
        re, im = chance.complex_normals(chance.branch(walker.key, _STEPS + 2 * walker.step))
    else:
        re, im = cos_sin(lanes.load(tables.phases[walker.stop], 0))
    lanes.store(walker.fading_re, 0, re)
    lanes.store(walker.fading_im, 0, im)

    re, im = chance.complex_normals(chance.branch(walker.key, _STEPS + 2 * walker.step + 1))
    error_octaves = re * (math.sqrt(2) * _OCTAVES_PER_DB * rules.pilot_error_db)
    lanes.store(walker.pilot_error, 0, exp2(error_octaves))
    _locate(walker, stop, rules.error_memory, lanes.lane(im, 0), lanes.lane(im, 1))

    if rules.moving_share:
        blockage.move(crowds, route, walker.step)
    through = exp2(blockage.loss_db(crowds, route, stop, tables.legs) * -_OCTAVES_PER_DB)
    scale = tables.antennas[walker.antennas].scale
    lanes.store(walker.amplitude, 0, lanes.load(stop.amplitude, 0) * scale * through)


@inline
def _locate(walker: Record, stop: Record, memory: float, x: float, y: float) -> None:
    """Estimate the position, given a fresh draw x + jy from CN(0, 1).

    The drift is a Gauss-Markov process. Its squared size is exponential, so 1 − exp(−|drift|²) is
    uniform, and the error is uniform over the disk's area however strong the correlation.
    """
    one = np.float32(1)
    if memory and walker.step:
        fresh = np.sqrt(one - memory * memory)
        x, y = memory * walker.drift[0] + fresh * x, memory * walker.drift[1] + fresh * y
    walker.drift[0], walker.drift[1] = x, y
    size = max(x * x + y * y, np.float32(1e-30))
    area_share = one - lanes.lane(exp2(lanes.floats(size) * -math.log2(math.e)), 0)
    scale_m = walker.location_error_m * np.sqrt(max(area_share, np.float32(0)) / size)
    walker.last_estimate_m[0], walker.last_estimate_m[1] = (
        walker.estimate_m[0],
        walker.estimate_m[1],
    )
    walker.estimate_m[0] = stop.forward_m + scale_m * x
    walker.estimate_m[1] = stop.left_m + scale_m * y


@inline
def look_up(tables: Tables, walker: Record) -> int:
    """The skeleton that a query would return here."""
    route, start = tables.routes[walker.route], tables.stops[walker.stop].bucket
    x_m, y_m = walker.estimate_m[0], walker.estimate_m[1]
    slot = skeletons.nearest(tables.buckets, route, start, x_m, y_m)
    return tables.antennas[walker.antennas].first_skeleton + slot


@inline
def query(tables: Tables, walker: Record) -> None:
    """Replace the held skeleton, and H_0 with it."""
    walker.skeleton, walker.age = look_up(tables, walker), 0
    walker.query_estimate_m[0] = walker.estimate_m[0]
    walker.query_estimate_m[1] = walker.estimate_m[1]
    reference = stored(tables, walker, skeletons.EXPECTED)
    pilots = _read_pilots(tables, walker, reference > 0)
    if tables.rules[0].measured_reference:
        reference = pilots
    lanes.store(walker.reference, 0, reference)
    walker.reference_norm = link.frobenius_norm(reference, tables.skeletons.gram[walker.skeleton])


@inline
def measure(tables: Tables, walker: Record) -> Lanes:
    """Send pilots along the held skeleton, set d, and return their amplitudes."""
    reference = lanes.load(walker.reference, 0)
    pilots = _read_pilots(tables, walker, reference > 0)
    distance = link.frobenius_norm(pilots - reference, tables.skeletons.gram[walker.skeleton])
    if tables.rules[0].normalize:
        distance /= max(walker.reference_norm, np.float32(1e-6))
    walker.distance = distance
    return pilots


@inline
def _read_pilots(tables: Tables, walker: Record, held: Lanes) -> Lanes:
    """The amplitude read on each held beam pair. Also notes the best pair's SNR."""
    averaged, faded = sound(tables, walker, walker.skeleton)
    walker.snr = lanes.largest(faded)
    power = faded if tables.rules[0].instantaneous else averaged
    return lanes.where(held, lanes.sqrt(power + 1) * lanes.load(walker.pilot_error, 0), 0)


@inline
def sound(tables: Tables, walker: Record, skeleton: int) -> tuple[Lanes, Lanes]:
    sides = tables.antennas[walker.antennas].sides
    return link.sound(channel(tables, walker), tables.skeletons.beams[skeleton], sides)


@inline
def channel(tables: Tables, walker: Record) -> link.Channel:
    return link.Channel(
        tables.stops[walker.stop].directions,
        lanes.load(walker.amplitude, 0),
        lanes.load(walker.fading_re, 0),
        lanes.load(walker.fading_im, 0),
    )


@inline
def stored(tables: Tables, walker: Record, row: int) -> Lanes:
    """One row of what the database stores for the held skeleton."""
    values = tables.skeletons.stored[walker.skeleton, row]
    return lanes.load_where(values, 0, lanes.indices() < len(values))


@inline
def rate_bps(tables: Tables, snr: float) -> float:
    return tables.rules[0].bandwidth_hz / math.log(2) * log1p(snr)
