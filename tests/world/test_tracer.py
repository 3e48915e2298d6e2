import brute_tracer
import numpy as np
import pytest
import shapely
from shapely import affinity

import mmgym
from mmgym.formats.layouts import read_layouts
from mmgym.scenario.settings import Propagation
from mmgym.world.buildings import Block, Building
from mmgym.world.materials import MATERIALS
from mmgym.world.tracing import tracer

AT_1_M_DB = 20 * np.log10(299_792_458 / 28e9 / 4 / np.pi)


def trace(buildings, transmitter, points, most=256, **settings):
    block = Block([Building(*building[:3], "test") for building in buildings])
    points = np.array(points, float)
    return tracer.trace(
        block, np.array(transmitter, float), points, Propagation(**settings), 28.0, most
    )


def random_block(rng):
    shapes = [
        shapely.box(-7, -5, 7, 5),
        shapely.Polygon([(-8, -8), (8, -8), (8, 0), (0, 0), (0, 8), (-8, 8)]),
        shapely.box(-8, -8, 8, 8).difference(shapely.box(-5, -5, 5, 5)),
        shapely.Polygon([(-8, -4), (8, -6), (1, 8)]),
    ]
    return [
        Building(
            affinity.translate(
                affinity.rotate(shapes[rng.integers(4)], rng.uniform(0, 360), (0, 0)), x, y
            ),
            rng.choice([3.0, 5.0, 20.0, 20.0]),
            rng.choice(["brick", "glass", "glass"]),
            "test",
        )
        for x, y in [(-24, 0), (24, 0), (0, 24), (0, -24), (24, 24), (48, 0)]
    ]


@pytest.mark.parametrize("seed", range(12))
def test_finds_what_brute_force_finds(seed):
    rng = np.random.default_rng(seed)
    depth, penetration = (3 if seed < 2 else 2), bool(seed % 2)
    buildings = random_block(rng)[: 3 if depth == 3 else 6]
    transmitter = np.array([*rng.uniform(-8, 8, 2), rng.choice([2.5, 6, 25])])
    points = np.column_stack([rng.uniform(-40, 60, (14, 2)), rng.uniform(1, 2, 14)])
    points = points[Block(buildings).tallest_at(points[:, :2]) < 0]
    found = trace(buildings, transmitter, points, max_reflections=depth, penetration=penetration)
    assert len(found.point) >= 8
    for number, point in enumerate(points):
        expected = [
            (length, bounces, AT_1_M_DB - (45 if bounces or loss else 19) * np.log10(length) - loss)
            for length, bounces, loss in brute_tracer.trace(
                buildings, transmitter, point, depth, penetration
            )
        ]
        columns = np.column_stack([found.length_m, found.bounces, found.gain_db])
        ours = sorted(columns[found.point == number].tolist())
        assert np.ravel(ours) == pytest.approx(
            np.ravel([p for p in expected if p[2] > -250]), abs=1e-3
        )


def test_agrees_with_sionna(data):
    scenario = mmgym.load_scenario(data / "sionna/scenario.toml")
    layout = read_layouts(scenario)[0]
    points = np.loadtxt(data / "sionna/points.csv", delimiter=",", skiprows=1)
    ours = tracer.trace(
        layout.block, layout.base_station_m, points, scenario.propagation, 28.0, 256
    )
    theirs = np.genfromtxt(data / "sionna/paths.csv", delimiter=",", names=True)
    same = (theirs["point"][:, None] == ours.point) & (theirs["bounces"][:, None] == ours.bounces)
    same &= np.abs(theirs["length_m"][:, None] - ours.length_m) < 0.02
    for angle in (name for name in theirs.dtype.names if name.endswith("_deg")):
        same &= np.abs((theirs[angle][:, None] - getattr(ours, angle) + 180) % 360 - 180) < 0.05
    assert same.any(axis=1).mean() >= 0.995
    assert len(ours.point) - same.any(axis=1).sum() <= 0.005 * len(theirs)
    their_row, our_row = np.nonzero(same)
    assert (np.abs(theirs["gain_db"][their_row] - ours.gain_db[our_row]) < 0.5).mean() >= 0.98


@pytest.mark.parametrize("turn_deg", [0, 17, 45, 133])
@pytest.mark.parametrize("second_building", [False, True])
def test_a_seam_counts_once(turn_deg, second_building):
    if second_building:
        shapes = [shapely.box(10, -20, 20, 0), shapely.box(10, 0, 20, 20)]
    else:
        shapes = [shapely.Polygon([(10, -20), (20, -20), (20, 0), (20, 20), (10, 20), (10, 0)])]
    places = affinity.rotate(shapely.MultiPoint([(0, -5), (0, 5), (30, 10)]), turn_deg, (0, 0))
    transmitter, *points = shapely.get_coordinates(places)
    buildings = [(affinity.rotate(shape, turn_deg, (0, 0)), 20, "glass") for shape in shapes]
    found = trace(buildings, [*transmitter, 6], [[*p, 1.2] for p in points], ground="none")
    assert found.bounces[found.point == 0].tolist() == [0, 1]
    if not second_building:  # The direct ray to the far point enters at the seam.
        (through,) = np.flatnonzero(found.point == 1)
        assert found.gain_db[through] == pytest.approx(
            AT_1_M_DB - 45 * np.log10(found.length_m[through]) - 7.8
        )


def test_a_shared_wall_is_crossed_once_and_reflects_only_above_its_neighbour():
    buildings = [
        (shapely.box(10, -9, 20, 9), 8, "glass"),
        (shapely.box(20, -9, 30, 9), 40, "glass"),
    ]
    low = trace(buildings, [0, 0, 6], [[40, 0, 1.2], [0, 3, 1.2]], ground="none", max_reflections=1)
    assert low.gain_db[0] == pytest.approx(AT_1_M_DB - 45 * np.log10(low.length_m[0]) - 3 * 3.9)
    assert low.interactions_m[low.bounces == 1, 0, 0].tolist() == pytest.approx([10])
    high = trace(buildings, [0, 0, 30], [[-20, 3, 1.2]], ground="none", max_reflections=1)
    assert high.interactions_m[high.bounces == 1, 0, 0].tolist() == pytest.approx([20])


def test_a_transmitter_fixed_on_a_wall_sees_the_street():
    buildings = [
        (shapely.box(-20, -50, -10, 50), 20, "brick"),
        (shapely.box(10, -50, 20, 50), 20, "brick"),
    ]
    found = trace(buildings, [-10, 0, 6], [[5, 20, 1.2]], ground="none", penetration=False)
    assert found.length_m == pytest.approx(np.hypot([15, 25, 55], np.hypot(20, 4.8)))


@pytest.mark.parametrize("range_m", [0.0, 3.0, 16.5, 200.0])
def test_ground_bounce_follows_fresnel_for_parallel_polarisation(range_m):
    found = trace([], [0, 0, 6], [[range_m, 0, 1.2]], model="physical")
    length_m, eta = np.hypot(range_m, 7.2), 5.24 - 17.98j * 0.0462 * 28**0.7822 / 28
    cos = 7.2 / length_m
    gamma = (eta * cos - np.sqrt(eta - 1 + cos**2)) / (eta * cos + np.sqrt(eta - 1 + cos**2))
    assert found.gain_db[0] == pytest.approx(AT_1_M_DB - 20 * np.log10(np.hypot(range_m, 4.8)))
    assert found.gain_db[1] == pytest.approx(
        AT_1_M_DB + 20 * np.log10(abs(gamma) / length_m), abs=0.01
    )


@pytest.mark.parametrize("material", list(MATERIALS))
@pytest.mark.parametrize("y_m", [0.0, 30.0])
def test_level_wall_bounce_follows_fresnel_for_perpendicular_polarisation(material, y_m):
    wall = [(shapely.box(10, -50, 20, 50), 20, material)]
    found = trace(wall, [0, 0, 2], [[-5, y_m, 2]], model="physical", ground="none")
    length_m, eta = np.hypot(25, y_m), MATERIALS[material].permittivity(28)
    cos = 25 / length_m
    gamma = (cos - np.sqrt(eta - 1 + cos**2)) / (cos + np.sqrt(eta - 1 + cos**2))
    assert found.gain_db[1] == pytest.approx(AT_1_M_DB + 20 * np.log10(abs(gamma) / length_m))


def test_fewer_paths_are_the_strongest_ones():
    buildings, points = random_block(np.random.default_rng(1)), [[3, 9, 1.2], [-11, -9, 1.2]]
    every, few = (trace(buildings, [0, 0, 6], points, most) for most in (256, 3))
    assert few.gain_db.tolist() == every.gain_db[every.strongest(np.arange(2), 3)].ravel().tolist()


class TestCache:
    @pytest.fixture(autouse=True)
    def _cache_everything(self, monkeypatch, tmp_path):
        monkeypatch.setenv("MMGYM_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setattr(tracer, "_WORTH_CACHING", 0)

    @staticmethod
    def gains(material="brick"):
        return trace(
            [(shapely.box(10, -9, 20, 9), 9, material)], [0, 0, 6], [[30, 1, 1.2]]
        ).gain_db.tolist()

    def test_is_read_back_by_content(self, monkeypatch):
        first = self.gains()
        assert self.gains("glass") != first
        monkeypatch.setattr(tracer, "_trace", None)
        assert self.gains() == first

    @pytest.mark.parametrize(
        "damage", [lambda b: b"", lambda b: b[:-40], lambda b: b[:200] + b"x" + b[201:]]
    )
    def test_damage_does_no_harm(self, tmp_path, damage):
        first = self.gains()
        (file,) = (tmp_path / "cache").iterdir()
        file.write_bytes(damage(file.read_bytes()))
        assert self.gains() == first

    def test_an_unwritable_folder_does_no_harm(self, tmp_path):
        (tmp_path / "cache").write_text("a file, so that not even root can write into it")
        assert len(self.gains()) == 2
