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
    from mmgym.report.animation import animate
    from mmgym.report.exports import episode_columns
    from mmgym.seeds import check_test_seeds
    from mmgym.study.candidates import prepare
    from mmgym.study.objectives import Objective
    from mmgym.tasks import task_of

    check_test_seeds(seed, 1)
    options.allow_local_imports()
    _check_output(out, (".gif",), overwrite)
    task = task_of(options.scenario_of(scenario, sets))
    rollout = animate(prepare(policy, task, Objective.RETURN).policy, task, seed, out)
    figures = {name: column.item() for name, column in episode_columns(rollout).items()}
    text = "Return {return:.2f}, {rate_mbps:.0f} Mbps, {queries} queries.".format(**figures)
    options.show(text, figures, as_json)


def trace(
    scenario: options.ScenarioName = "paper-narrow",
    out: Annotated[Path | None, Option(dir_okay=False, help="The CSV file to write.")] = None,
    points: Annotated[
        Path | None, Option(help="A CSV of x_m, y_m and z_m to trace in place of the lattice.")
    ] = None,
    picture: Annotated[
        Path | None, Option(dir_okay=False, help="Draw the coverage, as .png, .pdf or .svg.")
    ] = None,
    sets: options.Sets = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Write the path map, a row per path, or draw it."""
    from mmgym.formats.layouts import read_layouts
    from mmgym.formats.paths.path_csv import write_path_csv
    from mmgym.report.coverage import draw_coverage, find_coverage
    from mmgym.scenario.loading import naming

    if out is None and picture is None:
        raise InputError("give --out FILE.csv, --picture FILE.png, or both")
    _check_output(out, (".csv",), overwrite)
    _check_output(picture, (".png", ".pdf", ".svg"), overwrite)
    settings, coverage = options.scenario_of(scenario, sets), None
    if (settings.scene.streets or 1) > 1:
        raise InputError("one street can be traced at a time; add --set scene.streets=1")
    with naming(settings):
        (layout,) = read_layouts(settings)
        try:
            coverage = find_coverage(settings, layout, points)
        finally:  # The picture is most needed when something stands in the wrong place.
            if picture is not None:
                draw_coverage(picture, settings.name, layout, coverage)
    if out is not None:
        write_path_csv(out, coverage.path_map, coverage.walks)
    counts = {"points": len(coverage.path_map.points_m), "paths": len(coverage.path_map.point)}
    options.show("{paths:,} paths to {points:,} points.".format(**counts), counts, as_json)


def _check_output(path: Path | None, endings: tuple[str, ...], overwrite: bool) -> None:
    if path is None:
        return
    if path.suffix.lower() not in endings:
        raise InputError(f"{path} should end in {' or '.join(endings)}")
    files.check_free(path, overwrite=overwrite)
