"""Directions, frames and lattices in the plane."""

from collections.abc import Sequence

import numpy as np
import shapely

from mmgym import limits
from mmgym.world.path_map import Floats

_TILE = 64
"""A lattice is tested in squares of this many nodes a side, so that empty land costs nothing."""


def unit_vectors(azimuth_deg: Floats, zenith_deg: Floats) -> Floats:
    azimuth, zenith = np.radians(azimuth_deg), np.radians(zenith_deg)
    flat = np.sin(zenith)
    return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.cos(zenith)], axis=-1)


def azimuth_zenith_deg(vectors: Floats) -> tuple[Floats, Floats]:
    x, y, z = vectors.T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(np.sqrt(x * x + y * y), z))


def rotation(angle_deg: float) -> Floats:
    """``xy @ rotation(a)`` is xy in a frame whose x axis has the azimuth a; ``.T`` undoes it."""
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    return np.array([[cos, -sin], [sin, cos]])


def segments(lines: Sequence[shapely.Geometry]) -> tuple[Floats, Floats]:
    """The (N, 2) starts and ends of all the straight pieces of some lines or rings."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    joined = line[:-1] == line[1:]
    return xy[:-1][joined], xy[1:][joined]


def without(area: shapely.Geometry, taken: shapely.Geometry) -> shapely.Geometry:
    """``area`` less ``taken``, though a mitred buffer or rounding has made their rings cross."""
    try:
        return area.difference(taken)
    except shapely.errors.GEOSException:
        return _mended(area).difference(_mended(taken))


def _mended(area: shapely.Geometry) -> shapely.Geometry:
    """The first keeps ground that a ring winds round backwards, and the second twice."""
    return shapely.make_valid(area).buffer(0).union(area.buffer(0))


def samples_along(lines_m: Sequence[Floats], count: int = 40) -> Floats:
    """(count, 2) positions spread evenly over some lines."""
    lines = shapely.MultiLineString(list(lines_m))
    shares = np.linspace(0, 1, count)
    return shapely.get_coordinates(shapely.line_interpolate_point(lines, shares, normalized=True))


def spacing_m(positions_m: Floats) -> float:
    """The typical distance from a position to the next one, or 0 if they all coincide."""
    tree = shapely.STRtree(shapely.points(positions_m))
    sample = tree.geometries[:: len(positions_m) // 1_000 + 1]
    _, gaps_m = tree.query_nearest(sample, return_distance=True, exclusive=True, all_matches=False)
    return float(np.median(gaps_m)) if len(gaps_m) else 0.0


def lattice_within(region: shapely.Geometry, anchor_m: Floats, spacing_m: float) -> Floats:
    """(N, 2) nodes inside ``region`` of the square lattice that has a node at ``anchor_m``."""
    limits.check(region.area / spacing_m**2, limits.MAP_POINTS, "map points (see scene.grid_m)")
    shapely.prepare(region)
    low, high = (np.reshape(region.bounds, (2, 2)) - anchor_m) / spacing_m
    corners = _pairs(*(np.arange(np.floor(a), b, _TILE) for a, b in zip(low, high, strict=True)))
    tiles = shapely.box(
        *(anchor_m + corners * spacing_m).T, *(anchor_m + (corners + _TILE) * spacing_m).T
    )
    offsets = _pairs(*(np.arange(size) for size in np.minimum(high - low + 2, _TILE)))
    nodes = [np.empty((0, 2))]
    for corner in corners[shapely.intersects(region, tiles)]:
        tile = anchor_m + (corner + offsets) * spacing_m
        nodes.append(tile[shapely.contains_xy(region, tile)])
    return np.concatenate(nodes)


def _pairs(xs: Floats, ys: Floats) -> Floats:
    return np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1).reshape(-1, 2)
