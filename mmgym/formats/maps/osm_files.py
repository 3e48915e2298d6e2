"""OpenStreetMap's files: PBF, and XML and JSON as the API, Overpass and editors write them."""

import contextlib
from collections.abc import Iterator, Mapping
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from mmgym.errors import ScenarioError
from mmgym.formats.maps.osm import Corner, Extract, Member, Place
from mmgym.formats.maps.tags import Tags, as_tags, is_building
from mmgym.text import check_file, read_xml

_DECIMALS = 7
"""OpenStreetMap keeps no more of a degree, so that all its formats give the same map."""
_CHUNK = 2**16
_MALFORMED = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, SyntaxError)


def read_pbf(path: Path) -> Extract:
    """Three passes read relations, ways and nodes. Each keeps what the last one asked for."""
    import osmium

    def visible(kind: Any) -> Iterator[Any]:
        items: Any = osmium.FileProcessor(osmium.io.File(str(path), "pbf"), kind)
        return (item for item in items if item.visible)

    check_file(path)
    extract = Extract()
    with _refusing(path, (RuntimeError, UnicodeError, osmium.InvalidLocationError)):
        for relation in visible(osmium.osm.RELATION):
            ways = [Member(m.ref, m.role, []) for m in relation.members if m.type == "w"]
            extract.add_relation(relation.id, as_tags(dict(relation.tags)), ways)
        members = {member.way for _, ways in extract.multipolygons.values() for member in ways}
        for way in visible(osmium.osm.WAY):
            if way.id in members or is_building(way.tags):
                corners = [Corner(node.ref, _location(node)) for node in way.nodes]
                extract.add_way(way.id, as_tags(dict(way.tags)), corners)
        needed = {corner.node for corners in extract.corners.values() for corner in corners}
        for node in visible(osmium.osm.NODE):
            if node.id in needed and (place := _location(node)):
                extract.places[node.id] = place
    return extract


def _location(node: Any) -> Place | None:
    return (node.lon, node.lat) if node.location.valid() else None


def read_osm_xml(path: Path) -> Extract:
    text, extract = read_xml(path), Extract()
    with _refusing(path, _MALFORMED):
        for element in _top_elements(text):
            if element.get("action") != "delete" and element.get("visible") != "false":
                _add_element(element, extract)
    return extract


def _top_elements(text: str) -> Iterator[ElementTree.Element]:
    """The children of ``<osm>``, each forgotten once it has been used."""
    parser: Any = ElementTree.XMLPullParser(("start", "end"))
    open_elements = []
    for start in range(0, len(text), _CHUNK):
        parser.feed(text[start : start + _CHUNK])
        for event, element in parser.read_events():
            if event == "start":
                open_elements.append(element)
                if open_elements[0].tag != "osm":
                    raise ValueError(f"it starts with <{element.tag}> and not <osm>")
                continue
            open_elements.pop()
            if len(open_elements) == 1:
                yield element
                open_elements[0].clear()
    parser.close()


def _add_element(element: ElementTree.Element, extract: Extract) -> None:
    if element.tag == "node" and (place := _place(element.attrib)):
        extract.places[int(element.attrib["id"])] = place
    elif element.tag == "way":
        extract.add_way(int(element.attrib["id"]), _xml_tags(element), _xml_corners(element))
    elif element.tag == "relation":
        members = [
            Member(int(member.attrib["ref"]), member.get("role", ""), _xml_corners(member))
            for member in element.iterfind("member[@type='way']")
        ]
        extract.add_relation(int(element.attrib["id"]), _xml_tags(element), members)
    elif element.tag in ("remark", "error"):
        extract.remarks.append(element.text or "")


def _xml_tags(element: ElementTree.Element) -> Tags:
    return as_tags({tag.get("k", ""): tag.get("v") for tag in element.iterfind("tag")})


def _xml_corners(element: ElementTree.Element) -> list[Corner]:
    return [Corner(int(nd.get("ref", 0)), _place(nd.attrib)) for nd in element.iterfind("nd")]


def from_json(content: dict[str, Any], path: Path) -> Extract:
    extract = Extract(remarks=[str(content[key]) for key in ("remark", "error") if key in content])
    with _refusing(path, _MALFORMED):
        for item in content["elements"]:
            if item.get("visible", True):
                _add_item(item, extract)
    return extract


def _add_item(item: dict[str, Any], extract: Extract) -> None:
    tags = as_tags(item.get("tags") or {})
    if item["type"] == "node" and (place := _place(item)):
        extract.places[int(item["id"])] = place
    elif item["type"] == "way":
        extract.add_way(int(item["id"]), tags, _json_corners(item))
    elif item["type"] == "relation":
        members = [
            Member(int(member["ref"]), member.get("role", ""), _json_corners(member))
            for member in item.get("members", ())
            if member["type"] == "way"
        ]
        extract.add_relation(int(item["id"]), tags, members)


def _json_corners(way: dict[str, Any]) -> list[Corner]:
    if "geometry" in way:
        return [Corner(None, _place(point or {})) for point in way["geometry"]]
    return [Corner(int(node), None) for node in way.get("nodes", ())]


def _place(point: Mapping[str, Any]) -> Place | None:
    if point.get("lon") is None or point.get("lat") is None:
        return None
    longitude, latitude = _degrees(str(point["lon"])), _degrees(str(point["lat"]))
    return (longitude, latitude) if abs(longitude) <= 180 and abs(latitude) <= 90 else None


def _degrees(text: str) -> float:
    degrees = float(text)
    if degrees == round(degrees, _DECIMALS):
        return degrees
    return float(Decimal(text).quantize(Decimal(10) ** -_DECIMALS, ROUND_HALF_UP))


@contextlib.contextmanager
def _refusing(path: Path, faults: tuple[type[Exception], ...]) -> Iterator[None]:
    try:
        yield
    except ScenarioError:
        raise
    except faults as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ScenarioError(
            f"{path}: not an OpenStreetMap file that can be read: {cause}"
        ) from None
