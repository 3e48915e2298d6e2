"""The commands that show a scenario: render and trace."""

from pathlib import Path
from typing import Annotated

from typer import Option

from mmgym import files
from mmgym.cli import options
from mmgym.errors import InputError


def render(
    scenario: options.ScenarioName = "paper-narrow",
    policy: Annotated[str, Option(help="Any that `mmgym evaluate` takes.")] = "threshold",
    out: Annotated[
        Path | None, Option(dir_okay=False, help="The GIF to write. Default: show a window.")
    ] = None,
    seed: Annotated[int, Option(help="The episode's seed.")] = 0,
    sets: options.Sets = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Watch one episode."""
    from mmgym.envs.world import build_world
    from mmgym.study.animation import animate
    from mmgym.study.entrants import enter
    from mmgym.study.exports import episode_columns
    from mmgym.study.objectives import Objective
    from mmgym.study.seeds import check_test_seeds

    check_test_seeds(seed, 1)
    options.allow_local_imports()
    if out is not None:
        if out.suffix.lower() != ".gif":
            raise InputError(f"--out should end in .gif, not {out.name}")
        files.check_free(out, overwrite=overwrite)
    world = build_world(options.scenario_of(scenario, sets))
    rollout = animate(enter(policy, world, Objective.RETURN).player, world, seed, out)
    figures = {name: column.item() for name, column in episode_columns(rollout).items()}
    text = "Return {return:.2f}, {rate_mbps:.0f} Mbps, {queries} queries.".format(**figures)
    options.show(text, figures, as_json)
