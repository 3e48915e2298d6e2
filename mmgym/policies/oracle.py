"""The best actions in hindsight, by dynamic programming over the point of the last query."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mmgym.engine.batch import Batch
from mmgym.engine.hindsight import rate_tables
from mmgym.jit.decorators import kernel
from mmgym.policies.references import Reference, Stepper
from mmgym.world.path_map import Floats, Indices


@dataclass(frozen=True)
class Oracle(Reference):
    """Sees each episode's future, so it is an upper bound that no real policy reaches.

    Args:
        budget: make at most U_max queries. A scenario with a hard budget implies it.
        free_queries: maximise the rate alone, whatever queries cost.
    """

    budget: bool = False
    free_queries: bool = False

    def stepper(self, batch: Batch) -> Stepper:
        plan = iter(self.plan(batch))
        return lambda out: batch.step_unfinished(next(plan), out)

    def plan(self, batch: Batch) -> NDArray[np.int64]:
        """(steps, environments) actions for the batch's present episodes, from their starts."""
        task, points = batch.simulation.scenario.task, batch.simulation.most_steps + 1
        limited = (self.budget or task.hard_budget) and task.max_queries < points - 1
        layers = task.max_queries + 1 if limited else 1
        value, source = np.empty((points, layers)), np.empty((points, layers), np.int64)
        actions = np.zeros((batch.size, points), np.int64)
        for (rates_bps, steps, cost), row in zip(rate_tables(batch), actions, strict=True):
            cost = 0.0 if self.free_queries else cost
            _best_actions(rates_bps, steps, cost, int(limited), value, source, row)
        return np.ascontiguousarray(actions[:, 1:].T)


@kernel
def _best_actions(
    rates_bps: Floats,
    steps: int,
    cost: float,
    spend: int,
    value: Floats,
    source: Indices,
    actions: Indices,
) -> None:
    """Set ``actions[i]`` to 1 where it is best to query at point i.

    ``value[j, u]`` is the best return so far whose last query was at point j and which has used u
    of the budget, and ``source[j, u]`` is the point of the query before. A query uses ``spend``,
    so with 0 there is no budget and a single u.
    """
    layers = value.shape[1]
    for u in range(layers):
        value[0, u] = 0.0 if u == 0 else -np.inf
    for i in range(1, steps + 1):
        for u in range(layers):
            value[i, u] = -np.inf
        for j in range(i):
            for u in range(spend, layers):
                if value[j, u - spend] - cost > value[i, u]:
                    value[i, u], source[i, u] = value[j, u - spend] - cost, j
        for j in range(i + 1):
            for u in range(layers):
                value[j, u] += rates_bps[i, j] * 1e-9
    last = used = 0
    for j in range(steps + 1):
        for u in range(layers):
            if value[j, u] > value[last, used]:
                last, used = j, u
    while last:
        actions[last] = 1
        last, used = source[last, used], used - spend
