"""The tables of results on measured radio.

python benchmarks/measured_radio.py deepsense/scenario{1,2,3,5,7,9}
"""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import mmgym
from mmgym.policies.network import NetworkPolicy
from mmgym.report.tables import cell
from mmgym.scenario import Scenario
from mmgym.study.objectives import Objective
from mmgym.study.statistics import Statistic
from mmgym.tasks.measured import MeasuredTask
from mmgym.world.path_map import Floats
from mmgym_agents.checkpoints import Checkpoint
from mmgym_agents.jobs import load_recipe, make_job
from mmgym_agents.rounds import train_round

THERE, ELSEWHERE, CITY = "trained there", "trained on the other sites", "ppo-city"
RIVALS = ("threshold", "distance", "moved", "linear")

Returns = Mapping[str, Floats]
"""Each policy's return on each pass."""


def scenario_of(sites: Sequence[Path], split: int = 0, passes: str = "test") -> Scenario:
    scene = {"measurements": list(sites), "seed": split, "passes": passes}
    return mmgym.load_scenario("paper-narrow", {"scene": scene})


def train(scenario: Scenario, recipe: str) -> NetworkPolicy | None:
    """The agent that `mmgym compare` trains."""
    job = make_job(scenario, load_recipe(recipe), steps=None, seed=0, objective=Objective.RETURN)
    checkpoint = Checkpoint()
    while checkpoint.steps < job.steps:
        checkpoint = train_round(job, checkpoint)
    return checkpoint.best


def returns_of(policies: Mapping[str, Any], scenario: Scenario) -> Returns:
    results = mmgym.evaluate(policies, scenario, references=False)
    return {name: results.per_episode(name)["return"] for name in policies}


def contest(site: Path, others: Sequence[Path], recipe: str, passes: str) -> Returns:
    scenario = scenario_of([site], passes=passes)
    policies: dict[str, Any] = {name: name for name in (*MeasuredTask.baselines, CITY)}
    policies |= {ELSEWHERE: train(scenario_of(others), recipe)} if others else {}
    policies |= {THERE: train(scenario, recipe)}
    return returns_of(policies | {name: name for name in MeasuredTask.compared}, scenario)


def with_pool(by_site: Mapping[str, Returns]) -> dict[str, Returns]:
    each = list(by_site.values())
    return {**by_site, "pooled": {n: np.concatenate([one[n] for one in each]) for n in each[0]}}


def lead(returns: Returns, name: str, rival: str) -> str:
    return cell(Statistic.mean(returns[name] - returns[rival]).estimate(), 2, sign="+")


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    print(title, "", *(f"| {' | '.join(line)} |" for line in lines), "", sep="\n", flush=True)


def print_contests(by_site: Mapping[str, Returns]) -> None:
    columns = with_pool(by_site)
    pooled = columns["pooled"]
    counts = ["passes", *(str(len(one[THERE])) for one in columns.values())]
    means = [[name, *(f"{one[name].mean():.2f}" for one in columns.values())] for name in pooled]
    print_table("Mean return", ["", *columns], [counts, *means])
    for rival in RIVALS:
        rows = [
            [name, *(lead(one, name, rival) for one in columns.values())]
            for name in pooled
            if name in (*RIVALS, CITY, ELSEWHERE, THERE, "oracle") and name != rival
        ]
        print_table(f"Paired lead over {rival}", ["", *columns], rows)


def print_splits(sites: Sequence[Path], splits: int, passes: str) -> None:
    """The splits share passes, so each has an interval of its own and they are not merged."""
    rules, rows = {name: name for name in ("threshold", "distance")}, []
    for split in range(splits):
        by_site = {s.name: returns_of(rules, scenario_of([s], split, passes)) for s in sites}
        columns = with_pool(by_site)
        rows.append([str(split), *(lead(one, "distance", "threshold") for one in columns.values())])
    print_table("The timer's paired lead over the T_D rule", ["scene.seed", *columns], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description="The tables of results on measured radio.")
    parser.add_argument("sites", nargs="+", type=Path, help="as scene.measurements takes them")
    parser.add_argument("--recipe", default=MeasuredTask.recipe)
    parser.add_argument("--passes", default="test", choices=("validation", "test"))
    parser.add_argument("--splits", default=10, type=int, help="for the timer against T_D")
    given = parser.parse_args()
    by_site = {
        site.name: contest(site, [s for s in given.sites if s != site], given.recipe, given.passes)
        for site in given.sites
    }
    print_contests(by_site)
    if given.splits > 0:
        print_splits(given.sites, given.splits, given.passes)


if __name__ == "__main__":
    main()
