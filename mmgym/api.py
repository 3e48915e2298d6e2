"""``mmgym.evaluate``, and what it returns: a study's numbers, with their presentation."""

import os
from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any

from mmgym.policies.rules import BatchPolicy
from mmgym.report.comparison_tables import comparison_tables
from mmgym.report.tables import to_text
from mmgym.scenario import ScenarioSource, load_scenario
from mmgym.seeds import check_test_seeds
from mmgym.study.comparison import Comparison
from mmgym.study.evaluation import EPISODES, compare_policies
from mmgym.study.objectives import Objective
from mmgym.tasks import task_of


class Results(Comparison):
    """What ``evaluate`` returns. ``print`` shows the table.

    The public parts are ``policies``, ``to_dict``, ``per_episode``, and as attributes the figures
    of the first policy, such as ``results.return_mean``.
    """

    def __getattr__(self, name: str) -> Any:
        if "outcomes" in vars(self) and name != "estimates":
            figures = self._figures(next(iter(self.outcomes)))
            if name in figures:
                return figures[name]
        raise AttributeError(f"Results has no attribute or figure {name!r}")

    def __repr__(self) -> str:
        return to_text(comparison_tables(self))


def evaluate(
    policy: Any,
    scenario: ScenarioSource = "paper-narrow",
    episodes: int = EPISODES,
    seed: int = 0,
    *,
    overrides: Mapping[str, Any] | None = None,
    objective: str = "return",
    references: bool = True,
) -> Results:
    """Test a policy on the first episodes of the seeds ``seed``, ``seed + 1``, and so on.

    Args:
        policy: a callable, a Stable-Baselines3 model, or a name that ``mmgym evaluate --policy``
            takes. A list of them, or a dict by name, plays them all on the same episodes.
        objective: "return", or "budget" for the mean rate under the paper's chance constraint.
            Rules are tuned for it, and regret and gap closed are measured in it.
        references: also play the tuned T_D rule and the oracle, which those figures need.

    >>> results = evaluate("never", episodes=10, references=False)
    >>> results.queries_mean
    0.0
    """
    check_test_seeds(seed, episodes)
    task = task_of(load_scenario(scenario, overrides))
    goal = Objective(objective)
    return Results(**vars(compare_policies(named(policy), task, goal, seed, episodes, references)))


def named(policies: Any) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        return {str(name): policy for name, policy in policies.items()}
    by_name: dict[str, Any] = {}
    for policy in policies if isinstance(policies, list | tuple) else [policies]:
        if isinstance(policy, str | os.PathLike):
            by_name[os.fspath(policy)] = policy
        else:
            is_rule = isinstance(policy, BatchPolicy) and is_dataclass(policy)
            name = repr(policy) if is_rule else getattr(policy, "__name__", type(policy).__name__)
            by_name[f"{name} ({len(by_name) + 1})" if name in by_name else name] = policy
    return by_name
