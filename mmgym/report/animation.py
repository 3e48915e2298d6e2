"""One episode as a GIF."""

from pathlib import Path

import numpy as np
from PIL import Image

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
    actions = rollout.info["queried"][: rollout.steps[0], 0]
    stride = -(-len(actions) // _MOST_FRAMES)
    scenario = task.simulation_for(seed).scenario
    with PathSkeletonEnv(scenario, render_mode="rgb_array" if path else "human") as env:
        env.reset(seed=seed)
        frames = []
        for step in range(len(actions) + 1):
            if path and (step % stride == 0 or step == len(actions)):
                frame = Image.fromarray(np.asarray(env.render()))
                frames.append(frame.quantize(256, Image.Quantize.FASTOCTREE))
            if step < len(actions):
                env.step(actions[step])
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
