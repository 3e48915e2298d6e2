"""Building footprints from OpenStreetMap's nodes, ways and relations."""

from dataclasses import dataclass, field
from typing import NamedTuple

import shapely

from mmgym import limits
from mmgym.formats.gis import Notes
from mmgym.formats.maps.parts import Footprint
from mmgym.formats.maps.tags import Tags, is_building

Place = tuple[float, float]
"""Longitude and latitude."""


class Corner(NamedTuple):
    """A way's node. Overpass's ``out geom`` gives its place here, and may leave out its id."""

    node: int | None
    place: Place | None


class Member(NamedTuple):
    way: int
    role: str
    corners: list[Corner]
    """Empty unless the relation lists them itself."""


@dataclass
class Extract:
    """What a file has that buildings may be made of, in any order."""

    places: dict[int, Place] = field(default_factory=dict)
    corners: dict[int, list[Corner]] = field(default_factory=dict)
    buildings: dict[int, Tags] = field(default_factory=dict)
    multipolygons: dict[int, tuple[Tags, list[Member]]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def add_way(self, number: int, tags: Tags, corners: list[Corner]) -> None:
        """Overpass may list a way twice, once with no tags or no nodes."""
        if corners:
            self.corners[number] = corners
        if is_building(tags):
            self.buildings[number] = tags
            self._check_size()

    def add_relation(self, number: int, tags: Tags, members: list[Member]) -> None:
        if tags.get("type") == "multipolygon" and is_building(tags):
            self.multipolygons[number] = tags, members
            self._check_size()

    def _check_size(self) -> None:
        count = len(self.buildings) + len(self.multipolygons)
        limits.check(count, limits.BUILDINGS, "buildings (cut the map down to the block)")

    def line(self, corners: list[Corner]) -> list[Place]:
        """The places of some corners, or none if any is missing."""
        places = [self.places.get(node, place) if node else place for node, place in corners]
        line = [place for place in places if place]
        return line if len(line) == len(places) > 1 else []


def footprints(extract: Extract, notes: Notes) -> list[Footprint]:
    found, ways = [], dict(extract.buildings)
    for number, (tags, members) in sorted(extract.multipolygons.items()):
        found.append(Footprint(_area(members, extract), tags, f"relation {number}"))
        for way in (member.way for member in members if member.role != "inner"):
            if ways.get(way, {}).get("building") == tags.get("building", ""):
                del ways[way]  # The same building again, which would fill in its courtyard.
    for number, tags in sorted(ways.items()):
        line = extract.line(extract.corners.get(number, []))
        closed = len(line) > 3 and line[0] == line[-1]
        found.append(Footprint(shapely.Polygon(line if closed else None), tags, f"way {number}"))

    whole = [footprint for footprint in found if not footprint.shape.is_empty]
    notes.count("skipped for missing nodes or an open ring", len(found) - len(whole))
    if found and not whole:
        notes.remark("from Overpass, ask for the outlines with `out geom;`")
    for remark in extract.remarks:
        notes.remark(f"the export may be cut short, as it says {remark.strip()[:200]!r}")
    return whole


def _area(members: list[Member], extract: Extract) -> shapely.Geometry:
    lines = {}
    for way, role, corners in members:
        if line := extract.line(corners) or extract.line(extract.corners.get(way, [])):
            lines[way] = shapely.LineString(line)
        elif role != "inner":
            return shapely.Polygon()
    return shapely.build_area(shapely.union_all(list(lines.values())))
