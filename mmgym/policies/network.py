"""A trained network as plain arrays, run by NumPy. docs/training.md describes the file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pydantic
from numpy.typing import NDArray

from mmgym.engine.observation import Observations, observation_names, quantity
from mmgym.errors import InputError, PolicyError
from mmgym.files import read_arrays, write_arrays
from mmgym.policies.rules import BatchPolicy, Mask
from mmgym.scenario import Scenario
from mmgym.scenario.validation import Settings, explain

FILE_NAME = "policy.npz"

Weights = Mapping[str, NDArray[np.float32]]


class Card(Settings):
    """What a policy file says of itself."""

    format: Literal[1] = 1
    environment: Literal["mmgym/PathSkeleton-v0"] = "mmgym/PathSkeleton-v0"
    skeleton_size: int = pydantic.Field(ge=1, le=16)
    normalized_distance: bool
    activation: Literal["tanh", "relu"]
    stops_at_budget: bool


class NetworkPolicy(BatchPolicy):
    """An optional LSTM, then dense layers that end in a score for each action.

    The memory clears itself at the start of an episode, so autoreset needs no ``reset()``.
    """

    def __init__(self, card: Card, weights: Weights) -> None:
        self.card, self.weights = card, dict(weights)
        self._inputs = len(observation_names(card.skeleton_size))
        self._depth = sum(name.startswith("weight_") for name in weights)
        self._memory: tuple[Observations, Observations] | None = None
        self._check_weights()

    @classmethod
    def load(cls, path: Path) -> "NetworkPolicy":
        try:
            return cls.from_arrays(read_arrays(path))
        except PolicyError as error:
            raise PolicyError(f"{path}: {error}") from None
        except InputError as error:
            raise PolicyError(str(error)) from None

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "NetworkPolicy":
        if "card" not in arrays:
            raise PolicyError(
                "not an mmgym policy; load a Stable-Baselines3 file yourself, and pass the model"
            )
        try:
            card = Card.model_validate_json(str(arrays["card"]))
        except pydantic.ValidationError as error:
            raise PolicyError(f"damaged, or from a newer mmgym: {explain(error, Card)}") from None
        return cls(card, {name: array for name, array in arrays.items() if name != "card"})

    def arrays(self) -> dict[str, Any]:
        return {"card": np.array(self.card.model_dump_json())} | self.weights

    def save(self, path: Path) -> None:
        write_arrays(path, self.arrays())

    def check_fit(self, scenario: Scenario) -> None:
        for key, trained, given in (
            ("task.skeleton_size", self.card.skeleton_size, scenario.task.skeleton_size),
            ("tracking.normalize", self.card.normalized_distance, scenario.tracking.normalize),
        ):
            if trained != given:
                raise PolicyError(
                    f"the policy was trained with {key} = {str(trained).lower()}, "
                    f"and {scenario.name} has {str(given).lower()}"
                )

    def reset(self) -> None:
        self._memory = None

    def queries(self, observations: Observations) -> Mask:
        if observations.shape[-1:] != (self._inputs,):
            raise PolicyError(
                f"the policy takes observations of {self._inputs} entries (task.skeleton_size = "
                f"{self.card.skeleton_size}), and was given the shape {observations.shape}"
            )
        x = self._remember(observations) if "lstm_input" in self.weights else observations
        for layer in range(self._depth):
            if layer:
                x = np.tanh(x) if self.card.activation == "tanh" else np.maximum(x, 0)
            x = x @ self.weights[f"weight_{layer}"].T + self.weights[f"bias_{layer}"]
        allowed = (
            quantity(observations, "queries_left") > 0.5 if self.card.stops_at_budget else True
        )
        return (x[..., 1] > x[..., 0]) & allowed

    def _remember(self, observations: Observations) -> Observations:
        gates = observations @ self.weights["lstm_input"].T + self.weights["lstm_bias"]
        cell: Any = 0
        if self._memory is not None and self._memory[0].shape[:-1] == observations.shape[:-1]:
            begun = (quantity(observations, "queries") > 0) | (quantity(observations, "age") > 1.5)
            hidden, cell = (state * begun[..., None] for state in self._memory)
            gates += hidden @ self.weights["lstm_hidden"].T
        admit, forget, candidate, show = np.split(gates, 4, axis=-1)
        cell = _sigmoid(forget) * cell + _sigmoid(admit) * np.tanh(candidate)
        self._memory = _sigmoid(show) * np.tanh(cell), cell
        return self._memory[0]

    def _check_weights(self) -> None:
        def rows(name: str) -> int:
            return (*np.shape(self.weights.get(name, ())), 0)[0]

        width, shapes = self._inputs, dict[str, tuple[int, ...]]()
        if gates := rows("lstm_bias") // 4 * 4:
            shapes |= {"lstm_input": (gates, width), "lstm_hidden": (gates, gates // 4)}
            width, shapes["lstm_bias"] = gates // 4, (gates,)
        for layer in range(max(self._depth, 1)):
            size = rows(f"bias_{layer}") if layer < self._depth - 1 else 2
            shapes |= {f"weight_{layer}": (size, width), f"bias_{layer}": (size,)}
            width = size
        if shapes != {name: array.shape for name, array in self.weights.items()}:
            raise PolicyError("damaged: its arrays do not make up a network")
        if not all(a.dtype.kind == "f" and np.isfinite(a).all() for a in self.weights.values()):
            raise PolicyError("damaged: some weights are not finite numbers")


def _sigmoid(x: Observations) -> Observations:
    return 0.5 + 0.5 * np.tanh(0.5 * x)
