"""The batched engine as a Stable-Baselines3 ``VecEnv``."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from mmgym.envs.vector import PathSkeletonVectorEnv
from mmgym.scenario import ScenarioSource


class PathSkeletonVecEnv(VecEnv):
    """``num_envs`` environments in one compiled batch. Takes the arguments of ``gymnasium.make``.

    There are no separate environment objects, so ``get_attr``, ``set_attr`` and ``env_method``
    reach the one batch, whichever indices they are given.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = "paper-narrow",
        *,
        overrides: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self.batch = PathSkeletonVectorEnv(
            num_envs, scenario, overrides=overrides, autoreset_mode="Disabled", **options
        )
        self._actions: NDArray[Any] = np.zeros(0)
        spaces = self.batch.single_observation_space, self.batch.single_action_space
        super().__init__(num_envs, *spaces)
        self.metadata = self.batch.metadata

    def reset(self) -> NDArray[np.float32]:
        step = self.batch.restart(self._seeds)
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = step.infos()
        return step.observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        step = self.batch.advance(self._actions)
        observations, infos = step.observations, step.infos()
        if step.terminated.any():
            for k in np.flatnonzero(step.terminated).tolist():
                infos[k] |= {"terminal_observation": observations[k], "TimeLimit.truncated": False}
            observations = self.batch.restart(None, step.terminated).observations
        return observations, step.rewards.astype(np.float32), step.terminated, infos

    def close(self) -> None:
        self.batch.close()

    def get_images(self) -> Sequence[NDArray[np.uint8] | None]:
        return self.batch.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self._for_each(getattr(self.batch, attr_name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self.batch, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return self._for_each(getattr(self.batch, method_name)(*args, **kwargs), indices)

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return self._for_each(False, indices)

    def _for_each(self, value: Any, indices: VecEnvIndices) -> list[Any]:
        return [value for _ in self._get_indices(indices)]
