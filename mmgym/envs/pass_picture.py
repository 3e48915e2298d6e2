"""Measured passes on Matplotlib axes: a site from above, and the SNR by beam along one pass."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.image import AxesImage
from numpy.typing import NDArray

from mmgym.engine.snapshot import PassSnapshot
from mmgym.world.drawing import MapView
from mmgym.world.passes import Pass, Site
from mmgym.world.path_map import Indices

LEVEL = "measured level over the noise (dB)"

_PARTS = {"database": "#b0b0b0", "training": "#009e73", "validation": "#e69f00", "test": "#0072b2"}
_HELD, _ESTIMATE = "#ff7f0e", "#9467bd"
_BEAM_LENGTH = 1.15
"""Of the held cell's distance."""


def draw_site(axes: Axes, site: Site, parts: tuple[str, ...] = tuple(_PARTS)) -> MapView:
    lines_m = {part: [one.xy_m for one in getattr(site.passes, part)] for part in _PARTS}
    shown_m = np.vstack([site.station_m, *(xy_m for each in lines_m.values() for xy_m in each)])
    view = MapView(axes, shown_m, 0.06 * np.ptp(shown_m, axis=0).max() + 1, may_turn=False)
    for part in parts:
        lines = LineCollection(lines_m[part], colors=_PARTS[part], linewidths=0.8, label=part)
        axes.add_collection(lines, autolim=False)
    view.base_station(site.station_m)
    return view


def draw_levels(axes: Axes, played: Pass, held_beams: Indices) -> AxesImage:
    """``held_beams`` has a row for each point so far."""
    levels_db = 10 * np.log10(1 + played.snr.T)
    image = axes.imshow(
        levels_db, cmap="Blues", vmin=0, aspect="auto", origin="lower", interpolation="nearest"
    )
    points = np.repeat(np.arange(len(held_beams)), held_beams.shape[1])
    dashes = np.column_stack([points, held_beams.ravel()])[:, None] + [[-0.5, 0], [0.5, 0]]
    axes.add_collection(LineCollection(list(dashes), colors=_HELD, linewidths=1.3), autolim=False)
    axes.set(ylabel="beam")
    axes.grid(False)
    return image


def draw_moment(
    above: Axes, levels: Axes, colours: Axes, now: PassSnapshot, queried: NDArray[np.bool_]
) -> None:
    site, database = now.replay.site, now.replay.database
    cells = now.held_cells(queried)
    draw_site(above, site, ("database",))
    above.plot(*now.played.xy_m.T, color=_PARTS["test"], linewidth=1.3, label="this pass")
    angles = np.radians(site.azimuth_deg + site.beam_angles_deg[database.beams[cells[-1]]])
    length_m = _BEAM_LENGTH * np.linalg.norm(database.xy_m[cells[-1]] - site.station_m)
    ends_m = site.station_m + length_m * np.column_stack([np.cos(angles), np.sin(angles)])
    beams = [np.array([site.station_m, end_m]) for end_m in ends_m]
    above.add_collection(LineCollection(beams, colors=_HELD, label="held beams"), autolim=False)
    above.plot(*now.estimate_m, "X", color=_ESTIMATE, markersize=9, label="estimate")
    above.plot(*now.played.xy_m[now.step], "o", color="#111111", markersize=4, label="user")
    above.set_title(f"{site.name}, pass {now.played.name}", fontsize=10, parse_math=False)

    levels.clear()
    colours.clear()
    image = draw_levels(levels, now.played, database.beams[cells])
    levels.axvline(now.step, color="#111111", linewidth=0.8)
    levels.set(xlim=(0, len(now.played.xy_m)))
    levels.figure.colorbar(image, cax=colours, label=LEVEL)
