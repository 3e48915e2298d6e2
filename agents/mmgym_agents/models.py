"""Stable-Baselines3 models: built from a job, and turned to and from plain arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sb3_contrib
import stable_baselines3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv

from mmgym.errors import InputError
from mmgym.policies.network import Card, NetworkPolicy
from mmgym.study.objectives import Objective
from mmgym_agents.jobs import Job

_CLASSES: dict[str, Any] = {
    "ppo": stable_baselines3.PPO,
    "dqn": stable_baselines3.DQN,
    "a2c": stable_baselines3.A2C,
    "recurrent-ppo": sb3_contrib.RecurrentPPO,
}
_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}


def build_model(job: Job, env: VecEnv, seed: int, start: float, end: float) -> BaseAlgorithm:
    """A model for the part of the training from the share ``start`` to the share ``end``."""
    recipe = job.recipe
    options = recipe.options | (recipe.budget_options if job.objective is Objective.BUDGET else {})
    network = {"net_arch": list(recipe.layers), "activation_fn": _ACTIVATIONS[recipe.activation]}
    recurrent = recipe.algorithm == "recurrent-ppo"
    if recurrent:
        network["lstm_hidden_size"] = recipe.memory
    if recipe.algorithm == "dqn":
        ends = options.get("exploration_initial_eps", 1), options.get("exploration_final_eps", 0.05)
        first, last = np.interp([start, end], [0, 1], ends).tolist()
        options |= {"exploration_initial_eps": first, "exploration_final_eps": last}
        options["exploration_fraction"] = 1.0

    def learning_rate(left: float) -> float:
        return recipe.learning_rate * max(1 - end + left * (end - start), 0.02)

    try:
        model = _CLASSES[recipe.algorithm](
            "MlpLstmPolicy" if recurrent else "MlpPolicy",
            env,
            learning_rate=learning_rate,
            policy_kwargs=network,
            seed=seed,
            device="cpu",
            **options,
        )
    except (TypeError, AssertionError) as error:
        raise InputError(f"the recipe's options do not suit {recipe.algorithm}: {error}") from None
    model.set_logger(_LastValues(None, []))
    return model


class _LastValues(Logger):
    """Keeps the latest value of everything that the algorithm records."""

    def dump(self, step: int = 0) -> None:
        pass


def losses(model: BaseAlgorithm) -> dict[str, float]:
    values = model.logger.name_to_value.items()
    return {k: float(v) for k, v in values if k.startswith("train/") and np.isfinite(v)}


def state_of(model: BaseAlgorithm) -> dict[str, Any]:
    """The weights and the optimiser's moments."""
    state = {f"weights/{name}": tensor for name, tensor in model.policy.state_dict().items()}
    for number, moments in model.policy.optimizer.state_dict()["state"].items():
        state |= {f"optimiser/{number}/{name}": tensor for name, tensor in moments.items()}
    return {name: tensor.numpy().copy() for name, tensor in state.items()}


def restore(model: BaseAlgorithm, state: Mapping[str, Any]) -> None:
    weights, optimiser = {}, model.policy.optimizer.state_dict()
    for name, array in state.items():
        part, *keys = name.split("/")
        if part == "weights":
            weights[keys[0]] = torch.tensor(array)
        else:
            optimiser["state"].setdefault(int(keys[0]), {})[keys[1]] = torch.tensor(array)
    model.policy.load_state_dict(weights)
    model.policy.optimizer.load_state_dict(optimiser)


def export(model: BaseAlgorithm, job: Job) -> NetworkPolicy:
    """The greedy policy. Weights on hidden entries become 0, as those entries were in training."""
    policy: Any = model.policy
    if job.recipe.algorithm == "dqn":
        modules = list(policy.q_net.q_net)
    else:
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    tensors: dict[str, torch.Tensor] = {}
    for number, layer in enumerate(m for m in modules if isinstance(m, torch.nn.Linear)):
        tensors |= {f"weight_{number}": layer.weight, f"bias_{number}": layer.bias}
    if lstm := getattr(policy, "lstm_actor", None):
        tensors |= {"lstm_input": lstm.weight_ih_l0, "lstm_hidden": lstm.weight_hh_l0}
        tensors["lstm_bias"] = lstm.bias_ih_l0 + lstm.bias_hh_l0
    weights = {name: tensor.detach().numpy().copy() for name, tensor in tensors.items()}
    weights["lstm_input" if lstm else "weight_0"] *= job.shown()
    card = Card(
        skeleton_size=job.scenario.task.skeleton_size,
        normalized_distance=job.scenario.tracking.normalize,
        activation=job.recipe.activation,
        stops_at_budget=job.objective is Objective.BUDGET,
    )
    return NetworkPolicy(card, weights)
