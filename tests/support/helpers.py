"""Small things that many tests need."""

import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
from forking import forked

import mmgym

ROOT = Path(__file__).parents[2]
ENV_ID = "mmgym/PathSkeleton-v0"
HANDOVER_ID = "mmgym/Handover-v0"
NEIGHBOURS = {
    "neighbours": [
        {"position_m": [9.5, 40, 6], "azimuth_deg": 180},
        {"position_m": [-9.5, -45, 5], "azimuth_deg": 20, "array": [4, 4]},
    ]
}
"""Two more base stations for the paper's street."""
STILL = {
    "radio.fading": "none",
    "obstacles.density_per_m2": 0,
    "tracking.pilot_error_db": 0,
    "task.location_error_m": 0,
}
"""Overrides that leave nothing to chance."""


def field(overrides=None):
    """The default scenario, an empty field."""
    return mmgym.load_scenario(mmgym.Scenario(), overrides)


def box(west, south, east, north, height_m=20.0, material="brick"):
    footprint_m = [[west, south], [east, south], [east, north], [west, north]]
    return {"footprint_m": footprint_m, "height_m": height_m, "material": material}


def episode(scenario, policy, seed=0, **options):
    """Columns of everything that one episode of the public environment returns."""
    env = gymnasium.make(ENV_ID, scenario=scenario, **options)
    observation, _ = env.reset(seed=seed)
    rows, terminated = [], False
    while not terminated:
        seen = observation
        observation, reward, terminated, _, info = env.step(policy(seen))
        rows.append(info | {"reward": reward, "observation": seen})
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def python(*arguments, status=0, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def cli(*arguments, **options):
    """Run a command in a process of its own: a forked one, unless it needs its own start-up."""
    if options.keys() <= {"cwd", "status", "brief"}:
        return forked("-m", "mmgym", *arguments, **options)
    return python("-m", "mmgym", *arguments, **options)
