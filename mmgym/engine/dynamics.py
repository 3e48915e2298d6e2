"""One episode's state and dynamics, in compiled code.

Chance is a function of the episode's key and the step alone, so actions cannot change it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmgym.engine.lookups import Lookups
from mmgym.jit import chance, lanes
from mmgym.jit.chance import Key
from mmgym.jit.decorators import Record, inline, routine
from mmgym.jit.functions import cos_sin, exp2
from mmgym.jit.lanes import QUAD, WIDTH, Lanes
from mmgym.jit.records import record
from mmgym.radio import blockage, link, skeletons

_LANES, _XY = ("f4", WIDTH), ("f4", 2)
EPISODE = record(
    amplitude=_LANES,
    pilot_error=_LANES,
    pilots=_LANES,
    reference=_LANES,
    normal_re=("f4", 2 * WIDTH),
    normal_im=("f4", 2 * WIDTH),
    key="u8",
    query_cost="f8",
    walk="u4",
    antennas="u4",
    point="u4",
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
    number="i8",
)
"""``pilots`` and ``reference`` are the amplitudes of H_i and H_0."""

FADING = QUAD
"""Where the 16 paths' fading starts among a point's 32 draws from CN(0, 1).

The first four draws are for the first four pilots and the location error, and the last twelve for
further pilots. In that order, most points need only the first sixteen to be drawn at all.
"""

_WALK, _ANTENNAS, _RADIUS, _COST, _OBSTACLES, _STEPS = range(6)
_SILENCE = np.zeros(WIDTH, np.float32)
_OCTAVES_PER_DB = math.log2(10) / 20
"""Of an amplitude."""


@routine
def begin(lookups: Lookups, episode: Record, groups: NDArray[Any]) -> None:
    """Draw the seed's next episode, and fetch the free skeleton at point 0."""
    settings = lookups.settings[0]
    key = episode.key = chance.branch(chance.branch(episode.seed, 0), episode.number)
    episode.number += 1
    episode.walk = int(_between(0, len(lookups.walks), key, _WALK))
    episode.antennas = int(_between(0, len(lookups.antennas), key, _ANTENNAS))
    radii_m, costs = settings.location_error_m, settings.query_cost
    episode.location_error_m = _between(radii_m[0], radii_m[1], key, _RADIUS)
    episode.query_cost = _between(costs[0], costs[1], key, _COST)
    walk, obstacles_key = lookups.walks[episode.walk], chance.branch(key, _OBSTACLES)
    blockage.place(groups, lookups.strips, walk, settings, obstacles_key)
    episode.step, episode.queries, episode.ended = -1, 0, False
    advance(lookups, episode, groups)
    fetch(lookups, episode)
    adopt(lookups, episode)


@inline
def _between(low: float, high: float, key: Key, index: int) -> float:
    return low + (high - low) * chance.uniform(chance.branch(key, index))


@inline
def advance(lookups: Lookups, episode: Record, groups: NDArray[Any]) -> None:
    """Move to the next point, and draw its channel, pilot errors and position estimate."""
    move_on(lookups, episode)
    draw_errors(lookups, episode)
    block(lookups, episode, groups)


@inline
def move_on(lookups: Lookups, episode: Record) -> None:
    episode.step += 1
    episode.age += 1
    episode.point = lookups.walks[episode.walk].first_point + episode.step
    point = lookups.walk_points[episode.point]
    lanes.prefetch(lookups.legs, point.first_legs)
    few = point.paths <= WIDTH - FADING and skeleton_size(lookups) <= FADING
    for half in range(1 if few else 2):
        re, im = chance.complex_normals(
            chance.branch(episode.key, _STEPS + 2 * episode.step + half)
        )
        lanes.store(episode.normal_re, half * WIDTH, re)
        lanes.store(episode.normal_im, half * WIDTH, im)
    if not lookups.settings[0].rayleigh:
        re, im = cos_sin(lanes.load(lookups.phases[episode.point], 0))
        lanes.store(episode.normal_re, FADING, re)
        lanes.store(episode.normal_im, FADING, im)


@inline
def draw_errors(lookups: Lookups, episode: Record) -> None:
    settings, draws = lookups.settings[0], episode.normal_re
    normal = lanes.where(lanes.indices() < FADING, lanes.load(draws, 0), lanes.load(draws, WIDTH))
    octaves = normal * (np.float32(math.sqrt(2) * _OCTAVES_PER_DB) * settings.pilot_error_db)
    lanes.store(episode.pilot_error, 0, exp2(octaves))
    _locate(episode, lookups.walk_points[episode.point], settings.error_memory)


@inline
def block(lookups: Lookups, episode: Record, groups: NDArray[Any]) -> None:
    walk, point = lookups.walks[episode.walk], lookups.walk_points[episode.point]
    if lookups.settings[0].moving_share:
        blockage.move(groups, walk, episode.step)
    loss_db = lanes.floats(0)
    for row in range(point.first_legs, point.end_legs):
        loss_db += blockage.loss_db(groups, walk, lookups.legs[row])
    through = exp2(loss_db * -_OCTAVES_PER_DB) * lookups.antennas[episode.antennas].scale
    lanes.store(episode.amplitude, 0, lanes.load(point.amplitude, 0) * through)


@inline
def _locate(episode: Record, point: Record, memory: float) -> None:
    """Estimate the position.

    The drift is a Gauss-Markov process in four dimensions. Its direction is uniform on the
    3-sphere, whose shadow on a plane is uniform over the disk, however strong the correlation.
    """
    drift = episode.normal_im
    if memory:
        kept = memory if episode.step else np.float32(0)
        for axis in range(QUAD):
            episode.drift[axis] = kept * episode.drift[axis] + np.sqrt(1 - kept**2) * drift[axis]
            drift[axis] = episode.drift[axis]
    x, y, z, w = drift[0], drift[1], drift[2], drift[3]
    scale_m = episode.location_error_m / np.sqrt(x * x + y * y + z * z + w * w)
    episode.last_estimate_m[0] = episode.estimate_m[0]
    episode.last_estimate_m[1] = episode.estimate_m[1]
    episode.estimate_m[0] = point.forward_m + scale_m * x
    episode.estimate_m[1] = point.left_m + scale_m * y


@inline
def prefetch(lookups: Lookups, episode: Record) -> None:
    """Start reading what the coming step needs. A pool of streets does not fit in the cache."""
    lanes.prefetch(lookups.walk_points, episode.point + 1)
    lanes.prefetch(lookups.buckets, lookups.walk_points[episode.point].bucket)
    prefetch_skeleton(lookups, episode)


@inline
def prefetch_skeleton(lookups: Lookups, episode: Record) -> None:
    lanes.prefetch(lookups.skeletons.beams[episode.skeleton], 0)
    lanes.prefetch(lookups.skeletons.stored[episode.skeleton], 0)
    lanes.prefetch(lookups.skeletons.gram[episode.skeleton], 0)


@inline
def look_up(lookups: Lookups, episode: Record) -> int:
    """The skeleton that a query would return here."""
    walk, start = lookups.walks[episode.walk], lookups.walk_points[episode.point].bucket
    x_m, y_m = episode.estimate_m[0], episode.estimate_m[1]
    slot = skeletons.nearest(lookups.buckets, walk, start, x_m, y_m)
    return lookups.antennas[episode.antennas].first_skeleton + slot


@inline
def fetch(lookups: Lookups, episode: Record) -> None:
    """The first half of a query: replace the held skeleton."""
    episode.skeleton, episode.age = look_up(lookups, episode), 0
    prefetch_skeleton(lookups, episode)
    episode.query_estimate_m[0] = episode.estimate_m[0]
    episode.query_estimate_m[1] = episode.estimate_m[1]


@inline
def adopt(lookups: Lookups, episode: Record) -> None:
    """The second half: sound the new skeleton here, and make it H_0."""
    expected = lookups.skeletons.stored[episode.skeleton, skeletons.EXPECTED]
    lanes.store(
        episode.reference, 0, lanes.load_where(expected, 0, lanes.indices() < len(expected))
    )
    read_pilots(lookups, episode)
    if lookups.settings[0].measured_reference:
        lanes.store(episode.reference, 0, lanes.load(episode.pilots, 0))
    gram = lookups.skeletons.gram[episode.skeleton]
    episode.reference_norm = link.frobenius_distance(episode.reference, _SILENCE, gram)


@inline
def read_pilots(lookups: Lookups, episode: Record) -> None:
    """Read the amplitude on each held beam pair, and note the best pair's SNR."""
    averaged, faded = sound(lookups, episode, episode.skeleton)
    episode.snr = lanes.largest(faded)
    power = faded if lookups.settings[0].instantaneous else averaged
    pilots = lanes.sqrt(power + 1) * lanes.load(episode.pilot_error, 0)
    lanes.store(episode.pilots, 0, lanes.where(lanes.load(episode.reference, 0) > 0, pilots, 0))


@inline
def compare_pilots(lookups: Lookups, episode: Record) -> None:
    """d = ‖H_i − H_0‖, over ‖H_0‖ if it is normalised."""
    gram = lookups.skeletons.gram[episode.skeleton]
    episode.distance = link.frobenius_distance(episode.pilots, episode.reference, gram)
    if lookups.settings[0].normalize:
        episode.distance /= max(episode.reference_norm, np.float32(1e-6))


@inline
def sound(lookups: Lookups, episode: Record, skeleton: int) -> tuple[Lanes, Lanes]:
    sides = lookups.antennas[episode.antennas].sides
    return link.sound(channel(lookups, episode), lookups.skeletons.beams[skeleton], sides)


@inline
def channel(lookups: Lookups, episode: Record) -> link.Channel:
    point, re, im = lookups.walk_points[episode.point], episode.normal_re, episode.normal_im
    return link.Channel(point.paths, point.directions, episode.amplitude, re[FADING:], im[FADING:])


@inline
def skeleton_size(lookups: Lookups) -> int:
    return lookups.settings[0].skeleton_size


@inline
def rate_bps(lookups: Lookups, log1p_snr: float) -> float:
    """R = B log2(1 + SNR). Callers take the logarithm, as they have many SNRs at once."""
    return lookups.settings[0].bandwidth_hz * (1 / math.log(2)) * log1p_snr
