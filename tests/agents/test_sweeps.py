import json
import os
import signal

import numpy as np
import psutil
import pytest
import tiny
from helpers import cli, episode
from scipy import stats

from mmgym.errors import InputError
from mmgym.scenario.loading import PRESETS
from mmgym_agents.sweeps.plans import load_plan
from mmgym_agents.sweeps.tolerance import Tolerance
from mmgym_agents.sweeps.work import PackedScenario

SWEEP = """
algorithms = ["tiny.toml"]
seeds = [0, 1]
episodes = 50
set = { "walk.file" = "walk.csv" }

[grid]
task.location_error_m = [0, 10, 20]
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder with a sweep file, and its results from an undisturbed run in "local"."""
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "tiny.toml").write_text(tiny.RECIPE)
    (folder / "walk.csv").write_text("x,y\n8,-15\n8,15\n")
    (folder / "sweep.toml").write_text(SWEEP)
    cli("sweep", "sweep.toml", "--out", "local", "--workers", 1, cwd=folder)
    return folder


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def checkpoints(folder):
    return list(folder.glob("cells/*/checkpoint.npz"))


def test_rows_have_the_mean_and_interval_across_seeds(home):
    rows = summary(home / "local")["rows"]
    assert [row["labels"]["task.location_error_m"] for row in rows] == [0, 10, 20]
    for row in rows:
        returns = [seed["return_mean"] for seed in row["seeds"]]
        assert row["return_mean"] == pytest.approx(np.mean(returns))
        if np.ptp(returns):
            assert row["return_mean_ci95"] == pytest.approx(
                stats.ttest_1samp(returns, 0).confidence_interval()
            )
    assert (home / "local/rate_against_error.pdf").exists()


def test_finished_cells_are_skipped(home):
    def stamps():
        return {path: path.stat().st_mtime_ns for path in (home / "local/cells").rglob("*")}

    before = stamps()
    printed = cli("sweep", "sweep.toml", "--out", "local", "--json", cwd=home).stdout
    assert (json.loads(printed), stamps()) == (summary(home / "local"), before)


def test_killing_a_worker_and_then_the_sweep_changes_nothing(home):
    arguments = "sweep", "sweep.toml", "--out", "killed", "--workers", 2
    sweep = tiny.start("mmgym", *arguments, cwd=home)
    try:
        tiny.wait_until(lambda: checkpoints(home / "killed"), sweep)
        next(
            p for p in psutil.Process(sweep.pid).children() if "spawn_main" in str(p.cmdline())
        ).kill()
        tiny.wait_until(lambda: len(checkpoints(home / "killed")) > 2, sweep)
        workers = psutil.Process(sweep.pid).children()
        os.kill(sweep.pid, signal.SIGKILL)
        sweep.wait()
        psutil.wait_procs(workers, timeout=20)
        assert not [p for p in workers if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]
    finally:
        tiny.kill(sweep)
    assert not (home / "killed/summary.json").exists()
    cli(*arguments, cwd=home)
    assert summary(home / "killed") == summary(home / "local")


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(home, tmp_path):
    import distributed

    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, processes=False, protocol="tcp"
    ) as cluster:
        command = "distributed.cli.dask_worker", cluster.scheduler_address, "--host", "127.0.0.1"
        workers = [
            tiny.start(*command, "--nthreads", 1, "--no-nanny", "--no-dashboard", cwd=tmp_path)
            for _ in range(2)
        ]
        sweep = tiny.start(
            "mmgym",
            "sweep",
            "sweep.toml",
            "--out",
            "dask",
            "--scheduler",
            cluster.scheduler_address,
            cwd=home,
        )
        try:
            busy = cluster.scheduler.workers.values
            tiny.wait_until(
                lambda: checkpoints(home / "dask") and sum(bool(w.processing) for w in busy()) == 2,
                sweep,
            )
            tiny.kill(workers[0])
            assert sweep.wait(600) == 0
        finally:
            for process in (sweep, *workers):
                tiny.kill(process)
    assert summary(home / "dask") == summary(home / "local")


def test_a_parcel_needs_no_shared_disk(tmp_path):
    (tmp_path / "sweep.toml").write_text('set = { "walk.file" = "walk.csv" }')
    (tmp_path / "walk.csv").write_text("x,y\n8,0\n8,9\n")
    packed = PackedScenario.pack(load_plan(str(tmp_path / "sweep.toml"), {}).cells[0].job.scenario)
    (tmp_path / "walk.csv").unlink()
    assert episode(packed.unpack(), lambda observation: 0)["y_m"].tolist() == [3, 6, 9]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = [1]", "did you mean seeds"),
        ("seeds = [1, 1]", "listed twice"),
        ("seeds = [-1]", "seed: should be greater"),
        ('algorithms = ["ppo2"]', "did you mean ppo"),
        ('hide = [["pilot"]]', "cannot hide pilot"),
        ("grid.task.query_cost = 0.1", "should be a list of values"),
        ("grid.task.query_cost = [0.1, -1]", r"task\.query_cost: should be greater"),
    ],
)
def test_bad_sweep_files(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.toml.*{message}"):
        load_plan(str(tmp_path / "bad.toml"), {})


@pytest.mark.parametrize("path", sorted(PRESETS.glob("sweeps/*.toml")), ids=lambda path: path.stem)
def test_packaged_sweeps_have_five_seeds(path):
    assert {cell.job.seed for cell in load_plan(path.stem, {}).cells} == set(range(5))


def test_tolerance_interpolates_at_equal_rate():
    agent_mbps, rule_mbps = np.array([[500.0], [400], [300]]), np.array([510.0, 375, 250])
    matches_m = Tolerance(np.array([0.0, 10, 20]), agent_mbps, rule_mbps, rule_mbps).matches_m()
    assert matches_m == pytest.approx([np.nan, 12.5, np.inf], nan_ok=True)
