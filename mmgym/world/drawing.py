"""A street from above, on Matplotlib axes."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path as Outline
from matplotlib.patheffects import withStroke

from mmgym.world.buildings import Block
from mmgym.world.path_map import Floats

STATION_COLOUR, NEIGHBOUR_COLOUR = "#d62728", "#1f4fb4"

_FILLS = {"brick": "#e3cfc4", "glass": "#cfe3ee"}
_OTHER_FILL = "#d9d9d9"


class MapView:
    """Draws in metres. Turned, y runs to the right and x downwards, to suit a wide figure."""

    def __init__(self, axes: Axes, view_m: Floats, margin_m: float, may_turn: bool = True) -> None:
        self.axes = axes
        low, high = view_m.min(axis=0) - margin_m, view_m.max(axis=0) + margin_m
        self._turned = may_turn and (high - low)[1] > (high - low)[0]
        (left, right), (bottom, top) = self.project(np.array([low, high])).T
        axes.set(xlim=(left, right), ylim=(top, bottom) if self._turned else (bottom, top))
        across, up = "yx" if self._turned else "xy"
        axes.set(xlabel=f"{across} (m)", ylabel=f"{up} (m)", aspect="equal", autoscale_on=False)
        axes.grid(False)

    def project(self, points_m: Floats) -> Floats:
        """(..., 2) drawing coordinates of (..., 2 or 3) points."""
        return points_m[..., [1, 0] if self._turned else [0, 1]]

    def buildings(self, block: Block) -> None:
        outlines = []
        for building in block.buildings:
            rings = shapely.get_rings(shapely.geometry.polygon.orient(building.footprint))
            parts = [Outline(self.project(np.array(ring.coords)), closed=True) for ring in rings]
            outlines.append(Outline.make_compound_path(*parts))
        fills = [_FILLS.get(building.material, _OTHER_FILL) for building in block.buildings]
        shapes = PathCollection(outlines, facecolors=fills, edgecolors="#8a8a8a", linewidths=0.6)
        self.axes.add_collection(shapes, autolim=False)

    def base_station(
        self, position_m: Floats, label: str | None = "base station", colour: str = STATION_COLOUR
    ) -> None:
        style = {"markersize": 13, "color": colour, "markeredgecolor": "white", "zorder": 9}
        self.axes.plot(*self.project(position_m), "*", label=label, **style)  # type: ignore[arg-type]

    def name(self, position_m: Floats, text: str, colour: str) -> None:
        """A short name beside a marker."""
        x, y = self.project(position_m)
        note = self.axes.annotate(text, (x, y), (6, 6), textcoords="offset points", color=colour)
        note.set(weight="bold", zorder=10, path_effects=[withStroke(linewidth=3, foreground="w")])

    def walk(self, walk_m: Floats, label: str | None = "walk") -> None:
        self.axes.plot(*self.project(walk_m).T, ":", color="#222222", linewidth=1.1, label=label)
