import itertools

import numpy as np
import pytest
from helpers import box, field

import mmgym
from mmgym import load_scenario
from mmgym.formats.streets import streets_of


def best_stations(street, walk):
    gains_db = []
    for view in (street, *street.neighbours):
        strongest = view.path_map.strongest(view.walks[walk], 1)[:, 0]
        gains_db.append(np.where(strongest >= 0, view.path_map.gain_db[strongest], -999))
    return np.argmax(gains_db, axis=0)


def test_a_neighbour_sees_what_it_would_see_alone():
    position_m = [9.5, 60, 5]
    (street,) = streets_of(load_scenario(overrides={"neighbours": [{"position_m": position_m}]}))
    (alone,) = streets_of(load_scenario(overrides={"base_station.position_m": position_m}))
    (first,) = streets_of(load_scenario())
    (neighbour,) = street.neighbours
    for view, expected in ((street, first), (neighbour, alone)):
        np.testing.assert_equal(view.path_map.arrays(), expected.path_map.arrays())
        np.testing.assert_equal(view.walks, expected.walks)
    assert abs(neighbour.azimuth_deg) == pytest.approx(180)


@pytest.mark.parametrize("pool", ["scene.streets", "scene.districts"])
def test_chosen_neighbours_are_spaced_and_take_over_on_the_way(pool):
    overrides = {pool: 6, "neighbours": [{}, {}], "task.location_error_m": 0}
    changes, gaps_m = [], []
    for street in streets_of(field(overrides)):
        views = street, *street.neighbours
        for one, other in itertools.combinations(views, 2):
            np.testing.assert_equal(one.walks_m, other.walks_m)
            gaps_m.append(np.linalg.norm(one.base_station_m - other.base_station_m))
        assert not street.block.indoors(np.array([view.base_station_m for view in views])).any()
        changes += [len(set(best_stations(street, k))) > 1 for k in range(len(street.walks))]
    assert min(gaps_m) >= 50
    assert np.median(gaps_m) < 150
    assert np.mean(changes) > 0.75


def test_an_empty_field_gets_masts():
    (street,) = streets_of(field({"neighbours": [{}]}))
    assert set(best_stations(street, 0)) == {0, 1}


def test_a_neighbour_with_no_path_never_serves():
    yard = box(-60, -20, -20, 20, 50, "metal") | {"holes_m": [box(-42, -2, -38, 2)["footprint_m"]]}
    overrides = {"scene.buildings": [yard], "neighbours": [{"position_m": [-40, 0, 5]}]}
    with pytest.warns(mmgym.DataWarning, match=r"neighbours\[0\] cannot serve from \(-40, 0\)"):
        (street,) = streets_of(field(overrides))
    assert street.neighbours[0].path_map.gain_db.max() < -250
    assert not best_stations(street, 0).any()


def test_a_neighbour_inside_a_building_is_named():
    with pytest.raises(mmgym.ScenarioError, match=r"neighbours\[1\].position_m.*inside"):
        streets_of(load_scenario(overrides={"neighbours": [{}, {"position_m": [20, 0, 5]}]}))


def chicago(data, overrides):
    paths = {"scene.paths": data / "deepmimo/chicago_3p5", "walk.count": 4}
    return streets_of(field(paths | overrides))[0]


def test_transmitters_go_by_name_then_position_then_order(data):
    alone = {name: chicago(data, {"scene.transmitter": name}) for name in (1, 2, 3)}
    for neighbours, expected in (
        ([{}, {}], (1, 2, 3)),
        ([{}, {"transmitter": 1}], (2, 3, 1)),
        ([{"position_m": alone[3].base_station_m}], (1, 3)),
    ):
        street = chicago(data, {"neighbours": neighbours})
        for view, name in zip((street, *street.neighbours), expected, strict=True):
            np.testing.assert_equal(view.path_map.arrays(), alone[name].path_map.arrays())
            np.testing.assert_equal(view.walks_m, street.walks_m)


def test_walks_in_a_path_set_pass_between_its_transmitters(data):
    street = chicago(data, {"neighbours": [{}, {}]})
    assert all(len(set(best_stations(street, walk))) > 1 for walk in range(4))


@pytest.mark.parametrize(
    ("neighbours", "message"),
    [
        ([{}] * 3, "4 base stations need as many transmitters, but scene.paths has 3"),
        ([{"transmitter": 2}] * 2, r"neighbours\[1\].transmitter: 2 is taken"),
        ([{"position_m": [1, 2, 3]}], "one at 1.0, 2.0, 3.0 is not in scene.paths; choose from 1"),
    ],
)
def test_transmitters_that_are_not_there_are_refused(data, neighbours, message):
    with pytest.raises(mmgym.ScenarioError, match=message):
        chicago(data, {"neighbours": neighbours})
