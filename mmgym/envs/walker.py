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
from mmgym.jit.functions import cos_sin, exp2
from mmgym.jit.lanes import QUAD, WIDTH, Lanes
from mmgym.jit.records import record
from mmgym.radio import blockage, link, skeletons

_LANES, _XY = ("f4", WIDTH), ("f4", 2)
WALKER = record(
    amplitude=_LANES,
    pilot_error=_LANES,
    pilots=_LANES,
    reference=_LANES,
    normal_re=("f4", 2 * WIDTH),
    normal_im=("f4", 2 * WIDTH),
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
    estimate_m=_XY,
    last_estimate_m=_XY,
    drift=("f4", QUAD),
    query_estimate_m=_XY,
    seed="u8",
    episodes="i8",
)
"""``pilots`` and ``reference`` are the amplitudes of H_i and H_0."""

FADING = QUAD
"""Where the 16 paths' fading starts among a point's 32 draws from CN(0, 1).

The first four draws are for the first four pilots and the location error, and the last twelve for
further pilots. In that order, most points need only the first sixteen to be drawn at all.
"""

_ROUTE, _ANTENNAS, _RADIUS, _COST, _OBSTACLES, _STEPS = range(6)
_SILENCE = np.zeros(WIDTH, np.float32)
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
    blockage.place(crowds, tables.strips, route, rules, obstacles_key)
    walker.step, walker.queries, walker.ended = -1, 0, False
    advance(tables, walker, crowds)
    fetch(tables, walker)
    adopt(tables, walker)


@inline
def _between(low: float, high: float, key: Key, index: int) -> float:
    return low + (high - low) * chance.uniform(chance.branch(key, index))


@inline
def advance(tables: Tables, walker: Record, crowds: NDArray[Any]) -> None:
    """Move to the next point, and draw its channel, pilot errors and position estimate."""
    move_on(tables, walker)
    draw_errors(tables, walker)
    block(tables, walker, crowds)


@inline
def move_on(tables: Tables, walker: Record) -> None:
    walker.step += 1
    walker.age += 1
    walker.stop = tables.routes[walker.route].first_stop + walker.step
    stop = tables.stops[walker.stop]
    lanes.prefetch(tables.legs, stop.first_legs)
    few = stop.paths <= WIDTH - FADING and skeleton_size(tables) <= FADING
    for half in range(1 if few else 2):
        re, im = chance.complex_normals(chance.branch(walker.key, _STEPS + 2 * walker.step + half))
        lanes.store(walker.normal_re, half * WIDTH, re)
        lanes.store(walker.normal_im, half * WIDTH, im)
    if not tables.rules[0].rayleigh:
        re, im = cos_sin(lanes.load(tables.phases[walker.stop], 0))
        lanes.store(walker.normal_re, FADING, re)
        lanes.store(walker.normal_im, FADING, im)


@inline
def draw_errors(tables: Tables, walker: Record) -> None:
    rules, draws = tables.rules[0], walker.normal_re
    normal = lanes.where(lanes.indices() < FADING, lanes.load(draws, 0), lanes.load(draws, WIDTH))
    octaves = normal * (np.float32(math.sqrt(2) * _OCTAVES_PER_DB) * rules.pilot_error_db)
    lanes.store(walker.pilot_error, 0, exp2(octaves))
    _locate(walker, tables.stops[walker.stop], rules.error_memory)


@inline
def block(tables: Tables, walker: Record, crowds: NDArray[Any]) -> None:
    route, stop = tables.routes[walker.route], tables.stops[walker.stop]
    if tables.rules[0].moving_share:
        blockage.move(crowds, route, walker.step)
    loss_db = lanes.floats(0)
    for row in range(stop.first_legs, stop.end_legs):
        loss_db += blockage.loss_db(crowds, route, tables.legs[row])
    through = exp2(loss_db * -_OCTAVES_PER_DB) * tables.antennas[walker.antennas].scale
    lanes.store(walker.amplitude, 0, lanes.load(stop.amplitude, 0) * through)


@inline
def _locate(walker: Record, stop: Record, memory: float) -> None:
    """Estimate the position.

    The drift is a Gauss-Markov process in four dimensions. Its direction is uniform on the
    3-sphere, whose shadow on a plane is uniform over the disk, however strong the correlation.
    """
    drift = walker.normal_im
    if memory:
        kept = memory if walker.step else np.float32(0)
        for axis in range(QUAD):
            walker.drift[axis] = kept * walker.drift[axis] + np.sqrt(1 - kept**2) * drift[axis]
            drift[axis] = walker.drift[axis]
    x, y, z, w = drift[0], drift[1], drift[2], drift[3]
    scale_m = walker.location_error_m / np.sqrt(x * x + y * y + z * z + w * w)
    walker.last_estimate_m[0] = walker.estimate_m[0]
    walker.last_estimate_m[1] = walker.estimate_m[1]
    walker.estimate_m[0] = stop.forward_m + scale_m * x
    walker.estimate_m[1] = stop.left_m + scale_m * y


@inline
def foresee(tables: Tables, walker: Record) -> None:
    """Start reading what the coming step needs. A pool of streets does not fit in the cache."""
    lanes.prefetch(tables.stops, walker.stop + 1)
    lanes.prefetch(tables.buckets, tables.stops[walker.stop].bucket)
    foresee_skeleton(tables, walker)


@inline
def foresee_skeleton(tables: Tables, walker: Record) -> None:
    lanes.prefetch(tables.skeletons.beams[walker.skeleton], 0)
    lanes.prefetch(tables.skeletons.stored[walker.skeleton], 0)
    lanes.prefetch(tables.skeletons.gram[walker.skeleton], 0)


@inline
def look_up(tables: Tables, walker: Record) -> int:
    """The skeleton that a query would return here."""
    route, start = tables.routes[walker.route], tables.stops[walker.stop].bucket
    x_m, y_m = walker.estimate_m[0], walker.estimate_m[1]
    slot = skeletons.nearest(tables.buckets, route, start, x_m, y_m)
    return tables.antennas[walker.antennas].first_skeleton + slot


@inline
def fetch(tables: Tables, walker: Record) -> None:
    """The first half of a query: replace the held skeleton."""
    walker.skeleton, walker.age = look_up(tables, walker), 0
    foresee_skeleton(tables, walker)
    walker.query_estimate_m[0] = walker.estimate_m[0]
    walker.query_estimate_m[1] = walker.estimate_m[1]


@inline
def adopt(tables: Tables, walker: Record) -> None:
    """The second half: sound the new skeleton here, and make it H_0."""
    expected = tables.skeletons.stored[walker.skeleton, skeletons.EXPECTED]
    lanes.store(walker.reference, 0, lanes.load_where(expected, 0, lanes.indices() < len(expected)))
    read_pilots(tables, walker)
    if tables.rules[0].measured_reference:
        lanes.store(walker.reference, 0, lanes.load(walker.pilots, 0))
    gram = tables.skeletons.gram[walker.skeleton]
    walker.reference_norm = link.frobenius_distance(walker.reference, _SILENCE, gram)


@inline
def read_pilots(tables: Tables, walker: Record) -> None:
    """Read the amplitude on each held beam pair, and note the best pair's SNR."""
    averaged, faded = sound(tables, walker, walker.skeleton)
    walker.snr = lanes.largest(faded)
    power = faded if tables.rules[0].instantaneous else averaged
    pilots = lanes.sqrt(power + 1) * lanes.load(walker.pilot_error, 0)
    lanes.store(walker.pilots, 0, lanes.where(lanes.load(walker.reference, 0) > 0, pilots, 0))


@inline
def compare_pilots(tables: Tables, walker: Record) -> None:
    """d = ‖H_i − H_0‖, over ‖H_0‖ if it is normalised."""
    gram = tables.skeletons.gram[walker.skeleton]
    walker.distance = link.frobenius_distance(walker.pilots, walker.reference, gram)
    if tables.rules[0].normalize:
        walker.distance /= max(walker.reference_norm, np.float32(1e-6))


@inline
def sound(tables: Tables, walker: Record, skeleton: int) -> tuple[Lanes, Lanes]:
    sides = tables.antennas[walker.antennas].sides
    return link.sound(channel(tables, walker), tables.skeletons.beams[skeleton], sides)


@inline
def channel(tables: Tables, walker: Record) -> link.Channel:
    stop, re, im = tables.stops[walker.stop], walker.normal_re, walker.normal_im
    return link.Channel(stop.paths, stop.directions, walker.amplitude, re[FADING:], im[FADING:])


@inline
def skeleton_size(tables: Tables) -> int:
    return tables.rules[0].skeleton_size


@inline
def rate_bps(tables: Tables, log1p_snr: float) -> float:
    """R = B log2(1 + SNR). Callers take the logarithm, as they have many SNRs at once."""
    return tables.rules[0].bandwidth_hz * (1 / math.log(2)) * log1p_snr
