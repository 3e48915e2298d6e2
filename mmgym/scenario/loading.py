"""From a preset's name or a file, through its bases and overrides, to a Scenario."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from mmgym.errors import ScenarioError, suggest
from mmgym.scenario.data_files import FILE_KEYS, absolute
from mmgym.scenario.settings import FORMAT, Scenario
from mmgym.text import local_path, read_toml

ScenarioSource: TypeAlias = str | os.PathLike[str] | Scenario
Sections: TypeAlias = dict[str, Any]

_PACKAGE = Path(__file__).parents[1]
PRESETS = (_PACKAGE if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent) / "configs"
"""Inside the package once it is installed, and beside it in a checkout."""

_LAYOUT_SOURCES = ("buildings", "map", "paths", "streets")
_LAYOUT_KEYS = {
    "scene": (*_LAYOUT_SOURCES, "transmitter", "receiver"),
    "walk": ("waypoints_m", "file"),
    "base_station": ("position_m",),
}


def load_scenario(
    source: ScenarioSource = "paper-narrow", overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """The scenario of a preset's name, a file's path or a Scenario, with some keys changed.

    >>> load_scenario("paper-wide", {"radio.fading": "none"}).base_station.array
    (4, 8)
    """
    return load_relative(source, overrides, Path.cwd())


def load_relative(
    source: ScenarioSource, overrides: Mapping[str, Any] | None, folder: Path
) -> Scenario:
    """``load_scenario`` for file names that are relative to ``folder``."""
    if isinstance(source, Scenario):
        scenario = source
    elif isinstance(source, str | os.PathLike):
        scenario = _load(os.fspath(source), folder, ())
    else:
        raise ScenarioError(f"a scenario is a preset's name, a path or a Scenario, not {source!r}")
    if overrides is not None and not isinstance(overrides, Mapping):
        raise ScenarioError(f"overrides maps 'section.key' to a value; it cannot be {overrides!r}")
    return _apply(scenario, _nest(overrides), folder) if overrides else scenario


@contextmanager
def naming(scenario: Scenario) -> Iterator[None]:
    """Start the message of any ScenarioError in the block with the scenario's file."""
    try:
        yield
    except ScenarioError as error:
        raise ScenarioError(f"{scenario.source or scenario.name}: {error}") from None


def describe(scenario: Scenario) -> Sections:
    """The settings in JSON's types. A path map that lives in memory is only named."""
    return json.loads(json.dumps(scenario.to_dict(), default=repr))


def _load(source: str, folder: Path, children: tuple[Path, ...]) -> Scenario:
    presets = {path.stem: path for path in sorted(PRESETS.glob("*.toml"))}
    path = presets.get(source) or local_path(source, folder)
    if not path.is_file():
        raise ScenarioError(f"{source} is neither a file nor a preset; {suggest(source, presets)}")
    if path in children:
        raise ScenarioError(f"{path} is its own base")
    sections = read_toml(path)
    try:
        version = sections.pop("format", FORMAT)
        if version != FORMAT:
            raise ScenarioError(f"format {version!r} is not {FORMAT}; it may need a newer mmgym")
        base = sections.pop("base", None)
        if not isinstance(base, str | None):
            raise ScenarioError(f"base: should be a preset's name or a path, not {base!r}")
        start = Scenario() if base is None else _load(base, path.parent, (*children, path))
        return _apply(start, {"name": path.stem} | sections | {"source": str(path)}, path.parent)
    except ScenarioError as error:
        raise ScenarioError(f"{path}: {error}") from None


def _apply(scenario: Scenario, changes: Sections, folder: Path) -> Scenario:
    """``scenario`` with ``changes``, whose file names are relative to ``folder``."""
    sections = scenario.to_dict()
    sections["source"] = scenario.source
    changes = _merged({}, changes)
    for section, key in FILE_KEYS:
        if key in _section(changes, section):
            changes[section][key] = absolute(changes[section][key], folder)
    for section, key in _outdated_keys(sections, changes):
        sections[section].pop(key, None)
    return Scenario(**_merged(sections, changes))


def _outdated_keys(sections: Sections, changes: Sections) -> list[tuple[str, str]]:
    """Inherited keys that make no sense beside ``changes``.

    A new walk replaces the old one. A map, data folder or street pool in place of another kind of
    scene is a new layout, where the old buildings, walk and base station do not belong. A path
    table has no layout of its own, so it keeps them.
    """
    scene = _section(changes, "scene")
    new = {key for key in _LAYOUT_SOURCES if key in scene and not sections["scene"].get(key)}
    is_folder = isinstance(scene.get("paths"), str) and Path(scene["paths"]).is_dir()
    if new & {"map", "streets"} or ("paths" in new and is_folder):
        return [(section, key) for section, keys in _LAYOUT_KEYS.items() for key in keys]
    outdated = [("scene", "streets")] if new else []
    if _section(changes, "walk").keys() & {"waypoints_m", "file"}:
        outdated += [("walk", key) for key in _LAYOUT_KEYS["walk"]]
    return outdated


def _section(sections: Sections, section: str) -> Sections:
    table = sections.get(section)
    return table if isinstance(table, dict) else {}


def _merged(old: Sections, new: Mapping[str, Any]) -> Sections:
    return old | {
        key: _merged(_section(old, key), value) if isinstance(value, Mapping) else value
        for key, value in new.items()
    }


def _nest(overrides: Mapping[str, Any]) -> Sections:
    sections: Sections = {}
    for dotted, value in overrides.items():
        for key in reversed(str(dotted).split(".")):
            value = {key: value}
        sections = _merged(sections, value)
    return sections
