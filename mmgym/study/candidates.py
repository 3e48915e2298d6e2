"""From whatever a user names as a policy to something that can be played."""

import os
from typing import Any, NamedTuple

from mmgym.errors import PolicyError
from mmgym.policies.loading import as_policy, load_policy
from mmgym.study import tuning
from mmgym.study.objectives import Objective
from mmgym.study.rollouts import AnyPolicy
from mmgym.tasks import Task
from mmgym.tasks.interface import Tunable


class Candidate(NamedTuple):
    policy: AnyPolicy
    tuned: tuning.Tuned | None = None

    @property
    def setting(self) -> str:
        """What a tuned rule came to, as it would be typed."""
        return self.tuned.spec if self.tuned else ""


def prepare(
    policy: Any, task: Task, objective: Objective, tuning_episodes: int | None = None
) -> Candidate:
    if isinstance(policy, Candidate):
        return policy
    if not isinstance(policy, str | os.PathLike):
        return Candidate(as_policy(policy))
    if is_tuned_first(policy, task):
        tuned = tuning.tune(str(policy), task, objective, tuning_episodes)
        return Candidate(tuned.policy, tuned)
    if reference := task.references(objective is Objective.BUDGET).get(str(policy)):
        reference.check_fit(task.simulation)
        return Candidate(reference)
    return Candidate(load_policy(policy, task.scenario))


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
    return isinstance(policy, str) and isinstance(task.baselines.get(policy), Tunable)
