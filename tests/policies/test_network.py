import pickle

import gymnasium
import numpy as np
import pytest
from helpers import ENV_ID, python

import mmgym
from mmgym.policies.loading import shipped_agents


@pytest.fixture
def arrays():
    return dict(np.load(shipped_agents()["ppo-general"]))


def test_runs_without_torch():
    program = "import sys, mmgym; mmgym.evaluate('ppo-general', episodes=2, references=False); print('torch' in sys.modules)"
    assert python("-c", program).stdout.strip() == "False"


@pytest.mark.parametrize(
    ("key", "value"), [("task.skeleton_size", 3), ("tracking.normalize", False)]
)
def test_a_scenario_that_does_not_fit(key, value):
    with pytest.raises(mmgym.PolicyError, match=f"trained with {key} = "):
        mmgym.evaluate(mmgym.load_policy("ppo-general"), overrides={key: value})


def test_an_observation_that_does_not_fit():
    observation, _ = gymnasium.make(ENV_ID, skeleton_size=2).reset(seed=0)
    with pytest.raises(mmgym.PolicyError, match=r"takes observations of 35 entries.*\(27,\)"):
        mmgym.load_policy("ppo-general")(observation)


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b"",
        lambda b: b[: len(b) // 2],
        lambda b: b[:5000] + b"\xff\x00\xff" + b[5003:],
        lambda b: pickle.dumps({}),
    ],
)
def test_damaged_bytes(tmp_path, damage):
    (tmp_path / "policy.npz").write_bytes(damage(shipped_agents()["ppo-general"].read_bytes()))
    with pytest.raises(mmgym.PolicyError, match=r"policy\.npz is damaged"):
        mmgym.load_policy(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a: a.pop("card"), "not an mmgym policy"),
        (lambda a: a.pop("bias_1"), "do not make up a network"),
        (lambda a: a.update(weight_1=a["weight_1"][:, :5]), "do not make up a network"),
        (lambda a: a["weight_0"].fill(np.nan), "not finite"),
        (
            lambda a: a.update(card=str(a["card"]).replace('"format":1', '"format":99')),
            "newer mmgym: format",
        ),
        (lambda a: a.update(bias_0=np.array([print], object)), "not a file of plain arrays"),
    ],
)
def test_damaged_arrays(tmp_path, arrays, change, message):
    change(arrays)
    np.savez(tmp_path / "mine.npz", **arrays)
    with pytest.raises(mmgym.PolicyError, match=message):
        mmgym.load_policy(tmp_path / "mine.npz")


def test_a_folder_with_no_policy(tmp_path):
    with pytest.raises(mmgym.PolicyError, match=r"policy\.npz: no such file"):
        mmgym.load_policy(tmp_path)
