"""What walls and the ground are made of."""

import math
import typing
from typing import NamedTuple

from mmgym.scenario.materials import MaterialName

NAMES: tuple[MaterialName, ...] = typing.get_args(MaterialName)

SPEED_OF_LIGHT_M_S = 299_792_458.0
_VACUUM_PERMITTIVITY_F_M = 8.8541878128e-12


class Material(NamedTuple):
    """With f in GHz, conductivity is c·f^d S/m and a wall's loss is a + b·f dB.

    The electrical figures are those of ITU-R P.2040-3, Table 3. Wall losses of brick and glass
    are the paper's (Table I), and those of concrete and wood are from 3GPP TR 38.901.
    """

    relative_permittivity: float
    conductivity: tuple[float, float]
    wall_loss: tuple[float, float]

    def permittivity(self, frequency_ghz: float) -> complex:
        """The complex relative permittivity, η = ε − jσ / (ε₀ω)."""
        c, d = self.conductivity
        omega = 2 * math.pi * frequency_ghz * 1e9
        loss = c * frequency_ghz**d / (_VACUUM_PERMITTIVITY_F_M * omega)
        return complex(self.relative_permittivity, -loss)

    def wall_loss_db(self, frequency_ghz: float) -> float:
        a, b = self.wall_loss
        return a + b * frequency_ghz


MATERIALS = {
    "brick": Material(3.91, (0.0238, 0.16), (28.3, 0.0)),
    "concrete": Material(5.24, (0.0462, 0.7822), (5.0, 4.0)),
    "glass": Material(6.31, (0.0036, 1.3394), (3.9, 0.0)),
    "wood": Material(1.99, (0.0047, 1.0718), (4.85, 0.12)),
    "metal": Material(1.0, (1e7, 0.0), (math.inf, 0.0)),
}
