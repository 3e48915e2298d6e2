"""Keep, query or hand over: ``mmgym/Handover-v0``."""

import itertools
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mmgym.engine.observation import Observations
from mmgym.engine.simulation import Simulation
from mmgym.policies.handover_rules import A3Policy, NearestPolicy, StrongestPolicy
from mmgym.policies.rules import Policy, ThresholdPolicy
from mmgym.tasks.interface import Tunable
from mmgym.tasks.tracking import TrackingTask, thresholds
from mmgym.world.path_map import Floats


def _a3_settings(seen: Observations, simulation: Simulation) -> Floats:
    some = thresholds(seen, simulation)[[0, 8, 12, 16, 20]]
    return np.array(list(itertools.product(some, (0, 3, 6, 10, 16, 25), (0, 1, 2))))


class HandoverTask(TrackingTask):
    rule, rule_title = "a3", "A3 rule"
    twin, compared = A3Policy(0, 6, 0), ("oracle",)
    other_rules = TrackingTask.baselines
    baselines: ClassVar[Mapping[str, Tunable | Policy]] = {
        "a3": Tunable(A3Policy, _a3_settings, counts=(2,)),
        "strongest": Tunable(StrongestPolicy, thresholds),
        "nearest": Tunable(NearestPolicy, thresholds),
        "no-handover": Tunable(ThresholdPolicy, thresholds),
    }
