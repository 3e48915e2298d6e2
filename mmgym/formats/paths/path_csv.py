"""A path map as a table with a row per path.

A row whose gain is -inf marks a point that no path reaches. The columns are the format's version.
"""

import csv
from pathlib import Path

import numpy as np

from mmgym.errors import ScenarioError
from mmgym.files import atomic
from mmgym.formats.columns import read_columns
from mmgym.formats.paths.physics import find_transmitter
from mmgym.world.path_map import Indices, PathMap

_PLACE = ("x_m", "y_m", "z_m")
_ANGLES = ("aod_azimuth_deg", "aod_zenith_deg", "aoa_azimuth_deg", "aoa_zenith_deg")
_PER_PATH = ("bounces", "length_m", "gain_db", *_ANGLES)
COLUMNS = ("point", *_PLACE, *_PER_PATH)


def write_path_csv(path: Path, path_map: PathMap, walks: tuple[Indices, ...]) -> None:
    """At full precision. Of the points with no path, only those on ``walks`` get a row."""
    outages = np.setdiff1d(np.concatenate([path_map.point[:0], *walks]), path_map.point)
    point = np.concatenate([path_map.point, outages])
    columns = [point, *path_map.points_m[point].T]
    for name in _PER_PATH:
        filler = -np.inf if name == "gain_db" else 0
        columns.append(np.pad(getattr(path_map, name), (0, len(outages)), constant_values=filler))
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for rows in np.array_split(np.argsort(point, kind="stable"), len(point) // 2**16 + 1):
            writer.writerows(zip(*(column[rows].tolist() for column in columns), strict=True))


def read_path_csv(path: Path) -> PathMap:
    table = read_columns(path, dict.fromkeys(COLUMNS, ()), [COLUMNS])
    values = table.values
    for name in (name for name in COLUMNS if name != "gain_db"):
        table.require(name, np.abs(values[name]) <= 1e9, "it should be a finite number")
    table.require("gain_db", values["gain_db"] <= 100, "a path's gain is in dB, and negative")
    table.require("length_m", values["length_m"] >= 0, "a length cannot be negative")
    table.require("bounces", np.isin(values["bounces"], range(101)), "it should be a count")
    for name in ("aod_zenith_deg", "aoa_zenith_deg"):
        table.require(name, abs(values[name] - 90) <= 90, "a zenith runs from 0 (up) to 180 (down)")
    numbers, first, point = np.unique(values["point"], return_index=True, return_inverse=True)
    positions_m = np.column_stack([values[name] for name in _PLACE])
    same_place = np.abs(positions_m - positions_m[first][point]).max(axis=1) < 0.01
    table.require("point", same_place, "an earlier row has that point somewhere else")

    real = np.isfinite(values["gain_db"])
    path_map = PathMap(
        points_m=positions_m[first],
        point=point[real],
        frequency_ghz=None,
        **{name: values[name][real] for name in _PER_PATH},
    )
    if numbers[0] > 1 or np.diff(numbers).max(initial=1) > 1:
        path_map.omits_points = True
    try:
        path_map.transmitter_m = find_transmitter(path_map)
    except ScenarioError as error:
        raise ScenarioError(f"{path}: {error}") from None
    return path_map
