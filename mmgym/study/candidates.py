"""From whatever a user names as a policy to something that can be played."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

from mmgym.errors import PolicyError
from mmgym.policies.loading import as_policy, load_policy
from mmgym.policies.oracle import Oracle
from mmgym.policies.references import Ceiling, Reference
from mmgym.policies.rules import BatchPolicy
from mmgym.policies.sb3 import ModelPolicy
from mmgym.study import tuning
from mmgym.study.agents import Manner, Wrapped, ready
from mmgym.study.objectives import Objective
from mmgym.study.rollouts import AnyPolicy
from mmgym.tasks import Task


class Candidate(NamedTuple):
    policy: AnyPolicy
    tuned: tuning.Tuned | None = None

    @property
    def setting(self) -> str:
        """What a tuned rule came to, as it would be typed."""
        return self.tuned.spec if self.tuned else ""

    @property
    def is_reference(self) -> bool:
        """Whether it needs more than observations."""
        return isinstance(self.policy, Reference) and not isinstance(self.policy, Wrapped)


def prepare(
    policy: Any,
    task: Task,
    objective: Objective,
    tuning_episodes: int | None = None,
    manner: Manner | None = None,
) -> Candidate:
    if isinstance(policy, Candidate):
        return policy
    if not isinstance(policy, str | os.PathLike):
        return _entered(as_policy(policy), task, manner)
    if is_tuned_first(policy, task):
        tuned = tuning.tune(str(policy), task, objective, tuning_episodes)
        return Candidate(tuned.policy, tuned)
    if reference := task.references(objective is Objective.BUDGET).get(str(policy)):
        reference.check_fit(task.simulation)
        return Candidate(_for_reward(reference, task))
    return _entered(load_policy(policy), task, manner)


def _entered(policy: Any, task: Task, manner: Manner | None) -> Candidate:
    """mmgym's own rules and networks take the plain observation, whatever the manner."""
    if isinstance(policy, BatchPolicy) and not isinstance(policy, ModelPolicy):
        policy.check_fit(task.scenario)
        return Candidate(policy)
    return Candidate(ready(policy, task, manner or Manner()))


def _for_reward(reference: Reference, task: Task) -> Reference:
    if task.reward and isinstance(reference, Ceiling):
        raise PolicyError("ceiling is no bound for a reward of your own; the oracle still is one")
    return replace(reference, reward=task.reward) if isinstance(reference, Oracle) else reference


def fits(name: str, task: Task, objective: Objective) -> bool:
    """Whether a reference can be played here."""
    try:
        prepare(name, task, objective)
    except PolicyError:
        return False
    return True


def stands_for(policy: Any) -> str | None:
    """The name that a policy was entered by, if it was entered by one."""
    if isinstance(policy, Candidate):
        return policy.tuned.rule if policy.tuned else None
    return policy if isinstance(policy, str) else None


def is_tuned_first(policy: Any, task: Task) -> bool:
    return task.family(policy) is not None
