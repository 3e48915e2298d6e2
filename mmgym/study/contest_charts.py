"""The figures of a contest."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from mmgym.study.charts import COLOURS, Chart, band, panels, shortened, side_legend
from mmgym.study.entrants import BASELINES
from mmgym.study.objectives import Objective
from mmgym.study.results import ORACLE, RULE, Results
from mmgym.world.drawing import Plan

History = Sequence[Mapping[str, float]]

_MOST_WALKS_DRAWN = 32


def contest_charts(results: Results, histories: Mapping[str, History]) -> list[Chart]:
    charts = [_frontier(results), _rate_along_walk(results), _query_map(results)]
    return [*charts, _learning_curves(results, histories)] if histories else charts


def _colours(results: Results) -> dict[str, str]:
    """The rule is always blue, the first contender red, and the oracle black."""
    order = sorted(
        results.standings, key=lambda name: (name != RULE, name not in results.contenders)
    )
    others = [name for name in order if name != results.roles.get(ORACLE)]
    return dict.fromkeys(order, "#111111") | dict(zip(others, itertools.cycle(COLOURS)))


def _frontier(results: Results) -> Chart:
    figure, (axes,) = panels(height=4.2)
    for name, colour in _colours(results).items():
        if tuned := results.standings[name].entrant.tuned:
            curve = sorted((t.queries_mean, t.rate_mbps_mean) for t in tuned.trials.values())
            axes.plot(*zip(*curve, strict=True), color=colour, linewidth=1.1)
        point = (results.estimates[name][key].value for key in ("queries_mean", "rate_mbps_mean"))
        marker = "o" if name in BASELINES else "D"
        axes.plot(*point, marker, color=colour, markeredgecolor="white", ms=8, label=name, zorder=5)
    budget = results.world.scenario.task.max_queries
    if budget <= results.world.most_steps:
        axes.axvline(budget, color="#999999", linestyle="--", linewidth=1, label="U_max")
    axes.set(xlabel="mean queries per walk", ylabel="mean rate (Mbps)")
    side_legend(axes)
    caption = (
        "Lines follow each family of rules through its settings, on the tuning episodes. Markers "
        "are the policies of the table, on the test episodes. Up and to the left is better."
    )
    return Chart("frontier", "Rate against queries", caption, figure)


def _rate_along_walk(results: Results) -> Chart:
    figure, (axes,) = panels()
    main = {*results.contenders, *results.roles.values(), "distance", "always", "never"}
    for name, colour in _colours(results).items():
        if name in main:
            rates = [rate.estimate() for rate in results.standings[name].score.point_rates_mbps]
            walked_m = [results.world.scenario.scene.grid_m * k for k in range(1, len(rates) + 1)]
            band(axes, walked_m, rates, color=colour, linewidth=1.3, label=name)
    threshold_mbps = results.world.scenario.task.rate_threshold_mbps
    axes.axhline(threshold_mbps, color="#999999", linestyle="--", linewidth=1, label="R_th")
    axes.set(xlabel="distance walked (m)", ylabel="mean rate (Mbps)", ylim=(0, None))
    side_legend(axes)
    caption = "The mean over the test episodes, in a band of its 95% interval."
    return Chart("rate_along_walk", "Rate along the walk", caption, figure)


def _query_map(results: Results) -> Chart:
    world, street = results.world, results.world.streets[0]
    routes = world.tables.routes[: min(len(street.walks), _MOST_WALKS_DRAWN)]
    stops = np.concatenate([r["first_stop"] + np.arange(1, r["steps"] + 1) for r in routes])
    places_m = np.stack([world.tables.stops[axis][stops] for axis in ("x_m", "y_m")], axis=-1)
    view_m = np.vstack([places_m, street.base_station_m[:2]])
    trivial = ("always", "never", "random")
    names = [n for n in results.standings if n not in trivial and results.uses_skeletons(n)]
    names = names or list(results.standings)

    short, long = np.sort(np.ptp(view_m, axis=0) + 20)
    columns = min(len(names), 2 if short < 0.6 * long else 3)
    rows = math.ceil(len(names) / columns)
    figure, cells = panels(rows, columns, min(rows * (8 / columns * short / long + 0.8), 16))
    for axes, name in zip(cells, names, strict=False):
        plan = Plan(axes, view_m, 10)
        plan.buildings(street.block)
        plan.base_station(street.base_station_m)
        shares = results.standings[name].score.query_shares[stops]
        x, y = plan.place(places_m).T
        dots = axes.scatter(x, y, 16, shares, vmin=0, vmax=1, cmap="viridis", linewidths=0)
        axes.set_title(shortened(name), fontsize=10)
    for axes in cells[len(names) :]:
        axes.remove()
    figure.colorbar(dots, ax=cells[: len(names)], label="share of episodes", aspect=30)
    caption = "How often each policy queries at each point. The star is the base station."
    if len(world.streets) > 1:
        caption += " This is the first street of the pool, and only its episodes count here."
    return Chart("query_map", "Where the policies query", caption, figure)


def _learning_curves(results: Results, histories: Mapping[str, History]) -> Chart:
    figure, (axes,) = panels(height=3.2)
    by_rate, colours = results.objective is Objective.BUDGET, _colours(results)
    tag = "rate_mbps" if by_rate else "return"
    for name, history in histories.items():
        for stage, style in (("validation", "o-"), ("rollout", ":")):
            key = f"{stage}/{tag}"
            curve = np.array([(h["steps"] / 1e6, h[key]) for h in history if key in h])
            label = f"{name}, {'exploring' if stage == 'rollout' else stage}"
            axes.plot(*curve.reshape(-1, 2).T, style, color=colours[name], ms=3, label=label)
    for name in results.roles.values():
        axes.axhline(results.judged(name).value, color=colours[name], linestyle="--", label=name)
    axes.set(xlabel="training steps (millions)", ylabel="mean rate (Mbps)" if by_rate else "return")
    side_legend(axes)
    caption = (
        "The checkpoint that does best on the validation episodes is the one tested. Dashed lines "
        "are from the test episodes, so they are a little off."
    )
    return Chart("learning_curves", "Learning curves", caption, figure)
