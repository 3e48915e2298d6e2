"""What each policy does where, on the first street of a comparison."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from mmgym.report.charts import COLOURS, Chart, panels, shortened
from mmgym.study.comparison import Comparison
from mmgym.study.scores import Score
from mmgym.world.drawing import STATION_COLOUR, MapView
from mmgym.world.path_map import Floats

_MOST_WALKS_DRAWN = 32
_TRIVIAL = ("always", "never", "random")


def street_maps(results: Comparison) -> list[Chart]:
    pooled = len(results.task.simulation.streets) > 1
    first = " This is the first street of the pool, and only its episodes count here." * pooled
    charts = [
        _query_map(results),
        *([_serving_map(results)] if results.task.scenario.neighbours else []),
    ]
    return [chart._replace(caption=chart.caption + first) for chart in charts]


def _query_map(results: Comparison) -> Chart:
    stars = [STATION_COLOUR] * len(results.task.scenario.stations)
    figure, dots = _maps(
        results, lambda score: score.query_shares, stars, vmin=0, vmax=1, cmap="viridis"
    )
    figure.colorbar(dots, ax=figure.axes, label="share of episodes", aspect=30)
    caption = "How often each policy queries at each point. A star is a base station."
    return Chart("query_map", "Where the policies query", caption, figure)


def _serving_map(results: Comparison) -> Chart:
    stars = list(COLOURS[: len(results.task.scenario.stations)])

    def colours(score: Score) -> list[Floats]:
        return [
            np.nan_to_num(shares @ to_rgba_array(stars)).clip(0, 1)
            for shares in score.serving_shares
        ]

    caption = (
        "Each point has the colour of the station (star) that serves there, blended over the "
        "episodes where that differs."
    )
    return Chart("serving_map", "Who serves where", caption, _maps(results, colours, stars)[0])


def _maps(
    results: Comparison, shown: Callable[[Score], list[Floats]], stars: list[str], **style: Any
) -> tuple[Figure, Any]:
    """A map for each policy, whose points are coloured by ``shown``; and the last one's dots."""
    simulation = results.task.simulation
    street = simulation.streets[0]
    walks = min(len(street.walks), _MOST_WALKS_DRAWN)
    positions_m = np.vstack([walk_m[1:] for walk_m in simulation.walks_m[:walks]])
    stations_m = np.array([one.base_station_m[:2] for one in (street, *street.neighbours)])
    view_m = np.vstack([positions_m, stations_m])
    names = [n for n in results.outcomes if n not in _TRIVIAL and results.uses_skeletons(n)]
    names = names or list(results.outcomes)

    short, long = np.sort(np.ptp(view_m, axis=0) + 20)
    columns = min(len(names), 2 if short < 0.6 * long else 3)
    rows = math.ceil(len(names) / columns)
    figure, cells = panels(rows, columns, min(rows * (8 / columns * short / long + 0.8), 16))
    for axes, name in zip(cells, names, strict=False):
        view = MapView(axes, view_m, 10)
        view.buildings(street.block)
        for station_m, colour in zip(stations_m, stars, strict=True):
            view.base_station(station_m, colour=colour)
        values = np.concatenate([one[1:] for one in shown(results.outcomes[name].score)[:walks]])
        x, y = view.project(positions_m).T
        dots = axes.scatter(x, y, 16, values, linewidths=0, **style)
        axes.set_title(shortened(name), fontsize=10)
    for axes in cells[len(names) :]:
        axes.remove()
    return figure, dots
