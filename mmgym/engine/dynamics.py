"""One episode's moves, queries and pilots, in compiled code."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmgym.engine import draws, prefetch
from mmgym.engine.episode import FADING
from mmgym.engine.lookups import Lookups
from mmgym.jit import lanes
from mmgym.jit.decorators import Record, inline, routine
from mmgym.jit.functions import exp2
from mmgym.jit.lanes import QUAD, WIDTH, Lanes
from mmgym.radio import blockage, link, skeletons, turning

_SILENCE = np.zeros(WIDTH, np.float32)


@routine
def begin(lookups: Lookups, episode: Record, groups: NDArray[Any]) -> None:
    """Draw the seed's next episode, and fetch the free skeleton at point 0."""
    draws.draw_episode(lookups, episode)
    draws.draw_obstacles(lookups, episode, groups)
    advance(lookups, episode, groups)
    fetch(lookups, episode)
    adopt(lookups, episode)


@inline
def advance(lookups: Lookups, episode: Record, groups: NDArray[Any]) -> None:
    """Move to the next point, and draw its channel, pilot errors and position estimate."""
    move_on(lookups, episode)
    draws.draw_errors(lookups, episode)
    spot(lookups, episode, groups)
    block(lookups, episode, groups)
    attenuate(lookups, episode)


@inline
def move_on(lookups: Lookups, episode: Record) -> None:
    episode.step += 1
    episode.age += 1
    episode.point = lookups.walks[episode.walk].first_point + episode.step
    if prefetch.is_worthwhile(lookups):
        prefetch.legs(lookups, lookups.walk_points[episode.point])
    draws.draw_fading(lookups, episode)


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
    through = exp2(lanes.load(episode.amplitude, 0) * -draws.OCTAVES_PER_DB) * episode.scale
    lanes.store(episode.amplitude, 0, lanes.load(point.amplitude, 0) * through)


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
        prefetch.skeleton(lookups, episode)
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
def rate_bps(lookups: Lookups, log1p_snr: float) -> float:
    """R = B log2(1 + SNR). Callers take the logarithm, as they have many SNRs at once."""
    return lookups.settings[0].bandwidth_hz * (1 / math.log(2)) * log1p_snr
