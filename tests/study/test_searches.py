import numpy as np
import pytest

import mmgym
from mmgym.study.tuning import golden_section


def test_golden_section_finds_a_peak_and_the_edge_of_a_constraint():
    assert golden_section(lambda x: (True, -((x - 0.3) ** 2)), 0, 1) == pytest.approx(
        0.3, abs=0.005
    )
    assert golden_section(lambda x: (x > 0.7, -x if x > 0.7 else x), 0, 1) == pytest.approx(
        0.705, abs=0.005
    )


@pytest.mark.parametrize("scenario", ["paper-narrow", "paper-wide"])
def test_threshold_matches_a_dense_scan_and_keeps_its_constraint(scenario):
    found = mmgym.search_threshold(scenario)
    scan = {str(t): mmgym.ThresholdPolicy(t) for t in np.arange(0.5, 0.9, 0.004)}
    figures = mmgym.evaluate(scan, scenario, episodes=3000, references=False).policies.values()
    # The scan's own shares are estimates, so feasible means feasible beyond their sampling error.
    best = max(f["rate_mbps_mean"] for f in figures if f["over_budget_share_ci95"][1] <= 0.05)
    ceiling = max(f["rate_mbps_mean"] for f in figures if f["over_budget_share_ci95"][0] <= 0.05)
    policy = mmgym.ThresholdPolicy(found.threshold)
    low, high = mmgym.evaluate(
        policy, scenario, episodes=3000, references=False
    ).rate_mbps_mean_ci95
    assert best <= high and low <= ceiling
    assert (
        mmgym.evaluate(policy, scenario, episodes=20_000, references=False).over_budget_share
        <= 0.05
    )


def test_no_feasible_threshold():
    found = mmgym.search_threshold(bounds=(0, 0.2), episodes=200)
    assert (found.feasible, found.threshold) == (False, None)
    assert found.over_budget_share > 0.5


def test_largest_tolerable_error():
    found = mmgym.search_location_error("distance:7.5", radii_m=[40, 5, 10], episodes=300)
    assert [trial.worst_point_rate_mbps >= 200 for trial in found.trials] == [False, True, True]
    assert found.location_error_m == 10


@pytest.mark.parametrize(
    ("policy", "overrides"), [("always", {}), ("distance:9", {"task.rate_threshold_mbps": 900})]
)
def test_no_feasible_error(policy, overrides):
    found = mmgym.search_location_error(
        policy, mmgym.load_scenario("paper-narrow", overrides), radii_m=[0, 5], episodes=100
    )
    assert (found.feasible, found.location_error_m) == (False, None)
