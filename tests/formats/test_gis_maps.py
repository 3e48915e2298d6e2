import http.server
import json
import sqlite3
import threading
import zipfile

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely
from made_maps import ORIGIN, degrees, measures, read, square

from mmgym import DataWarning, ScenarioError

pytestmark = pytest.mark.filterwarnings("ignore::mmgym.DataWarning", "ignore:Normalized")


def polygon(*place):
    return {"type": "Polygon", "coordinates": [[degrees(*corner) for corner in square(*place)]]}


def feature(geometry, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def saved(folder, *features, **more):
    path = folder / "map.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features} | more))
    return path


def in_a_row(folder, *properties):
    return saved(folder, *(feature(polygon(20 * k, 0), **p) for k, p in enumerate(properties)))


def write_layer(path, x_m=0, **options):
    """Two houses in UTM. One has a height, and the other levels."""
    to_utm = pyproj.Transformer.from_crs(4326, 32633, always_xy=True)
    rings = [[to_utm.transform(*degrees(*c)) for c in square(x_m + x, 0)] for x in (0, 20)]
    columns = [np.array([12.5, np.nan]), np.array([None, "2"], object)]
    options |= {"crs": "EPSG:32633", "geometry_type": "Polygon"}
    wkb = shapely.to_wkb(shapely.polygons(rings))
    pyogrio.raw.write(path, wkb, columns, ["HEIGHT", "building_levels"], **options)


@pytest.mark.parametrize("ending", ["gpkg", "shp", "fgb", "geojsonl", "kml", "zip"])
def test_what_gis_programs_write(tmp_path, ending):
    path = tmp_path / f"map.{ending}"
    if ending == "zip":
        write_layer(tmp_path / "buildings.shp")
        write_layer(tmp_path / "parks.shp", 50)
        files = list(tmp_path.iterdir())
        with zipfile.ZipFile(path, "w") as archive:
            for file in files:
                archive.write(file, f"town/{file.name}")
            archive.writestr("__MACOSX/town/._buildings.shp", "")
    else:
        write_layer(path, **({"driver": "KML"} if ending == "kml" else {}))
    assert measures(path) == [(100, 6), (100, 12.5)]
    corner_m = shapely.total_bounds(read(path).block.footprints)
    assert corner_m == pytest.approx([0, 0, 30, 10], abs=0.03)


def test_a_national_grid_lands_where_its_survey_says(tmp_path):
    """Greenwich's transit circle is at TQ 38882 77321, some 102 m west of WGS 84's meridian."""
    ring = [[538_882 + x, 177_321 + y] for x, y in square(-5, -5)]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::27700"}}
    path = saved(tmp_path, feature({"type": "Polygon", "coordinates": [ring]}), crs=crs)
    overrides = {"scene.origin": {"latitude": 51.4778, "longitude": 0.0}}
    (building,) = read(path, overrides).block.buildings
    assert building.footprint.centroid.coords[0] == pytest.approx((-102, 0), abs=8)


def test_collections_open_rings_and_the_order_of_features(tmp_path):
    parts = [polygon(0, 0), {"type": "Point", "coordinates": degrees(0, 0)}]
    unclosed = {"type": "Polygon", "coordinates": [polygon(20, 0)["coordinates"][0][:-1]]}
    path = saved(
        tmp_path,
        feature({"type": "GeometryCollection", "geometries": parts}, height=30) | {"id": 9},
        feature(unclosed, height=20) | {"id": 2},
    )
    assert [building.height_m for building in read(path).block.buildings] == [30, 20]


@pytest.mark.parametrize("blank", [None, "nan", float("nan"), False, "None"])
def test_blanks_are_not_tags(tmp_path, blank):
    house, park = {"building": "yes", "min_height": blank}, {"building": blank}
    assert measures(in_a_row(tmp_path, house | {"building:part": blank}, park)) == [(100, 15)]


def test_heights_where_exports_put_them(tmp_path):
    path = in_a_row(
        tmp_path,
        {"heightroof": "200"},
        {"properties": {"height": 31.5}},
        {"other_tags": '"height"=>"8.0","name"=>"\\"A\\""'},
        {"building:height": "60"},
    )
    assert [height_m for _, height_m in measures(path)] == [8, 31.5, 60, 60.96]


def test_a_field_of_heights_is_suggested_and_can_be_chosen(tmp_path):
    path = in_a_row(tmp_path, {"BLDG_HGT": 100, "year": 1900}, {"height": 7})
    with pytest.warns(DataWarning, match="fields bldg_hgt is the height.*scene.height_field"):
        assert measures(path) == [(100, 7), (100, 15)]
    keys = {"scene.height_field": "BLDG_HGT", "scene.height_unit": "ft"}
    assert measures(path, keys) == [(100, 7), (100, 30.48)]
    with pytest.raises(ScenarioError, match=r"'tall'.*bldg_hgt, year"):
        measures(path, {"scene.height_field": "tall"})


@pytest.mark.parametrize("marks", [{"type": "building_part"}, {"building_id": "a"}])
def test_overture(tmp_path, marks):
    path = saved(
        tmp_path,
        feature(polygon(0, 0, 20), height=20, has_parts=True, facade_material="glass"),
        feature(polygon(5, 5), height=90, min_height=20, is_underground=False, **marks),
        feature(polygon(30, 0), is_underground=True, level=-1),
        feature(polygon(50, 0), is_underground=False, min_floor=2, num_floors=3),
        feature(polygon(70, 0), **{"class": "roof"}),
    )
    assert measures(path) == [(100, 90), (300, 20)]
    assert {building.material for building in read(path).block.buildings} == {"glass"}


@pytest.mark.parametrize("mark", [{"exceededTransferLimit": True}, {"numberMatched": 2}])
def test_an_export_that_its_server_cut_short(tmp_path, mark):
    with pytest.warns(DataWarning, match="cut short"):
        read(saved(tmp_path, feature(polygon(0, 0), height=9), **mark))


@pytest.fixture
def server():
    """The address of a server of the test's own, and the requests that it got."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

        def do_HEAD(self):
            self.do_GET()

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{listening.server_port}/a.geojson", requests
        listening.shutdown()


def test_no_link_is_followed(tmp_path, server):
    url, requests = server
    link = {"type": "link", "properties": {"href": url, "type": "proj4"}}
    with pytest.raises(ScenarioError, match='unknown "crs"'):
        read(saved(tmp_path, feature(polygon(0, 0)), crs=link))
    assert measures(saved(tmp_path, feature(polygon(0, 0) | {"crs": link}))) == [(100, 15)]

    source = f'<OGRVRTLayer name="a"><SrcDataSource>{url}</SrcDataSource></OGRVRTLayer>'
    for ending in ("geojson", "gpkg", "shp", "fgb", "kml"):
        (tmp_path / f"a.{ending}").write_text(f"<OGRVRTDataSource>{source}</OGRVRTDataSource>")
        with pytest.raises(ScenarioError, match="not "):
            read(tmp_path / f"a.{ending}")

    roof = " ".join("{},{},25".format(*degrees(*corner)) for corner in square(0, 0))
    (tmp_path / "b.kml").write_text(
        f"<kml><NetworkLink><Link><href>{url}</href></Link></NetworkLink><Placemark>"
        f"<styleUrl>{url}#a</styleUrl><Polygon><altitudeMode>relativeToGround</altitudeMode>"
        f"<outerBoundaryIs><LinearRing><coordinates>{roof}</coordinates></LinearRing>"
        "</outerBoundaryIs></Polygon></Placemark></kml>",
        "utf-16",
    )
    with pytest.warns(DataWarning, match="1 network links not followed"):
        assert measures(tmp_path / "b.kml") == [(100, 25)]
    assert not requests


def test_a_geopackages_views_are_not_run(tmp_path):
    write_layer(tmp_path / "map.gpkg", layer="houses")
    database = sqlite3.connect(tmp_path / "map.gpkg")
    database.executescript(
        "CREATE VIEW again AS SELECT * FROM houses;"
        "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('again', 'features');"
        "INSERT INTO gpkg_geometry_columns VALUES ('again', 'geom', 'POLYGON', 32633, 0, 0);"
    )
    database.close()
    with pytest.warns(DataWarning, match="1 views skipped"):
        assert len(read(tmp_path / "map.gpkg", ORIGIN).block.buildings) == 2


def test_limits_and_missing_parts(tmp_path, monkeypatch):
    write_layer(tmp_path / "map.shp")
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        archive.write(tmp_path / "map.shp", "map.shp")
    with pytest.raises(ScenarioError, match=r"map\.zip.map\.shp: map\.shx.*is missing"):
        read(tmp_path / "map.zip")
    monkeypatch.setattr("mmgym.limits.UNPACKED_BYTES", 100)
    with pytest.raises(ScenarioError, match=r"unpacked bytes.*over the limit"):
        read(tmp_path / "map.zip")
    monkeypatch.setattr("mmgym.formats.gis.gdal.MOST_FEATURES", 1)
    with pytest.raises(ScenarioError, match=r"features.*over the limit"):
        read(tmp_path / "map.shp")
