"""Test policies on the same episodes."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import is_dataclass
from typing import Any

from mmgym.envs.world import World, build_world
from mmgym.errors import PolicyError
from mmgym.policies.rules import BatchPolicy
from mmgym.scenario import ScenarioSource, load_scenario
from mmgym.study.entrants import enter, is_tuned_first, stands_for
from mmgym.study.objectives import Objective
from mmgym.study.results import ORACLE, RULE, Results, Standing
from mmgym.study.rollouts import Rollout, play
from mmgym.study.scores import score
from mmgym.study.seeds import check_test_seeds

EPISODES = 2_000

Watcher = Callable[[str, Rollout], None]


def evaluate(
    policy: Any,
    scenario: ScenarioSource = "paper-narrow",
    episodes: int = EPISODES,
    seed: int = 0,
    *,
    overrides: Mapping[str, Any] | None = None,
    objective: str = "return",
    references: bool = True,
) -> Results:
    """Test a policy on the first episodes of the seeds ``seed``, ``seed + 1``, and so on.

    Args:
        policy: a callable, a Stable-Baselines3 model, or a name that ``mmgym evaluate --policy``
            takes. A list of them, or a dict by name, plays them all on the same episodes.
        objective: "return", or "budget" for the mean rate under the paper's chance constraint.
            Rules are tuned for it, and regret and gap closed are measured in it.
        references: also play the tuned T_D rule and the oracle, which those figures need.

    >>> results = evaluate("never", episodes=10, references=False)
    >>> results.queries_mean
    0.0
    """
    check_test_seeds(seed, episodes)
    world = build_world(load_scenario(scenario, overrides))
    return hold_contest(named(policy), world, Objective(objective), seed, episodes, references)


def named(policies: Any) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        return {str(name): policy for name, policy in policies.items()}
    by_name: dict[str, Any] = {}
    for policy in policies if isinstance(policies, list | tuple) else [policies]:
        if isinstance(policy, str | os.PathLike):
            by_name[os.fspath(policy)] = policy
        else:
            is_rule = isinstance(policy, BatchPolicy) and is_dataclass(policy)
            name = repr(policy) if is_rule else getattr(policy, "__name__", type(policy).__name__)
            by_name[f"{name} ({len(by_name) + 1})" if name in by_name else name] = policy
    return by_name


def hold_contest(
    policies: Mapping[str, Any],
    world: World,
    objective: Objective,
    seed: int,
    episodes: int,
    references: bool = True,
    watchers: Iterable[Watcher] = (),
    announce: Callable[[str], None] = lambda _: None,
) -> Results:
    """``watchers`` see every rollout go by, and ``announce`` hears what is being worked on."""
    if not policies:
        raise PolicyError("name at least one policy")
    field, roles = _with_references(policies, references)
    # Everything that can be refused is loaded before anything is tuned or played.
    ready = {n: enter(p, world, objective) for n, p in field.items() if not is_tuned_first(p)}
    standings = {}
    for name, policy in field.items():
        announce(f"{'Testing' if name in ready else 'Tuning'} {name}")
        entrant = ready.get(name) or enter(policy, world, objective)
        rollouts = _watched(play(entrant.player, world, seed, episodes), name, watchers)
        standings[name] = Standing(entrant, score(rollouts, world), asked=name in policies)
    return Results(world, objective, seed, episodes, standings, roles)


def _with_references(
    policies: Mapping[str, Any], add: bool
) -> tuple[dict[str, Any], dict[str, str]]:
    """All who play, and the names of the rule and the oracle, which a user's own may have taken."""
    field, roles = dict(policies), {}
    for role in (RULE, ORACLE):
        names = [name for name, policy in field.items() if stands_for(policy) == role]
        if not names and add:
            names = [f"{role} (reference)" if role in field else role]
            field[names[0]] = role
        if names:
            roles[role] = names[0]
    return field, roles


def _watched(
    rollouts: Iterable[Rollout], name: str, watchers: Iterable[Watcher]
) -> Iterator[Rollout]:
    for rollout in rollouts:
        for watch in watchers:
            watch(name, rollout)
        yield rollout
