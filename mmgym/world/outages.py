"""Points that a path set leaves out because no path reaches them."""

import warnings
from typing import NamedTuple

import numpy as np
import shapely

from mmgym.errors import DataWarning
from mmgym.world.buildings import Block
from mmgym.world.geometry import rotation
from mmgym.world.path_map import Floats, Indices, PathMap

_ON_A_NODE = 0.05
"""How far from a node of its lattice a point may be, in spacings."""
_PAST_THE_EDGE = 2
"""So many nodes beyond the outermost points may be outages. Further out a walk is off the map."""


class _Lattice(NamedTuple):
    frame: Floats
    corner_m: Floats
    spacings_m: Floats
    """Along the rows and across them; the latter is infinite if there is one row."""

    def cells(self, places_m: Floats) -> Floats:
        return (places_m @ self.frame - self.corner_m) / self.spacings_m

    def places_m(self, nodes: Floats) -> Floats:
        return (self.corner_m + nodes * np.nan_to_num(self.spacings_m, posinf=0)) @ self.frame.T


def with_outages(paths: PathMap, positions_m: Floats, block: Block, leeway_m: float) -> PathMap:
    """Add a point with no path at each empty node of the set's lattice that a walk crosses.

    A walk that only brushes a hole, by up to ``leeway_m``, may be passing a building.
    """
    lists_outages = len(np.unique(paths.point)) < len(paths.points_m)
    if paths.omits_points is False or (lists_outages and not paths.omits_points):
        return paths
    if len(places_m := np.unique(paths.points_m[:, :2], axis=0)) < 3:
        return paths
    from scipy.spatial import KDTree

    tree, omits = KDTree(places_m), bool(paths.omits_points)
    steps_m = places_m[tree.query(places_m, [2])[1][:, 0]] - places_m
    if (lattice := _find_lattice(places_m, steps_m, 0.25 if omits else 0.9)) is None:
        spacing_m = float(np.median(np.linalg.norm(steps_m, axis=1)))
        if omits and (far := tree.query(positions_m)[0] > 0.95 * spacing_m + leeway_m).any():
            _warn(
                f"it skips some point numbers, and {far.sum()} steps of the walk are over "
                f"{spacing_m:.1f} m from any point. They take the nearest, which hides any outage "
                "there; list such points with a gain of -inf"
            )
        return paths
    empty = _empty(lattice, places_m, positions_m, omits)
    if np.isfinite(lattice.spacings_m).all():
        # Outside a wall, one of the four nodes about a position has a point.
        depth, _ = KDTree(lattice.cells(places_m)).query(lattice.cells(positions_m), p=np.inf)
        deep, stretch = depth > 0.99 + leeway_m / lattice.spacings_m.min(), np.cumsum(~empty)
        empty &= np.isin(stretch, stretch[empty & deep])
    added_m = lattice.places_m(np.unique(lattice.cells(positions_m[empty]).round(), axis=0))
    if len(added_m) and len(block.footprints):
        added_m = added_m[~block.touches(shapely.points(added_m))]
    if len(added_m) == 0:
        return paths
    _warn(f"{len(added_m)} points of its grid on the walk are left out, and count as outages")
    return _with_points(paths, added_m, KDTree(paths.points_m[:, :2]).query(added_m)[1])


def _warn(message: str) -> None:
    warnings.warn(f"scene.paths: {message}", DataWarning, stacklevel=3)


def _find_lattice(places_m: Floats, steps_m: Floats, dense_share: float) -> _Lattice | None:
    """The evenly spaced row or rectangular grid that the places are on, if there is one.

    ``steps_m`` leads from each place to its nearest, which for ``dense_share`` is the next node.
    """
    lengths_m = np.linalg.norm(steps_m, axis=1)
    step_m = np.quantile(lengths_m, dense_share, method="lower")
    tolerance_m = _ON_A_NODE * step_m
    typical = steps_m[np.abs(lengths_m - step_m) < tolerance_m] @ [1, 1j]
    frame = rotation(float(np.angle((typical**4).sum(), deg=True)) / 4)
    framed_m = places_m @ frame
    spacings_m = np.array([_pitch_m(axis_m, tolerance_m) for axis_m in framed_m.T])
    lattice = _Lattice(frame, framed_m.min(axis=0), spacings_m)
    cells = lattice.cells(places_m)
    regular = np.abs(cells - cells.round()).max() < 2 * _ON_A_NODE
    return lattice if regular and abs(spacings_m.min() - step_m) < tolerance_m else None


def _pitch_m(coordinates_m: Floats, tolerance_m: float) -> float:
    """The least distance between rows, made exact over the whole span. Infinite for one row."""
    gaps_m = np.diff(np.sort(coordinates_m))
    if len(gaps_m := gaps_m[gaps_m > tolerance_m]) == 0:
        return np.inf
    return float(np.ptp(coordinates_m) / (gaps_m / gaps_m.min()).round().sum())


def _empty(lattice: _Lattice, places_m: Floats, positions_m: Floats, omits: bool) -> np.ndarray:
    """Whether each position's nearest node has no point, and is within or just beside the set."""
    taken, cells = lattice.cells(places_m).round(), lattice.cells(positions_m)
    size = taken.max(axis=0) + 1
    margin = _PAST_THE_EDGE if omits or len(taken) < size.prod() else 0
    within = ((cells.round() >= -margin) & (cells.round() < size + margin)).all(axis=1)
    # Half-way between two nodes, the one that has a point counts.
    nudges = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) * 1e-6
    found = np.isin((cells[:, None] + nudges).round() @ [1, 1j], taken @ [1, 1j])
    return within & ~found.any(axis=1)


def _with_points(paths: PathMap, added_m: Floats, nearest: Indices) -> PathMap:
    """Each new point is as high as its nearest one."""
    points_m = np.vstack([paths.points_m, np.column_stack([added_m, paths.points_m[nearest, 2]])])
    if paths.ground_m is None:
        return paths.replace(points_m=points_m)
    return paths.replace(
        points_m=points_m, ground_m=np.append(paths.ground_m, paths.ground_m[nearest])
    )
