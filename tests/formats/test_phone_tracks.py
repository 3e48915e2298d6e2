"""Tracks with the faults that phones record, each made from a known walk."""

import gzip
import json
import warnings

import numpy as np
import pyproj
import pytest
import scipy.signal
import shapely

from mmgym import DataWarning, ScenarioError
from mmgym.formats.tracks import read_points, read_walks
from mmgym.scenario.scene import Origin, Scene

ORIGIN = Origin(latitude=-33.9, longitude=151.2)
WALK_M = np.column_stack([np.full(61, 5.0), np.linspace(-45, 45, 61)])


def degrees(xy_m):
    x, y = np.transpose(xy_m)
    start = np.full(len(x), ORIGIN.longitude), np.full(len(x), ORIGIN.latitude)
    azimuth = np.degrees(np.arctan2(x, y))
    return np.column_stack(pyproj.Geod(ellps="WGS84").fwd(*start, azimuth, np.hypot(x, y))[:2])


def gpx(*lines_m, extra=""):
    segments = (
        "".join(f'<trkpt lon="{lon}" lat="{lat}"/>' for lon, lat in degrees(line_m))
        for line_m in lines_m
    )
    return "<gpx>" + "".join(f"<trk><trkseg>{extra}{s}</trkseg></trk>" for s in segments) + "</gpx>"


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


@pytest.fixture
def read(tmp_path):
    def read(name, content, said=None, origin=ORIGIN, **options):
        """The walks, which come with the one warning ``said``, or with none."""
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            walks_m, _ = read_walks(tmp_path / name, Scene(), origin, **options)
        assert len(caught) == bool(said)
        assert all(said in str(each.message) for each in caught)
        return walks_m

    return read


def assert_walks(found, *expected):
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-3)


def lengths_m(walks_m):
    return [np.linalg.norm(np.diff(walk_m, axis=0), axis=1).sum() for walk_m in walks_m]


@pytest.mark.parametrize("place", [0, 1, 30, 60, 61])
@pytest.mark.parametrize("spike_m", [[[400, 0]], [[90, 9], [93, 7], [91, 8]], [[3e5, 0]]])
def test_spikes_are_removed(read, place, spike_m):
    (found,) = read("a.gpx", gpx(np.insert(WALK_M, place, spike_m, axis=0)), "in spikes")
    assert_walks([found], WALK_M)


def test_a_small_spike_is_removed_but_a_turn_back_is_not(read):
    assert_walks(read("a.gpx", gpx(np.insert(WALK_M, 30, [20, 0], axis=0)), "1 point in"), WALK_M)
    there_and_back_m = np.vstack([WALK_M[::10], WALK_M[-11::-10]])
    assert_walks(read("a.gpx", gpx(there_and_back_m)), there_and_back_m)


def test_an_empty_field_starts_at_the_first_good_fix(read):
    (found,) = read("a.gpx", gpx(np.vstack([[2e4, 0], WALK_M])), "in spikes", origin=None)
    np.testing.assert_allclose(found, WALK_M - WALK_M[0], atol=0.02)


@pytest.mark.parametrize(
    "point",
    [
        "<trkpt><ele>3</ele></trkpt>",
        '<trkpt lat="" lon=""/>',
        '<trkpt lat="0.0" lon="0"/>',
        '<trkpt lat="NaN" lon="NaN"/>',
        '<trkpt lat="-33.9" lon="151.2"><fix>none</fix></trkpt>',
    ],
)
def test_gpx_points_with_no_fix(read, point):
    assert_walks(read("a.gpx", gpx(WALK_M, extra=point), "1 point with no fix"), WALK_M)


def test_rows_with_no_fix(read):
    content = table("t,lon,lat", range(61), *degrees(WALK_M).T) + "\n7,,\n8,0,0\n9,999,999\n9,NA,"
    assert_walks(read("a.csv", content, "4 points with no fix"), WALK_M)
    with pytest.raises(ScenarioError, match="none of its 2 points has a fix"):
        read("a.csv", "t,lon,lat\n1,0,0\n2,,")


def test_a_list_of_points_loses_no_row(tmp_path):
    (tmp_path / "a.csv").write_text("n,x,y\n0,1,2\n1,,\n")
    with pytest.raises(ScenarioError, match="line 3"):
        read_points(tmp_path / "a.csv", None, 1.2)


@pytest.mark.parametrize("gap_m", [40, 600])
def test_gaps_cut_a_recording(read, gap_m):
    later_m = WALK_M[::-1] + np.array([gap_m, 0])
    assert_walks(read("a.gpx", gpx(np.vstack([WALK_M, later_m])), "2 pieces"), WALK_M, later_m)


@pytest.mark.parametrize("place", [0, 30, 60])
@pytest.mark.parametrize(("count", "sigma_m"), [(20, 1), (300, 0.3), (300, 3)])
def test_standing_still_adds_no_length(read, place, count, sigma_m):
    jitter_m = WALK_M[place] + np.random.default_rng(place).normal(0, sigma_m, (count, 2))
    found = read("a.gpx", gpx(np.insert(WALK_M, place, jitter_m, axis=0)), "standing still")
    assert lengths_m(found) == [pytest.approx(90, rel=0.1)]


def test_a_filtered_fix_drifts_while_standing(read):
    drift_m = scipy.signal.lfilter(
        [1], [1, -0.9], np.random.default_rng(0).normal(size=(300, 2)), 0
    )
    found = read("a.gpx", gpx(np.insert(WALK_M, 30, WALK_M[30] + drift_m, axis=0)), "standing")
    assert lengths_m(found) == [pytest.approx(90, rel=0.1)]


def test_clean_lines_are_left_alone(read):
    turn = np.linspace(0, np.pi, 12)
    arc_m = 4 * np.column_stack([np.cos(turn), np.sin(turn)])
    rng = np.random.default_rng(0)
    for line_m in (
        np.vstack([[4, -200], arc_m, [-4, -200]]),
        np.array([[0, 0], [6, 0], [6, 6], [0, 6]] * 3),
        np.array([[0, 0], [0, 100]] * 5),
        rng.uniform(-100, 100, (40, 2)),
        np.cumsum([[0, 1.4]] * 50 + [[0, 35]] * 30 + [[0, 1.4]] * 50, axis=0),
        np.cumsum([[0, 1.4]] * 200, axis=0) + rng.normal(0, 0.3, (200, 2)),
    ):
        assert_walks(read("a.csv", table("x,y", *line_m.T)), line_m)


@pytest.mark.parametrize("heading", ["id", "User ID", "deviceId", "trip_no"])
def test_users_in_turn(read, heading):
    other_m = WALK_M + np.array([9, 0])
    rows_m = np.stack([WALK_M, other_m], axis=1).reshape(-1, 2)
    content = table(f"{heading},x,y", ["zoe", "al"] * 61, *rows_m.T)
    assert_walks(read("a.csv", content, "into 2 runs"), WALK_M, other_m)
    assert len(read("a.csv", content.replace(heading, "colour"), "several users")) == 1


def test_runs_that_meet_stay_apart_but_row_numbers_and_headings_divide_nothing(read):
    rows_m = np.vstack([WALK_M, WALK_M[::-1]])
    content = table("run,x,y", np.repeat([1, 2], 61), *rows_m.T)
    assert_walks(read("a.csv", content, "into 2 runs"), WALK_M, WALK_M[::-1])
    content = table("id,track,x,y", range(61), np.arange(61) // 20, *WALK_M.T)
    assert_walks(read("a.csv", content), WALK_M)


@pytest.mark.parametrize("away_m", [3e3, 2e4, 9e5])
def test_other_outings_are_left_out(read, away_m):
    assert_walks(read("a.gpx", gpx(WALK_M + away_m, WALK_M), "far from the base station"), WALK_M)


def test_pieces_off_the_map_are_left_out(read):
    content, area = gpx(WALK_M + 400, WALK_M), shapely.box(-99, -99, 99, 99)
    assert_walks(read("a.gpx", content, "left out 1 piece", area=area), WALK_M)


def test_x_and_y_beside_degrees_count_only_if_they_are_the_walk(read):
    lon_lat, shaking = degrees(WALK_M), np.random.default_rng(0).normal(0, 2, (61, 2))
    for xy in (shaking, lon_lat, WALK_M + np.array([3.3e5, 6.2e6])):
        content = table("x,y,z,lon,lat", *xy.T, [9.8] * 61, *lon_lat.T)
        assert_walks(read("a.csv", content, "latitude and longitude are used"), WALK_M)
    assert_walks(read("a.csv", table("x,y,lon,lat", *(WALK_M + 7).T, *lon_lat.T)), WALK_M + 7)


def test_heights_are_not_dropped_unsaid(read):
    read("a.csv", "x,y,z_m\n0,0,30\n0,9,30", "walk.height_m = 1.2")
    read("a.csv", "x,y,z_m\n0,0,1.2\n0,9,1.2")


def test_other_formats(read):
    lon_lat = degrees(WALK_M).tolist()
    pairs = " ".join(f"{lon},{lat},0" for lon, lat in lon_lat)
    points = [{"type": "Feature", "geometry": {"type": "Point", "coordinates": p}} for p in lon_lat]
    for name, content in {
        "a.gpx.gz": gzip.compress(gpx(WALK_M).encode()),
        "a.kml": '<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark><LineString>'
        f"<coordinates>{pairs}</coordinates></LineString></Placemark></kml>",
        "a.geojson": json.dumps(
            {"type": "MultiLineString", "coordinates": [lon_lat[:9], lon_lat[9:]]}
        ),
        "a.json": json.dumps({"type": "FeatureCollection", "features": points}),
    }.items():
        assert_walks(read(name, content), WALK_M)
    with pytest.raises(ScenarioError, match="GPX, KML, GeoJSON or CSV"):
        read("a.fit", b"\x0e\x10")


def test_gnss_logger(read):
    lines = [
        "# Raw,utcTimeMillis,TimeNanos,a,b,c",
        "#",
        "# Fix,Provider,LatitudeDegrees,LongitudeDegrees",
        "# Nav,Svid",
    ]
    for lon, lat in degrees(WALK_M):
        lines += ["Raw,1,2,3,4,5", f"Fix,NLP,{lat + 2e-4},{lon}", f"Fix,GPS,{lat},{lon}"]
    assert_walks(read("gnss_log.txt", "\n".join(lines), "only the fixes from GPS"), WALK_M)
