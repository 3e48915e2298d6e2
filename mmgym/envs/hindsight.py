"""Rates that no policy is shown, for the oracle and for the exhaustive search."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmgym.envs import walker as dynamics
from mmgym.envs.tables import Tables
from mmgym.jit import lanes
from mmgym.jit.decorators import Record, inline, kernel
from mmgym.jit.functions import HALF_TURN, log1p
from mmgym.jit.lanes import WIDTH
from mmgym.radio import link
from mmgym.radio.arrays import array_factor


@kernel
def fill_rate_table(
    tables: Tables,
    walker: Record,
    crowds: NDArray[Any],
    fetched: NDArray[np.int64],
    rates_bps: NDArray[np.float64],
) -> int:
    """Play the walker's next episode, and return its number of steps.

    ``rates_bps[i, j]`` becomes the rate at point i with the skeleton fetched at point j ≤ i.
    ``fetched`` is scratch space with a place for each point.
    """
    dynamics.begin(tables, walker, crowds)
    fetched[0] = walker.skeleton
    steps = tables.routes[walker.route].steps
    for i in range(1, steps + 1):
        dynamics.advance(tables, walker, crowds)
        fetched[i] = dynamics.look_up(tables, walker)
        for j in range(i + 1):
            _, faded = dynamics.sound(tables, walker, fetched[j])
            rates_bps[i, j] = dynamics.rate_bps(tables, lanes.largest(log1p(faded)))
    return steps


@kernel
def search_codebooks(
    tables: Tables, walkers: NDArray[Any], scratch: NDArray[np.float32], out: NDArray[np.float64]
) -> None:
    """Each walker's rate now with the best of all pairs of DFT codewords.

    ``scratch`` has a row of lanes for each codeword of the user's largest array.
    """
    for k in range(len(walkers)):
        channel = dynamics.channel(tables, walkers[k])
        sides = tables.antennas[walkers[k].antennas].sides
        for word in range(sides[2] * sides[3]):
            lanes.store(scratch, word * WIDTH, _codeword_factor(channel, sides, 2, word))
        amplitude, best = lanes.load(channel.amplitude, 0), np.float32(0)
        for base_word in range(sides[0] * sides[1]):
            sent = amplitude * _codeword_factor(channel, sides, 0, base_word)
            re, im = (
                sent * lanes.load(channel.fading_re, 0),
                sent * lanes.load(channel.fading_im, 0),
            )
            for word in range(sides[2] * sides[3]):
                factor = lanes.load(scratch, word * WIDTH)
                best = max(best, lanes.total(re * factor) ** 2 + lanes.total(im * factor) ** 2)
        out[k] = dynamics.rate_bps(tables, lanes.lane(log1p(lanes.floats(best)), 0))


@inline
def _codeword_factor(channel: link.Channel, sides: NDArray[np.int32], axis: int, word: int) -> Any:
    column, row = divmod(word, sides[axis + 1])
    u, v = column * HALF_TURN // sides[axis], row * HALF_TURN // sides[axis + 1]
    paths_u, paths_v = (
        lanes.load(channel.directions[axis], 0),
        lanes.load(channel.directions[axis + 1], 0),
    )
    return array_factor(paths_u - (u & -2), paths_v - (v & -2), sides[axis], sides[axis + 1])
