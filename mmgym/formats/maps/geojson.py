"""Building footprints from GeoJSON."""

from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
import shapely.geometry

from mmgym import limits
from mmgym.errors import ScenarioError
from mmgym.formats.maps.footprints import Footprint, Notes, Tags, is_building
from mmgym.text import read_json

_OTHER_NAMES = {
    "height_m": "height",
    **dict.fromkeys(("levels", "building_levels", "num_floors"), "building:levels"),
}
_MALFORMED = (AttributeError, IndexError, KeyError, TypeError, ValueError, shapely.GEOSException)


def read_geojson(path: Path, notes: Notes) -> list[Footprint]:
    """Every polygon is a building, unless the file marks some as such by OpenStreetMap's tags."""
    content = read_json(path)
    if not isinstance(content, dict) or "type" not in content:
        raise ScenarioError(f'{path}: not GeoJSON, which is an object with a "type"')
    features = content.get("features", [content])
    if not isinstance(features, list) or not all(isinstance(f, dict) for f in features):
        raise ScenarioError(f'{path}: "features" should be a list of objects')
    limits.check(len(features), limits.BUILDINGS, f"features in {path}")
    footprints = []
    for number, feature in enumerate(features):
        geometry = feature.get("geometry", feature)
        if not isinstance(geometry, dict) or geometry.get("type") not in (
            "Polygon",
            "MultiPolygon",
        ):
            continue
        try:
            footprints.append(Footprint(_shape(geometry), _tags(feature), f"feature {number}"))
        except _MALFORMED:
            notes["skipped for malformed coordinates"] += 1
    if any(is_building(footprint.tags) for footprint in footprints):
        if others := sum(not is_building(footprint.tags) for footprint in footprints):
            notes["skipped for having no building tag, as others do"] += others
        footprints = [footprint for footprint in footprints if is_building(footprint.tags)]
    return _in_degrees(footprints, content["crs"], path) if content.get("crs") else footprints


def _shape(geometry: dict[str, Any]) -> shapely.Geometry:
    with np.errstate(invalid="ignore"):
        shape = shapely.force_2d(shapely.geometry.shape(geometry))
    if shape.is_empty or not np.isfinite(shapely.get_coordinates(shape)).all():
        raise ValueError("no finite coordinates")
    return shape


def _tags(feature: dict[str, Any]) -> Tags:
    properties = feature.get("properties") or {}
    if isinstance(properties.get("tags"), dict):
        properties = properties | properties["tags"]
    tags = {key.strip().lower(): str(v) for key, v in properties.items() if v not in (None, "")}
    return {_OTHER_NAMES.get(key, key): value for key, value in tags.items()} | tags


def _in_degrees(footprints: list[Footprint], crs: Any, path: Path) -> list[Footprint]:
    """GIS programs still write the "crs" member that RFC 7946 dropped."""
    try:
        authority, *_, code = crs["properties"]["name"].removeprefix("urn:ogc:def:crs:").split(":")
        source = pyproj.CRS.from_authority(authority, code)
    except (*_MALFORMED, pyproj.exceptions.CRSError):
        raise ScenarioError(f'{path}: unknown "crs" {crs!r}; export it in WGS 84') from None
    # Only the projection is undone. A datum shift could have PROJ fetch grids from the network.
    transformer = pyproj.Transformer.from_crs(source, source.geodetic_crs, always_xy=True)
    shapes = shapely.transform(
        [footprint.shape for footprint in footprints],
        lambda xy: np.column_stack(transformer.transform(*xy.T)),
    )
    return [f._replace(shape=shape) for f, shape in zip(footprints, shapes, strict=True)]
