"""From whatever a user names as a policy to something that can play."""

import os
from typing import Any, NamedTuple

from mmgym.envs.world import World
from mmgym.errors import PolicyError
from mmgym.policies.loading import TUNABLE_RULES, as_policy, load_policy
from mmgym.policies.oracle import Oracle
from mmgym.study import tuning
from mmgym.study.objectives import Objective
from mmgym.study.rollouts import ExhaustiveSearch, Player

BASELINES = (*TUNABLE_RULES, "always", "never")
MOST_CODEWORD_PAIRS = 2**16


class Entrant(NamedTuple):
    player: Player
    tuned: tuning.Tuned | None = None

    @property
    def setting(self) -> str:
        """What a tuned rule came to, as it would be typed."""
        return self.tuned.spec if self.tuned else ""


def enter(
    policy: Any, world: World, objective: Objective, tuning_episodes: int | None = None
) -> Entrant:
    if isinstance(policy, Entrant):
        return policy
    if not isinstance(policy, str | os.PathLike):
        return Entrant(as_policy(policy))
    if policy in TUNABLE_RULES:
        tuned = tuning.tune(str(policy), world, objective, tuning_episodes)
        return Entrant(tuned.policy, tuned)
    if policy == "oracle":
        return Entrant(objective.oracle)
    if policy == "oracle:budget":
        return Entrant(Oracle(budget=True, free_queries=objective.oracle.free_queries))
    if policy == "exhaustive":
        if codeword_pairs(world) > MOST_CODEWORD_PAIRS:
            raise PolicyError(f"exhaustive search takes up to {MOST_CODEWORD_PAIRS:,} beam pairs")
        return Entrant(ExhaustiveSearch())
    return Entrant(load_policy(policy, world.scenario))


def stands_for(policy: Any) -> str | None:
    """The name that a policy was entered by, if it was entered by one."""
    if isinstance(policy, Entrant):
        return policy.tuned.rule if policy.tuned else None
    return policy if isinstance(policy, str) else None


def is_tuned_first(policy: Any) -> bool:
    return isinstance(policy, str) and policy in TUNABLE_RULES


def codeword_pairs(world: World) -> float:
    return float(world.tables.antennas["sides"].prod(axis=1).mean())
