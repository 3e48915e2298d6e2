"""A testbed's log: a CSV file with a pass, a position and each beam's SNR in every row."""

import re
from pathlib import Path

import numpy as np

from mmgym.errors import ScenarioError
from mmgym.formats.columns import Columns, read_columns
from mmgym.formats.measurements.samples import MOST_SNR_DB, Samples, pass_name, warn
from mmgym.world.path_map import Floats

_SPELLINGS = {
    "pass": ("pass_id", "pass_index", "pass_number", "pass_no", "seq_index"),
    "x_m": ("x", "xm", "east", "east_m", "easting"),
    "y_m": ("y", "ym", "north", "north_m", "northing"),
    "longitude": ("lon", "lng", "long", "lon_deg", "longitude_deg"),
    "latitude": ("lat", "lat_deg", "latitude_deg"),
}
_METRES, _DEGREES = ("x_m", "y_m"), ("longitude", "latitude")
_BEAM = r"(?:snr_?)?beam_?(\d+)(?:_?snr)?_?db"

_LEAST_PEAK_DB = 2
_LINEAR_PEAK_OVER_MEDIAN = 16
_NO_LINK_DB = -20


def read_log(path: Path) -> Samples:
    layouts = [("pass", *place) for place in (_METRES, _DEGREES)]
    table = read_columns(path, _SPELLINGS, layouts, labels=["pass"], family=_BEAM, blanks=True)
    in_metres = set(_METRES) <= table.values.keys()
    places = np.column_stack([table.values[name] for name in (_METRES if in_metres else _DEGREES)])
    snr_db = np.column_stack([table.values[name] for name in _beam_columns(table)])
    _doubt_the_unit(snr_db[np.isfinite(snr_db)], path)
    passes = [pass_name(label) for label in table.labels["pass"]]
    return Samples(path, passes, places, not in_metres, 10 ** (snr_db / 10), with_noise=False)


def _beam_columns(table: Columns) -> list[str]:
    """In the order of their numbers."""
    names: dict[int, str] = {}
    for name, values in table.values.items():
        if beam := re.fullmatch(_BEAM, name):
            if names.setdefault(int(beam[1]), name) != name:
                raise ScenarioError(f"{table.path}: two columns stand for beam {int(beam[1])}")
            rule = f"no SNR is over {MOST_SNR_DB} dB; for a linear value, give 10·log10 of it"
            table.require(name, ~(values > MOST_SNR_DB), rule)
    if not names:
        raise ScenarioError(
            f"{table.path}: needs the columns beam_0_db, beam_1_db and so on, with SNRs in dB"
        )
    if gaps := [number + 1 for number in sorted(names)[:-1] if number + 1 not in names]:
        warn(table.path, f"the column beam_{gaps[0]}_db is missing, so that beam is left out")
    return [names[number] for number in sorted(names)]


def _doubt_the_unit(snr_db: Floats, path: Path) -> None:
    """Linear values are never negative, and are either all small or mostly far below the peak."""
    if len(snr_db) == 0:
        return
    low, median, high = np.quantile(snr_db, [0, 0.5, 1])
    columns = f"the _db columns run from {low:.3g} to {high:.3g}"
    skewed = median > 0 and high > _LINEAR_PEAK_OVER_MEDIAN * median
    if low >= 0 and (high < _LEAST_PEAK_DB or skewed):
        warn(path, f"{columns}, and look like linear powers; they are read as SNRs in dB")
    elif high < _NO_LINK_DB:
        warn(path, f"{columns}, and look like dBm; take off the noise floor to make them SNRs")
