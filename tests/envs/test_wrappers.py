import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from helpers import ENV_ID, episode

import mmgym


def test_single_wrappers(tmp_path):
    env = gymnasium.make(ENV_ID, render_mode="rgb_array")
    env = wrappers.RecordVideo(env, str(tmp_path / "video"), video_length=3)
    env = wrappers.NormalizeReward(wrappers.RecordEpisodeStatistics(env))
    env = wrappers.FrameStackObservation(wrappers.NormalizeObservation(env), 4)
    env.reset(seed=0)
    *_, (observation, _, terminated, _, info) = (env.step(1) for _ in range(50))
    env.close()
    assert terminated
    assert observation.shape == (4, 35)
    expected = episode("paper-narrow", mmgym.AlwaysPolicy())["reward"].sum()
    assert info["episode"]["r"] == pytest.approx(expected)
    assert next(tmp_path.glob("video/*.mp4")).stat().st_size > 5_000


def test_vector_wrappers():
    envs = wrappers.vector.RecordEpisodeStatistics(gymnasium.make_vec(ENV_ID, 3))
    envs = wrappers.vector.NormalizeReward(wrappers.vector.NormalizeObservation(envs))
    envs.reset(seed=0)
    *_, (observations, _, _, _, infos) = (envs.step(np.ones(3, int)) for _ in range(50))
    assert np.isfinite(observations).all()
    expected = episode("paper-narrow", mmgym.AlwaysPolicy(), seed=2)["reward"].sum()
    assert infos["episode"]["r"][2] == pytest.approx(expected)
    assert wrappers.vector.DictInfoToList(envs.unwrapped).reset()[1][2]["queries"] == 0
