"""What a task offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple

from mmgym.engine.batch import Batch, make_batch
from mmgym.engine.observation import Entry, Observations
from mmgym.engine.rewards import Reward
from mmgym.engine.simulation import Simulation, build_simulation
from mmgym.policies.references import Reference
from mmgym.policies.rules import BatchPolicy, Policy
from mmgym.scenario import Scenario
from mmgym.world.path_map import Floats

NEVER = 1e9
"""A setting so far out that the rule never acts on it."""


class Tunable(NamedTuple):
    """A family of rules."""

    make: Callable[..., Policy]
    scan: Callable[[Observations, Simulation], Floats]
    """Settings from always acting to never, spread over a sample of what the rule would see.

    A rule with several numbers has a row for each setting.
    """
    counts: tuple[int, ...] = ()
    """Which of its numbers are whole."""


class Task(ABC):
    """A scenario's decision problem: its spaces, a batch to step, and who to compare with."""

    rule: ClassVar[str]
    """The baseline from which gap closed is measured."""
    rule_title: ClassVar[str]
    """What sentences call it."""
    baselines: ClassVar[Mapping[str, Tunable | Policy]]
    compared: ClassVar[tuple[str, ...]]
    """The references that `mmgym compare` shows, where they fit."""
    recipe: ClassVar[str]
    """How an agent is trained unless the user says otherwise."""
    other_rules: ClassVar[Mapping[str, Tunable | Policy]] = {}
    """Others that are tuned when they are named."""
    twin: ClassVar[BatchPolicy]
    """Plays the same episodes beside an agent in training, whose rewards are centred on its."""
    entries: tuple[Entry, ...]
    """Of the observation."""
    actions: int
    reward: Reward | None = None
    """A user's own, which then replaces the environment's in all that is played."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.simulation = scenario, build_simulation(scenario)

    def family(self, name: object) -> Tunable | None:
        """The family of rules that a bare name stands for, if it does for one."""
        found = {**self.other_rules, **self.baselines}.get(name) if isinstance(name, str) else None
        return found if isinstance(found, Tunable) else None

    def simulation_for(self, seed: int) -> Simulation:
        """Where a seed's episodes are played. Only measurements keep passes apart by seed."""
        return self.simulation

    def episodes(self, seed: int, asked: int) -> int:
        """How many episodes to play from ``seed`` up, when so many are asked for."""
        return asked

    def batch(self, size: int, seed: int) -> Batch:
        """Environments whose next episodes are the first of the seeds from ``seed`` up."""
        batch = make_batch(self.simulation_for(seed), size)
        batch.seed(seed)
        return batch

    @abstractmethod
    def references(self, by_rate: bool) -> Mapping[str, Reference]:
        """By name, "oracle" among them. ``by_rate`` is for the rate within the query budget."""
