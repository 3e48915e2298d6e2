"""Training small enough for a test."""

import os
import signal
import subprocess
import sys
import time

import numpy as np

RECIPE = """
algorithm = "ppo"
steps = 12_800
round_steps = 1_600
envs = 32
layers = [16]
learning_rate = 3e-3
validation_episodes = 50
options = { n_steps = 25, batch_size = 400, n_epochs = 2 }
"""


def weights(run):
    return {
        name: array.tolist()
        for name, array in np.load(run / "checkpoint.npz").items()
        if name != "notes"
    }


def start(*arguments, **options):
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True, **options)


def wait_until(condition, process):
    deadline = time.monotonic() + 180
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


def kill(process):
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
