"""Each policy's figures, alone and paired with the references."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from mmgym.policies.references import Reference
from mmgym.scenario.loading import describe
from mmgym.study.candidates import Candidate
from mmgym.study.objectives import Objective
from mmgym.study.scores import HANDOVER_MEANS, Score
from mmgym.study.statistics import Estimate, Statistic
from mmgym.tasks import Task

FORMAT = 1
"""The version of results.json."""

RULE, ORACLE = "rule", "oracle"
"""The roles of the two policies that the others are measured by."""

PER_EPISODE = {
    "return": "return_mean",
    "rate_mbps": "rate_mbps_mean",
    "under_threshold_share": "under_threshold_share",
    "queries": "queries_mean",
    "over_budget": "over_budget_share",
    **HANDOVER_MEANS,
}
"""An episode's values, and the statistics that are their means."""


class Outcome(NamedTuple):
    candidate: Candidate
    score: Score
    asked: bool
    """False for a reference that was only played to measure the others by."""


@dataclass(frozen=True, repr=False)
class Comparison:
    """Policies' outcomes on the same episodes."""

    task: Task
    objective: Objective
    seed: int
    episodes: int
    outcomes: dict[str, Outcome]
    roles: dict[str, str]
    """The name of the policy in each role, if one has it."""

    @property
    def policies(self) -> dict[str, dict[str, Any]]:
        """Each policy's figures, as in results.json."""
        return {name: self._figures(name) for name, s in self.outcomes.items() if s.asked}

    def per_episode(self, name: str | None = None) -> dict[str, NDArray[Any]]:
        """A policy's return, rate and so on in each episode, in the order of the seeds."""
        statistics = self.outcomes[name or next(iter(self.outcomes))].score.statistics
        means = {column: mean for column, mean in PER_EPISODE.items() if mean in statistics}
        return {column: statistics[mean].samples.copy() for column, mean in means.items()}

    def to_dict(self) -> dict[str, Any]:
        """The content of results.json."""
        unasked = [name for name, outcome in self.outcomes.items() if not outcome.asked]
        return {
            "format": FORMAT,
            "objective": str(self.objective),
            "seed": int(self.seed),
            "episodes": int(self.episodes),
            "policies": self.policies,
            "references": {name: self._figures(name) for name in unasked},
            "scenario": describe(self.task.scenario),
        } | ({"reward": self.task.reward.name} if self.task.reward else {})

    def figure_rows(self) -> list[dict[str, Any]]:
        """The rows of table.csv. A figure that a policy lacks is None."""
        keys = dict.fromkeys(key for figures in self.estimates.values() for key in figures)
        rows = []
        for name, figures in self.estimates.items():
            row: dict[str, Any] = {"scenario": self.task.scenario.name, "policy": name}
            row["setting"] = self.outcomes[name].candidate.setting
            row["pilots_per_step"] = self.pilots_per_step(name)
            for key in keys:
                estimate = figures.get(key)
                row[key] = estimate.value if estimate else None
                row[f"{key}_low"], row[f"{key}_high"] = (estimate and estimate.ci95) or (None, None)
            rows.append(row)
        return rows

    @property
    def contenders(self) -> list[str]:
        """Those that are neither baselines nor references."""
        return [
            name
            for name, outcome in self.outcomes.items()
            if name not in self.task.baselines
            and not outcome.candidate.tuned
            and not outcome.candidate.is_reference
        ]

    def judged(self, name: str) -> Statistic:
        """The statistic that the objective is about."""
        return self.outcomes[name].score.statistics[self.objective.statistic]

    def uses_skeletons(self, name: str) -> bool:
        return self._search_pilots(name) is None

    def _search_pilots(self, name: str) -> float | None:
        policy = self.outcomes[name].candidate.policy
        return (
            policy.pilots_per_step(self.task.simulation) if isinstance(policy, Reference) else None
        )

    def pilots_per_step(self, name: str) -> float:
        """A skeleton is sounded at each step, and a new one once more."""
        if pilots := self._search_pilots(name):
            return pilots
        score = self.outcomes[name].score
        query_share = score.statistics["queries_mean"].value / score.steps_mean
        return float(self.task.scenario.task.skeleton_size * (1 + query_share))

    @functools.cached_property
    def estimates(self) -> dict[str, dict[str, Estimate]]:
        return {name: self._estimates(name) for name in self.outcomes}

    def _estimates(self, name: str) -> dict[str, Estimate]:
        own = self.outcomes[name].score.statistics
        estimates = {key: statistic.estimate() for key, statistic in own.items()}
        rule, oracle = self.roles.get(RULE), self.roles.get(ORACLE)
        if rule:
            for key, statistic in self.outcomes[rule].score.statistics.items():
                estimates[f"{key}_vs_rule"] = own[key].minus(statistic).estimate()
        if oracle and self.uses_skeletons(name):
            estimates["regret"] = self.judged(oracle).minus(self.judged(name)).estimate()
            if rule and (gap := self.judged(oracle).minus(self.judged(rule))).value > 1e-9:
                gain = self.judged(name).minus(self.judged(rule))
                estimates["gap_closed"] = gain.over(gap).estimate()
        return estimates

    def _figures(self, name: str) -> dict[str, Any]:
        candidate = self.outcomes[name].candidate
        figures: dict[str, Any] = {"setting": candidate.setting} if candidate.tuned else {}
        for key, estimate in self.estimates[name].items():
            figures[key] = estimate.value
            figures[f"{key}_ci95"] = estimate.ci95 and list(estimate.ci95)
        return figures | {"pilots_per_step": self.pilots_per_step(name)}
