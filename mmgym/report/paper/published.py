"""What the paper reports (Khosravi, Ghadikolaei, Zander and Petrova, arXiv:2205.09887)."""

from pathlib import Path

import numpy as np

from mmgym.world.path_map import Floats

QUERIES = {
    "narrow": {0: 14, 5: 15, 10: 20},
    "wide": {0: 7, 5: 8, 10: 10, 20: 15},
}
"""Table II: U for each r in metres."""

RADIUS_M = {("narrow", "rule"): "10 to 11", ("wide", "rule"): "19 to 20", ("narrow", "7 m"): "5"}
"""r*. The text gives the rule's as either end of these ranges."""

CURVE_RADII_M = {"narrow": (0, 10, 11, 12), "wide": (0, 19, 20, 21)}


def rates_mbps(curve: str) -> Floats:
    """A curve's rate at each point: "narrow_r0" and so on, or a method of the benchmark figure."""
    path = Path(__file__).with_name("rates_gbps.csv")
    return 1e3 * np.genfromtxt(path, delimiter=",", names=True, skip_header=2)[curve]
