"""Elements, the body, Rician fading, and drawn errors and budgets, against their formulas."""

import gymnasium
import numpy as np
import pytest
from helpers import ENV_ID, STILL, episode, field
from scipy import stats

import mmgym

ONE_PATH = STILL | {
    "propagation.ground": "none",
    "propagation.model": "physical",
    "base_station.position_m": [0, 0, 1.2],
    "walk.waypoints_m": [[30, 0], [60, 0]],
}
"""A level walk straight away from the base station, along its broadside."""


def snr_db(overrides):
    return episode(field(ONE_PATH | overrides), mmgym.AlwaysPolicy())["snr_db"]


def first_steps(overrides, steps=1):
    envs = gymnasium.make_vec(ENV_ID, 20_000, scenario=field(ONE_PATH | overrides))
    seen = [envs.reset(seed=0)[0]]
    for _ in range(steps):
        observations, *_, info = envs.step(np.ones(20_000, int))
        seen.append(observations)
    return dict(zip(mmgym.observation_names(), np.transpose(seen), strict=True)), info


@pytest.mark.parametrize(
    ("overrides", "gain_db"),
    [
        ({"base_station.element": "3gpp"}, 8),
        ({"base_station.element": "3gpp", "base_station.azimuth_deg": 32.5}, 5),
        ({"base_station.element": "3gpp", "base_station.azimuth_deg": 180}, -22),
        ({"walk.element": "3gpp", "walk.azimuth_deg": 180}, 8),
        ({"walk.element": "3gpp", "walk.turns": True}, -22),
        (
            {"walk.element": "3gpp", "walk.turns": True, "walk.waypoints_m": [[66, 0], [30, 0]]},
            None,
        ),
        ({"walk.body_loss_db": 30}, -30),
    ],
)
def test_gains(overrides, gain_db):
    if gain_db is None:  # Towards the base station, with the body behind.
        plain = snr_db({"walk.waypoints_m": overrides["walk.waypoints_m"]})
        assert snr_db(overrides | {"walk.body_loss_db": 30}) == pytest.approx(plain + 8, abs=1e-3)
    else:
        assert snr_db(overrides) == pytest.approx(snr_db({}) + gain_db, abs=1e-3)


@pytest.mark.parametrize("k_db", [0, 9])
def test_a_direct_path_is_rician(k_db):
    _, info = first_steps({"radio.fading": "rician", "radio.rician_k_db": k_db})
    amplitude, k = 10 ** ((info["snr_db"] - snr_db({})[0]) / 20), 10 ** (k_db / 10)
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(amplitude, rice.cdf).pvalue > 0.001


def test_a_gaussian_error_has_the_disks_mean_square_and_the_asked_correlation():
    task = {"location_error_m": 10, "location_error_shape": "gaussian", "location_correlation_m": 9}
    seen, _ = first_steps({"task": task})
    errors_m = seen["estimate_left"] * 50
    assert stats.kstest(errors_m[:, 1], stats.norm(0, 5).cdf).pvalue > 0.001
    assert np.corrcoef(errors_m.T)[0, 1] == pytest.approx(np.exp(-3 / 9), abs=0.015)
    assert np.hypot(seen["estimate_forward"][:, 0] * 50 - 33, errors_m[:, 0]).max() < 20.001


def test_the_excess_loss_is_drawn_evenly_and_the_database_knows_it():
    seen, info = first_steps({"radio.excess_loss_db": [10, 40]})
    loss_db = snr_db({})[0] - info["snr_db"]
    assert stats.kstest(loss_db, stats.uniform(10, 30).cdf).pvalue > 0.001
    assert seen["best_expected"][:, 1] * 20 == pytest.approx(
        10 * np.log10(10 ** (info["snr_db"] / 10) + 1), abs=1e-2
    )


def test_a_turning_handset_holds_even_the_weakest_path():
    overrides = {"walk.turns": True, "radio.excess_loss_db": 300, "radio.tx_power_dbm": -200}
    seen = episode(field(ONE_PATH | overrides), mmgym.AlwaysPolicy())["observation"]
    assert seen[:, mmgym.observation_names().index("best_expected")] == pytest.approx(0, abs=1e-5)
