"""From degrees on the globe to local metres."""

from pathlib import Path

import numpy as np
import pyproj

from mmgym.errors import ScenarioError
from mmgym.scenario.scene import Origin
from mmgym.world.path_map import Floats

_SAME_TOWN_M = 50_000


def check_degrees(lon_lat: Floats, path: Path) -> None:
    wrong = ~(np.abs(lon_lat) <= [180, 90]).all(axis=1)
    if wrong.any():
        longitude, latitude = lon_lat[wrong][0]
        swapped = abs(latitude) <= 180 and abs(longitude) <= 90
        cause = (
            "are latitude and longitude swapped?" if swapped else "they should be WGS 84 degrees"
        )
        if path.suffix.lower() in (".shp", ".zip"):
            cause += " (a Shapefile in another system needs its .prj)"
        raise ScenarioError(
            f"{path}: latitude {latitude:g} and longitude {longitude:g} are not on the globe; "
            + cause
        )


def middle(lon_lat: Floats) -> Origin:
    longitudes = lon_lat[0, 0] + (lon_lat[:, 0] - lon_lat[0, 0] + 180) % 360 - 180
    longitude = ((longitudes.min() + longitudes.max()) / 2 + 180) % 360 - 180
    latitude = (lon_lat[:, 1].min() + lon_lat[:, 1].max()) / 2
    return Origin(latitude=round(float(latitude), 7), longitude=round(float(longitude), 7))


def project(lon_lat: Floats, origin: Origin, path: Path) -> Floats:
    """East and north in metres, by the azimuthal equidistant projection of WGS 84."""
    to_metres = pyproj.Proj(
        proj="aeqd", lat_0=origin.latitude, lon_0=origin.longitude, ellps="WGS84"
    )
    xy_m = np.column_stack(to_metres(*lon_lat.T))
    range_m = np.linalg.norm(xy_m, axis=1).min()
    if range_m > _SAME_TOWN_M:
        longitude, latitude = lon_lat[0]
        swapped = np.hypot(*to_metres(latitude, longitude)) <= _SAME_TOWN_M
        cause = (
            "latitude and longitude are swapped, in this file or in the map or scene.origin"
            if swapped
            else "it is off the map; check that it is in degrees and not metres, and that it, the "
            "map and scene.origin belong together"
        )
        raise ScenarioError(
            f"{path}: latitude {latitude:.5f}, longitude {longitude:.5f} is {range_m / 1000:,.0f} "
            f"km from the origin at {origin.latitude:.5f}, {origin.longitude:.5f}: {cause}"
        )
    return xy_m
