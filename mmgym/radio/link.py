"""What a held skeleton receives from a channel, and the distance between two soundings.

Amplitudes are in units of the noise amplitude, so that their squares are SNRs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmgym.jit import lanes
from mmgym.jit.decorators import inline
from mmgym.jit.lanes import Lanes
from mmgym.radio.arrays import Phases, Sides, coupling


class Channel(NamedTuple):
    """H = sqrt(N_tx·N_rx) Σ h a_rx a_txᴴ, with a path in each lane."""

    directions: Phases
    amplitude: Lanes
    """sqrt(β) after blockage, over sqrt(N_tx·N_rx) to suit the scale of ``coupling``."""
    fading_re: Lanes
    fading_im: Lanes
    """h / sqrt(β), at the arrays' centres."""


@inline
def faded_power(channel: Channel, received: Lanes) -> float:
    """|wᴴHf|², from each path's amplitude through the beam pair."""
    re, im = lanes.total(received * channel.fading_re), lanes.total(received * channel.fading_im)
    return re * re + im * im


@inline
def sound(channel: Channel, beams: Phases, sides: Sides) -> tuple[Lanes, Lanes]:
    """Each beam pair's |wᴴHf|² averaged over fading, and as it is now. A beam is a lane."""
    averaged = faded = lanes.floats(0)
    for beam in range(len(beams)):
        received = channel.amplitude * coupling(channel.directions, beams[beam], sides)
        here = lanes.indices() == beam
        averaged = lanes.where(here, lanes.total(received * received), averaged)
        faded = lanes.where(here, faded_power(channel, received), faded)
    return averaged, faded


@inline
def frobenius_norm(weights: Lanes, gram: NDArray[np.float32]) -> float:
    """‖Σ weights_l · w_l f_lᴴ‖_F."""
    used = lanes.indices() < len(gram)
    mixed = lanes.floats(0)
    for beam in range(len(gram)):
        mixed += lanes.load_where(gram[beam], 0, used) * lanes.lane(weights, beam)
    return np.sqrt(max(lanes.total(mixed * weights), np.float32(0)))
