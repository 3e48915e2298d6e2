"""What a network is fed, in training and ever after."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from mmgym.engine.handover import SERVING
from mmgym.engine.observation import Observations
from mmgym.policies import derived, derived_handover
from mmgym.policies.derived import either
from mmgym.policies.filtering import Values

Kind: TypeAlias = Literal["observation", "derived", "both"]


class Inputs:
    """The observation, the inputs derived from it, or the one after the other.

    Its memory clears itself when an episode starts. Hidden entries are read as 0.
    """

    def __init__(self, kind: Kind, names: Sequence[str], hidden: Collection[str] = ()) -> None:
        self._kind, self.width = kind, len(names)
        source: Any = derived_handover if names[-1] == SERVING[-1].name else derived
        self._derive = source.derive
        self._shown = np.array([name not in hidden for name in names], np.float32)
        self.size = len(names) * (kind != "derived") + source.INPUTS * (kind != "observation")
        self.reset()

    def reset(self) -> None:
        self._memory, self._episodes = None, 0

    def __call__(self, observations: Observations, remember: Values = True) -> Observations:
        """For one observation or a batch. ``remember`` may be a mask of the episodes."""
        shown = observations * self._shown
        if self._kind == "observation":
            return shown
        rows = shown.reshape(-1, self.width).astype(np.float32, copy=False)
        memory = self._memory if self._episodes == len(rows) else None
        inputs, memory = self._derive(rows, memory, derived.is_first(observations).reshape(-1))
        if np.ndim(remember) and self._episodes == len(rows):
            self._memory = either(remember, memory, self._memory)
        elif np.any(remember):
            self._memory, self._episodes = memory, len(rows)
        inputs = inputs.reshape(*shown.shape[:-1], -1)
        return inputs if self._kind == "derived" else np.concatenate([shown, inputs], axis=-1)
