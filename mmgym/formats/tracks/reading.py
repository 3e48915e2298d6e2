"""Walks and lists of points, from GPX, from the lines of GIS files, and from tables."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import ArrayLike

from mmgym.errors import ScenarioError
from mmgym.formats.tracks.tables import read_table
from mmgym.formats.tracks.track import Track
from mmgym.text import read_text, read_xml

_GIS_ENDINGS = (".kml", ".kmz", ".geojson", ".geojsonl", ".json", ".gpkg", ".shp", ".zip")
_OTHER_ENDINGS = (".fit", ".tcx", ".nmea", ".xlsx", ".xls")
_GPX_POINT = re.compile(r"<(trkpt|rtept|wpt)\b([^<>]*?)(/?)>")
_GPX_COORDINATE = re.compile(r"""\b(?:lat|lon)\s*=\s*["']\s*(?!null)[^"'\s]""")


def read_track(path: Path, notes: list[str] | None = None) -> Track:
    """With ``notes``, it is a walk, whose table may have rows with no fix and several runs."""
    ending = Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix
    if ending == ".gpx":
        return _read_gpx(path)
    if ending in _GIS_ENDINGS:
        return _read_gis(path)
    text = "" if ending in _OTHER_ENDINGS else read_text(path)
    if re.match(r"\s*<", text) and "<gpx" in text[:2_000]:
        return _read_gpx(path)
    if ending in _OTHER_ENDINGS or re.match(r"\s*(<\?xml|\$G[A-Z]{4},)", text):
        raise ScenarioError(f"{path}: a walk is GPX, KML, GeoJSON or CSV; export it as one of them")
    return read_table(path, text, notes)


def _in_segments(lines: Sequence[ArrayLike], recorded: bool | None) -> Track:
    segments = [np.array(line, dtype=float) for line in lines]
    numbers = np.repeat(np.arange(len(segments)), [len(segment) for segment in segments])
    return Track(np.concatenate(segments), True, numbers, recorded=recorded)


def _read_gpx(path: Path) -> Track:
    """The recorded tracks, or else the planned routes, or else the waypoints."""
    import gpxpy
    import gpxpy.gpx

    text = _GPX_POINT.sub(_with_coordinates, read_xml(path))
    try:
        gpx = gpxpy.parse(text)
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise ScenarioError(f"{path}: not a GPX file that can be read: {error}") from None
    recorded = [segment.points for track in gpx.tracks for segment in track.segments]
    for lines in (recorded, [route.points for route in gpx.routes], [gpx.waypoints]):
        places = [
            [
                (np.nan,) * 2 if p.type_of_gpx_fix == "none" else (p.longitude, p.latitude)
                for p in line
            ]
            for line in lines
            if line
        ]
        if places:
            return _in_segments(places, lines is recorded)
    raise ScenarioError(f"{path}: it has no track, route or waypoints")


def _with_coordinates(point: re.Match[str]) -> str:
    """Loggers write points before they have a fix, and gpxpy would refuse the file for one."""
    if len(_GPX_COORDINATE.findall(point[2])) == 2:
        return point[0]
    return f'<{point[1]} lat="nan" lon="nan"{point[3]}>'


def _read_gis(path: Path) -> Track:
    """The lines, or else the points in their order."""
    from mmgym.formats.gis import read_features

    parts = [feature.shape for feature in read_features(path) if feature.shape is not None]
    while any(hasattr(part, "geoms") for part in parts):
        parts = list(shapely.get_parts(parts))
    lines = [part for part in parts if isinstance(part, shapely.LineString) and not part.is_empty]
    if lines:
        return _in_segments([shapely.get_coordinates(line) for line in lines], None)
    if points := [part for part in parts if isinstance(part, shapely.Point) and not part.is_empty]:
        return _in_segments([shapely.get_coordinates(points)], None)
    raise ScenarioError(f"{path}: it has no lines or points to walk along")
