"""Large traces on disk, named by their content. The cache only ever saves time."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mmgym.errors import InputError
from mmgym.files import cache_folder, read_arrays, write_arrays
from mmgym.world.path_map import PathMap


def cached(compute: Callable[[], PathMap], *inputs: object) -> PathMap:
    """What ``compute`` gives, read back if these inputs and this tracer have been seen before."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    for item in inputs:
        digest.update(item.tobytes() if isinstance(item, np.ndarray) else repr(item).encode())
    path = cache_folder() / f"trace-{digest.hexdigest()[:32]}.npz"
    with contextlib.suppress(InputError, TypeError):
        return PathMap(**read_arrays(path))
    path_map = compute()
    with contextlib.suppress(OSError):
        write_arrays(path, path_map.arrays())
    return path_map
