"""Ranges of seeds that never meet, so that no test episode was tuned, chosen or trained on."""

import numpy as np

from mmgym.errors import InputError

TUNING = 2**60
VALIDATION = 2**61
TRAINING = 2**62
"""Test seeds are all those below ``TUNING``."""

MOST_EPISODES = 10**8


def check_test_seeds(seed: int, episodes: int) -> None:
    for name, value, low, high in (
        ("episodes", episodes, 1, MOST_EPISODES),
        ("seed", seed, 0, TUNING - MOST_EPISODES),
    ):
        if not isinstance(value, int | np.integer) or not low <= value <= high:
            raise InputError(f"{name} should be a whole number from {low} to {high:,}: {value!r}")
