"""Half-wavelength planar arrays.

Element (c, r) of the response to a direction has the phase π(c·u + r·v), where u = sinθ·sinφ and
v = cosθ are the direction's cosines along the columns and the rows. The product of two responses
is then a Dirichlet kernel in u times one in v, at a cost that does not grow with the array.

The four cosines of a path or a beam pair always come in one order: the base station's u and v,
then the user's. ``sides`` gives the number of elements along each.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mmgym.jit import lanes
from mmgym.jit.decorators import inline
from mmgym.jit.functions import HALF_TURN, flipped, unsigned_sin
from mmgym.jit.lanes import WIDTH, Lanes
from mmgym.world.geometry import unit_vectors
from mmgym.world.path_map import Floats, Indices, PathMap

Phases: TypeAlias = NDArray[np.int32]
"""Direction cosines u as the int32 angles πu/2. Those of paths are odd and those of beams even,
so their difference is never 0 and the kernel's 0/0 needs no branch."""

Sides: TypeAlias = NDArray[np.int32]


def cosines(
    path_map: PathMap, paths: Indices, azimuths_deg: tuple[float, float], decimals: int = 12
) -> Floats:
    """(..., 4) cosines of some paths, for the two arrays' azimuths, from rounded angles."""
    departure = path_map.aod_azimuth_deg, path_map.aod_zenith_deg, azimuths_deg[0]
    arrival = path_map.aoa_azimuth_deg, path_map.aoa_zenith_deg, azimuths_deg[1]
    directions = [
        unit_vectors(azimuth[paths].round(decimals) - broadside, zenith[paths].round(decimals))
        for azimuth, zenith, broadside in (departure, arrival)
    ]
    return np.concatenate([direction[..., 1:] for direction in directions], axis=-1)


def nearest_codewords(directions: Floats, sides: Sides) -> Floats:
    """The DFT codebook steers at the multiples of 2/N."""
    return np.round(directions * sides / 2) * 2 / sides


def beam_phases(directions: Floats) -> Phases:
    return (np.round(directions * (HALF_TURN // 4)) * 2).astype(np.int32)


def path_phases(directions: Floats) -> Phases:
    """Lanes of up to 16 paths, from (..., paths, 4) to (..., 4, 16)."""
    phases = np.ones((*directions.shape[:-2], 4, WIDTH), np.int32)
    odd = np.floor(directions * (HALF_TURN // 4)) * 2 + 1
    phases[..., : directions.shape[-2]] = odd.swapaxes(-1, -2)
    return phases


@inline
def _dirichlet(offset: Lanes, elements: int) -> tuple[Lanes, Lanes, Lanes]:
    """sin(N·x) / sin(x) as a numerator, a denominator and sign flips."""
    above, above_flips = unsigned_sin(offset * elements)
    below, below_flips = unsigned_sin(offset)
    return above, below, above_flips ^ below_flips


@inline
def array_factor(paths: Phases, axis: int, beam_u: int, beam_v: int, sides: Sides) -> Lanes:
    """N·aᴴf of one array for each path, with the phase taken at the array's centre."""
    u = _dirichlet(lanes.load(paths, axis * WIDTH) - beam_u, sides[axis])
    v = _dirichlet(lanes.load(paths, (axis + 1) * WIDTH) - beam_v, sides[axis + 1])
    return flipped(u[0] * v[0] / (u[1] * v[1]), u[2] ^ v[2])


@inline
def coupling(paths: Phases, beam: Phases, sides: Sides) -> Lanes:
    """N_tx·N_rx · (wᴴa_rx)(a_txᴴf) of one beam pair for each path. It is real."""
    return array_factor(paths, 0, beam[0], beam[1], sides) * array_factor(
        paths, 2, beam[2], beam[3], sides
    )
