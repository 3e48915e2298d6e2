"""A reinforcement-learning environment for millimetre-wave beam tracking.

Importing the package registers ``mmgym/PathSkeleton-v0`` and ``mmgym/Handover-v0``. The names in
``__all__`` are the public interface, and each loads its module on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

from mmgym.errors import DataWarning, PolicyError, ScenarioError, UsageWarning

if TYPE_CHECKING:
    from mmgym.api import benchmark, evaluate
    from mmgym.engine.observation import observation_names
    from mmgym.engine.state import TrueState
    from mmgym.policies.loading import load_policy
    from mmgym.policies.rules import (
        AlwaysPolicy,
        DistancePolicy,
        NeverPolicy,
        RandomPolicy,
        SnrDropPolicy,
        SnrFloorPolicy,
        ThresholdPolicy,
    )
    from mmgym.policies.wrappers import DerivedObservation, VectorDerivedObservation
    from mmgym.scenario import Scenario, load_scenario
    from mmgym.study.searches import search_location_error, search_threshold
    from mmgym.world.path_map import PathMap

__all__ = [
    "AlwaysPolicy",
    "DataWarning",
    "DerivedObservation",
    "DistancePolicy",
    "NeverPolicy",
    "PathMap",
    "PolicyError",
    "RandomPolicy",
    "Scenario",
    "ScenarioError",
    "SnrDropPolicy",
    "SnrFloorPolicy",
    "ThresholdPolicy",
    "TrueState",
    "UsageWarning",
    "VectorDerivedObservation",
    "benchmark",
    "evaluate",
    "load_policy",
    "load_scenario",
    "observation_names",
    "search_location_error",
    "search_threshold",
]

_HOMES = {
    "DerivedObservation": "policies.wrappers",
    "VectorDerivedObservation": "policies.wrappers",
    "TrueState": "engine.state",
    "PathMap": "world.path_map",
    "Scenario": "scenario",
    "benchmark": "api",
    "evaluate": "api",
    "load_policy": "policies.loading",
    "load_scenario": "scenario",
    "observation_names": "engine.observation",
    "search_location_error": "study.searches",
    "search_threshold": "study.searches",
} | {name: "policies.rules" for name in __all__ if name.endswith("Policy")}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("mmgym")
    if name not in _HOMES:
        raise AttributeError(f"module 'mmgym' has no attribute {name!r}")
    return getattr(importlib.import_module(f"mmgym.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


gymnasium.register(
    "mmgym/PathSkeleton-v0",
    entry_point="mmgym.envs.single:PathSkeletonEnv",
    vector_entry_point="mmgym.envs.vector:PathSkeletonVectorEnv",
)
gymnasium.register(
    "mmgym/Handover-v0",
    entry_point="mmgym.envs.handover:HandoverEnv",
    vector_entry_point="mmgym.envs.handover:HandoverVectorEnv",
)
