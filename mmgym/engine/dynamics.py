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
from mmgym.limits import GAUSSIAN_CUT
from mmgym.radio import blockage, link, skeletons, turning

_LANES, _XY = ("f4", WIDTH), ("f4", 2)
EPISODE = record(
    amplitude=_LANES,
    pilot_error=_LANES,
    pilots=_LANES,
    reference=_LANES,
    normal_re=("f4", 2 * WIDTH),
    normal_im=("f4", 2 * WIDTH),
    key="u8",
    near="i8",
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
    slot="u4",
    station="u4",
    error_memory="f4",
    scale="f4",
    power_share="f4",
)
"""``pilots`` and ``reference`` are the amplitudes of H_i and H_0.

``slot`` is the database's slot behind ``skeleton``. ``power_share`` is what the episode's excess
loss leaves of the tabulated powers, and ``scale`` takes an amplitude to the channel's units.
"""

FADING = QUAD
"""Where the 16 paths' fading starts among a point's 32 draws from CN(0, 1).

The first four draws are for the first four pilots and the location error, and the last twelve for
further pilots. In that order, most points need only the first sixteen to be drawn at all.
"""

_WALK, _ANTENNAS, _RADIUS, _COST, _OBSTACLES, _STEPS = range(6)
_MORE, HANDOVER, LEVELS, SAMPLES = range(2**32, 2**32 + 4)
"""The branches of an episode's key. The last four are past those of all steps."""
_CACHED_POINTS = 256
_SILENCE = np.zeros(WIDTH, np.float32)
_OCTAVES_PER_DB = math.log2(10) / 20
"""Of an amplitude."""


@routine
def begin(lookups: Lookups, episode: Record, groups: NDArray[Any]) -> None:
    """Draw the seed's next episode, and fetch the free skeleton at point 0."""
    draw_episode(lookups, episode)
    draw_obstacles(lookups, episode, groups)
    advance(lookups, episode, groups)
    fetch(lookups, episode)
    adopt(lookups, episode)


@inline
def draw_episode(lookups: Lookups, episode: Record) -> None:
    """The walk and the settings, which are the same for each station. Their fading is not."""
    settings = lookups.settings[0]
    key = chance.branch(chance.branch(episode.seed, 0), episode.number)
    stations, walks = settings.stations, len(lookups.walks) // settings.stations
    number = int(between(0, walks, key, _WALK))
    if settings.walks_in_turn:
        number = (np.int64(episode.seed % Key(walks)) + episode.number) % walks
    choice = int(between(0, len(lookups.antennas) // stations, key, _ANTENNAS))
    episode.walk = number * stations + episode.station
    episode.antennas = choice * stations + episode.station
    radii_m, costs = settings.location_error_m, settings.query_cost
    episode.location_error_m = between(radii_m[0], radii_m[1], key, _RADIUS)
    episode.query_cost = between(costs[0], costs[1], key, _COST)

    more, through = chance.branch(key, _MORE), 1.0
    if settings.loss_range_db:
        through = 10 ** (-between(0, settings.loss_range_db, more, 0) / 20)
    episode.power_share = through**2
    episode.scale = lookups.antennas[episode.antennas].scale * through
    episode.error_memory = 0
    if settings.correlation_m:
        episode.error_memory = math.exp(
            -lookups.walks[episode.walk].step_m / settings.correlation_m
        )
    episode.key = chance.branch(more, episode.station) if episode.station else key
    episode.number += 1
    episode.step, episode.queries, episode.ended = -1, 0, False


@inline
def draw_obstacles(lookups: Lookups, episode: Record, groups: NDArray[Any]) -> None:
    key = chance.branch(episode.key, _OBSTACLES)
    blockage.place(groups, lookups.strips, lookups.walks[episode.walk], lookups.settings[0], key)


@inline
def between(low: float, high: float, key: Key, index: int) -> float:
    return low + (high - low) * chance.uniform(chance.branch(key, index))


@inline
def advance(lookups: Lookups, episode: Record, groups: NDArray[Any]) -> None:
    """Move to the next point, and draw its channel, pilot errors and position estimate."""
    move_on(lookups, episode)
    draw_errors(lookups, episode)
    spot(lookups, episode, groups)
    block(lookups, episode, groups)
    attenuate(lookups, episode)


@inline
def move_on(lookups: Lookups, episode: Record) -> None:
    episode.step += 1
    episode.age += 1
    episode.point = lookups.walks[episode.walk].first_point + episode.step
    if is_large(lookups):
        prefetch_legs(lookups, lookups.walk_points[episode.point])
    draw_fading(lookups, episode)


@inline
def draw_fading(lookups: Lookups, episode: Record) -> None:
    settings, point = lookups.settings[0], lookups.walk_points[episode.point]
    few = point.paths <= WIDTH - FADING and skeleton_size(lookups) <= FADING
    for half in range(1 if few else 2):
        re, im = chance.complex_normals(
            chance.branch(episode.key, _STEPS + 2 * episode.step + half)
        )
        lanes.store(episode.normal_re, half * WIDTH, re)
        lanes.store(episode.normal_im, half * WIDTH, im)
    if not settings.rayleigh:
        re, im = cos_sin(lanes.load(lookups.phases[episode.point], 0))
        if settings.rician:
            direct = lanes.indices() == point.direct
            steady = lanes.where(direct, settings.steady, 0)
            scattered = lanes.where(direct, settings.scattered, 1)
            re = re * steady + lanes.load(episode.normal_re, FADING) * scattered
            im = im * steady + lanes.load(episode.normal_im, FADING) * scattered
        lanes.store(episode.normal_re, FADING, re)
        lanes.store(episode.normal_im, FADING, im)


@inline
def draw_errors(lookups: Lookups, episode: Record) -> None:
    settings, draws = lookups.settings[0], episode.normal_re
    normal = lanes.where(lanes.indices() < FADING, lanes.load(draws, 0), lanes.load(draws, WIDTH))
    octaves = normal * (np.float32(math.sqrt(2) * _OCTAVES_PER_DB) * settings.pilot_error_db)
    lanes.store(episode.pilot_error, 0, exp2(octaves))
    _locate(episode, lookups.walk_points[episode.point], settings.gaussian)


@inline
def spot(lookups: Lookups, episode: Record, groups: NDArray[Any]) -> None:
    """Move the obstacles, unless the first station has, and note the first that ``block`` tests.

    A processor cannot foresee how many those are. Its wrong guess costs less if they are known.
    """
    walk, point = lookups.walks[episode.walk], lookups.walk_points[episode.point]
    if lookups.settings[0].moving_share and not episode.station:
        blockage.move(groups, walk, episode.step)
    if walk.obstacle_groups and point.first_legs < point.end_legs:
        episode.near = blockage.within_reach(groups[0], lookups.legs[point.first_legs])


@inline
def block(lookups: Lookups, episode: Record, groups: NDArray[Any]) -> None:
    walk, point = lookups.walks[episode.walk], lookups.walk_points[episode.point]
    loss_db, near = lanes.floats(0), episode.near
    for row in range(point.first_legs, point.end_legs):
        if row > point.first_legs and walk.obstacle_groups:
            near = blockage.within_reach(groups[0], lookups.legs[row])
        loss_db += blockage.loss_db(groups, walk, lookups.legs[row], near)
    lanes.store(episode.amplitude, 0, loss_db)


@inline
def attenuate(lookups: Lookups, episode: Record) -> None:
    """Turn the losses in dB that ``block`` left in ``amplitude`` into the paths' amplitudes."""
    point = lookups.walk_points[episode.point]
    through = exp2(lanes.load(episode.amplitude, 0) * -_OCTAVES_PER_DB) * episode.scale
    lanes.store(episode.amplitude, 0, lanes.load(point.amplitude, 0) * through)


@inline
def _locate(episode: Record, point: Record, gaussian: bool) -> None:
    """Estimate the position.

    The drift is a Gauss-Markov process in four dimensions. Its direction is uniform on the
    3-sphere, whose shadow on a plane is uniform over the disk, however strong the correlation.
    A Gaussian error is two of its axes, with the disk's mean square.
    """
    drift, memory = episode.normal_im, episode.error_memory
    if memory:
        kept = memory if episode.step else np.float32(0)
        for axis in range(QUAD):
            episode.drift[axis] = kept * episode.drift[axis] + np.sqrt(1 - kept**2) * drift[axis]
            drift[axis] = episode.drift[axis]
    x, y, z, w = drift[0], drift[1], drift[2], drift[3]
    squared = x * x + y * y + z * z + w * w
    if gaussian:
        squared = max(np.float32(2), (x * x + y * y) * np.float32(1 / GAUSSIAN_CUT**2))
    scale_m = episode.location_error_m / np.sqrt(squared)
    episode.last_estimate_m[0] = episode.estimate_m[0]
    episode.last_estimate_m[1] = episode.estimate_m[1]
    episode.estimate_m[0] = point.forward_m + scale_m * x
    episode.estimate_m[1] = point.left_m + scale_m * y


@inline
def is_large(lookups: Lookups) -> bool:
    """Whether the tables are too large to stay in the cache, as a pool of streets is."""
    return len(lookups.walk_points) > _CACHED_POINTS


@inline
def prefetch(lookups: Lookups, episode: Record) -> None:
    """Start reading what the coming step needs."""
    prefetch_point(lookups, episode)
    lanes.prefetch(lookups.buckets, lookups.walk_points[episode.point].bucket)
    prefetch_skeleton(lookups, episode)


@inline
def prefetch_point(lookups: Lookups, episode: Record) -> None:
    lanes.prefetch(lookups.walk_points, episode.point + 1)
    if not lookups.settings[0].rayleigh:
        lanes.prefetch(lookups.phases[episode.point + 1], 0)


@inline
def prefetch_legs(lookups: Lookups, point: Record) -> None:
    for row in range(point.first_legs, point.end_legs):
        lanes.prefetch(lookups.legs, row)


@inline
def prefetch_skeleton(lookups: Lookups, episode: Record) -> None:
    lanes.prefetch(lookups.skeletons.beams[episode.skeleton], 0)
    lanes.prefetch(lookups.skeletons.stored[episode.skeleton], 0)
    lanes.prefetch(lookups.skeletons.gram[episode.skeleton], 0)


@inline
def fetch(lookups: Lookups, episode: Record) -> None:
    """The first half of a query: replace the held skeleton by that nearest to the estimate."""
    walk, point = lookups.walks[episode.walk], lookups.walk_points[episode.point]
    x_m, y_m = episode.estimate_m[0], episode.estimate_m[1]
    episode.slot, episode.age = skeletons.nearest(lookups.buckets, walk, point.bucket, x_m, y_m), 0
    if len(lookups.stored_paths):
        lanes.prefetch(lookups.stored_paths[episode.slot], 0)
        lanes.prefetch(lookups.stored_paths[episode.slot, -1], QUAD - 1)
    else:
        episode.skeleton = lookups.antennas[episode.antennas].first_skeleton + episode.slot
        prefetch_skeleton(lookups, episode)
    episode.query_estimate_m[0] = episode.estimate_m[0]
    episode.query_estimate_m[1] = episode.estimate_m[1]


@inline
def steer(lookups: Lookups, episode: Record) -> None:
    """If the handset turns, make the fetched skeleton, in the episode's own row."""
    if len(lookups.stored_paths):
        settings, sides = lookups.settings[0], lookups.antennas[episode.antennas].sides
        azimuth_deg = lookups.walk_points[episode.point].handset_deg
        handset = turning.Handset(azimuth_deg, settings.directional_handset, settings.oversampling)
        paths = lookups.stored_paths[episode.slot]
        turning.steer(paths, handset, sides, lookups.skeletons, episode.skeleton)


@inline
def adopt(lookups: Lookups, episode: Record) -> None:
    """The second half: sound the new skeleton here, and make it H_0."""
    steer(lookups, episode)
    stored = lookups.skeletons.stored[episode.skeleton, skeletons.EXPECTED]
    expected = lanes.load_where(stored, 0, lanes.indices() < len(stored))
    if episode.power_share < 1:
        weaker = lanes.sqrt((expected * expected - 1) * episode.power_share + 1)
        expected = lanes.where(expected > 0, weaker, 0)
    lanes.store(episode.reference, 0, expected)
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
    """Each of a skeleton's beam pairs' SNR averaged over fading, and as it is now."""
    beams = lookups.skeletons.beams[skeleton]
    if len(lookups.recorded):
        held = lanes.indices() < beams.shape[1]
        snr = lanes.gather(lookups.recorded[episode.point], lanes.load_where(beams[0], 0, held))
        return lanes.where(held, snr, 0), lanes.where(held, snr, 0)
    return link.sound(channel(lookups, episode), beams, lookups.antennas[episode.antennas].sides)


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
