"""What Q-D's output leaves unsaid: the frame of its angles, and which ray is which."""

from typing import NamedTuple

import numpy as np

from mmgym.formats.paths.directions import Angles, angle_deg
from mmgym.formats.paths.physics import free_space_db
from mmgym.formats.paths.qd_files import Node
from mmgym.world.geometry import azimuth_zenith_deg, unit_vectors
from mmgym.world.materials import SPEED_OF_LIGHT_M_S
from mmgym.world.path_map import Floats, Indices, PathMap

_SPEEDS_OF_LIGHT_M_S = (3e8, SPEED_OF_LIGHT_M_S)
"""NIST rounds it, and other writers of the format do not. The direct paths tell which it is."""
_SAME_LENGTH_M = 0.005
_SAME_WAY_DEG = 0.5
_SAME_GAIN_DB = 0.5


class LinkRays(NamedTuple):
    """All the rays to one node, in the order of time."""

    points_m: Floats
    time: Indices
    delay_s: Floats
    gain_db: Floats
    departure: Angles
    arrival: Angles


def at_times(rows: Floats, times: Indices) -> Floats:
    """A table's last row holds for all later times."""
    return rows[np.minimum(times, len(rows) - 1)]


def lines_of_sight(rays: LinkRays, frequency_ghz: float) -> tuple[Indices, Floats]:
    """The times that have a direct ray, as its gain and angles tell, and the line that it takes."""
    length_m, out = rays.delay_s * SPEED_OF_LIGHT_M_S, unit_vectors(*rays.departure)
    free = np.abs(rays.gain_db - free_space_db(length_m.clip(1e-3), frequency_ghz)) < _SAME_GAIN_DB
    straight = angle_deg(out, -unit_vectors(*rays.arrival)) < _SAME_WAY_DEG
    direct = _strongest(rays.time, rays.gain_db, free & straight)
    return rays.time[direct], out[direct] * length_m[direct, None]


def in_world_frame(rays: LinkRays, tx: Node, rx: Node, slack_m: float) -> LinkRays:
    """Q-D gives angles as each end's array sees them, turned with its node."""
    sight_m = rays.points_m[rays.time] - tx.course_m[0]
    distance_m = np.linalg.norm(sight_m, axis=1)
    error_m = np.abs(_lengths_m(rays.delay_s, distance_m) - distance_m)
    direct = _strongest(rays.time, rays.gain_db, error_m < _SAME_LENGTH_M + slack_m)
    return rays._replace(
        departure=_unrotated(rays.departure, tx, rays.time, direct, sight_m),
        arrival=_unrotated(rays.arrival, rx, rays.time, direct, -sight_m),
    )


def _unrotated(
    angles: Angles, node: Node, time: Indices, direct: Indices, line_m: Floats
) -> Angles:
    """Not every version applies both rotations, so the direct rays choose, if there are any."""
    if len(time) == 0 or not (node.rotations.any() or node.arrays[0, 3:].any()):
        return angles
    from scipy.spatial.transform import Rotation

    body = Rotation.from_euler("ZXY", at_times(node.rotations, time))
    array = Rotation.from_euler("ZXY", node.arrays[0, 3:])
    readings = [
        azimuth_zenith_deg(turn.apply(unit_vectors(*angles))) for turn in (body * array, body)
    ]

    def astray(reading: Angles) -> float:
        error_deg = angle_deg(unit_vectors(*reading)[direct], line_m[direct])
        return round(float(error_deg.mean()), 2) if len(direct) else 0

    azimuth_deg, zenith_deg = best = min((*readings, angles), key=astray)
    return angles if best is angles else (azimuth_deg % 360, zenith_deg)


def path_map(
    links: list[LinkRays],
    corners_m: list[list[Floats]],
    transmitter_m: Floats,
    slack_m: float,
    frequency_ghz: float,
) -> PathMap:
    """``corners_m`` has the specular rays to each point, whose ends may be ``slack_m`` off."""
    rays = _joined(links)
    sight_m = rays.points_m[rays.time] - transmitter_m
    distance_m = np.linalg.norm(sight_m, axis=1)
    length_m = _lengths_m(rays.delay_s, distance_m)
    out, back = unit_vectors(*rays.departure), unit_vectors(*rays.arrival)

    # A diffuse ray may be as short as the direct one. Either end may be in an unknown frame.
    within_deg = _SAME_WAY_DEG + np.degrees(np.arctan2(slack_m, distance_m))
    aimed = np.minimum(angle_deg(out, sight_m), angle_deg(back, -sight_m)) < within_deg
    free = (
        np.abs(rays.gain_db - free_space_db(distance_m.clip(1e-3), frequency_ghz)) < _SAME_GAIN_DB
    )
    shortest = (np.abs(length_m - distance_m) < _SAME_LENGTH_M + slack_m) | (length_m == 0)
    bounces = np.ones(len(length_m), int)
    bounces[_strongest(rays.time, rays.gain_db, shortest & (aimed | free))] = 0

    depth = max((len(ray_m) - 2 for each in corners_m for ray_m in each), default=0)
    interactions_m = np.full((len(length_m), depth, 3), np.nan)
    for time, each in enumerate(corners_m):
        mine = np.arange(*np.searchsorted(rays.time, [time, time + 1]))
        mine = mine[bounces[mine] > 0]
        for ray_m in each:
            from_ends_m = np.linalg.norm(ray_m[[0, -1]] - transmitter_m, axis=1)
            ray_m = ray_m[::-1] if from_ends_m[1] < from_ends_m[0] else ray_m
            if (match := _match(ray_m, length_m[mine], out[mine], back[mine])) is not None:
                path, inner_m = mine[match], ray_m[1:-1]
                bounces[path], interactions_m[path, : len(inner_m)] = len(inner_m), inner_m
                mine = np.delete(mine, match)
    return PathMap(
        points_m=rays.points_m,
        point=rays.time,
        gain_db=rays.gain_db,
        length_m=length_m,
        bounces=bounces,
        aod_azimuth_deg=rays.departure[0],
        aod_zenith_deg=rays.departure[1],
        aoa_azimuth_deg=rays.arrival[0],
        aoa_zenith_deg=rays.arrival[1],
        interactions_m=interactions_m,
        transmitter_m=transmitter_m,
        frequency_ghz=frequency_ghz,
    )


def _joined(links: list[LinkRays]) -> LinkRays:
    """As if one node took the courses of all in turn."""
    starts = np.cumsum([0, *(len(link.points_m) for link in links[:-1])])
    aod_azimuth, aod_zenith, aoa_azimuth, aoa_zenith = np.hstack(
        [(*link.departure, *link.arrival) for link in links]
    )
    return LinkRays(
        np.concatenate([link.points_m for link in links]),
        np.concatenate([link.time + start for link, start in zip(links, starts, strict=True)]),
        np.concatenate([link.delay_s for link in links]),
        np.concatenate([link.gain_db for link in links]),
        (aod_azimuth, aod_zenith),
        (aoa_azimuth, aoa_zenith),
    )


def _lengths_m(delay_s: Floats, distance_m: Floats) -> Floats:
    return max(
        (delay_s * speed_m_s for speed_m_s in _SPEEDS_OF_LIGHT_M_S),
        key=lambda lengths_m: (np.abs(lengths_m - distance_m) < _SAME_LENGTH_M).sum(),
    )


def _strongest(time: Indices, gain_db: Floats, eligible: np.ndarray) -> Indices:
    """The strongest eligible ray at each time that has any."""
    rays = np.flatnonzero(eligible)
    rays = rays[np.argsort(-gain_db[rays], kind="stable")]
    return rays[np.unique(time[rays], return_index=True)[1]]


def _match(ray_m: Floats, length_m: Floats, out: Floats, back: Floats) -> int | None:
    """Which of some paths has these corners: it is as long, and it leaves and arrives their way."""
    legs_m = np.diff(ray_m, axis=0)
    (same,) = np.nonzero(np.abs(length_m - np.linalg.norm(legs_m, axis=1).sum()) < _SAME_LENGTH_M)
    errors_deg = np.array([angle_deg(out[same], legs_m[0]), angle_deg(back[same], -legs_m[-1])])
    fits = errors_deg.min(axis=0) < _SAME_WAY_DEG
    return int(same[fits][errors_deg.sum(axis=0)[fits].argmin()]) if fits.any() else None
