"""The outcome of a contest: each policy's figures, alone and paired with the references."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from mmgym.envs.world import World
from mmgym.scenario.loading import describe
from mmgym.study.entrants import BASELINES, Entrant, codeword_pairs
from mmgym.study.objectives import Objective
from mmgym.study.rollouts import ExhaustiveSearch
from mmgym.study.scores import Score
from mmgym.study.statistics import Estimate, Statistic

FORMAT = 1
"""The version of results.json."""

RULE, ORACLE = "threshold", "oracle"

PER_EPISODE = {
    "return": "return_mean",
    "rate_mbps": "rate_mbps_mean",
    "under_threshold_share": "under_threshold_share",
    "queries": "queries_mean",
    "over_budget": "over_budget_share",
}
"""An episode's values, and the statistics that are their means."""


class Standing(NamedTuple):
    entrant: Entrant
    score: Score
    asked: bool
    """False for a reference that was only played to measure the others by."""


@dataclass(frozen=True, repr=False)
class Results:
    """What ``evaluate`` returns. ``print`` shows the table.

    The public parts are ``policies``, ``to_dict``, ``per_episode``, and as attributes the figures
    of the first policy, such as ``results.return_mean``.
    """

    world: World
    objective: Objective
    seed: int
    episodes: int
    standings: dict[str, Standing]
    roles: dict[str, str]

    @property
    def policies(self) -> dict[str, dict[str, Any]]:
        """Each policy's figures, as in results.json."""
        return {name: self._figures(name) for name, s in self.standings.items() if s.asked}

    def per_episode(self, name: str | None = None) -> dict[str, NDArray[Any]]:
        """A policy's return, rate and so on in each episode, in the order of the seeds."""
        statistics = self.standings[name or next(iter(self.standings))].score.statistics
        return {column: statistics[mean].samples.copy() for column, mean in PER_EPISODE.items()}

    def to_dict(self) -> dict[str, Any]:
        """The content of results.json."""
        unasked = [name for name, standing in self.standings.items() if not standing.asked]
        return {
            "format": FORMAT,
            "objective": str(self.objective),
            "seed": int(self.seed),
            "episodes": int(self.episodes),
            "policies": self.policies,
            "references": {name: self._figures(name) for name in unasked},
            "scenario": describe(self.world.scenario),
        }

    def __getattr__(self, name: str) -> Any:
        if "standings" in vars(self) and name != "estimates":
            figures = self._figures(next(iter(self.standings)))
            if name in figures:
                return figures[name]
        raise AttributeError(f"Results has no attribute or figure {name!r}")

    def __repr__(self) -> str:
        from mmgym.study.tables import contest_tables, to_text

        return to_text(contest_tables(self))

    @property
    def contenders(self) -> list[str]:
        """Those that are neither baselines nor references."""
        return [
            name
            for name, standing in self.standings.items()
            if name not in BASELINES
            and not standing.entrant.tuned
            and callable(standing.entrant.player)
        ]

    def judged(self, name: str) -> Statistic:
        """The statistic that the objective is about."""
        return self.standings[name].score.statistics[self.objective.statistic]

    def uses_skeletons(self, name: str) -> bool:
        return not isinstance(self.standings[name].entrant.player, ExhaustiveSearch)

    def pilots_per_step(self, name: str) -> float:
        """A skeleton is sounded at each step, and a new one once more."""
        if not self.uses_skeletons(name):
            return codeword_pairs(self.world)
        score = self.standings[name].score
        query_share = score.statistics["queries_mean"].value / score.steps_mean
        return float(self.world.scenario.task.skeleton_size * (1 + query_share))

    @functools.cached_property
    def estimates(self) -> dict[str, dict[str, Estimate]]:
        return {name: self._estimates(name) for name in self.standings}

    def _estimates(self, name: str) -> dict[str, Estimate]:
        own = self.standings[name].score.statistics
        estimates = {key: statistic.estimate() for key, statistic in own.items()}
        rule, oracle = self.roles.get(RULE), self.roles.get(ORACLE)
        if rule:
            for key, statistic in self.standings[rule].score.statistics.items():
                estimates[f"{key}_vs_rule"] = own[key].minus(statistic).estimate()
        if oracle and self.uses_skeletons(name):
            estimates["regret"] = self.judged(oracle).minus(self.judged(name)).estimate()
            if rule and (gap := self.judged(oracle).minus(self.judged(rule))).value > 1e-9:
                gain = self.judged(name).minus(self.judged(rule))
                estimates["gap_closed"] = gain.over(gap).estimate()
        return estimates

    def _figures(self, name: str) -> dict[str, Any]:
        entrant = self.standings[name].entrant
        figures: dict[str, Any] = {"setting": entrant.setting} if entrant.tuned else {}
        for key, estimate in self.estimates[name].items():
            figures[key] = estimate.value
            figures[f"{key}_ci95"] = estimate.ci95 and list(estimate.ci95)
        return figures | {"pilots_per_step": self.pilots_per_step(name)}
