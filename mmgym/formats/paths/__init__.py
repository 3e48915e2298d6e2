"""Path maps from other ray tracers."""

import warnings
from pathlib import Path

import numpy as np

from mmgym.errors import DataWarning, ScenarioError
from mmgym.scenario.scene import Scene
from mmgym.scenario.settings import DEFAULT_BASE_STATION_M
from mmgym.world.geometry import unit_vectors
from mmgym.world.path_map import Floats, PathMap


def read_paths(scene: Scene, path: Path | None) -> tuple[PathMap | None, tuple[Floats, ...]]:
    """The path map, and any walks that come with it."""
    if path is None:
        return (scene.paths if isinstance(scene.paths, PathMap) else None), ()
    from mmgym.formats.paths import deepmimo, path_csv, qd

    if (path / deepmimo.PARAMETERS).exists():
        return deepmimo.read_deepmimo(path, scene), ()
    if (path / qd.OUTPUT).exists():
        return qd.read_qd(path, scene)
    if path.is_dir() or path.suffix.lower() in (".json", ".npz", ".npy", ".mat"):
        raise ScenarioError(
            f"{path}: scene.paths is a path CSV, a DeepMIMO v4 folder (with {deepmimo.PARAMETERS}) "
            f"or a Q-D folder (with Input and {qd.OUTPUT.as_posix()})"
        )
    return path_csv.read_path_csv(path), ()


def base_station_m(given: tuple[float, float, float] | None, path_map: PathMap | None) -> Floats:
    position_m = np.array(given or DEFAULT_BASE_STATION_M)
    if path_map is None:
        return position_m
    if (
        path_map.transmitter_m is not None
        and np.linalg.norm(path_map.transmitter_m - position_m) > 0.05
    ):
        position_m = path_map.transmitter_m
        if given:
            message = (
                f"base_station.position_m is ignored: the data has it at {position_m.round(2)}"
            )
            warnings.warn(message, DataWarning, stacklevel=2)
    _check_directions(path_map, position_m)
    return position_m


def _check_directions(path_map: PathMap, base_station_m: Floats) -> None:
    direct = path_map.bounces == 0
    sight_m = path_map.points_m[path_map.point[direct]] - base_station_m
    leaving = unit_vectors(path_map.aod_azimuth_deg[direct], path_map.aod_zenith_deg[direct])
    astray = (sight_m * leaving).sum(axis=1) < np.linalg.norm(sight_m, axis=1) * np.cos(
        np.radians(3)
    )
    if astray.sum() > len(astray) / 2:
        warnings.warn(
            "the direct paths do not leave the base station towards their points: check its "
            "position, and that the angles are in the world's frame and not a rotated array's",
            DataWarning,
            stacklevel=2,
        )
