"""The keys of ``[scene]``: where the episodes take place."""

from typing import Annotated, Literal

import pydantic
from pydantic import Field

from mmgym import limits
from mmgym.scenario.materials import MaterialName
from mmgym.scenario.validation import Settings, added
from mmgym.scenario.values import Height, Ring


class InMemoryPaths:
    """What ``scene.paths`` may hold in place of a file's name: the base class of ``PathMap``."""


class BuildingEntry(Settings):
    footprint_m: Ring
    holes_m: tuple[Ring, ...] = ()
    height_m: Height
    material: MaterialName = "brick"


class Origin(Settings):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)


class Scene(Settings):
    grid_m: float = Field(default=3.0, ge=0.05, le=100)
    buildings: tuple[BuildingEntry, ...] = Field(default=(), max_length=limits.BUILDINGS)
    map: str | None = None
    origin: Origin | None = None
    default_height_m: Height = 15.0
    default_material: MaterialName = "brick"
    height_field: str | None = None
    height_unit: Literal["m", "ft"] = added("m")
    extent_m: float = Field(default=300.0, gt=0, le=limits.RANGE_M)
    paths: pydantic.InstanceOf[InMemoryPaths] | str | None = None
    transmitter: int | str | None = None
    receiver: int | None = None
    measurements: str | Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    passes: Literal["training", "validation", "test"] = added("training")
    streets: int | None = Field(default=None, ge=1, le=limits.STREETS)
    seed: int = Field(default=0, ge=0)
