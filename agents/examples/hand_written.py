"""A policy in a few lines: the T_D rule, but only when a query would turn the beam."""

import numpy as np

import mmgym

NAMES = mmgym.observation_names()


def agent(observations):
    """Takes one observation or a batch."""

    def entry(name):
        return observations[..., NAMES.index(name)]

    distance = np.expm1(entry("log1p_distance"))
    bearing = np.sin(np.arctan2(entry("estimate_left"), entry("estimate_forward")))
    # If the beam already points at the estimate, a weak pilot means an obstacle: no query helps.
    would_turn = np.abs(bearing - entry("beam_u_0")) > 0.06
    return ((distance > 0.3) & would_turn).astype(int)


if __name__ == "__main__":
    print(mmgym.evaluate(agent, "paper-narrow"))
