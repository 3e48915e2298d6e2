"""Arguments that several commands share, and how they print."""

import json
import shlex
import sys
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import rich.console
import rich.progress
from typer import Argument, Option

from mmgym.errors import InputError
from mmgym.scenario import Scenario, load_scenario

ScenarioName = Annotated[
    str, Argument(metavar="[SCENARIO]", help="A preset, a scenario file or a map.")
]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="SECTION.KEY=VALUE", help="Change a scenario key. May be repeated."),
]
AsJson = Annotated[bool, Option("--json", help="Print the results as JSON.")]
OutFolder = Annotated[
    Path | None, Option(file_okay=False, help="The folder to write. Default: a new one in runs/.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Write over earlier output.")]
Episodes = Annotated[int, Option(help="How many test episodes.")]
TestSeed = Annotated[int, Option(help="The first test seed.")]
ObjectiveName = Annotated[
    str, Option(help="'return', or 'budget' for the mean rate subject to Pr{U > U_max} ≤ δ.")
]
Algorithm = Annotated[
    str | None,
    Option(help="ppo, dqn, a2c, recurrent-ppo, ppo-long, or a recipe file. Default: the task's."),
]
Steps = Annotated[int | None, Option(help="Training steps. Default: the recipe's.")]


def overrides_of(sets: list[str] | None) -> dict[str, Any]:
    """Values are TOML, and anything that is not is a string."""
    overrides = {}
    for item in sets or []:
        key, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"--set takes section.key=value, not {item!r}")
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key.strip()] = {"True": True, "False": False}.get(text, text.strip())
    return overrides


def scenario_of(name: str, sets: list[str] | None) -> Scenario:
    return load_scenario(name, overrides_of(sets))


def folder_for(command: str, out: Path | None) -> Path:
    return out or Path("runs") / f"{command}-{datetime.now():%Y%m%d-%H%M%S}"


def command_line() -> str:
    return shlex.join(["mmgym", *sys.argv[1:]])


def allow_local_imports() -> None:
    """Let ``--policy module:callable`` find a module in the working directory."""
    sys.path.insert(0, str(Path.cwd()))


def show(text: str, content: Any, as_json: bool) -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    print(json.dumps(content, indent=2) if as_json else text)


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(description: str, total: int) -> Iterator[Any]:
    """A bar on standard error. Yields a function that takes the amount done so far."""
    console = rich.console.Console(stderr=True)
    with rich.progress.Progress(console=console, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done: bar.update(task, completed=done)
