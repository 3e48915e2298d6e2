"""The walls that rays meet, and a grid that finds those along a ray."""

import math
import weakref
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from mmgym.jit.decorators import Record, inline
from mmgym.jit.records import record
from mmgym.world.buildings import Block
from mmgym.world.geometry import segments
from mmgym.world.materials import MATERIALS
from mmgym.world.path_map import Indices
from mmgym.world.tracing.plane import as_complex, as_xy, cross, size

WALL = record(a="c16", b="c16", bottom_m="f8", top_m="f8", permittivity="c16", loss_db="f8")
"""From a to b, with the open air on the right.

The wall stops rays up to ``top_m``. Below ``bottom_m`` a neighbour covers it, and it reflects none.
"""

_SNAP_M = 1e-6
_PROBE_M = 1e-4
_TOUCH_M = 1e-4
"""A wall this near to the end of a ray is the one that the ray starts or ends on."""


class WallGrid(NamedTuple):
    """Square cells. Cell c lists ``members[first[c] : first[c + 1]]``."""

    walls: NDArray[Any]
    corner: complex
    cell_m: float
    columns: int
    rows: int
    first: Indices
    members: Indices


class Crossings(NamedTuple):
    walls: int
    loss_db: float
    outlines_after_ground: int
    """Outer walls passed, at any height, after the ground bounce. If odd, it was indoors."""


_GRIDS = weakref.WeakKeyDictionary[Block, dict[float, WallGrid]]()


def wall_grid(block: Block, frequency_ghz: float) -> WallGrid:
    """The block's walls and their index, which all traces of the block share."""
    grids = _GRIDS.setdefault(block, {})
    if frequency_ghz not in grids:
        grids[frequency_ghz] = _index_walls(_find_walls(block, frequency_ghz))
    return grids[frequency_ghz]


def _find_walls(block: Block, frequency_ghz: float) -> NDArray[Any]:
    """The block's walls, each once: shared ones are merged, and swallowed ones dropped."""
    outlines = shapely.union_all(shapely.boundary(block.footprints), grid_size=_SNAP_M)
    a, b = map(as_complex, segments(shapely.get_parts(outlines)))
    to_right = -1j * (b - a) / abs(b - a) * _PROBE_M
    probes = (a + b) / 2 + np.stack([to_right, -to_right])
    right, left = block.tallest_at(as_xy(probes.ravel())).reshape(probes.shape)
    reverse = block.heights_m[right] > block.heights_m[left]
    owner, neighbour = np.where(reverse, right, left), np.where(reverse, left, right)

    walls = np.zeros(len(a), WALL)
    walls["a"], walls["b"] = np.where(reverse, b, a), np.where(reverse, a, b)
    walls["bottom_m"], walls["top_m"] = block.heights_m[neighbour], block.heights_m[owner]
    walls, owner = walls[left != right], owner[left != right]
    materials = [MATERIALS[building.material] for building in block.buildings]
    walls["permittivity"] = np.array([m.permittivity(frequency_ghz) for m in materials])[owner]
    walls["loss_db"] = np.array([m.wall_loss_db(frequency_ghz) for m in materials])[owner]
    return walls


def _index_walls(walls: NDArray[Any]) -> WallGrid:
    ends = np.stack([as_xy(walls["a"]), as_xy(walls["b"])], axis=1)
    low, high = (ends.min((0, 1)) - 1, ends.max((0, 1)) + 1) if len(walls) else np.eye(2).cumsum(0)
    cell_m = max(math.sqrt(np.prod(high - low) / max(len(walls), 1)), 8.0)
    columns, rows = ((high - low) // cell_m + 1).astype(int).tolist()
    column, row = np.divmod(np.arange(columns * rows), rows)
    corner = low + np.stack([column, row], axis=-1) * cell_m
    cells = shapely.box(*(corner - _TOUCH_M).T, *(corner + cell_m + _TOUCH_M).T)
    cell, members = shapely.STRtree(shapely.linestrings(ends)).query(cells, "intersects")
    first = np.searchsorted(cell, np.arange(len(cells) + 1))
    return WallGrid(walls, complex(*low), cell_m, columns, rows, first, members.copy())


@inline
def _meeting(wall: Record, start: complex, ray: complex) -> float:
    """The share of the ray at which it meets the wall, or −1.

    A corner that lies exactly on the ray counts as left of it, so a seam is crossed once.
    """
    if (cross(ray, wall.a - start) >= 0) == (cross(ray, wall.b - start) >= 0):
        return -1.0
    return cross(wall.a - start, wall.b - wall.a) / cross(ray, wall.b - wall.a)


@inline
def _cells(low: float, high: float, count: int) -> tuple[int, int]:
    return max(math.floor(low), 0), min(math.floor(high) + 1, count)


@inline
def crossings(
    grid: WallGrid, start: complex, end: complex, start_z: float, end_z: float, most: int
) -> Crossings:
    """The walls that a straight leg passes through. Gives up after more than ``most``.

    A negative height is the mirror image of the leg's part after a ground bounce.
    """
    ray = end - start
    count, loss_db, outlines = 0, 0.0, 0
    length_m = size(ray)
    if length_m <= _TOUCH_M:
        return Crossings(count, loss_db, outlines)
    touch, per_cell = _TOUCH_M / length_m, 1 / grid.cell_m
    origin, step = (start - grid.corner) * per_cell, ray * per_cell
    west, east = (
        min(origin.real, origin.real + step.real),
        max(origin.real, origin.real + step.real),
    )
    for column in range(*_cells(west, east, grid.columns)):
        enter, leave = _strip(origin.real, step.real, column)
        y0, y1 = origin.imag + enter * step.imag, origin.imag + leave * step.imag
        for row in range(*_cells(min(y0, y1), max(y0, y1), grid.rows)):
            cell = column * grid.rows + row
            for member in range(grid.first[cell], grid.first[cell + 1]):
                wall = grid.walls[grid.members[member]]
                share = _meeting(wall, start, ray)
                if not max(enter, touch) <= share < min(leave, 1 - touch):
                    continue
                row_enter, row_leave = _strip(origin.imag, step.imag, row)
                if not row_enter <= share < row_leave:  # It counts in the cell where it is met.
                    continue
                z = start_z + share * (end_z - start_z)
                outlines += z < 0 and wall.bottom_m == 0
                if abs(z) < wall.top_m:
                    count, loss_db = count + 1, loss_db + wall.loss_db
                    if count > most:
                        return Crossings(count, loss_db, outlines)
    return Crossings(count, loss_db, outlines)


@inline
def _strip(origin: float, step: float, index: int) -> tuple[float, float]:
    """The shares of a ray between which one of its coordinates lies from index to index + 1."""
    if step == 0:
        return 0.0, 1.0
    one, other = (index - origin) / step, (index + 1 - origin) / step
    return max(min(one, other), 0.0), min(max(one, other), 1.0)
