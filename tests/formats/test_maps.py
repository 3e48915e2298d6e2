import json

import numpy as np
import osmium
import pyproj
import pytest
import shapely
from helpers import field

from mmgym import DataWarning, ScenarioError
from mmgym.engine.simulation import build_simulation
from mmgym.formats.layouts import read_layouts
from mmgym.formats.maps.tags import parse_height_m
from mmgym.world.streets import trace_layout

pytestmark = pytest.mark.filterwarnings("ignore::mmgym.DataWarning")
ORIGIN = {"scene.origin": {"latitude": 52.0, "longitude": 13.0}}


def degrees(x_m, y_m):
    """By geodesics, which the reader's projection does not go through."""
    azimuth, range_m = np.degrees(np.arctan2(x_m, y_m)), np.hypot(x_m, y_m)
    return [
        round(value, 7) for value in pyproj.Geod(ellps="WGS84").fwd(13, 52, azimuth, range_m)[:2]
    ]


def square(x, y, side=10):
    return [(x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y)]


class Osm:
    def __init__(self, sign=1):
        self.nodes, self.parts, self.sign = {}, [], sign

    @staticmethod
    def tags(tags):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())

    def way(self, corners, tags=None, lost=False):
        refs = [self.nodes.setdefault(c, self.sign * (len(self.nodes) + 1)) for c in corners]
        refs[1] += 9_000 * lost
        number, nodes = self.sign * (len(self.parts) + 1), "".join(f'<nd ref="{r}"/>' for r in refs)
        self.parts.append(f'<way id="{number}">{nodes}{self.tags(tags or {})}</way>')
        return number

    def relation(self, members, tags):
        listed = "".join(f'<member type="way" ref="{way}" role="{role}"/>' for way, role in members)
        tags = self.tags(tags | {"type": "multipolygon"})
        self.parts.append(f'<relation id="{len(self.parts) + 1}">{listed}{tags}</relation>')

    def text(self):
        nodes = [
            '<node id="{}" lon="{}" lat="{}"/>'.format(n, *degrees(*c))
            for c, n in self.nodes.items()
        ]
        return (
            '<?xml version="1.0"?>\n<osm version="0.6">\n'
            + "\n".join(nodes + self.parts)
            + "\n</osm>\n"
        )


def town(sign=1):
    osm = Osm(sign)
    osm.way(square(0, 0), {"building": "yes", "height": "12,5", "name": "Café"})
    osm.way(
        square(10, 0), {"building": "yes", "building:levels": "2.5", "building:material": "glass"}
    )
    osm.way(square(30, 0), {"building": "roof"})
    osm.way(square(50, 0), {"building": "yes"}, lost=True)
    osm.way([(70, 0), (80, 10), (80, 0), (70, 10), (70, 0)], {"building": "yes", "height": "tall"})
    osm.way(square(0, 30, 20), {"building": "yes", "height": "10"})
    osm.way(square(0, 30), {"building:part": "yes", "height": "100 ft"})
    osm.way(square(90, 30), {"building": "bridge", "min_height": "8", "height": "12"})
    osm.way([(0, -9), (90, -9)], {"highway": "residential"})
    ring = square(40, 30, 30)
    members = [
        (osm.way(ring[:3]), "outer"),
        (osm.way(ring[2:][::-1]), "outer"),
        (osm.way(square(50, 40)), "inner"),
    ]
    osm.relation(members, {"building": "apartments", "height": "20"})
    return osm


TOWN = [(25, 15), (25, 15), (100, 7.5), (100, 12.5), (100, 30.48), (300, 10), (800, 20)]
"""The area and height of each footprint."""


def read(path, overrides=ORIGIN):
    return read_layouts(field({"scene.map": path} | overrides))[0]


def measures(path):
    return sorted((round(b.footprint.area / 5) * 5, b.height_m) for b in read(path).block.buildings)


@pytest.mark.parametrize(
    ("text", "height_m"),
    [("12", 12), ("12.13 m", 12.13), ("12,5", 12.5), ("40 ft", 12.192), ("574'", 174.9552), ("7'6\"", 2.286), (" 9M ", 9), ("-3", None), ("12;15", None), ("nan", None)],
)  # fmt: skip
def test_heights(text, height_m):
    assert parse_height_m(text) == height_m


def test_a_town_with_one_warning(tmp_path):
    (tmp_path / "town.osm").write_text(town().text())
    with pytest.warns(DataWarning) as caught:
        assert measures(tmp_path / "town.osm") == TOWN
    (warning,) = caught
    for note in (
        "1 skipped as a roof",
        "1 skipped for missing nodes",
        "1 mended",
        "1 given the default height",
        "1 skipped as raised",
    ):
        assert note in str(warning.message)
    glass = [b for b in read(tmp_path / "town.osm").block.buildings if b.material == "glass"]
    assert shapely.bounds(glass[0].footprint) == pytest.approx([10, 0, 20, 10], abs=0.02)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_osm_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "TOWN.OSM").write_text(town(sign=-1).text(), encoding, newline="\r\n")
    assert measures(tmp_path / "TOWN.OSM") == TOWN


def test_pbf(tmp_path):
    (tmp_path / "town.osm").write_text(town().text())
    with osmium.SimpleWriter(str(tmp_path / "town.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(tmp_path / "town.osm")):
            writer.add(item)
    assert measures(tmp_path / "town.osm.pbf") == TOWN


def geojson(convert=degrees, **more):
    def ring(*arguments):
        return [convert(*corner) for corner in square(*arguments)]

    features = [
        ({"type": "Polygon", "coordinates": [ring(40, 30, 30), ring(50, 40)]}, {"Height": 20}),
        ({"type": "MultiPolygon", "coordinates": [[ring(0, 0)], [ring(20, 0)]]}, {"levels": 2}),
        ({"type": "Polygon", "coordinates": [ring(0, 50)]}, None),
        ({"type": "Point", "coordinates": convert(5, 5)}, {}),
        ({"type": "Polygon", "coordinates": [[[1, 2]]]}, {}),
        (None, {}),
    ]
    features = [{"type": "Feature", "geometry": g, "properties": p} for g, p in features]
    return json.dumps({"type": "FeatureCollection", "features": features} | more)


def test_geojson_in_degrees_and_in_a_projection(tmp_path):
    to_utm = pyproj.Transformer.from_crs(4326, 32633, always_xy=True)
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}
    for text in (geojson(), geojson(lambda x, y: to_utm.transform(*degrees(x, y)), crs=crs)):
        (tmp_path / "town.geojson").write_text(text)
        assert measures(tmp_path / "town.geojson") == [(100, 6), (100, 6), (100, 15), (800, 20)]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "a.geojson",
            geojson(lambda x, y: degrees(x, y)[::-1]),
            "latitude and longitude are swapped",
        ),
        ("a.geojson", geojson(lambda x, y: [x + 4e5, y + 5e6]), "should be WGS 84 degrees"),
        ("a.geojson", "[1, 2", "not valid JSON.*line 1"),
        ("a.geojson", "[]", "not GeoJSON"),
        ("a.osm", '<osm version="0.6"/>', "no buildings"),
        ("a.osm", town().text()[:-300], "not an OpenStreetMap file.*line"),
        ("a.osm", '<!DOCTYPE osm [<!ENTITY a "aa">]><osm version="0.6"/>', "XML entities"),
        ("a.pbf", "not a PBF file", "not an OpenStreetMap file"),
        ("a.dwg", "", "should end in one of"),
        ("a.shp", "", "not a Shapefile"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_maps(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ScenarioError, match=message):
        read(tmp_path / name)


def test_too_many_buildings(tmp_path, monkeypatch):
    monkeypatch.setattr("mmgym.limits.BUILDINGS", 3)
    (tmp_path / "town.osm").write_text(town().text())
    with pytest.raises(ScenarioError, match="over the limit of 3"):
        read(tmp_path / "town.osm")


def test_generated_walks_stay_outdoors_and_an_edited_map_is_read_again(tmp_path):
    (tmp_path / "town.osm").write_text(town().text())
    scenario = field({"scene.map": tmp_path / "town.osm", "scene.extent_m": 200} | ORIGIN)
    (street,) = build_simulation(scenario).streets
    assert len(street.walks) == 32
    for walk_m in street.walks_m:
        assert (street.block.tallest_at(walk_m) < 0).all()
        assert 15 <= len(walk_m) <= 51
        assert (np.abs(walk_m - [40, 30]) <= [63, 53]).all()
        assert np.abs(np.diff(walk_m, axis=0)).max() <= 3
    (tmp_path / "town.osm").write_text(town().text().replace('v="roof"', 'v="house"'))
    assert len(build_simulation(scenario).streets[0].block.buildings) == len(TOWN) + 1


def test_a_walk_off_the_map(tmp_path):
    (tmp_path / "town.osm").write_text(town().text())
    with pytest.raises(ScenarioError, match=r"the walk is 9\d\d m off the map.*x = -?0 to 80"):
        read(tmp_path / "town.osm", ORIGIN | {"walk.waypoints_m": [[1000, 0], [1000, 90]]})


def test_chicago_agrees_with_wireless_insite_on_direct_paths(data):
    overrides = {
        "scene.map": data / "osm/chicago.osm",
        "scene.origin": {"latitude": 41.88374710083008, "longitude": -87.64313507080078},
        "base_station.position_m": [42.3972, -18.3695, 6],
        "propagation": {"model": "physical", "penetration": False},
        "radio.frequency_ghz": 3.5,
    }
    insite = {"scene.paths": data / "deepmimo/chicago_3p5", "scene.transmitter": 2}
    theirs, layout = (
        read_layouts(field(insite))[0].path_map,
        read_layouts(field(overrides))[0],
    )
    ours = trace_layout(field(overrides), layout, theirs.points_m, 16)
    outdoors = ~layout.block.indoors(theirs.points_m)
    mine, other = (
        {
            p: gain
            for p, gain, bounces in zip(m.point, m.gain_db, m.bounces, strict=True)
            if not bounces and outdoors[p]
        }
        for m in (ours, theirs)
    )
    assert len(mine.keys() & other.keys()) / len(mine.keys() | other.keys()) >= 0.85
    assert np.median([abs(mine[p] - other[p]) for p in mine.keys() & other.keys()]) < 0.1


def test_neukolln_has_its_courtyards_and_parts(data):
    buildings = read(data / "osm/neukolln.osm", {}).block.buildings
    built = shapely.get_parts(shapely.union_all([building.footprint for building in buildings]))
    assert max(shapely.Polygon(ring).area for block in built for ring in block.interiors) > 100
    assert max(building.height_m for building in buildings) == 50
    assert all(building.footprint.is_valid for building in buildings)
