"""What a network is fed, in training and ever after."""

from collections.abc import Collection
from typing import Literal, TypeAlias

import numpy as np

from mmgym.engine.observation import Entry, Observations
from mmgym.policies.derived import INPUTS, Deriver

Kind: TypeAlias = Literal["observation", "derived", "both"]


class Inputs:
    """The observation, the inputs derived from it, or the one after the other."""

    def __init__(
        self, kind: Kind, entries: tuple[Entry, ...], hidden: Collection[str] = ()
    ) -> None:
        self._kind, self._deriver = kind, Deriver()
        self.shown = np.array([not {e.name, e.group} & set(hidden) for e in entries], np.float32)
        self.size = len(entries) * (kind != "derived") + INPUTS * (kind != "observation")

    def reset(self) -> None:
        self._deriver.reset()

    def __call__(self, observations: Observations) -> Observations:
        if self._kind == "observation":
            return observations * self.shown
        derived = self._deriver(observations, self.shown)
        if self._kind == "derived":
            return derived
        return np.concatenate([observations * self.shown, derived], axis=-1)
