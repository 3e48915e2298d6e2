"""A scenario made ready to run, and shared by all the environments that use it."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from mmgym.envs.tables import Tables, build_tables
from mmgym.formats.places import read_places
from mmgym.scenario import Scenario
from mmgym.scenario.loading import data_files, naming
from mmgym.world.streets import Street, build_street


@dataclass(frozen=True, eq=False)
class World:
    scenario: Scenario
    streets: tuple[Street, ...]
    tables: Tables

    @functools.cached_property
    def routes(self) -> list[tuple[Street, int]]:
        """The street and the number of the walk behind each row of the route table."""
        return [(street, walk) for street in self.streets for walk in range(len(street.walks))]

    @property
    def most_steps(self) -> int:
        return int(self.tables.routes["steps"].max())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def build_world(scenario: Scenario) -> World:
    """The scenario's world. The last few are remembered, until a data file of theirs changes."""
    stamps = tuple(_stamp(path) for path in data_files(scenario).values())
    with naming(scenario):
        return _world(scenario, stamps)


def _stamp(path: Path) -> tuple[tuple[int, int], ...]:
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    return tuple((s.st_mtime_ns, s.st_size) for s in (f.stat() for f in files if f.is_file()))


@functools.lru_cache(maxsize=4)
def _world(scenario: Scenario, stamps: tuple[Any, ...]) -> World:
    streets = tuple(build_street(scenario, p.layout, p.path_map) for p in read_places(scenario))
    return World(scenario, streets, build_tables(scenario, streets))
