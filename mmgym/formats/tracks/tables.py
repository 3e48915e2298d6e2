"""Walks and lists of points from tables, among them the logs of phones."""

import collections
import re
from pathlib import Path

import numpy as np

from mmgym.formats.columns import Columns, read_columns
from mmgym.formats.tracks.cleaning import has_fix, steps_m
from mmgym.formats.tracks.track import Track
from mmgym.world.path_map import Floats, Indices

_SPELLINGS = {
    "x_m": ("x", "xm", "east", "east_m", "easting"),
    "y_m": ("y", "ym", "north", "north_m", "northing"),
    "z_m": ("z", "zm"),
    "longitude": (
        "lon",
        "lng",
        "long",
        "lon_deg",
        "longitude_deg",
        "longitudedegrees",
        "longitude_degrees",
    ),
    "latitude": ("lat", "lat_deg", "latitude_deg", "latitudedegrees", "latitude_degrees"),
}
_METRES, _DEGREES = ("x_m", "y_m"), ("longitude", "latitude")

_WHO = "user ue device phone vehicle veh car person ped pedestrian subject participant agent"
_WHEN = "run trip trace traj trajectory walk session outing pass track route"
_RUNS = {
    stem + joint + ending
    for stem in f"{_WHO} {_WHEN}".split()
    for joint in ("", "_")
    for ending in ("", "id", "fid", "no", "nr", "num", "number", "index", "idx", "name")
}
_PERHAPS_RUNS = {"id", "uid", "name", "label", "track", "node", "node_id", "imei"}
"""These may as well be a row's number, a place's name or a heading."""
_TIMES = ("t", "t_s", "time_s", "timestamp", "datetime", "date_time", "seconds", "utc")
_LABELS = dict.fromkeys(sorted(_RUNS | _PERHAPS_RUNS), ()) | {"time": _TIMES, "provider": ()}

_GNSS_LOGGER = re.compile(r"^#\s*Fix,Provider,", re.M)
_OTHER_RECORD = re.compile(r"^(?!fix,)[a-z]+,.*", re.M | re.I)
_DEGREE_M = 111_200
_NATIONAL_GRID_M = 1e5


def read_table(path: Path, text: str, notes: list[str] | None) -> Track:
    """With no ``notes`` it is a list of points, and every row must be one."""
    if _GNSS_LOGGER.search(text):
        text = _OTHER_RECORD.sub("", text)

    def read(blanks: bool) -> Columns:
        spellings, layouts = _SPELLINGS | _LABELS, (_METRES, _DEGREES)
        return read_columns(path, spellings, layouts, labels=_LABELS, blanks=blanks, text=text)

    table = read(blanks=notes is not None)
    layout = _layout(table, [] if notes is None else notes)
    places, in_degrees = _places(table, layout), layout is _DEGREES
    if not in_degrees and (np.isnan(places).sum(axis=1) == 1).any():
        read(blanks=False)  # Half a place is a slip, and no lost fix. This names its line.
    for name in layout:
        table.require(name, ~(np.abs(table.values[name]) > 1e8), "that is no coordinate")
    heights_m = None if in_degrees and "x_m" in table.values else table.values.get("z_m")
    if heights_m is not None:
        table.require("z_m", ~(np.abs(heights_m) > 1e8), "that is no coordinate")
    recorded = True if in_degrees or "time" in table.labels else None
    track = Track(places, in_degrees, recorded=recorded, heights_m=heights_m)
    if notes is None:
        return track
    kept = _best_provider(table.labels.get("provider", [""] * len(places)), notes)
    labels = {name: np.array(column)[kept] for name, column in table.labels.items()}
    return track._replace(places=places[kept], run=_runs(places[kept], labels, notes))


def _places(table: Columns, layout: tuple[str, str]) -> Floats:
    return np.column_stack([table.values[name] for name in layout])


def _layout(table: Columns, notes: list[str]) -> tuple[str, str]:
    """Of both kinds, x and y count only if they are the same walk in local metres."""
    layouts = [one for one in (_METRES, _DEGREES) if set(one) <= table.values.keys()]
    if len(layouts) == 1:
        return layouts[0]
    xy_m, lon_lat = _places(table, _METRES), _places(table, _DEGREES)
    both = has_fix(lon_lat) & np.isfinite(xy_m).all(axis=1)
    if not both.any():
        return _DEGREES if has_fix(lon_lat).any() else _METRES
    xy_m, lon_lat = xy_m[both], lon_lat[both]
    if not np.ptp(lon_lat, axis=0).any():
        return _METRES  # The degrees are those of the site.
    fixes_m = lon_lat * [np.cos(np.radians(lon_lat[0, 1])), 1] * _DEGREE_M
    ours_m, theirs_m = (np.linalg.norm(m - m.mean(axis=0), axis=1) for m in (xy_m, fixes_m))
    same = np.median(np.abs(ours_m - theirs_m)) <= 0.25 * np.median(theirs_m)
    if same and np.abs(xy_m).max() < _NATIONAL_GRID_M:
        return _METRES
    notes.append("x and y are not this walk in local metres, so latitude and longitude are used")
    return _DEGREES


def _best_provider(providers: list[str], notes: list[str]) -> np.ndarray:
    """Android logs the satellites', the network's and the fused fixes in turn. One is enough."""
    counts = collections.Counter(provider for provider in providers if provider)
    if len(counts) < 2:
        return np.ones(len(providers), bool)
    best = max(counts, key=lambda name: counts[name] * (3 if name.lower() == "gps" else 1))
    notes.append(f"of {len(counts)} providers, only the fixes from {best} are used")
    return np.array(providers) == best


def _runs(places: Floats, labels: dict[str, np.ndarray], notes: list[str]) -> Indices:
    """A number for each row's user and run, in the order in which they first appear."""
    fixed = np.isfinite(places).all(axis=1)
    names = [
        name
        for name in labels
        if name in _RUNS | _PERHAPS_RUNS
        and _divides(places[fixed], labels[name][fixed], name in _PERHAPS_RUNS)
    ]
    if not names:
        return np.zeros(len(places), np.int64)
    numbers: dict[tuple[str, ...], int] = {}
    keys = zip(*(labels[name] for name in names), strict=True)
    run = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    notes.append(f"{' and '.join(names)} divides it into {len(np.unique(run[fixed]))} runs")
    return run


def _divides(places: Floats, label: np.ndarray, doubtful: bool) -> bool:
    """Whether a column names several runs. A doubtful one must change where the track jumps."""
    order = np.argsort(label, kind="stable")
    within = steps_m(places[order])[label[order][1:] == label[order][:-1]]
    between = steps_m(places)[label[1:] != label[:-1]]
    if len(between) == 0 or len(within) < len(label) / 2 or not within.any():
        return False
    return not doubtful or bool(np.median(between) > 1.5 * np.median(within[within > 0]))
