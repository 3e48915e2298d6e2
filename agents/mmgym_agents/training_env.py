"""The environment as an agent in training sees it."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn

from mmgym.engine.observation import space_of
from mmgym.scenario import load_scenario
from mmgym.study.objectives import Objective
from mmgym.tasks import task_of
from mmgym_agents.jobs import Job


class TrainingEnv(VecEnv):
    """Hides some entries, centres and scales the reward, and keeps totals for the logs.

    The reward is centred on a twin that queries at every point of the same episodes. Chance does
    not depend on actions, so the twin's reward is beyond the agent's control: taking it away
    leaves the best policy as it was, and removes most of the noise of fading and blockage.

    Under the budget objective queries are free, but those past U_max are ignored. The saved policy
    stops at U_max likewise, so it keeps the constraint in every episode.
    """

    def __init__(self, job: Job) -> None:
        self._by_rate = job.objective is Objective.BUDGET
        self._tasks = [
            task_of(load_scenario(job.scenario, {"task.hard_budget": hard}))
            for hard in (self._by_rate or job.scenario.task.hard_budget, False)
        ]
        task = self._tasks[0]
        super().__init__(
            job.recipe.envs, space_of(task.entries), gymnasium.spaces.Discrete(task.actions)
        )
        self._shown = np.array(job.shown(), np.float32)
        self._scale = job.recipe.reward_scale
        self._infos: list[dict[str, object]] = [{} for _ in range(self.num_envs)]
        self._running = np.zeros((2, self.num_envs))
        self._finished: list[NDArray[np.float64]] = []

    def reset(self) -> NDArray[np.float32]:
        seed = self._seeds[0] or 0
        self._batch, self._twin = (task.batch(self.num_envs, seed) for task in self._tasks)
        self._twin_sees = self._twin.restart().observations
        self._running[:] = 0
        return self._batch.restart().observations * self._shown

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = self._batch.checked(actions)

    def step_wait(self) -> VecEnvStepReturn:
        step = self._batch.step(self._actions)
        twin = self._twin.step(self._tasks[1].twin(self._twin_sees))
        info, ended = step.info, step.terminated
        if self._by_rate:
            advantage = (info["rate_bps"] - twin.info["rate_bps"]) * 1e-9
        else:
            advantage = step.rewards - twin.rewards
        self._running += step.rewards, info["rate_bps"]
        if ended.any():
            returns, rates_bps = self._running[:, ended]
            rates_mbps = rates_bps / info["point"][ended] / 1e6
            self._finished.append(np.stack([returns, rates_mbps, info["queries"][ended]]))
            self._running[:, ended] = 0
            step, twin = self._batch.restart_some(ended, step), self._twin.restart_some(ended, twin)
        self._twin_sees, rewards = twin.observations, (advantage * self._scale).astype(np.float32)
        return step.observations * self._shown, rewards, ended, self._infos

    def close(self) -> None:
        pass

    def get_attr(self, *_: Any, **__: Any) -> list[Any]:
        """Stable-Baselines3 asks for attributes and wrappers, and there are none."""
        return [None] * self.num_envs

    set_attr = env_method = env_is_wrapped = get_attr  # type: ignore[assignment]

    def episode_means(self) -> dict[str, float]:
        """Of the episodes that have ended, if any have."""
        if not self._finished:
            return {}
        means = np.hstack(self._finished).mean(axis=1).tolist()
        return dict(zip(("return", "rate_mbps", "queries"), means, strict=True))
