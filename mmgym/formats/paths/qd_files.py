"""The files in a scenario folder of NIST's Q-D channel realization software."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mmgym.errors import ScenarioError
from mmgym.text import is_comment, parse_json, read_text
from mmgym.world.path_map import Floats

OUTPUT = Path("Output/Ns3/QdFiles")
SETTINGS = Path("Input/paraCfgCurrent.txt")
_FIELDS = ("delay", "gain", "phase", "aodel", "aodaz", "aoael", "aoaaz")
_FIRST_POSITIONS = ("Output/Ns3/NodesPosition/NodesPosition.csv", "Input/nodes.dat")
_MALFORMED = (KeyError, IndexError, TypeError, ValueError, AttributeError, StopIteration)

Link = tuple[int, int]
Rays = list[Floats]
"""For each time step, (7, paths) values of ``_FIELDS``."""
Record = dict[str, Any]


class Node(NamedTuple):
    course_m: Floats
    """(times, 3) positions, or one for all times."""
    rotations: Floats
    """Likewise its Euler angles about z, x and y, in radians."""
    arrays: Floats
    """(arrays, 6): each array's offset from the node in metres, and its own Euler angles."""
    start_only: bool
    """Whether the files tell only where it starts."""


def setting(folder: Path, name: str) -> float | None:
    pattern = rf"^\W*{name}\W+(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
    match = re.search(pattern, read_text(folder / SETTINGS), re.M | re.I)
    return float(match[1].replace(",", ".")) if match else None


def list_links(folder: Path) -> list[Link]:
    if (path := folder / OUTPUT / "qdOutput.json").exists():
        links = {link for link, _, _ in _records(path)}
    else:
        names = (re.fullmatch(r"Tx(\d+)Rx(\d+)", p.stem) for p in (folder / OUTPUT).glob("*.txt"))
        links = {(int(name[1]), int(name[2])) for name in names if name}
    if not (between_two := sorted((tx, rx) for tx, rx in links if tx != rx)):
        raise ScenarioError(
            f"{folder / OUTPUT}: it holds no rays, as qdOutput.json or Tx0Rx1.txt and so on"
        )
    return between_two


def read_nodes(folder: Path, links: list[Link]) -> dict[int, Node]:
    numbers = sorted({number for link in links for number in link})
    courses_m, start_only = _courses(folder, numbers)
    nodes = {}
    for number in numbers:
        turns = folder / f"Input/NodeRotation{number}.dat"
        if not (arrays := folder / f"Input/NodePaa{number}.dat").exists():
            arrays = folder / f"Input/node{number}paa.dat"
        nodes[number] = Node(
            courses_m[number],
            _optional_table(turns, (3,), "three angles"),
            _optional_table(arrays, (3, 6), "an offset, and perhaps three angles"),
            start_only,
        )
    return nodes


def _courses(folder: Path, numbers: list[int]) -> tuple[dict[int, Floats], bool]:
    """From the input, or else from what the output keeps of it."""
    paths = {number: folder / f"Input/NodePosition{number}.dat" for number in numbers}
    if not all(path.exists() for path in paths.values()):
        if (shown := folder / "Output/Visualizer/NodePositions.json").exists():
            return _shown_courses(shown, numbers), False
        for name in _FIRST_POSITIONS:
            if (folder / name).exists() and len(starts_m := _positions(folder / name)) > numbers[
                -1
            ]:
                return {number: starts_m[[number]] for number in numbers}, True
    return {number: _positions(path) for number, path in paths.items()}, False


def _shown_courses(path: Path, numbers: list[int]) -> dict[int, Floats]:
    records = [parse_json(line, where) for where, line in _lines(path)]
    try:
        courses = {record["node"]: record["position"] for record in map(_plain_keys, records)}
        return {number: np.array(courses[number], float).reshape(-1, 3) for number in numbers}
    except _MALFORMED as error:
        raise ScenarioError(f"{path}: not the positions of Q-D's nodes: {error!r}") from None


def _positions(path: Path) -> Floats:
    if len(positions_m := _table(path, (3,), "x, y and z")) == 0:
        raise ScenarioError(f"{path}: it has no positions")
    return positions_m


def _optional_table(path: Path, widths: tuple[int, ...], meaning: str) -> Floats:
    rows = _table(path, widths, meaning) if path.exists() else np.empty(0)
    return rows if len(rows) else np.zeros((1, max(widths)))


def _table(path: Path, widths: tuple[int, ...], meaning: str) -> Floats:
    """Rows of any of the ``widths``, padded with zeros."""
    rows = []
    for where, line in _lines(path):
        try:
            row = _row(line)
        except ValueError:
            row = []
        if len(row) not in widths or not np.isfinite(row).all():
            raise ScenarioError(f"{where}: should be {meaning}, not {line[:60]!r}")
        rows.append(row + [0.0] * (max(widths) - len(row)))
    return np.array(rows)


def read_rays(folder: Path, link: Link, nodes: dict[int, Node]) -> Rays:
    """Between the first arrays of two nodes."""
    if (path := folder / OUTPUT / "qdOutput.json").exists():
        *_, (where, record) = ((w, record) for one, w, record in _records(path) if one == link)
        rays = _json_rays(record, where)
    else:
        path = folder / OUTPUT / "Tx{}Rx{}.txt".format(*link)
        rays = _first_arrays(_text_rays(path), folder, *(nodes[number] for number in link))
    if not rays:
        raise ScenarioError(f"{path}: it holds no rays from node {link[0]} to node {link[1]}")
    return rays


def _json_rays(record: Record, where: str) -> Rays:
    """MATLAB writes a list of one number as the number."""
    try:
        fields = [record[f] if isinstance(record[f], list) else [record[f]] for f in _FIELDS]
        times = zip(*fields, strict=True)
        return [np.array(time, dtype=float).reshape(len(_FIELDS), -1) for time in times]
    except _MALFORMED as error:
        raise ScenarioError(f"{where}: not a Q-D link: {error!r}") from None


def _text_rays(path: Path) -> Rays:
    """Each block is a count of paths and then, unless that is 0, a line for each field."""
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


def _first_arrays(blocks: Rays, folder: Path, tx: Node, rx: Node) -> Rays:
    """A time step has a block for each pair of arrays, but may have just one if it is empty."""
    pairs = len(tx.arrays) * len(rx.arrays)
    stated = int(setting(folder, "numberOfTimeDivisions") or 0)
    times = len(rx.course_m) if len(rx.course_m) > 1 else stated
    if pairs == 1:  # The arrays' files may be missing, which the count of blocks then shows.
        several = stated == times > 0 and len(blocks) % times == 0
        return blocks[:: max(len(blocks) // times, 1)] if several else blocks
    if len(blocks) in (pairs * times, pairs * stated):
        return blocks[::pairs]
    firsts, place = [], 0
    while place < len(blocks):
        firsts.append(blocks[place])
        place += pairs if blocks[place].size else 1
    return firsts


def read_bounces(folder: Path, link: Link, times: int) -> list[list[Floats]]:
    """For each time step, the corners of the reflected rays, if the visualiser's file is there."""
    path = folder / "Output/Visualizer/Mpc.json"
    found: list[list[Floats]] = [[] for _ in range(times)]
    for one, where, record in _records(path) if path.exists() else []:
        try:
            if set(one) == set(link) and record["rorder"] and record["mpc"]:
                shape = times, -1, record["rorder"] + 2, 3
                corners_m = np.array(record["mpc"], dtype=float).reshape(shape)
                for each, rays_m in zip(found, corners_m, strict=True):
                    each += [ray_m for ray_m in rays_m if np.isfinite(ray_m).all()]
        except _MALFORMED as error:
            raise ScenarioError(
                f"{where}: not Q-D rays ({error!r}); the file is optional"
            ) from None
    return found


def _records(path: Path) -> list[tuple[Link, str, Record]]:
    """The links between first arrays in a file of JSON lines, and where each stands."""
    state = path.stat()
    return _parsed_records(path, (state.st_mtime_ns, state.st_ctime_ns, state.st_size))


@functools.lru_cache(maxsize=2)  # The rays and their corners, which each transmitter asks for.
def _parsed_records(path: Path, stamp: tuple[int, ...]) -> list[tuple[Link, str, Record]]:
    records = []
    for where, line in _lines(path):
        content = parse_json(line, where)
        try:
            record = _plain_keys(content)
            if record.get("paatx", 0) == record.get("paarx", 0) == 0:
                records.append(((int(record["tx"]), int(record["rx"])), where, record))
        except _MALFORMED as error:
            raise ScenarioError(f"{where}: not a Q-D link: {error!r}") from None
    return records


def _plain_keys(record: Record) -> Record:
    """One version writes PAA_TX, and another paaTx."""
    return {key.lower().replace("_", ""): value for key, value in record.items()}


def _lines(path: Path) -> Iterator[tuple[str, str]]:
    """Where each line that has something on it stands, and its text."""
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if line.strip(" \t,;") and not is_comment(line):
            yield f"{path}, line {number}", line


def _row(line: str) -> list[float]:
    cells = line.replace(",", ".").split(";") if ";" in line else re.split(r'[,"\s]+', line)
    return [float(cell.strip('" \t')) for cell in cells if cell.strip()]
