"""The native Gymnasium vector environment."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from mmgym.engine.batch import Batch, Step, simulation_of
from mmgym.engine.observation import Observations, entries, space_of
from mmgym.envs.recorder import METADATA, Recorder
from mmgym.scenario import ScenarioSource

Seeds = int | Sequence[int | None] | None
Mask = NDArray[np.bool_]


class PathSkeletonVectorEnv(VectorEnv[Observations, Any, Any]):
    """Many ``PathSkeletonEnv`` in one compiled batch. It takes the same arguments, and these:

    Args:
        num_envs: after ``reset(seed=s)``, number k runs as a single one does with seed s + k.
        autoreset_mode: any of Gymnasium's three.
        threads: how many threads share a step. Results do not depend on it.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = "paper-narrow",
        *,
        overrides: Mapping[str, Any] | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        **task: Any,
    ) -> None:
        self._recorder = Recorder.for_mode(render_mode)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self._batch = Batch(simulation_of(scenario, overrides, task), num_envs, threads)
        self.num_envs, self.render_mode = self._batch.size, render_mode
        self.scenario = self._batch.simulation.scenario
        self.observation_names = self._batch.names
        self.single_observation_space = space_of(entries(self.scenario.task.skeleton_size))
        self.single_action_space = gymnasium.spaces.Discrete(2)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._all = np.ones(self.num_envs, bool)
        self._last: Step | None = None

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        mask = (options or {}).get("reset_mask")
        step = self.restart(seed, mask)
        return step.observations, _masked(step.columns(), self._all if mask is None else mask)

    def step(self, actions: ArrayLike) -> tuple[Observations, Any, Mask, Mask, dict[str, Any]]:
        step = shown = self.advance(actions)
        ended, final = step.terminated, {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            shown = self.restart(None, ended)
            observations = np.full(self.num_envs, None, object)
            for k in np.flatnonzero(ended).tolist():
                observations[k] = step.observations[k]
            final = _masked({"final_obs": observations}, ended)
            final |= {"final_info": _masked(step.columns(), ended), "_final_info": ended.copy()}
        info = _masked(shown.columns(), self._all) | final
        return shown.observations, step.rewards, ended, ~self._all, info

    def restart(self, seed: Seeds, mask: Mask | None = None) -> Step:
        """Begin the next episode of all environments, or of those in ``mask``."""
        if mask is None:
            self._seed(seed, self._all)
            return self._noted(self._batch.restart())
        if self._last is None:
            raise ResetNeeded("reset all environments once before using a reset_mask")
        if np.shape(mask) != (self.num_envs,) or np.asarray(mask).dtype != bool:
            raise ValueError(f"reset_mask should be {self.num_envs} booleans, not {mask!r}")
        self._seed(seed, np.asarray(mask))
        return self._noted(self._batch.restart_some(mask, self._last))

    def advance(self, actions: ArrayLike) -> Step:
        """Take a step. An environment that had ended restarts instead, if the mode allows."""
        if self._last is None:
            raise ResetNeeded("no episode has begun; call reset() before step()")
        if self.autoreset_mode is AutoresetMode.DISABLED and self._batch.ended.any():
            raise ResetNeeded(
                "an episode has ended; call reset(options={'reset_mask': terminated}) first"
            )
        return self._noted(self._batch.step(self._batch.checked(actions)))

    def render(self) -> tuple[NDArray[np.uint8], ...] | None:
        if self._recorder is None or self.render_mode == "human":
            return None
        return tuple(self._recorder.frame(k) for k in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        if not hasattr(self, "_batch"):  # Older Gymnasium closes even what failed to be made.
            return
        self._batch.close()
        if self._recorder:
            self._recorder.close()

    def _seed(self, seed: Seeds, mask: Mask) -> None:
        if not self._batch.seeded:
            self._batch.seed(int(self.np_random.integers(2**63)))
        if seed is None:
            return
        if not isinstance(seed, Sequence | np.ndarray):
            self._batch.seed(seed, mask)
            super().reset(seed=int(seed))
        elif len(seed) == self.num_envs:
            self._batch.seed_each({k: s for k, s in enumerate(seed) if s is not None and mask[k]})
        else:
            raise ValueError(f"give one seed or {self.num_envs}, not {len(seed)}")

    def _noted(self, step: Step) -> Step:
        self._last = step
        if self._recorder:
            self._recorder.note(self._batch, step)
        return step


def _masked(info: dict[str, Any], present: Mask) -> dict[str, Any]:
    """``info`` with Gymnasium's "_key" arrays, which say which environments have the key."""
    return info | dict.fromkeys(["_" + key for key in info], np.array(present))
