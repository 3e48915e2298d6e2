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
    with pytest.warns(mmgym.DataWarning, match=r"neighbours\[0\] has no path"):
        (street,) = streets_of(field(overrides))
    assert street.neighbours[0].path_map.gain_db.max() < -250
    assert not best_stations(street, 0).any()


def test_a_neighbour_inside_a_building_is_named():
    with pytest.raises(mmgym.ScenarioError, match=r"neighbours\[1\].position_m.*inside"):
        streets_of(load_scenario(overrides={"neighbours": [{}, {"position_m": [20, 0, 5]}]}))
