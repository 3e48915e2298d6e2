"""One episode as a GIF."""

from pathlib import Path

import numpy as np
from PIL import Image

from mmgym.engine.handover import FIRST_HANDOVER, take_apart
from mmgym.engine.observation import Observations
from mmgym.envs.handover import HandoverEnv
from mmgym.envs.picture import can_open_windows
from mmgym.envs.recorder import METADATA
from mmgym.envs.single import PathSkeletonEnv
from mmgym.errors import InputError, PolicyError
from mmgym.files import atomic
from mmgym.policies.references import Reference
from mmgym.study.rollouts import AnyPolicy, Rollout, play
from mmgym.tasks import Task

_MOST_FRAMES = 300


def animate(policy: AnyPolicy, task: Task, seed: int, path: Path | None) -> Rollout:
    """Play the seed's first episode into ``path``, or in a window if there is none."""
    if isinstance(policy, Reference) and policy.pilots_per_step(task.simulation):
        raise PolicyError("exhaustive search holds no skeleton, so there is nothing to watch")
    if path is None and not can_open_windows():
        raise InputError("Matplotlib cannot open a window here; give --out FILE.gif")
    (rollout,) = play(policy, task, seed, 1)
    steps = rollout.steps[0]
    stride = -(-steps // _MOST_FRAMES)
    scenario = task.simulation_for(seed).scenario
    kind = HandoverEnv if scenario.neighbours else PathSkeletonEnv
    with kind(scenario, render_mode="rgb_array" if path else "human") as env:
        observation, _ = env.reset(seed=seed)
        frames = []
        for step in range(steps + 1):
            if path and (step % stride == 0 or step == steps):
                frame = Image.fromarray(np.asarray(env.render()))
                frames.append(frame.quantize(256, Image.Quantize.FASTOCTREE))
            if step < steps:
                observation, *_ = env.step(_action(rollout, step, observation))
    if path:
        with atomic(path) as scratch:
            milliseconds = 1000 // METADATA["render_fps"]
            frames[0].save(
                scratch,
                "GIF",
                save_all=True,
                append_images=frames[1:],
                duration=milliseconds,
                loop=0,
            )
    return rollout


def _action(rollout: Rollout, step: int, observation: Observations) -> int:
    """The one that does again what the rollout's episode did."""
    info = {key: column[step, 0] for key, column in rollout.info.items()}
    if info.get("handed_over"):
        return FIRST_HANDOVER + take_apart(observation).numbers.tolist().index(info["station"])
    return int(info["queried"])
