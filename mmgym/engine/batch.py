"""A batch of environments: what every face of the engine steps."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmgym.engine import handover, kernel
from mmgym.engine.episode import EPISODE
from mmgym.engine.lookups import Lookups
from mmgym.engine.observation import Entry, Observations, entries
from mmgym.engine.simulation import Simulation
from mmgym.engine.stations import SERVICE
from mmgym.engine.threads import Threads
from mmgym.jit.decorators import specialise
from mmgym.jit.records import aligned_zeros
from mmgym.radio.blockage import OBSTACLE_GROUP
from mmgym.radio.skeletons import blank_skeletons


class Step(NamedTuple):
    """What one step of a batch gave. It owns its arrays."""

    observations: Observations
    rewards: NDArray[np.float64]
    terminated: NDArray[np.bool_]
    info: NDArray[Any]
    """A record for each environment, whose fields are the keys of ``info``."""

    def columns(self) -> dict[str, Any]:
        """One ``info`` of arrays."""
        return {name: self.info[name] for name in self.info.dtype.names or ()}

    def infos(self) -> list[dict[str, Any]]:
        """An ``info`` of Python scalars for each environment."""
        columns = self.columns()
        blank = dict.fromkeys(columns)
        infos = [blank.copy() for _ in range(len(self.info))]
        for name, column in columns.items():
            for info, value in zip(infos, column.tolist(), strict=True):
                info[name] = value
        return infos

    def copy(self) -> "Step":
        raw = self.info.view(np.uint8).copy()  # NumPy copies records field by field.
        info = raw.view(self.info.dtype)
        return Step(self.observations.copy(), self.rewards.copy(), self.terminated.copy(), info)


def with_own_rows(lookups: Lookups, episodes: NDArray[Any]) -> Lookups:
    """Where skeletons are made at each query, give each of some episodes a row to make them in."""
    if len(lookups.stored_paths) == 0:
        return lookups
    episodes["skeleton"] = np.arange(episodes.size).reshape(episodes.shape)
    return lookups._replace(skeletons=blank_skeletons(episodes.size, lookups.stored_paths.shape[2]))


class Batch:
    """``size`` environments. It checks nothing that its callers can check for less."""

    _step_kernel: ClassVar[Any] = staticmethod(kernel.step)
    _info: ClassVar[np.dtype[Any]] = kernel.INFO

    def __init__(self, simulation: Simulation, size: int, threads: int = 1) -> None:
        for name, count in (("num_envs", size), ("threads", threads)):
            if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
                raise ValueError(f"{name} should be a whole number from 1 up, not {count!r}")
        self.simulation, self.size = simulation, int(size)
        self.stations = len(simulation.scenario.stations)
        self.entries, self.actions = self._entries(), self.stations + 1
        self.names = tuple(entry.name for entry in self.entries)
        self.by_station = aligned_zeros((self.size, self.stations), EPISODE)
        self.lookups = with_own_rows(simulation.lookups, self.by_station)
        self.groups = aligned_zeros(
            (self.size, int(self.lookups.walks["obstacle_groups"].max())), OBSTACLE_GROUP
        )
        self.seeded = False
        self._threads = Threads(int(threads)) if threads > 1 else None
        self._kernel: Callable[..., None] | None = None
        self._state: tuple[Any, ...] = ()

    def _entries(self) -> tuple[Entry, ...]:
        return entries(self.simulation.scenario.task.skeleton_size)

    def _kernel_state(self) -> tuple[Any, ...]:
        """The step's arguments before the actions, and those after the outputs."""
        return (self.lookups, self.by_station.reshape(-1), self.groups), ()

    @property
    def episodes(self) -> NDArray[Any]:
        """The first station's records, which hold the seeds."""
        return self.by_station[:, 0]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kernel": None, "_state": ()}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """The copy shares all that is only read."""
        shared = self.simulation.lookups
        memo |= {id(table): table for table in (*shared, *shared.skeletons)}
        twin = copy.copy(self)
        vars(twin).update(copy.deepcopy(self.__getstate__(), memo))
        return twin

    def seed(self, first: int, which: Any = slice(None)) -> None:
        """Start the chosen environments anew, number k with the seed ``first + k``."""
        self._set_seeds(
            which, (_checked_seed(first) + np.arange(self.size, dtype=np.uint64))[which]
        )

    def seed_each(self, seeds: Mapping[int, int]) -> None:
        self._set_seeds(list(seeds), [_checked_seed(seed) for seed in seeds.values()])

    def _set_seeds(self, which: Any, seeds: ArrayLike) -> None:
        self.episodes["seed"][which], self.episodes["number"][which] = seeds, 0
        self.seeded = True

    @property
    def ended(self) -> NDArray[np.bool_]:
        return self.episodes["ended"].copy()

    @property
    def walks(self) -> NDArray[np.int64]:
        """The number of each episode's walk, among all those of the simulation."""
        return self.episodes["walk"].astype(np.int64) // self.stations

    def episode(self, k: int) -> Any:
        """Environment k's record of the link that it is served on."""
        return self.episodes[k]

    def blank_step(self) -> Step:
        return Step(
            np.empty((self.size, len(self.names)), np.float32),
            np.empty(self.size),
            np.empty(self.size, np.bool_),
            np.empty(self.size, self._info),
        )

    def run(self, actions: NDArray[np.int64], out: Step) -> Step:
        """Take the actions, from a contiguous array, and write the results to ``out``."""
        before, after = self._state = self._state or self._kernel_state()
        work = (*before, actions, out[:], *after)
        if self._threads:
            self._threads.step(self._step_kernel, work)
            return out
        if self._kernel is None:
            self._kernel = specialise(self._step_kernel, work, 0, 0)
        self._kernel(work, 0, self.size)
        return out

    def step(self, actions: NDArray[np.int64]) -> Step:
        return self.run(actions, self.blank_step())

    def step_unfinished(self, actions: NDArray[np.int64], out: Step) -> Step:
        """Leave the episodes that have ended, and their rows of ``out``, as they are."""
        return self.run(np.where(self.ended, kernel.SKIP, actions), out)

    def restart(self) -> Step:
        return self.step(np.full(self.size, kernel.RESTART, np.int64))

    def restart_some(self, which: NDArray[np.bool_], last: Step) -> Step:
        """A copy of ``last`` in which the chosen environments have begun their next episodes."""
        return self.run(np.where(which, kernel.RESTART, kernel.SKIP), last.copy())

    def checked(self, actions: ArrayLike) -> NDArray[np.int64]:
        """A batch of actions, checked."""
        given = np.asarray(actions)
        if given.shape != (self.size,):
            raise ValueError(f"actions should have the shape ({self.size},), not {given.shape}")
        if given.dtype.kind not in "iub":
            raise ValueError(f"actions should be integers, {self.choices}, not {given.dtype}")
        whole = np.ascontiguousarray(given, np.int64)
        if np.maximum.reduce(whole.view(np.uint64)) >= self.actions:
            wrong = given[whole.view(np.uint64) >= self.actions][0]
            raise ValueError(f"an action is {self.choices}, not {wrong}")
        return whole

    @property
    def choices(self) -> str:
        """The actions, for messages."""
        if self.stations == 1:
            return "0 (keep) or 1 (query)"
        return f"0 (keep), 1 (query) or a handover up to {self.stations}"

    def close(self) -> None:
        if self._threads:
            self._threads.close()


class HandoverBatch(Batch):
    """The same for the task with several base stations."""

    _step_kernel = staticmethod(handover.step)
    _info = handover.INFO

    def __init__(self, simulation: Simulation, size: int, threads: int = 1) -> None:
        super().__init__(simulation, size, threads)
        self.services = aligned_zeros((self.size,), SERVICE)

    def _entries(self) -> tuple[Entry, ...]:
        return handover.entries(self.simulation.scenario.task.skeleton_size, self.stations - 1)

    def _kernel_state(self) -> tuple[Any, ...]:
        return (self.lookups, self.by_station, self.groups), (self.services,)

    def episode(self, k: int) -> Any:
        return self.by_station[k, self.services["serving"][k]]

    def actions_to_query(self, stations: NDArray[np.int64]) -> NDArray[np.int64]:
        """The actions that query these stations now, by a handover if need be. −1 keeps."""
        place = (self.services["ranking"] == stations[:, None]).argmax(axis=1)
        query = np.where(
            stations == self.services["serving"], kernel.QUERY, handover.FIRST_HANDOVER + place
        )
        return np.where(stations < 0, kernel.KEEP, query)


def make_batch(simulation: Simulation, size: int, threads: int = 1) -> Batch:
    """Of the task that the scenario is for."""
    return (HandoverBatch if simulation.scenario.neighbours else Batch)(simulation, size, threads)


def _checked_seed(seed: object) -> np.uint64:
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**64:
        raise ValueError(f"a seed is a whole number from 0 to 2**64 - 1, not {seed!r}")
    return np.uint64(seed)
