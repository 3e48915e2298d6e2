"""The environment as an agent in training sees it."""

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from mmgym.envs.vector import PathSkeletonVectorEnv
from mmgym.study.objectives import Objective
from mmgym_agents.jobs import Job
from mmgym_agents.vec_env import PathSkeletonVecEnv


class TrainingEnv(PathSkeletonVecEnv):
    """Hides some entries, centres and scales the reward, and keeps totals for the logs.

    The reward is centred on a twin that queries at every point of the same episodes. Chance does
    not depend on actions, so the twin's reward is beyond the agent's control: taking it away
    leaves the best policy as it was, and removes most of the noise of fading and blockage.

    Under the budget objective queries are free, but those past U_max are ignored. The saved policy
    stops at U_max likewise, so it keeps the constraint in every episode.
    """

    def __init__(self, job: Job) -> None:
        self._by_rate = job.objective is Objective.BUDGET
        hard_budget = self._by_rate or job.scenario.task.hard_budget
        super().__init__(job.recipe.envs, job.scenario, hard_budget=hard_budget)
        self._twin = PathSkeletonVectorEnv(job.recipe.envs, job.scenario, hard_budget=False)
        self._always = np.ones(self.num_envs, np.int64)
        self._shown = np.array(job.shown(), np.float32)
        self._scale = job.recipe.reward_scale
        self._infos: list[dict[str, object]] = [{} for _ in range(self.num_envs)]
        self._running = np.zeros((2, self.num_envs))
        self._finished: list[NDArray[np.float64]] = []

    def reset(self) -> NDArray[np.float32]:
        self._twin.restart(self._seeds)
        self._running[:] = 0
        return super().reset() * self._shown

    def step_wait(self) -> VecEnvStepReturn:
        step, twin = self.batch.advance(self._actions), self._twin.advance(self._always)
        info, observations, ended = step.info(), step.observations, step.terminated
        if self._by_rate:
            advantage = (info["rate_bps"] - twin.info()["rate_bps"]) * 1e-9
        else:
            advantage = step.rewards - twin.rewards
        self._running += step.rewards, info["rate_bps"]
        if ended.any():
            returns, rates_bps = self._running[:, ended]
            rates_mbps = rates_bps / info["point"][ended] / 1e6
            self._finished.append(np.stack([returns, rates_mbps, info["queries"][ended]]))
            self._running[:, ended] = 0
            self._twin.restart(None, ended)
            observations = self.batch.restart(None, ended).observations
        rewards = (advantage * self._scale).astype(np.float32)
        return observations * self._shown, rewards, ended, self._infos

    def episode_means(self) -> dict[str, float]:
        """Of the episodes that have ended, if any have."""
        if not self._finished:
            return {}
        means = np.hstack(self._finished).mean(axis=1).tolist()
        return dict(zip(("return", "rate_mbps", "queries"), means, strict=True))
