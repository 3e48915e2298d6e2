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
from mmgym.jit.functions import HALF_TURN, unsigned_sin, with_sign
from mmgym.jit.lanes import Lanes
from mmgym.world.geometry import unit_vectors
from mmgym.world.path_map import Floats, Indices, PathMap

Phases: TypeAlias = NDArray[np.int32]
"""Direction cosines u as the int32 angles πu/2. Those of paths are odd and those of beams even,
so their difference is never 0 and the kernel's 0/0 needs no branch."""

Sides: TypeAlias = NDArray[np.int32]


def cosines(
    path_map: PathMap,
    paths: Indices,
    azimuths_deg: tuple[float, float | Floats],
    decimals: int = 12,
) -> Floats:
    """(..., 4) cosines of some paths, for the two arrays' azimuths, from rounded angles."""
    departure = path_map.aod_azimuth_deg, path_map.aod_zenith_deg, azimuths_deg[0]
    arrival = path_map.aoa_azimuth_deg, path_map.aoa_zenith_deg, azimuths_deg[1]
    directions = [
        unit_vectors(azimuth[paths].round(decimals) - broadside, zenith[paths].round(decimals))
        for azimuth, zenith, broadside in (departure, arrival)
    ]
    return np.concatenate([direction[..., 1:] for direction in directions], axis=-1)


def nearest_codewords(directions: Floats, words: Sides) -> Floats:
    """A DFT codebook with so many words along an axis steers at the multiples of 2 / words."""
    return np.round(directions * words / 2) * 2 / words


def beam_phases(directions: Floats) -> Phases:
    return (np.round(directions * (HALF_TURN // 4)) * 2).astype(np.int32)


def path_phases(directions: Floats) -> Phases:
    return (np.floor(directions * (HALF_TURN // 4)) * 2 + 1).astype(np.int32)


def by_axis(phases: Phases) -> Phases:
    """From (..., n, 4) to (..., 4, n), a row for each cosine."""
    return np.ascontiguousarray(phases.swapaxes(-1, -2))


@inline
def _dirichlet_pair(u: Lanes, v: Lanes, columns: int, rows: int) -> tuple[Lanes, Lanes, Lanes]:
    """sin(columns·u) / sin(u) · sin(rows·v) / sin(v) as a numerator, a denominator and signs."""
    across, up = u * columns, v * rows
    above, below = unsigned_sin(across) * unsigned_sin(up), unsigned_sin(u) * unsigned_sin(v)
    return above, below, across ^ up ^ u ^ v


@inline
def array_factor(u: Lanes, v: Lanes, columns: int, rows: int) -> Lanes:
    """N·aᴴf of one array, from the path's phases less the beam's, with its centre as reference."""
    above, below, signs = _dirichlet_pair(u, v, columns, rows)
    return with_sign(above / below, signs)


@inline
def coupling(paths: Phases, first_path: int, beams: Phases, first_beam: int, sides: Sides) -> Lanes:
    """N_tx·N_rx · (wᴴa_rx)(a_txᴴf), which is real. A quad is a beam pair, its lanes paths."""
    base_u = _offsets(paths[0], first_path, beams[0], first_beam)
    base_v = _offsets(paths[1], first_path, beams[1], first_beam)
    user_u = _offsets(paths[2], first_path, beams[2], first_beam)
    user_v = _offsets(paths[3], first_path, beams[3], first_beam)
    return coupling_at(base_u, base_v, user_u, user_v, sides)


@inline
def coupling_at(base_u: Lanes, base_v: Lanes, user_u: Lanes, user_v: Lanes, sides: Sides) -> Lanes:
    """The same, from the paths' phases less the beams'."""
    base = _dirichlet_pair(base_u, base_v, sides[0], sides[1])
    user = _dirichlet_pair(user_u, user_v, sides[2], sides[3])
    return with_sign(base[0] * user[0] / (base[1] * user[1]), base[2] ^ user[2])


@inline
def _offsets(paths: Phases, first_path: int, beams: Phases, first_beam: int) -> Lanes:
    return lanes.load_quad(paths, first_path) - lanes.transpose(lanes.load_quad(beams, first_beam))
