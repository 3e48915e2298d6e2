"""The best actions in hindsight, by dynamic programming over the point of the last query."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mmgym.envs.engine import Engine
from mmgym.envs.hindsight import fill_rate_table
from mmgym.envs.world import World
from mmgym.jit.decorators import kernel, specialise
from mmgym.world.path_map import Floats, Indices


@dataclass(frozen=True)
class Oracle:
    """Sees each episode's future, so it is an upper bound that no real policy reaches.

    Args:
        budget: make at most U_max queries. A scenario with a hard budget implies it.
        free_queries: maximise the rate alone, whatever queries cost.
    """

    budget: bool = False
    free_queries: bool = False

    def plan(self, world: World, seed: int, episodes: int) -> NDArray[np.int64]:
        """(steps, episodes) actions for the first episodes of the seeds from ``seed`` up."""
        engine = Engine(world, episodes)
        engine.seed(seed)
        task, points = world.scenario.task, world.most_steps + 1
        limited = (self.budget or task.hard_budget) and task.max_queries < world.most_steps
        layers = task.max_queries + 1 if limited else 1
        fetched, rates_bps = np.empty(points, np.int64), np.empty((points, points))
        value, source = np.empty((points, layers)), np.empty((points, layers), np.int64)
        actions = np.zeros((episodes, points), np.int64)
        example = engine.walkers[0], engine.crowds[0], fetched, rates_bps
        fill = specialise(fill_rate_table, world.tables, *example)
        for walker, crowds, row in zip(engine.walkers, engine.crowds, actions, strict=True):
            steps = fill(world.tables, walker, crowds, fetched, rates_bps)
            cost = 0.0 if self.free_queries else walker["query_cost"]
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
