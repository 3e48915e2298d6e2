"""Policy format 2, Handover-v0, and the settings and suites that came with them. Never redo these files."""

import hashlib
import json
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from helpers import cli

import mmgym
from mmgym.study import suite

SECOND = Path(__file__).parent / "2"
STORED = json.loads((SECOND / "stored.json").read_text(encoding="utf-8"))
RUNS = ["tracking", "handover"]


def played(case):
    """The rewards of a fixed row of actions, and the last observation with its derived inputs."""
    env = gymnasium.make(case["id"], scenario=case["scenario"], overrides=case["overrides"])
    env = mmgym.DerivedObservation(env, keep_observation=True)
    env.reset(seed=case["seed"])
    steps = [env.step(action) for action in case["actions"]]
    return {"rewards": [step[1] for step in steps], "inputs": steps[-1][0].tolist()}


def digest(name):
    """Of a suite's tasks and tuned rules."""
    tasks = [(t.name, t.score, t.scenario, t.set) for t in suite.load_suite(name).tasks]
    return hashlib.sha256(json.dumps([tasks, suite.stored_rules(name)]).encode()).hexdigest()


@pytest.mark.parametrize("case", STORED["episodes"], ids=lambda case: case["name"])
def test_an_episode_plays_as_it_did(case, monkeypatch):
    monkeypatch.chdir(SECOND)
    for key, values in played(case).items():
        assert values == pytest.approx(case[key], abs=1e-3), key


@pytest.mark.parametrize("run", RUNS)
def test_a_stored_scenario_and_policy_still_give_their_results(run):
    again = mmgym.evaluate(SECOND / run, SECOND / run / "scenario.toml", 200, references=False)
    assert again.queries_mean > 1
    figures = again.policies[str(SECOND / run)]
    assert {name: figures[name] for name in STORED[run]} == pytest.approx(STORED[run], rel=1e-2)


@pytest.mark.parametrize("run", RUNS)
def test_a_stored_run_still_resumes(run, tmp_path):
    copy = shutil.copytree(SECOND / run, tmp_path / run)
    record = json.loads((copy / "run.json").read_text())
    record["job"]["recipe"]["steps"] += 3_200
    (copy / "run.json").write_text(json.dumps(record))
    cli("train", "--resume", "--out", copy)
    before, after = (
        np.genfromtxt(f / "history.csv", delimiter=",", skip_header=1) for f in (SECOND / run, copy)
    )
    assert (after[:-1].tolist(), len(after)) == (before.tolist(), 3)


@pytest.mark.parametrize("name", STORED["suites"])
def test_a_suite_is_as_it_was(name):
    assert digest(name) == STORED["suites"][name]
