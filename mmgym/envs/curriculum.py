"""Environments whose settings may change, each at the start of its next episode."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from mmgym.engine.batch import Batch, Step
from mmgym.engine.kernel import RESTART, SKIP
from mmgym.engine.simulation import Simulation, build_simulation
from mmgym.errors import ScenarioError
from mmgym.scenario import Scenario

Mask = NDArray[np.bool_]


class Curriculum:
    """Keeps a whole batch for each simulation in use. Environment k is row k of one of them.

    It takes its seed and its count of episodes along when it moves, so its episodes are those of
    an environment that was made with the new settings.
    """

    def __init__(self, first: Batch, threads: int) -> None:
        self.batch = first
        """That of environment 0. All have its size, actions and entries."""
        self.begun = False
        self._threads, self._settled = threads, True
        self._batches = {first.simulation: first}
        self._playing = np.full(first.size, first.simulation, object)
        self._wanted = self._playing.copy()

    def batch_of(self, k: int) -> Batch:
        return self._batches[self._playing[k]]

    def parts(self) -> Iterator[tuple[Batch, Mask]]:
        """Each batch, and which environments are in it."""
        return ((batch, self._playing == batch.simulation) for batch in self._batches.values())

    def gather(self, rows_of: Callable[[Batch], np.ndarray]) -> np.ndarray:
        """Each environment's row of what its own batch gives."""
        gathered = rows_of(self.batch).copy()
        if not self._settled:
            for batch, members in self.parts():
                if batch is not self.batch:
                    gathered[members] = rows_of(batch)[members]
        return gathered

    @property
    def ended(self) -> Mask:
        return self.gather(lambda batch: batch.episodes["ended"])

    def change(self, which: Mask, change: Callable[[Scenario], Scenario]) -> None:
        """Queue a change, on top of any that is waiting. One that is refused changes nothing."""
        wanted = self._wanted.copy()
        for old in dict.fromkeys(self._wanted[which]):
            if (scenario := change(old.scenario)) != old.scenario:
                self._check_spaces(scenario)
                wanted[which & (self._wanted == old)] = build_simulation(scenario)
        self._wanted = wanted
        self._move(np.full(len(wanted), not self.begun))

    def run(self, actions: NDArray[np.int64], out: Step) -> Step:
        """As ``Batch.run``."""
        if self._settled:
            return self.batch.run(actions, out)
        restarting = (actions == RESTART) | (self.ended & (actions != SKIP))
        actions = np.where(restarting, RESTART, actions)
        if restarting.any():
            self._move(restarting)
        for batch, members in self.parts():
            batch.run(np.where(members, actions, SKIP), out)
        return out

    def close(self) -> None:
        for batch in self._batches.values():
            batch.close()

    def _check_spaces(self, scenario: Scenario) -> None:
        present = self.batch.simulation.scenario
        for what, old, new in (
            ("task.skeleton_size", present.task.skeleton_size, scenario.task.skeleton_size),
            ("the number of neighbours", len(present.neighbours), len(scenario.neighbours)),
        ):
            if new != old:
                raise ScenarioError(
                    f"{what} sets the spaces' shapes, so it cannot change from {old} to {new}; "
                    "make another environment"
                )

    def _move(self, which: Mask) -> None:
        moving = which & (self._wanted != self._playing)
        seeds = self.gather(lambda batch: batch.episodes["seed"])
        numbers = self.gather(lambda batch: batch.episodes["number"])
        for simulation in dict.fromkeys(self._wanted[moving]):
            rows, episodes = (
                moving & (self._wanted == simulation),
                self._batch_for(simulation).episodes,
            )
            episodes["seed"][rows], episodes["number"][rows] = seeds[rows], numbers[rows]
        self._playing[moving] = self._wanted[moving]
        for unused in self._batches.keys() - set(self._playing):
            self._batches.pop(unused).close()
        for batch, members in self.parts():
            batch.episodes["ended"][~members] = True  # So that the oracle passes over them.
        self.batch = self.batch_of(0)
        self._settled = len(self._batches) == 1 and bool((self._wanted == self._playing).all())

    def _batch_for(self, simulation: Simulation) -> Batch:
        if simulation not in self._batches:
            self._batches[simulation] = type(self.batch)(simulation, self.batch.size, self._threads)
        return self._batches[simulation]
