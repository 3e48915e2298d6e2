"""Test policies on the same episodes."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from mmgym.errors import PolicyError, counted, warn
from mmgym.study.agents import Manner
from mmgym.study.candidates import is_tuned_first, prepare, stands_for
from mmgym.study.comparison import ORACLE, RULE, Comparison, Outcome
from mmgym.study.objectives import Objective
from mmgym.study.rollouts import Rollout, play
from mmgym.study.scores import score
from mmgym.tasks import Task

EPISODES = 2_000

Watcher = Callable[[str, Rollout], None]

_TESTED: deque[range] = deque(maxlen=64)
"""The seeds of this process's last tests."""


def warn_of_shared_episodes(seed: int, episodes: int) -> None:
    """Seeds 0, 1, 2 look like repeats of a test, and are all but the same test."""
    own = range(seed, seed + episodes)
    for other in (range(episodes), *_TESTED):
        shared = range(max(own.start, other.start), min(own.stop, other.stop))
        if shared and seed % episodes and other.start != seed and len(other) == episodes:
            warn(
                f"seed {seed} shares {len(shared):,} of its {counted(episodes, 'episode')} with "
                f"seed {other.start}, as a test plays the seeds from its own up; for fresh "
                f"episodes, use seeds that are {episodes} apart: 0, {episodes}, {2 * episodes}, ..."
            )
            break
    _TESTED.append(own)


def compare_policies(
    policies: Mapping[str, Any],
    task: Task,
    objective: Objective,
    seed: int,
    episodes: int,
    references: bool = True,
    watchers: Iterable[Watcher] = (),
    announce: Callable[[str], None] = lambda _: None,
    manners: Mapping[str, Manner] | None = None,
) -> Comparison:
    """``watchers`` see every rollout go by, and ``announce`` hears what is being worked on."""
    if not policies:
        raise PolicyError("name at least one policy")
    episodes = task.episodes(seed, episodes)
    entered, roles = _with_references(policies, task.rule, references)
    # Everything that can be refused is loaded before anything is tuned or played.
    ready = {
        n: prepare(p, task, objective, manner=(manners or {}).get(n))
        for n, p in entered.items()
        if not is_tuned_first(p, task)
    }
    outcomes = {}
    for name, policy in entered.items():
        announce(f"{'Testing' if name in ready else 'Tuning'} {name}")
        candidate = ready.get(name) or prepare(policy, task, objective)
        rollouts = _watched(play(candidate.policy, task, seed, episodes), name, watchers)
        outcomes[name] = Outcome(candidate, score(rollouts, task), asked=name in policies)
    return Comparison(task, objective, seed, episodes, outcomes, roles)


def _with_references(
    policies: Mapping[str, Any], rule: str, add: bool
) -> tuple[dict[str, Any], dict[str, str]]:
    """All who play, and the names of the rule and the oracle, which a user's own may have taken."""
    entered, roles = dict(policies), {}
    for role, usual in ((RULE, rule), (ORACLE, ORACLE)):
        names = [name for name, policy in entered.items() if stands_for(policy) == usual]
        if not names and add:
            names = [f"{usual} (reference)" if usual in entered else usual]
            entered[names[0]] = usual
        if names:
            roles[role] = names[0]
    return entered, roles


def _watched(
    rollouts: Iterable[Rollout], name: str, watchers: Iterable[Watcher]
) -> Iterator[Rollout]:
    for rollout in rollouts:
        for watch in watchers:
            watch(name, rollout)
        yield rollout
