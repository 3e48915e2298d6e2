"""Building footprints from OpenStreetMap's XML and PBF files.

Three passes read relations, ways and nodes, each keeping only what the last one asked for. That
needs no order in the file, and takes the negative ids of an editor's unsaved objects.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import osmium
import shapely

from mmgym import limits
from mmgym.errors import ScenarioError
from mmgym.formats.maps.footprints import Footprint, Notes, Tags, is_building
from mmgym.text import check_file, read_xml

Line = list[tuple[float, float]]


def read_osm(path: Path, notes: Notes) -> list[Footprint]:
    if path.suffix.lower() == ".pbf":
        check_file(path)
        source: Any = osmium.io.File(str(path), "pbf")
    else:
        source = osmium.io.FileBuffer(read_xml(path).encode(), "osm")
    try:
        relations = dict(_multipolygons(source))
        tagged, lines = _ways(source, {way for _, ways in relations.values() for way in ways})
    except (RuntimeError, UnicodeError, osmium.InvalidLocationError) as error:
        raise ScenarioError(
            f"{path}: not an OpenStreetMap file that can be read: {error}"
        ) from None

    shapes = []
    for number, (tags, ways) in sorted(relations.items()):
        complete = all(way in lines for way, role in ways.items() if role != "inner")
        outlines = [shapely.LineString(lines[way]) for way in ways if way in lines and complete]
        shapes.append((f"relation {number}", tags, shapely.build_area(shapely.union_all(outlines))))
        for way in (way for way, role in ways.items() if role != "inner"):
            if tagged.get(way, {}).get("building") == tags.get("building", ""):
                del tagged[way]  # The same building again, which would fill in its courtyard.
    for number, tags in sorted(tagged.items()):
        line = lines.get(number, [])
        closed = len(line) > 3 and line[0] == line[-1]
        shapes.append((f"way {number}", tags, shapely.Polygon(line if closed else None)))
    notes.update("skipped for missing nodes or an open ring" for *_, s in shapes if s.is_empty)
    return [Footprint(shape, tags, name) for name, tags, shape in shapes if not shape.is_empty]


def _objects(source: Any, kind: Any) -> Iterator[Any]:
    items: Any = osmium.FileProcessor(source, kind)
    return (item for item in items if item.visible)


def _multipolygons(source: Any) -> Iterator[tuple[int, tuple[Tags, dict[int, str]]]]:
    for relation in _objects(source, osmium.osm.RELATION):
        if relation.tags.get("type") == "multipolygon" and is_building(relation.tags):
            ways = {member.ref: member.role for member in relation.members if member.type == "w"}
            yield relation.id, (dict(relation.tags), ways)


def _ways(source: Any, members: set[int]) -> tuple[dict[int, Tags], dict[int, Line]]:
    """The tags of the ways that are buildings, and the lines of those and of ``members``."""
    tagged: dict[int, Tags] = {}
    nodes_of: dict[int, list[int]] = {}
    places: dict[int, tuple[float, float]] = {}
    for way in _objects(source, osmium.osm.WAY):
        if is_building(way.tags):
            tagged[way.id] = dict(way.tags)
            limits.check(len(tagged), limits.BUILDINGS, "buildings (cut the map down to the block)")
        if way.id in tagged or way.id in members:
            nodes_of[way.id] = [node.ref for node in way.nodes]
            places |= {n.ref: (n.lon, n.lat) for n in way.nodes if n.location.valid()}
    needed = {node for nodes in nodes_of.values() for node in nodes}
    for node in _objects(source, osmium.osm.NODE):
        if node.id in needed and node.location.valid():
            places[node.id] = node.lon, node.lat
    return tagged, {
        way: [places[node] for node in nodes]
        for way, nodes in nodes_of.items()
        if len(nodes) > 1 and all(node in places for node in nodes)
    }
