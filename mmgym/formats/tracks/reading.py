"""Walks and lists of points, from GPX and CSV."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmgym.errors import ScenarioError
from mmgym.formats.columns import read_columns
from mmgym.text import read_xml
from mmgym.world.path_map import Floats

_SPELLINGS = {
    "x_m": ("x", "xm", "east", "east_m", "easting"),
    "y_m": ("y", "ym", "north", "north_m", "northing"),
    "z_m": ("z", "zm"),
    "longitude": ("lon", "lng", "long", "lon_deg", "longitude_deg"),
    "latitude": ("lat", "lat_deg", "latitude_deg"),
}
_METRES, _DEGREES = ("x_m", "y_m"), ("longitude", "latitude")


class Track(NamedTuple):
    segments: list[Floats]
    """(N, 2) places: x and y, or longitude and latitude."""
    in_degrees: bool
    heights_m: Floats | None = None


def read_track(path: Path) -> Track:
    return _read_gpx(path) if path.suffix.lower() == ".gpx" else _read_csv(path)


def _read_csv(path: Path) -> Track:
    table = read_columns(path, _SPELLINGS, (_METRES, _DEGREES))
    for name, values in table.values.items():
        table.require(name, np.abs(values) <= 1e8, "that is no coordinate")
    layout = _METRES if set(_METRES) <= table.values.keys() else _DEGREES
    places = np.column_stack([table.values[name] for name in layout])
    return Track([places], layout is _DEGREES, table.values.get("z_m"))


def _read_gpx(path: Path) -> Track:
    """The recorded tracks, or else the planned routes, or else the waypoints."""
    import gpxpy
    import gpxpy.gpx

    text = read_xml(path)
    try:
        gpx = gpxpy.parse(text)
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise ScenarioError(f"{path}: not a GPX file that can be read: {error}") from None
    recorded = [segment.points for track in gpx.tracks for segment in track.segments]
    for lines in (recorded, [route.points for route in gpx.routes], [gpx.waypoints]):
        if segments := [
            np.array([(p.longitude, p.latitude) for p in line]) for line in lines if line
        ]:
            return Track(segments, in_degrees=True)
    raise ScenarioError(f"{path}: it has no track, route or waypoints")
