"""A path map as a table with a row per path.

A row whose gain is -inf marks a point that no path reaches. The columns are the format's version.
"""

import csv
from pathlib import Path

import numpy as np

from mmgym.errors import ScenarioError
from mmgym.files import atomic
from mmgym.formats.columns import read_columns
from mmgym.world.geometry import unit_vectors
from mmgym.world.path_map import Floats, Indices, PathMap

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
    _, first, point = np.unique(values["point"], return_index=True, return_inverse=True)
    positions_m = np.column_stack([values[name] for name in _PLACE])
    same_place = np.abs(positions_m - positions_m[first][point]).max(axis=1) < 0.01
    table.require("point", same_place, "an earlier row has that point somewhere else")

    real = np.isfinite(values["gain_db"])
    direct = real & (values["bounces"] == 0)
    back = unit_vectors(values["aoa_azimuth_deg"][direct], values["aoa_zenith_deg"][direct])
    return PathMap(
        points_m=positions_m[first],
        point=point[real],
        transmitter_m=_source(positions_m[direct] + back * values["length_m"][direct, None], path),
        frequency_ghz=None,
        **{name: values[name][real] for name in _PER_PATH},
    )


def _source(starts_m: Floats, path: Path) -> Floats | None:
    """Where the direct paths start, if there are any."""
    if len(starts_m) == 0:
        return None
    source_m = np.median(starts_m, axis=0)
    if np.quantile(np.linalg.norm(starts_m - source_m, axis=1), 0.75) > 2:
        raise ScenarioError(
            f"{path}: its direct paths do not lead back to one transmitter. A file holds one "
            "transmitter's paths; angles are in degrees, zenith from +z, and arrival points back "
            "along the ray"
        )
    return source_m.round(3)
