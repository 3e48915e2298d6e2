import numpy as np
import pytest
from helpers import episode

import mmgym


@pytest.mark.parametrize(
    ("threshold", "overrides"), [(0.6, {}), (8, {"tracking.normalize": False})]
)
def test_the_rule_queries_when_d_is_over_the_threshold(threshold, overrides):
    played = episode("paper-narrow", mmgym.ThresholdPolicy(threshold), overrides=overrides)
    assert 0 < played["queried"].mean() < 1
    assert played["queried"].tolist() == (played["distance"] > threshold).tolist()


@pytest.mark.parametrize("grid_m", [3, 2.2])
@pytest.mark.parametrize("distance_m", [1, 3, 4.5, 6, 7, 6.6, 40, 1000])
def test_fixed_distance_queries_at_its_multiples(distance_m, grid_m):
    played = episode(
        "paper-narrow", mmgym.DistancePolicy(distance_m), overrides={"scene.grid_m": grid_m}
    )
    passed = np.arange(len(played["point"]) + 1) * round(grid_m * 10) // round(distance_m * 10)
    assert played["queried"].tolist() == (np.diff(passed) > 0).tolist()


def test_snr_rules():
    pilots, expected = (
        [mmgym.observation_names().index(f"{name}_{k}") for k in range(4)]
        for name in ("pilot", "expected")
    )
    seen = episode("paper-narrow", mmgym.RandomPolicy(0.3))["observation"]
    best_db, expected_db = 20 * seen[:, pilots].max(axis=1), 20 * seen[:, expected].max(axis=1)
    assert mmgym.SnrFloorPolicy(15)(seen).tolist() == (best_db < 15).tolist()
    assert mmgym.SnrDropPolicy(6)(seen).tolist() == (expected_db - best_db > 6).tolist()


@pytest.mark.parametrize(
    "name",
    ["threshold:0.6", "distance:7", "snr-floor:15", "snr-drop:6", "always", "never", "ppo-general"],
)
def test_one_observation_or_a_batch(name):
    policy, seen = (
        mmgym.load_policy(name),
        episode("paper-narrow", mmgym.RandomPolicy(0.3))["observation"],
    )
    singly = [policy(observation) for observation in seen]
    assert {type(action) for action in singly} == {int}
    assert policy(seen).tolist() == singly


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("threshold:-1", "should be a number from 0"),
        ("threshold:nan", "should be a number from 0"),
        ("random:2", "from 0 to 1"),
        ("distance:far", "needs a number"),
        ("treshold", "did you mean threshold"),
        ("no_such_module:policy", "No module named 'no_such_module'"),
        ("math:policy", "has no attribute 'policy'"),
        ("math:pi", "a policy is a name, a callable"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(mmgym.PolicyError, match=message):
        mmgym.load_policy(name)


def test_the_linear_rule_holds_the_simple_ones_and_beats_them_once_tuned():
    simple = {
        "threshold:0.6": f"linear:0,0,0,1,{np.log1p(0.6)}",
        "snr-floor:9": "linear:-1,0,0,0,-9",
    }
    results = mmgym.evaluate([*simple, *simple.values(), "linear", "snr-floor"], episodes=400)
    figures = results.policies
    for name, same in simple.items():
        assert figures[name]["return_mean"] == figures[same]["return_mean"]
    assert figures["linear"]["gap_closed_ci95"][0] > max(0.1, figures["snr-floor"]["gap_closed"])
