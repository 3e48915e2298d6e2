"""The command line. It handles arguments, and is the one place that imports mmgym_agents."""

import sys
import warnings
from typing import Annotated

import typer

import mmgym
from mmgym.cli import evaluation, pictures, training
from mmgym.errors import DataWarning, InputError

app = typer.Typer(
    help="Millimetre-wave beam tracking: train agents, and compare them with the paper's rule.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    evaluation.compare,
    training.train,
    evaluation.evaluate,
    evaluation.reproduce,
    training.sweep,
    pictures.trace,
    pictures.render,
):
    app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(mmgym.__version__)
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run a command. Bad input ends it with one message and the status 2."""
    default_format = warnings.formatwarning
    warnings.formatwarning = lambda message, category, *rest, **more: (
        f"warning: {message}\n"
        if category is DataWarning
        else default_format(message, category, *rest, **more)
    )
    try:
        app(prog_name="mmgym")
    except BrokenPipeError:
        sys.exit(1)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
