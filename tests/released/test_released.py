"""What a release wrote, and what PathSkeleton-v0 gave, must hold for good. Never redo these files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, episode

import mmgym

FIRST = Path(__file__).parent / "1"
EPISODES = json.loads((FIRST / "episodes.json").read_text())


@pytest.mark.parametrize("case", EPISODES, ids=lambda case: case["scenario"])
def test_v0_plays_as_it_did(case):
    played = episode(
        case["scenario"], mmgym.DistancePolicy(9), case["seed"], overrides=case["overrides"]
    )
    assert played["reward"] == pytest.approx(case["rewards"], abs=1e-4)
    assert played["observation"][-1] == pytest.approx(case["last_observation"], abs=1e-4)


def test_a_stored_scenario_and_policy_still_give_their_results():
    stored = json.loads((FIRST / "results.json").read_text())["policies"]["run"]
    again = mmgym.evaluate(
        FIRST / "run", FIRST / "run/scenario.toml", episodes=200, references=False
    )
    assert 0 < again.queries_mean < 50
    assert {name: again.to_dict()["policies"][str(FIRST / "run")][name] for name in stored} == {
        name: pytest.approx(value, rel=1e-2) for name, value in stored.items()
    }


def test_a_stored_run_still_resumes(tmp_path):
    run = shutil.copytree(FIRST / "run", tmp_path / "run")
    record = json.loads((run / "run.json").read_text())
    record["job"]["recipe"]["steps"] += 25_600
    (run / "run.json").write_text(json.dumps(record))
    cli("train", "--resume", "--out", run)
    before, after = (
        np.genfromtxt(f / "history.csv", delimiter=",", skip_header=1) for f in (FIRST / "run", run)
    )
    assert (after[:-1].tolist(), len(after)) == (before.tolist(), 3)
