"""Counter-based random numbers: each draw is a function of a key, and nothing has a state.

Keys form a tree. ``branch(key, n)`` is the n-th output of the SplitMix64 generator seeded with
``key``, and lanes are filled by MurmurHash3's 32-bit finaliser.
"""

import numpy as np

from mmgym.jit import lanes
from mmgym.jit.decorators import inline
from mmgym.jit.functions import cos_sin, log
from mmgym.jit.lanes import Lanes

Key = np.uint64


@inline
def branch(key: Key, index: int) -> Key:
    z = key + Key(index + 1) * Key(0x9E3779B97F4A7C15)
    z = (z ^ (z >> Key(30))) * Key(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> Key(27))) * Key(0x94D049BB133111EB)
    return z ^ (z >> Key(31))


@inline
def uniform(key: Key) -> float:
    """One number in [0, 1)."""
    return np.float64(key >> Key(11)) * 2.0**-53


@inline
def _bits(word: Key) -> Lanes:
    """Sixteen random words from the low half of ``word``."""
    x = lanes.indices() * 0x9E3779B9 + word
    x = (x ^ (x >> 16)) * 0x85EBCA6B
    x = (x ^ (x >> 13)) * 0xC2B2AE35
    return x ^ (x >> 16)


@inline
def uniforms(key: Key) -> Lanes:
    """Sixteen numbers in (0, 1)."""
    return lanes.to_float((_bits(key) >> 8) | 1) * 2.0**-24


@inline
def complex_normals(key: Key) -> tuple[Lanes, Lanes]:
    """The real and imaginary parts of sixteen draws from CN(0, 1)."""
    magnitude = lanes.sqrt(0 - log(uniforms(key)))
    cos, sin = cos_sin(_bits(key >> Key(32)))
    return magnitude * cos, magnitude * sin
