"""Boil rollouts down to a policy's statistics, in memory that does not grow with the steps."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mmgym import seeds
from mmgym.engine.simulation import Simulation
from mmgym.study.rollouts import Rollout
from mmgym.study.statistics import Statistic, share_interval
from mmgym.tasks import Task
from mmgym.world.path_map import Floats

HANDOVER_MEANS = {
    "handovers": "handovers_mean",
    "ping_pongs": "ping_pongs_mean",
    "outage_share": "outage_share",
}
_GROUPS = 32
"""Episodes are dealt into this many groups for the jackknife."""
_BINS_PER_BIT = 250
_MOST_BITS = 70
"""Rates are binned by spectral efficiency, in bit/s/Hz. The SNR's limit keeps them below this."""
_COMMON_SHARE = 0.5
"""A point of the walk counts when this share of the episodes is long enough to reach it."""


@dataclass(frozen=True)
class Score:
    statistics: dict[str, Statistic]
    """By their names in results.json."""
    steps_mean: float
    point_rates_mbps: tuple[Statistic, ...]
    """The mean rate at points 1, 2, and so on."""
    rate_edges_mbps: Floats
    rate_cdf: Floats
    """The share of steps whose rate is below each edge."""
    query_shares: list[Floats]
    """For each walk, how often the policy queries at each point, or NaN if it was never there."""
    serving_shares: list[Floats]
    """Likewise how often each station serves there, as (points, stations)."""

    def keeps_budget(self, risk: float) -> bool:
        """Within sampling error: a policy tuned up to the budget lands on either side by chance."""
        over = self.statistics["over_budget_share"].samples
        return share_interval(round(over.sum()), len(over))[0] <= risk


def score(rollouts: Iterable[Rollout], task: Task) -> Score:
    """Intervals are over episodes, or over passes where these are measured."""
    tally = None
    for rollout in rollouts:
        tally = tally or _Tally(task.simulation_for(rollout.first_seed))
        tally.add(rollout)
    assert tally is not None
    return tally.finish()


class _Tally:
    def __init__(self, simulation: Simulation) -> None:
        self._settings = simulation.scenario.task
        self._turns = len(simulation.passes) or seeds.MOST_EPISODES
        """After how many episodes the same pass comes again."""
        self._bin_mbps = simulation.scenario.radio.bandwidth_mhz / _BINS_PER_BIT
        self._episodes = 0
        self._means: dict[str, list[Floats]] = {}
        self._histograms = np.zeros((_GROUPS, _MOST_BITS * _BINS_PER_BIT))
        self._point_sums_mbps, self._point_visits = np.zeros((2, _GROUPS, simulation.most_steps))
        self._starts = np.cumsum([0, *map(len, simulation.walks_m)])
        self._queries = np.zeros(self._starts[-1])
        self._visits = np.zeros((self._starts[-1], len(simulation.scenario.stations)))

    def add(self, rollout: Rollout) -> None:
        settings, played = self._settings, rollout.played
        rates_mbps = rollout.info["rate_bps"] / 1e6
        under = (played & (rates_mbps < settings.rate_threshold_mbps)).sum(axis=0) / rollout.steps
        means = {
            "return_mean": rollout.returns,
            "rate_mbps_mean": rollout.mean_rates_mbps,
            "under_threshold_share": under.astype(np.float32),
            "queries_mean": rollout.queries.astype(np.int16),
            "over_budget_share": rollout.queries > settings.max_queries,
        }
        means |= {HANDOVER_MEANS[name]: values for name, values in rollout.handovers().items()}
        for name, values in means.items():
            self._means.setdefault(name, []).append(values)

        step, episode = np.nonzero(played)
        group, rates_mbps = (self._episodes + episode) % self._turns % _GROUPS, rates_mbps[played]
        point = self._starts[rollout.walks[episode]] + step + 1
        rate_bin = (rates_mbps / self._bin_mbps).astype(int)
        _add_at(self._histograms, (group, rate_bin), 1.0)
        _add_at(self._point_sums_mbps, (group, step), rates_mbps)
        _add_at(self._point_visits, (group, step), 1.0)
        _add_at(self._queries, (point,), rollout.info["queried"][played].astype(float))
        station = rollout.info["station"][played] if "station" in rollout.info else 0 * point
        _add_at(self._visits, (point, station), 1.0)
        self._episodes += played.shape[1]

    def finish(self) -> Score:
        statistics = {
            name: Statistic.mean(np.concatenate(parts)).by_turn(self._turns)
            for name, parts in self._means.items()
        }
        histograms = self._leaving_one_out(self._histograms)
        bins = np.flatnonzero(histograms[0])[-1] + 1
        edges_mbps = np.arange(bins + 1) * self._bin_mbps
        below = np.pad(histograms[:, :bins].cumsum(axis=1), ((0, 0), (1, 0)))
        cdfs = below / below[:, -1:]
        statistics["rate_mbps_p5"] = _jackknife([np.interp(0.05, c, edges_mbps) for c in cdfs])

        visits = self._leaving_one_out(self._point_visits)
        common = visits[0] >= _COMMON_SHARE * self._episodes
        sums_mbps = self._leaving_one_out(self._point_sums_mbps)[:, common]
        means_mbps = sums_mbps / np.maximum(visits[:, common], 1)
        statistics["worst_point_rate_mbps"] = _jackknife(means_mbps[:, means_mbps[0].argmin()])
        seen = np.where(self._visits.any(axis=1), self._visits.sum(axis=1), np.nan)
        return Score(
            statistics,
            visits[0].sum() / self._episodes,
            tuple(_jackknife(means) for means in means_mbps.T),
            edges_mbps,
            cdfs[0].copy(),
            np.split(self._queries / seen, self._starts[1:-1]),
            np.split(self._visits / seen[:, None], self._starts[1:-1]),
        )

    def _leaving_one_out(self, by_group: Floats) -> Floats:
        """The sum of all groups, and then the sums with each group left out."""
        total, groups = by_group.sum(axis=0), min(_GROUPS, self._episodes, self._turns)
        return np.vstack([total, total - by_group[:groups] * (groups > 1)])


def _add_at(table: Floats, index: tuple[np.ndarray, ...], amounts: Floats | float) -> None:
    np.add.at(table.reshape(-1), np.ravel_multi_index(index, table.shape), amounts)


def _jackknife(values: Floats | list[float]) -> Statistic:
    return Statistic.jackknife(float(values[0]), np.asarray(values[1:]))
