"""What other libraries expect of an environment, and what researchers read from it."""

import copy
import itertools
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from helpers import ENV_ID
from omegaconf import OmegaConf

import mmgym

HANDOVER = "mmgym/Handover-v0"
MAKERS = [gymnasium.make, gymnasium.make_vec]


def rest_of(env):
    return tuple(env.step(k % 2) for k in range(20))


@pytest.mark.parametrize(
    "settings",
    [
        {"location_error_m": 30},
        {"hard_budget": True, "max_queries": 2, "query_cost": (0, 1)},
        {"scenario": "paper-wide", "overrides": {"radio.fading": "none"}},
    ],
)
def test_options_give_the_episodes_of_an_environment_made_that_way(settings):
    env, made = gymnasium.make(ENV_ID), gymnasium.make(ENV_ID, **settings)
    env.reset(seed=3), made.reset(seed=3)
    for options in (OmegaConf.create(settings), None):
        assert data_equivalence(env.reset(options=options), made.reset(), exact=True)
        assert data_equivalence(rest_of(env), rest_of(made), exact=True)
    assert env.unwrapped.scenario == made.unwrapped.scenario


def test_an_assignment_waits_for_the_next_reset():
    env, plain = (gymnasium.make(ENV_ID, render_mode="rgb_array") for _ in range(2))
    env.reset(seed=0), plain.reset(seed=0)
    env.unwrapped.scenario = "paper-wide"
    env.set_wrapper_attr("location_error_m", 2)
    assert data_equivalence(rest_of(env), rest_of(plain), exact=True)
    assert (env.unwrapped.scenario.name, env.unwrapped.location_error_m) == ("paper-narrow", 10)
    env.render(), env.reset(seed=0)
    made = gymnasium.make(
        ENV_ID, scenario="paper-wide", location_error_m=2, render_mode="rgb_array"
    )
    made.reset(seed=0)
    assert env.unwrapped.scenario == made.unwrapped.scenario
    assert np.array_equal(env.render(), made.render())


@pytest.mark.parametrize("make", MAKERS)
def test_bad_options(make):
    env = make(ENV_ID)
    with pytest.warns(UserWarning, match="'mask' is unknown"):
        first = env.reset(seed=0, options={"mask": [True]})[0]
    for options, message in (({"skeleton_size": 2}, "shapes"), ({"query_cost": -1}, "query_cost")):
        with pytest.raises(mmgym.ScenarioError, match=message):
            env.reset(options=options)
    assert np.array_equal(env.reset(seed=0)[0], first)


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize(
    ("key", "advice"),
    [("frameskip", "choose from"), ("fading", '{"radio.fading": '), ("radio", "overrides=")],
)
def test_an_unknown_keyword(make, key, advice):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{key}'.*{advice}") as caught:
        make(ENV_ID, **{key: 1})
    assert isinstance(caught.value, mmgym.ScenarioError)


def test_torchrls_constructor():
    envs = pytest.importorskip("torchrl.envs", reason="see agents/examples/requirements.txt")
    assert envs.GymEnv(ENV_ID).rollout(3)["observation"].shape == (3, 35)


@pytest.mark.parametrize("make", MAKERS)
def test_the_first_task_refuses_neighbours(make):
    with pytest.raises(mmgym.ScenarioError, match=HANDOVER):
        make(ENV_ID, overrides={"neighbours": [{"position_m": [9.5, 40, 6]}]})


@pytest.mark.parametrize("make", MAKERS)
def test_np_random(make):
    env = make(ENV_ID)
    unseeded = env.reset()[0]
    assert np.array_equal(env.reset(seed=env.np_random_seed)[0], unseeded)
    firsts = []
    for seed in (1, 1, 2):
        env.np_random = np.random.default_rng(seed)
        firsts.append(env.reset()[0])
    assert np.array_equal(firsts[0], firsts[1]) and not np.array_equal(firsts[0], firsts[2])


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize(
    "arguments",
    [
        {"scenario": "paper-wide", "query_cost": 0.2},
        {"scenario": "mine.toml"},
        {"scenario": Path("mine.toml"), "query_cost": np.float32(0.25)},
        {"scenario": mmgym.load_scenario("paper-wide")},
        {"overrides": OmegaConf.create({"walk.array": [2, 2]})},
    ],
)
def test_a_spec_in_json_gives_the_same_environment_elsewhere(
    make, arguments, tmp_path, monkeypatch
):
    (tmp_path / "mine.toml").write_text('base = "paper-wide"\ntask.location_error_m = 3\n')
    monkeypatch.chdir(tmp_path)
    env = make(ENV_ID, **arguments)
    monkeypatch.chdir(tmp_path.parent)
    again = make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario


def test_tensors_are_actions():
    env, envs = gymnasium.make(ENV_ID), gymnasium.make_vec(ENV_ID, 2)
    env.reset(seed=0), envs.reset(seed=0)
    assert env.step(torch.tensor(1))[4]["queried"]
    assert envs.step(torch.tensor([0, 1]))[4]["queried"].tolist() == [False, True]


def test_the_true_state_is_of_the_point_about_to_be_acted_on():
    env = gymnasium.make(ENV_ID)
    env.reset(seed=0)
    for _ in range(5):
        state, info = env.unwrapped.true_state(), env.step(1)[4]
        assert state.position_m.tolist() == [info["x_m"], info["y_m"]]
        assert -0.01 < 20 * np.log10(np.linalg.norm(state.channel, 2)) - info["snr_db"] < 40


def total(env, actions, reward=None):
    steps = [env.step(action) for action in actions]
    if reward is None:
        return sum(step[1] for step in steps)
    return sum(reward(i["rate_bps"], i["queried"], i.get("handed_over", False)) for *_, i in steps)


SHORT = {"scene.grid_m": 30, "task.query_cost": 0.05, "task.handover_cost": 0.08}
CASES = [
    (env_id, SHORT | stations | budget)
    for env_id, stations in (
        (ENV_ID, {}),
        (HANDOVER, {"neighbours": [{"position_m": [9.5, 40, 6], "azimuth_deg": 180}]}),
    )
    for budget in ({}, {"task.hard_budget": True, "task.max_queries": 2})
]


@pytest.mark.parametrize(("env_id", "overrides"), CASES)
def test_the_oracles_action_is_the_best_from_any_state(env_id, overrides):
    env = gymnasium.make(env_id, overrides=overrides).unwrapped
    choices = range(env.action_space.n)
    for seed, start in enumerate(itertools.product(choices, repeat=2)):
        env.reset(seed=seed), total(env, start)
        best = max(total(copy.deepcopy(env), rest) for rest in itertools.product(choices, repeat=3))
        assert total(env, (env.oracle_action() for _ in range(3))) == pytest.approx(best)


@pytest.mark.parametrize(("env_id", "overrides"), CASES)
def test_the_oracle_is_exact_for_a_reward_that_is_no_sum_of_rate_and_cost(env_id, overrides):
    def reward(rate_bps, queried, handed_over):
        return np.sqrt(rate_bps / 1e9) * (1 - 0.2 * queried) - 0.03 * handed_over

    env = gymnasium.make(env_id, overrides=overrides).unwrapped
    results = mmgym.evaluate(
        "oracle", episodes=4, overrides=overrides, reward=reward, references=False
    )
    for seed, found in enumerate(results.per_episode()["return"]):
        every = itertools.product(range(env.action_space.n), repeat=5)
        assert found == pytest.approx(
            max(env.reset(seed=seed) and total(env, a, reward) for a in every)
        )
