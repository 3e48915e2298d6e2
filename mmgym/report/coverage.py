"""What `mmgym trace` makes: a scenario's path map, and a picture to place things by."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from mmgym.errors import DataWarning, ScenarioError
from mmgym.files import atomic
from mmgym.formats.tracks import read_points
from mmgym.report import charts
from mmgym.scenario import Scenario
from mmgym.world.drawing import MapView
from mmgym.world.geometry import rotation, spacing_m
from mmgym.world.layout import Layout
from mmgym.world.path_map import Indices, PathMap
from mmgym.world.streets import build_street, trace_layout

MOST_PATHS = 256
"""To a point. The environment uses only the strongest 16 of them."""

_SHOWN_RANGE_DB = 80


class Coverage(NamedTuple):
    path_map: PathMap
    walks: tuple[Indices, ...] = ()


def find_coverage(scenario: Scenario, layout: Layout, points: Path | None) -> Coverage:
    """The scenario's own path map, or one traced to the points in a file."""
    if points is None:
        street = build_street(scenario, layout, MOST_PATHS)
        return Coverage(street.path_map, street.walks)
    if layout.path_map is not None:
        raise ScenarioError("scene.paths brings its own points, so no others can be traced")
    points_m = read_points(points, layout.origin, scenario.walk.height_m)
    path_map = trace_layout(scenario, layout, points_m, MOST_PATHS)
    if indoors := layout.block.indoors(points_m).sum():
        message = f"{points.name}: {indoors} of the points are inside buildings, and get no paths"
        warnings.warn(message, DataWarning, stacklevel=2)
    return Coverage(path_map)


def draw_coverage(path: Path, title: str, layout: Layout, coverage: Coverage | None) -> None:
    """With no coverage, only the buildings, the base station and the walks as they were given."""
    walks_m = list(layout.walks_m)
    shown_m = [layout.base_station_m[None, :2], shapely.get_coordinates(layout.block.footprints)]
    if coverage is not None:
        shown_m.append(coverage.path_map.points_m[:, :2])
        walks_m = [coverage.path_map.points_m[walk, :2] for walk in coverage.walks] or walks_m
    if layout.origin is not None:
        title += (
            f"\nx = y = 0 at latitude {layout.origin.latitude}, longitude {layout.origin.longitude}"
        )
    with charts.style():
        figure = Figure(figsize=(10, 9), layout="compressed")
        view = MapView(figure.subplots(), np.vstack(shown_m + walks_m), 10, may_turn=False)
        if coverage is not None:
            _draw_gains(view, coverage.path_map)
        view.buildings(layout.block)
        for number, walk_m in enumerate(walks_m):
            view.walk(walk_m, None if number else "walk")
        view.base_station(layout.base_station_m)
        broadside_m = layout.base_station_m[:2] + np.outer(
            [0, 12], rotation(layout.azimuth_deg)[:, 0]
        )
        view.axes.plot(*broadside_m.T, color="#d62728", label="its broadside")
        view.axes.set_title(title)
        view.axes.minorticks_on()
        view.axes.set_axisbelow(False)
        view.axes.grid(color="#000000", alpha=0.15)
        view.axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4, ncols=3)
        with atomic(path) as scratch:
            figure.savefig(scratch, dpi=120, bbox_inches="tight")


def _draw_gains(view: MapView, path_map: PathMap) -> None:
    points, strongest = np.unique(path_map.point, return_index=True)
    if len(points) == 0:
        return
    gains_db, width_m = path_map.gain_db[strongest], spacing_m(path_map.points_m[:, :2]) or 1
    dots = EllipseCollection(
        width_m, width_m, 0, units="xy", offsets=path_map.points_m[points, :2], rasterized=True
    )
    dots.set(offset_transform=view.axes.transData, array=gains_db, cmap="summer")
    dots.set_clim(max(gains_db.min(), gains_db.max() - _SHOWN_RANGE_DB), gains_db.max())
    view.axes.add_collection(dots, autolim=False)
    view.axes.figure.colorbar(
        dots, ax=view.axes, label="gain of the strongest path (dB)", shrink=0.7
    )
