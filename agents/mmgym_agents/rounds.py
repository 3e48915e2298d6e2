"""Training goes in rounds, and a round's weights follow from the job and the last checkpoint alone.

Every generator is seeded anew from the job's seed and the round's number. So a run that was
interrupted, or spread over machines, ends with the same weights as one that was not.
"""

import threading
import time

import numpy as np
import torch

from mmgym import seeds
from mmgym.study.objectives import trial
from mmgym.tasks import task_of
from mmgym_agents import models
from mmgym_agents.checkpoints import Checkpoint
from mmgym_agents.jobs import Job
from mmgym_agents.training_env import TrainingEnv

_GLOBAL_GENERATORS = threading.Lock()
"""Stable-Baselines3 draws from the process's generators, which two rounds must not share."""


def train_round(job: Job, last: Checkpoint) -> Checkpoint:
    recipe, number = job.recipe, len(last.history)
    done = number * recipe.round_steps
    steps = min(recipe.round_steps, recipe.steps - done)
    model_seed, env_seed = np.random.SeedSequence([job.seed, number]).generate_state(2).tolist()
    with _GLOBAL_GENERATORS:
        torch.set_num_threads(1)  # As fast for networks this small, and the same on every machine.
        env = TrainingEnv(job)
        shares = done / recipe.steps, (done + steps) / recipe.steps
        model = models.build_model(job, env, model_seed, *shares)
        if last.state:
            models.restore(model, last.state)
        env.seed(seeds.TRAINING + env_seed * 2**16)
        model.learn(steps)

    policy, task = models.export(model, job), task_of(job.scenario)
    validation = trial(policy, task, seeds.VALIDATION, recipe.validation_episodes)
    figures = {
        "steps": done + steps,
        "time": time.time(),
        "validation/return": validation.return_mean,
        "validation/rate_mbps": validation.rate_mbps_mean,
        "validation/queries": validation.queries_mean,
        **{f"rollout/{name}": value for name, value in env.episode_means().items()},
        **models.losses(model),
    }
    merit = getattr(validation, job.objective.statistic)
    best = (policy, merit) if merit > last.best_merit else (last.best, last.best_merit)
    return Checkpoint(models.state_of(model), (*last.history, figures), *best)
