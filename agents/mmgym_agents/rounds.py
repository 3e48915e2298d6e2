"""Training goes in rounds, and a round's weights follow from the job and the last checkpoint alone.

Every generator is seeded anew from the job's seed and the round's number. So a run that was
interrupted, or spread over machines, ends with the same weights as one that was not.
"""

import threading
import time

import numpy as np
import torch

from mmgym import seeds
from mmgym.study.objectives import Trial, trial
from mmgym_agents import models
from mmgym_agents.checkpoints import Checkpoint
from mmgym_agents.jobs import Job
from mmgym_agents.training_env import TrainingEnv

_GLOBAL_GENERATORS = threading.Lock()
"""Stable-Baselines3 draws from the process's generators, which two rounds must not share."""


def rehearse(job: Job) -> None:
    """Raise what the first round would, short of training."""
    with _GLOBAL_GENERATORS:
        model = models.build_model(job, TrainingEnv(job), 0, 0, job.steps)
        if job.recipe.start:
            models.begin_from(model, job)


def train_round(job: Job, last: Checkpoint) -> Checkpoint:
    recipe, number, done = job.recipe, len(last.history), last.steps
    steps = min(job.round_steps, job.steps - done)
    model_seed, env_seed = np.random.SeedSequence([job.seed, number]).generate_state(2).tolist()
    with _GLOBAL_GENERATORS:
        torch.set_num_threads(1)  # As fast for networks this small, and the same on every machine.
        torch.distributions.Distribution.set_default_validate_args(False)
        env = TrainingEnv(job)
        model = models.build_model(job, env, model_seed, done, steps)
        if last.state:
            models.restore(model, last.state)
        elif recipe.start:
            models.begin_from(model, job)
        env.seed(seeds.TRAINING + env_seed * 2**16)
        model.learn(steps)

    policy, episodes = models.export(model, job), -(-recipe.validation_episodes // len(env.tasks))
    trials = [trial(policy, task, seeds.VALIDATION, episodes) for task in env.tasks]
    validation = Trial(*np.mean(trials, axis=0).tolist())
    figures = {
        "steps": done + model.num_timesteps,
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
