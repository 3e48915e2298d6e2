"""A scenario folder of NIST's Q-D channel realization software, with JSON or text output.

The transmitter is a node that stands still. Each time step of another node is a map point, and
that node's course is a walk. Only each node's first array is read.
"""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mmgym.errors import DataWarning, ScenarioError
from mmgym.formats.paths.choices import at, choose
from mmgym.scenario.scene import Scene
from mmgym.text import is_comment, parse_json, read_text
from mmgym.world.materials import SPEED_OF_LIGHT_M_S
from mmgym.world.path_map import Floats, PathMap

OUTPUT = Path("Output/Ns3/QdFiles")
_FIELDS = ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
_SPEEDS_OF_LIGHT_M_S = (3e8, SPEED_OF_LIGHT_M_S)
"""NIST rounds it, and other writers of the format do not. The direct paths tell which it is."""
_SAME_LENGTH_M = 0.005
_MALFORMED = (KeyError, IndexError, TypeError, ValueError, StopIteration)

Link = tuple[int, int]
Rays = list[Floats]
"""For each time step, (7, paths) values of ``_FIELDS``."""


def read_qd(folder: Path, scene: Scene) -> tuple[PathMap, tuple[Floats, ...]]:
    """The path map, and the waypoints of each receiver that moves."""
    links = _links(folder / OUTPUT)
    courses_m = {node: _course(folder, node) for link in links for node in link}
    still = {str(tx): at(courses_m[tx][0]) for tx, _ in links if not _moves(courses_m[tx])}
    if not still:
        raise ScenarioError(f"{folder}: all its transmitters move, and a base station cannot")
    tx = int(choose("transmitter", scene.transmitter, still, folder))
    receivers = {str(rx): "starts " + at(courses_m[rx][0]) for one, rx in links if one == tx}
    if scene.receiver is not None:
        receivers = {choose("receiver", scene.receiver, receivers, folder): ""}

    points_m: list[Floats] = []
    rays: Rays = []
    specular: list[list[Floats]] = []
    for rx in map(int, receivers):
        times, course_m = len(links[tx, rx]), courses_m[rx]
        if 1 < len(course_m) < times:
            raise ScenarioError(
                f"{folder}: node {rx} has {len(course_m)} positions for {times} times"
            )
        points_m += list(course_m[np.minimum(range(times), len(course_m) - 1)])
        rays += links[tx, rx]
        specular += _specular_rays(folder, (tx, rx), times)
    try:
        path_map = _path_map(np.array(points_m), rays, specular, courses_m[tx][0], folder)
    except ScenarioError as error:
        raise ScenarioError(f"{folder}: {error}") from None
    moving = (rx for rx in map(int, receivers) if _moves(courses_m[rx]))
    return path_map, tuple(courses_m[rx][: len(links[tx, rx]), :2] for rx in moving)


def _moves(course_m: Floats) -> bool:
    return bool(np.ptp(course_m, axis=0).max() > 0.01)


def _path_map(
    points_m: Floats, rays: Rays, specular: list[list[Floats]], transmitter_m: Floats, folder: Path
) -> PathMap:
    point = np.repeat(np.arange(len(rays)), [each.shape[1] for each in rays])
    fields = np.hstack(rays)
    real = fields[1] > -np.inf
    if missing := np.isnan(fields[1]).sum():
        warnings.warn(f"{folder.name}: {missing} rays with no gain are skipped", DataWarning, 2)
    point, (delay, gain, _, aod_zenith, aod_azimuth, aoa_zenith, aoa_azimuth) = (
        point[real],
        fields[:, real],
    )
    sight_m = np.linalg.norm(points_m - transmitter_m, axis=1)[point]
    length_m = max(
        (delay * speed_m_s for speed_m_s in _SPEEDS_OF_LIGHT_M_S),
        key=lambda lengths_m: (np.abs(lengths_m - sight_m) < _SAME_LENGTH_M).sum(),
    )
    bounces = (np.abs(length_m - sight_m) > _SAME_LENGTH_M).astype(int)

    depth = max((len(corners) - 2 for each in specular for corners in each), default=0)
    interactions_m = np.full((len(point), depth, 3), np.nan)
    for time, each in enumerate(specular):
        mine = np.arange(*np.searchsorted(point, [time, time + 1]))
        for corners_m in each if len(mine) else []:
            error_m = np.abs(
                length_m[mine] - np.linalg.norm(np.diff(corners_m, axis=0), axis=1).sum()
            )
            if error_m.min() < _SAME_LENGTH_M:
                backwards = np.allclose(corners_m[-1], transmitter_m, atol=0.5)
                path, inner_m = mine[error_m.argmin()], corners_m[:: -1 if backwards else 1][1:-1]
                bounces[path], interactions_m[path, : len(inner_m)] = len(inner_m), inner_m
    return PathMap(
        points_m=points_m,
        point=point,
        gain_db=gain,
        length_m=length_m,
        bounces=bounces,
        aod_azimuth_deg=aod_azimuth,
        aod_zenith_deg=aod_zenith.clip(0, 180),  # A diffuse ray may be spread past a pole.
        aoa_azimuth_deg=aoa_azimuth,
        aoa_zenith_deg=aoa_zenith.clip(0, 180),
        interactions_m=interactions_m,
        transmitter_m=transmitter_m,
        frequency_ghz=_frequency_ghz(folder / "Input/paraCfgCurrent.txt"),
    )


def _frequency_ghz(path: Path) -> float:
    match = re.search(
        r"^\W*carrierFrequency\W+(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)", read_text(path), re.M | re.I
    )
    if match is None:
        warnings.warn(f"{path} has no carrierFrequency; taking Q-D's 60 GHz", DataWarning, 2)
        return 60.0
    return float(match[1].replace(",", ".")) / 1e9


def _lines(path: Path) -> Iterator[tuple[str, str]]:
    """Where each line that has something on it stands, and its text."""
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if line.strip(" \t,;") and not is_comment(line):
            yield f"{path}, line {number}", line


def _row(line: str) -> list[float]:
    cells = line.replace(",", ".").split(";") if ";" in line else re.split(r'[,"\s]+', line)
    return [float(cell.strip('" \t')) for cell in cells if cell.strip()]


def _course(folder: Path, node: int) -> Floats:
    path, rows = folder / f"Input/NodePosition{node}.dat", []
    for where, line in _lines(path):
        try:
            x, y, z = _row(line)
        except ValueError:
            raise ScenarioError(f"{where}: should be x, y and z, not {line[:60]!r}") from None
        rows.append((x, y, z))
    if not rows:
        raise ScenarioError(f"{path}: it has no positions")
    return np.array(rows)


def _links(output: Path) -> dict[Link, Rays]:
    links = {}
    if (output / "qdOutput.json").exists():
        for where, line in _lines(output / "qdOutput.json"):
            record = parse_json(line, where)
            try:
                if record["PAA_TX"] == record["PAA_RX"] == 0:
                    links[int(record["TX"]), int(record["RX"])] = _json_rays(record)
            except _MALFORMED as error:
                raise ScenarioError(f"{where}: not a Q-D link: {error!r}") from None
    else:
        for path in output.glob("*.txt"):
            if match := re.fullmatch(r"Tx(\d+)Rx(\d+)", path.stem):
                links[int(match[1]), int(match[2])] = _text_rays(path)
    if not links or not all(links.values()):
        raise ScenarioError(f"{output}: it holds no rays, as qdOutput.json or Tx0Rx1.txt and so on")
    return dict(sorted(links.items()))


def _json_rays(record: dict[str, Any]) -> Rays:
    """MATLAB writes a list of one number as the number."""
    fields = [record[f] if isinstance(record[f], list) else [record[f]] for f in _FIELDS]
    return [
        np.array(time, dtype=float).reshape(len(_FIELDS), -1) for time in zip(*fields, strict=True)
    ]


def _text_rays(path: Path) -> Rays:
    """Each time step is a count of paths and then, unless that is 0, a line for each field."""
    rays, lines = [], _lines(path)
    for where, line in lines:
        try:
            (count,) = _row(line)
            rows = [_row(next(lines)[1]) if count else [] for _ in _FIELDS]
            rays.append(np.array(rows).reshape(len(_FIELDS), int(count)))
        except _MALFORMED:
            raise ScenarioError(
                f"{where}: should be a count, then 7 lines of that many numbers"
            ) from None
    return rays


def _specular_rays(folder: Path, link: Link, times: int) -> list[list[Floats]]:
    """For each time step, the corners of the reflected rays, if the visualiser's file is there."""
    path = folder / "Output/Visualizer/Mpc.json"
    found: list[list[Floats]] = [[] for _ in range(times)]
    for where, line in _lines(path) if path.exists() else []:
        record = parse_json(line, where)
        try:
            ours = {record["TX"], record["RX"]} == set(link) and record["PAA_TX"] == record[
                "PAA_RX"
            ] == 0
            if ours and record["Rorder"] and record["MPC"]:
                corners_m = np.array(record["MPC"], dtype=float).reshape(
                    times, -1, record["Rorder"] + 2, 3
                )
                for each, rays_m in zip(found, corners_m, strict=True):
                    each += [ray_m for ray_m in rays_m if np.isfinite(ray_m).all()]
        except _MALFORMED as error:
            raise ScenarioError(
                f"{where}: not Q-D rays ({error!r}); the file is optional"
            ) from None
    return found
