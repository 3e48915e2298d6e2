"""How a vertically polarised wave comes through its reflections."""

import cmath
import math

from mmgym.jit.decorators import inline, routine

Vector = tuple[float, float, float]
Field = tuple[complex, complex]
"""The electric field along θ̂ and φ̂ of the direction of travel."""


@inline
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _tilt(direction: Vector, normal: Vector) -> tuple[float, float]:
    """The θ̂ and φ̂ parts of the unit vector along direction × normal, across the plane of incidence.

    At normal incidence any such vector will do, and φ̂ is taken.
    """
    x, y, z = direction
    flat = math.hypot(x, y)
    if flat == 0:
        return 0.0, 1.0
    theta = _dot(normal, (x * z / flat, y * z / flat, -flat))
    phi = _dot(normal, (-y / flat, x / flat, 0.0))
    size = math.hypot(theta, phi)
    return (0.0, 1.0) if size < 1e-9 else (-phi / size, theta / size)


@routine
def reflect(
    field: Field, direction: Vector, normal: Vector, permittivity: complex
) -> tuple[Field, Vector]:
    """The field and direction after a half-space, by Fresnel's equations (ITU-R P.2040, 2.2.1)."""
    along = _dot(direction, normal)
    cos = abs(along)
    root = cmath.sqrt(permittivity - (1 - cos * cos))
    electric = (cos - root) / (cos + root)
    magnetic = (permittivity * cos - root) / (permittivity * cos + root)

    theta, phi = _tilt(direction, normal)
    across = electric * (theta * field[0] + phi * field[1])
    within = magnetic * (phi * field[0] - theta * field[1])

    x, y, z = direction
    leaving = x - 2 * along * normal[0], y - 2 * along * normal[1], z - 2 * along * normal[2]
    theta, phi = _tilt(leaving, normal)
    return (theta * across + phi * within, phi * across - theta * within), leaving
