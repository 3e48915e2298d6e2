import itertools

import gymnasium
import numpy as np
import pytest
from helpers import ENV_ID

import mmgym

STEPS = 8
SHORT = {"walk.waypoints_m": [[8, -12], [8, 12]], "task.max_queries": 2, "task.query_cost": 0.05}


def brute_force(scenario, seed):
    """The return, mean rate and queries of every sequence of actions."""
    sequences = np.array(list(itertools.product([0, 1], repeat=STEPS)))
    envs = gymnasium.make_vec(ENV_ID, len(sequences), scenario=scenario)
    envs.reset(seed=[seed] * len(sequences))
    steps = [envs.step(actions) for actions in sequences.T]
    assert steps[-1][2].all()
    rates_mbps = np.mean([step[4]["rate_bps"] for step in steps], axis=0) / 1e6
    return sum(step[1] for step in steps), rates_mbps, steps[-1][4]["queries"]


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"task.hard_budget": True},
        {"task.max_queries": 0},
        {"task.query_cost": [0, 0.3], "obstacles.moving_share": 1},
    ],
)
def test_equals_brute_force(overrides):
    scenario = mmgym.load_scenario("paper-narrow", SHORT | overrides)
    by_return = mmgym.evaluate(["oracle", "oracle:budget"], scenario, episodes=25, references=False)
    by_rate = mmgym.evaluate("oracle", scenario, episodes=25, references=False, objective="budget")
    binding = 0
    for seed in range(25):
        returns, rates_mbps, queries = brute_force(scenario, seed)
        allowed = queries <= scenario.task.max_queries
        assert by_return.per_episode("oracle")["return"][seed] == pytest.approx(
            returns.max(), abs=1e-6
        )
        assert by_return.per_episode("oracle:budget")["return"][seed] == pytest.approx(
            returns[allowed].max(), abs=1e-6
        )
        assert by_rate.per_episode()["rate_mbps"][seed] == pytest.approx(
            rates_mbps[allowed].max(), abs=1e-4
        )
        binding += returns.max() > returns[allowed].max()
    assert binding or scenario.task.hard_budget


@pytest.mark.parametrize("scenario", ["paper-narrow", "random-streets"])
def test_no_policy_beats_it_in_any_episode(scenario):
    rivals = ["threshold:0.6", "distance:7", "snr-floor:15", "always", "never", "ppo-general"]
    results = mmgym.evaluate(["oracle", *rivals], scenario, episodes=1000, references=False)
    for rival in rivals:
        assert (
            results.per_episode(rival)["return"] <= results.per_episode("oracle")["return"] + 1e-9
        ).all()
