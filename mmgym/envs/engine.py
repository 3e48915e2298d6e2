"""The batched engine behind every environment."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmgym.envs import kernel
from mmgym.envs.crew import Crew
from mmgym.envs.observation import Observations, observation_names
from mmgym.envs.walker import WALKER
from mmgym.envs.world import World, build_world
from mmgym.jit.decorators import specialise
from mmgym.jit.records import aligned_zeros
from mmgym.radio.blockage import CROWD
from mmgym.scenario import ScenarioSource, load_scenario


class Step(NamedTuple):
    """What one step of a batch gave. It owns its arrays."""

    observations: Observations
    numbers: NDArray[np.float64]
    counts: NDArray[np.int64]
    flags: NDArray[np.bool_]

    @property
    def rewards(self) -> NDArray[np.float64]:
        return self.numbers[kernel.REWARD]

    @property
    def terminated(self) -> NDArray[np.bool_]:
        return self.flags[kernel.TERMINATED]

    def info(self) -> dict[str, Any]:
        return info_of(*self.numbers, *self.counts, *self.flags)

    def infos(self) -> list[dict[str, Any]]:
        """An ``info`` of Python scalars for each walker."""
        rows = self.numbers.tolist() + self.counts.tolist() + self.flags.tolist()
        return list(map(info_of, *rows))

    def copy(self) -> "Step":
        return Step(
            self.observations.copy(), self.numbers.copy(), self.counts.copy(), self.flags.copy()
        )


def info_of(*rows: Any) -> dict[str, Any]:
    """From the rows of a step's numbers, counts and flags, in the kernel's order."""
    _, rate_bps, snr_db, distance, x_m, y_m, queries, point, queried, _ = rows
    return {
        "rate_bps": rate_bps,
        "snr_db": snr_db,
        "queried": queried,
        "queries": queries,
        "distance": distance,
        "point": point,
        "x_m": x_m,
        "y_m": y_m,
    }


def world_of(
    scenario: ScenarioSource, overrides: Mapping[str, Any] | None, task: Mapping[str, Any]
) -> World:
    """The world that an environment's arguments describe."""
    keywords = {f"task.{key}": value for key, value in task.items()}
    return build_world(load_scenario(load_scenario(scenario, overrides), keywords))


class Engine:
    """``size`` walkers in one world. It checks nothing that its callers can check for less."""

    def __init__(self, world: World, size: int, threads: int = 1) -> None:
        for name, count in (("num_envs", size), ("threads", threads)):
            if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
                raise ValueError(f"{name} should be a whole number from 1 up, not {count!r}")
        self.world, self.size = world, int(size)
        self.names = observation_names(world.scenario.task.skeleton_size)
        self.walkers = aligned_zeros((size,), WALKER)
        self.crowds = aligned_zeros((size, int(world.tables.routes["crowds"].max())), CROWD)
        self.seeded = False
        self._crew = Crew(int(threads)) if threads > 1 else None
        self._kernel: Callable[..., None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kernel": None}

    def seed(self, first: int, which: Any = slice(None)) -> None:
        """Start the chosen walkers anew, walker k with the seed ``first + k``."""
        self._set_seeds(which, (_checked(first) + np.arange(self.size, dtype=np.uint64))[which])

    def seed_each(self, seeds: Mapping[int, int]) -> None:
        self._set_seeds(list(seeds), [_checked(seed) for seed in seeds.values()])

    def _set_seeds(self, which: Any, seeds: ArrayLike) -> None:
        self.walkers["seed"][which], self.walkers["episodes"][which] = seeds, 0
        self.seeded = True

    def blank_step(self) -> Step:
        return Step(
            np.empty((self.size, len(self.names)), np.float32),
            np.empty((kernel.NUMBERS, self.size)),
            np.empty((kernel.COUNTS, self.size), np.int64),
            np.empty((kernel.FLAGS, self.size), np.bool_),
        )

    def run(self, orders: NDArray[np.int64], out: Step) -> Step:
        """Give each walker its order, from a contiguous array, and write the results to ``out``."""
        batch = self.world.tables, self.walkers, self.crowds, orders, out[:]
        if self._crew:
            self._crew.step(batch)
            return out
        if self._kernel is None:
            self._kernel = specialise(kernel.step, batch, 0, 0)
        self._kernel(batch, 0, self.size)
        return out

    def step(self, orders: NDArray[np.int64]) -> Step:
        return self.run(orders, self.blank_step())

    def restart(self) -> Step:
        return self.step(np.full(self.size, kernel.RESTART, np.int64))

    def restart_some(self, which: NDArray[np.bool_], last: Step) -> Step:
        """A copy of ``last`` in which the chosen walkers have begun their next episodes."""
        return self.run(np.where(which, kernel.RESTART, kernel.SKIP), last.copy())

    def orders(self, actions: ArrayLike) -> NDArray[np.int64]:
        """A batch of actions, checked."""
        given = np.asarray(actions)
        if given.shape != (self.size,):
            raise ValueError(f"actions should have the shape ({self.size},), not {given.shape}")
        if given.dtype.kind not in "iub":
            raise ValueError(
                f"actions should be integers, 0 (keep) or 1 (query), not {given.dtype}"
            )
        orders = np.ascontiguousarray(given, np.int64)
        if np.bitwise_or.reduce(orders) >> 1:
            wrong = given[orders >> 1 != 0][0]
            raise ValueError(f"an action is 0 (keep) or 1 (query), not {wrong}")
        return orders

    def close(self) -> None:
        if self._crew:
            self._crew.close()


def _checked(seed: object) -> np.uint64:
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**64:
        raise ValueError(f"a seed is a whole number from 0 to 2**64 - 1, not {seed!r}")
    return np.uint64(seed)
