"""What walls and the ground are made of."""

import cmath
import math
import typing
from typing import NamedTuple

from mmgym.scenario.materials import MaterialName

NAMES: tuple[MaterialName, ...] = typing.get_args(MaterialName)

SPEED_OF_LIGHT_M_S = 299_792_458.0
_VACUUM_PERMITTIVITY_F_M = 8.8541878128e-12
_SLAB_M = 0.1
"""The thickness that Sionna RT gives a wall unless told otherwise."""


class Material(NamedTuple):
    """With f in GHz, conductivity is c·f^d S/m and a wall's loss is a + b·f dB.

    The electrical figures are those of ITU-R P.2040, as Sionna RT 2.2 lists them. Wall losses of
    brick and glass are the paper's (Table I), and those of concrete and wood are from 3GPP
    TR 38.901. The others' are those of a slab.
    """

    relative_permittivity: float
    conductivity: tuple[float, float]
    wall_loss: tuple[float, float] | None = None
    permittivity_exponent: float = 0.0
    """The relative permittivity goes with f to this power."""

    def permittivity(self, frequency_ghz: float) -> complex:
        """The complex relative permittivity, η = ε − jσ / (ε₀ω)."""
        c, d = self.conductivity
        omega = 2 * math.pi * frequency_ghz * 1e9
        loss = c * frequency_ghz**d / (_VACUUM_PERMITTIVITY_F_M * omega)
        real = self.relative_permittivity * frequency_ghz**self.permittivity_exponent
        return complex(real, -loss)

    def wall_loss_db(self, frequency_ghz: float) -> float:
        if self.wall_loss is None:
            return self._slab_loss_db(frequency_ghz)
        a, b = self.wall_loss
        return a + b * frequency_ghz

    def _slab_loss_db(self, frequency_ghz: float) -> float:
        """At normal incidence: the two faces and the absorption between them, without echoes."""
        index = cmath.sqrt(self.permittivity(frequency_ghz))
        wavenumber_per_m = 2 * math.pi * frequency_ghz * 1e9 / SPEED_OF_LIGHT_M_S
        faces_db = -20 * math.log10(abs(4 * index / (1 + index) ** 2))
        return faces_db - 20 * math.log10(math.e) * wavenumber_per_m * index.imag * _SLAB_M


MATERIALS = {
    "brick": Material(3.91, (0.0238, 0.16), (28.3, 0.0)),
    "concrete": Material(5.24, (0.0462, 0.7822), (5.0, 4.0)),
    "glass": Material(6.31, (0.0036, 1.3394), (3.9, 0.0)),
    "wood": Material(1.99, (0.0047, 1.0718), (4.85, 0.12)),
    "metal": Material(1.0, (1e7, 0.0), (math.inf, 0.0)),
    "marble": Material(7.074, (0.0055, 0.9262)),
    "plasterboard": Material(2.73, (0.0085, 0.9395)),
    "ceiling_board": Material(1.48, (0.0011, 1.075)),
    "chipboard": Material(2.58, (0.0217, 0.78)),
    "plywood": Material(2.71, (0.33, 0.0)),
    "floorboard": Material(3.66, (0.0044, 1.3515)),
    "vinyl_tile": Material(3.62, (0.0051, 0.8422)),
    "carpet_tile": Material(2.08, (0.0009, 0.82)),
    "asphalt_concrete": Material(4.83, (0.0108, 1.3969)),
    "very_dry_ground": Material(3.0, (0.00015, 2.52)),
    "medium_dry_ground": Material(15.0, (0.035, 1.63), permittivity_exponent=-0.1),
    "wet_ground": Material(30.0, (0.15, 1.3), permittivity_exponent=-0.4),
}
