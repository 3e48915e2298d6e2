"""Everything that the kernel only reads, computed once per scenario.

Positions are relative to the base station: in its array's frame (forward, left) for the user
and the database, and in the street frame for obstacles and legs.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmgym import limits
from mmgym.errors import ScenarioError
from mmgym.jit.lanes import WIDTH
from mmgym.jit.records import aligned_join, record
from mmgym.radio import arrays
from mmgym.radio.blockage import strip_table
from mmgym.radio.legs import LEGS, find_low_legs
from mmgym.radio.skeletons import Skeletons, build_skeletons, sort_into_buckets
from mmgym.scenario.settings import Scenario
from mmgym.scenario.values import array_choices, span
from mmgym.world.geometry import rotation
from mmgym.world.materials import SPEED_OF_LIGHT_M_S
from mmgym.world.obstacles import KINDS, FreeGround
from mmgym.world.path_map import Floats, Indices
from mmgym.world.streets import Street

MAX_SNR_DB = 200
_WEAKEST_DB = -1_000
"""Keeps a path that a data set marks with -9999 dB or so from underflowing to no path."""
_STORED_ANGLE_DECIMALS = 1

WALK_POINT = record(
    directions=("i4", (4, WIDTH)),
    amplitude=("f4", WIDTH),
    first_legs="u4",
    end_legs="u4",
    forward_m="f4",
    left_m="f4",
    x_m="f8",
    y_m="f8",
    bucket="u4",
    paths="u4",
)
"""A point of a walk, with a path in each lane. ``amplitude`` is between single elements."""

WALK = record(
    obstacles_per_kind="f8",
    axis=("f4", 2),
    first_bucket="u4",
    end_bucket="u4",
    first_point="u4",
    steps="u4",
    obstacle_groups="u4",
    first_strip=("u4", len(KINDS) + 1),
)
"""A walk on a street, as ranges of the other tables."""

ANTENNAS = record(sides=("i4", 4), log2_sides=("f4", 4), scale="f4", first_skeleton="u4")
"""One choice of the two arrays. Each has its own run of the skeleton table."""

SETTINGS = record(
    location_error_m=("f8", 2),
    query_cost=("f8", 2),
    bandwidth_hz="f8",
    max_queries="i8",
    skeleton_size="i8",
    error_memory="f4",
    pilot_error_db="f4",
    moving_share="f4",
    step_s="f4",
    step_m="f4",
    hard_budget="?",
    rayleigh="?",
    instantaneous="?",
    measured_reference="?",
    normalize="?",
)


class Lookups(NamedTuple):
    settings: NDArray[Any]
    """One record."""
    antennas: NDArray[Any]
    walks: NDArray[Any]
    walk_points: NDArray[Any]
    phases: arrays.Phases
    """(walk points, 16) propagation phases, which stand in for fading when there is none."""
    legs: NDArray[Any]
    strips: NDArray[np.float32]
    buckets: NDArray[Any]
    map_points: Indices
    """The map point in each slot of the buckets."""
    skeletons: Skeletons


def build_lookups(scenario: Scenario, streets: tuple[Street, ...]) -> Lookups:
    builder = _Builder(scenario)
    for street in streets:
        builder.add_street(street)
    return builder.finish()


class _Builder:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        pairs = itertools.product(
            array_choices(scenario.base_station.array), array_choices(scenario.walk.array)
        )
        self._sides = np.array([(*base, *user) for base, user in pairs], np.int32)
        self._skeletons: list[list[Skeletons]] = [[] for _ in self._sides]
        self._parts: dict[str, list[NDArray[Any]]] = {}
        self._rows: dict[str, int] = {}

    def add_street(self, street: Street) -> None:
        stored = np.unique(street.path_map.point)
        order, axis, buckets = sort_into_buckets(self._array_frame(street, stored))
        first_bucket = self._append("buckets", buckets)
        self._append("map_points", stored[order])
        beams = self._rows["map_points"] * len(self._sides) * self._scenario.task.skeleton_size
        limits.check(beams, limits.SKELETON_BEAMS, "beams (points × array choices × skeleton size)")
        self._add_skeletons(street, stored[order])
        for number, points in enumerate(street.walks):
            walk = np.zeros(1, WALK)
            walk["axis"], walk["steps"] = axis, len(points) - 1
            walk["first_bucket"], walk["end_bucket"] = first_bucket, first_bucket + len(buckets)
            paths = street.path_map.strongest(points, WIDTH)
            walk_points = self._walk_points(street, points, paths)
            along_m = self._array_frame(street, points) @ axis
            walk_points["bucket"] = first_bucket + np.searchsorted(buckets["high_m"][:-1], along_m)
            if self._scenario.obstacles.density_per_m2:
                self._add_obstacles(street, street.free_ground[number], paths, walk, walk_points)
            walk["first_point"] = self._append("walk_points", walk_points)
            self._append("phases", _propagation_phases(street, paths))
            self._append("walks", walk)

    def finish(self) -> Lookups:
        antennas = np.zeros(len(self._sides), ANTENNAS)
        antennas["sides"], antennas["log2_sides"] = self._sides, np.log2(self._sides)
        antennas["scale"] = self._sides.prod(axis=1) ** -0.5
        antennas["first_skeleton"] = np.arange(len(antennas)) * self._rows["map_points"]
        columns = zip(*itertools.chain(*self._skeletons), strict=True)
        empty = {"legs": [np.zeros(0, LEGS)], "strips": [strip_table(np.zeros((0, 3)))]}
        return Lookups(
            settings=_settings(self._scenario),
            antennas=antennas,
            skeletons=Skeletons(*(aligned_join(list(column)) for column in columns)),
            **{name: aligned_join(parts) for name, parts in (empty | self._parts).items()},
        )

    def _append(self, table: str, rows: NDArray[Any]) -> int:
        """Add rows to a table, and return where they start."""
        first = self._rows.get(table, 0)
        self._parts.setdefault(table, []).append(rows)
        self._rows[table] = first + len(rows)
        return first

    def _add_skeletons(self, street: Street, points: Indices) -> None:
        paths = street.path_map.strongest(points, self._scenario.task.skeleton_size)
        azimuths_deg = street.azimuth_deg, self._scenario.walk.azimuth_deg
        directions = arrays.cosines(street.path_map, paths, azimuths_deg, _STORED_ANGLE_DECIMALS)
        snr, codebook = self._snr(street, paths), self._scenario.radio.beams == "codebook"
        for skeletons, sides in zip(self._skeletons, self._sides, strict=True):
            skeletons.append(build_skeletons(directions, snr, sides, codebook))

    def _walk_points(self, street: Street, points: Indices, paths: Indices) -> NDArray[Any]:
        azimuths_deg = street.azimuth_deg, self._scenario.walk.azimuth_deg
        relative_m = self._array_frame(street, points)
        range_m = np.linalg.norm(relative_m, axis=1).max()
        limits.check(range_m, limits.RANGE_M, "metres from the base station to the walk")
        walk_points = np.zeros(len(points), WALK_POINT)
        directions = arrays.cosines(street.path_map, paths, azimuths_deg)
        walk_points["directions"] = arrays.by_axis(arrays.path_phases(directions))
        walk_points["paths"] = (paths >= 0).sum(axis=1)
        walk_points["amplitude"] = np.sqrt(self._snr(street, paths))
        walk_points["forward_m"], walk_points["left_m"] = relative_m.T
        walk_points["x_m"], walk_points["y_m"] = street.path_map.points_m[points, :2].T
        return walk_points

    def _add_obstacles(
        self,
        street: Street,
        ground: FreeGround,
        paths: Indices,
        walk: NDArray[Any],
        walk_points: NDArray[Any],
    ) -> None:
        count = self._scenario.obstacles.density_per_m2 * ground.area_m2
        limits.check(count, limits.OBSTACLES, "obstacles (see obstacles.density_per_m2)")
        walk["obstacles_per_kind"] = count / len(KINDS)
        walk["obstacle_groups"] = math.ceil(count / len(KINDS) / WIDTH)
        starts = [self._append("strips", strip_table(strips_m)) for strips_m in ground.strips_m]
        walk["first_strip"] = [*starts, self._rows["strips"]]
        legs = find_low_legs(street.path_map, paths, street.base_station_m, ground.frame_deg)
        walk_points["end_legs"] = self._append("legs", legs.rows) + legs.counts.cumsum()
        walk_points["first_legs"] = walk_points["end_legs"] - legs.counts

    def _snr(self, street: Street, paths: Indices) -> Floats:
        """Each path's mean SNR between single elements, and 0 where there is no path."""
        gain_db = np.where(paths < 0, -np.inf, street.path_map.gain_db[paths].clip(_WEAKEST_DB))
        snr_db = self._scenario.radio.link_budget_db + gain_db
        peak_db = snr_db.max() + 10 * math.log10(self._sides.prod(axis=1).max())
        if peak_db > MAX_SNR_DB:
            raise ScenarioError(
                f"the SNR would reach {peak_db:.0f} dB, over the limit of {MAX_SNR_DB}; check "
                "the powers under [radio], and that path gains are in dB and negative"
            )
        return 10 ** (snr_db / 10)

    @staticmethod
    def _array_frame(street: Street, points: Indices) -> Floats:
        relative_m = street.path_map.points_m[points, :2] - street.base_station_m[:2]
        return relative_m @ rotation(street.azimuth_deg)


def _propagation_phases(street: Street, paths: Indices) -> arrays.Phases:
    turns = -street.path_map.length_m[paths] * street.frequency_ghz * 1e9 / SPEED_OF_LIGHT_M_S
    return (turns % 1 * 2**32).astype(np.int64).astype(np.int32)


def _settings(scenario: Scenario) -> NDArray[Any]:
    task, tracking, step_m = scenario.task, scenario.tracking, scenario.scene.grid_m
    correlation_m = task.location_correlation_m
    values = {
        "location_error_m": span(task.location_error_m),
        "query_cost": span(task.query_cost),
        "bandwidth_hz": scenario.radio.bandwidth_mhz * 1e6,
        "skeleton_size": task.skeleton_size,
        "max_queries": task.max_queries,
        "error_memory": math.exp(-step_m / correlation_m) if correlation_m else 0.0,
        "pilot_error_db": tracking.pilot_error_db,
        "moving_share": scenario.obstacles.moving_share,
        "step_s": step_m / (scenario.walk.speed_kmh / 3.6),
        "step_m": step_m,
        "hard_budget": task.hard_budget,
        "rayleigh": scenario.radio.fading == "rayleigh",
        "instantaneous": tracking.measurement == "instantaneous",
        "measured_reference": tracking.reference == "measured",
        "normalize": tracking.normalize,
    }
    settings = np.zeros(1, SETTINGS)
    for name, value in values.items():
        settings[name] = value
    return settings
