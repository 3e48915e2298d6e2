from functools import partial

import gymnasium
import numpy as np
import pytest
from helpers import ENV_ID
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

import mmgym
from mmgym_agents import HandoverVecEnv, PathSkeletonVecEnv

POOL = {"scenario": "random-streets", "overrides": {"scene.streets": 4, "scene.grid_m": 12}}


@pytest.mark.parametrize("start", [None, "fork", "spawn", "forkserver"])
def test_agrees_with_sb3s_own_vec_envs(start):
    makers = [partial(gymnasium.make, f"mmgym:{ENV_ID}", **POOL)] * 2
    native, theirs = (
        PathSkeletonVecEnv(2, **POOL),
        SubprocVecEnv(makers, start) if start else DummyVecEnv(makers),
    )
    native.seed(4), theirs.seed(4)
    assert np.array_equal(native.reset(), theirs.reset())
    actions = np.random.default_rng(0).integers(2, size=(50, 2))
    ours, others = ([envs.step(action) for action in actions] for envs in (native, theirs))
    assert list(native.reset_infos) == list(theirs.reset_infos) or start
    theirs.close()
    assert sum(step[2] for step in ours).min() >= 2
    for one, other in zip(ours, others, strict=True):
        assert np.array_equal(one[0], other[0]) and np.array_equal(one[2], other[2])
        assert one[1] == pytest.approx(other[1])
        for info, expected in zip(one[3], other[3], strict=True):
            assert expected.keys() - info.keys() <= {"TimeLimit.truncated"}
            assert all(np.array_equal(value, expected[key]) for key, value in info.items())


def test_sb3s_tools_and_a_model_in_the_table():
    def wrapped(count):
        return VecNormalize(VecMonitor(PathSkeletonVecEnv(count)))

    model = PPO("MlpPolicy", wrapped(8), n_steps=50, batch_size=200, seed=0)
    callback = EvalCallback(wrapped(2), eval_freq=50, n_eval_episodes=2, verbose=0)
    model.learn(1200, callback=callback)
    assert 5 < callback.last_mean_reward < 35
    assert {episode["l"] for episode in model.ep_info_buffer} == {50}

    envs = wrapped(6)
    envs.obs_rms, envs.training = model.get_env().obs_rms, False
    envs.seed(0)
    theirs, _ = evaluate_policy(model, envs, 6)
    assert mmgym.evaluate(model, episodes=6, references=False).return_mean == pytest.approx(
        theirs, abs=1e-3
    )
    with pytest.raises(mmgym.PolicyError, match=r"takes observations of shape \(35,\)"):
        mmgym.evaluate(model, overrides={"task.skeleton_size": 2})


def test_a_curriculum_and_a_time_limit_agree_with_sb3s_own():
    options = {"overrides": {"neighbours": [{"position_m": [9.5, 40, 6]}]}, "max_episode_steps": 4}
    native = HandoverVecEnv(3, **options)
    theirs = DummyVecEnv([partial(gymnasium.make, "mmgym/Handover-v0", **options)] * 3)
    for envs in (native, theirs):
        envs.seed(0), envs.set_options({"query_cost": 0.3}), envs.reset()
    native.set_attr("location_error_m", 2, indices=1)
    native.set_options([{}, {}, {"location_error_m": 3}])
    for k in (1, 2):
        theirs.env_method("set_wrapper_attr", "location_error_m", k + 1, indices=k)
    for _ in range(9):
        actions = native.oracle_actions()
        assert actions.tolist() == [env.unwrapped.oracle_action() for env in theirs.envs]
        ours, others = native.step(actions), theirs.step(actions)
        assert all(map(np.array_equal, ours[:3], others[:3]))
        assert ours[3][0].get("TimeLimit.truncated", False) == others[3][0]["TimeLimit.truncated"]
        assert native.reset_infos == theirs.reset_infos
    assert native.get_attr("location_error_m") == [10, 2, 3]
    assert native.get_attr("query_cost", [0]) == [0.3]


def test_frame_stack_and_rendering():
    envs = VecFrameStack(PathSkeletonVecEnv(2, render_mode="rgb_array"), 3)
    assert envs.reset().shape == (2, 105)
    assert envs.render().shape == (2 * 560, 960, 3)
