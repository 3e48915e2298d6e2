"""A Stable-Baselines3 model as a policy. Nothing here imports it."""

from typing import Any

import numpy as np

from mmgym.engine.observation import Observations, observation_names
from mmgym.errors import PolicyError
from mmgym.policies.rules import BatchPolicy, Mask
from mmgym.scenario import Scenario


class ModelPolicy(BatchPolicy):
    """Acts greedily, carries a recurrent state, and applies the model's ``VecNormalize``."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
        self._state = None

    def reset(self) -> None:
        self._state = None

    def check_fit(self, scenario: Scenario) -> None:
        shape = (len(observation_names(scenario.task.skeleton_size)),)
        expected = getattr(getattr(self._model, "observation_space", None), "shape", shape)
        if expected != shape:
            raise PolicyError(
                f"the model takes observations of shape {expected}, "
                f"and {scenario.name} gives {shape}"
            )

    def queries(self, observations: Observations) -> Mask:
        if self._normaliser is not None:
            observations = self._normaliser.normalize_obs(observations)
        actions, self._state = self._model.predict(observations, self._state, deterministic=True)
        return np.asarray(actions) == 1
