"""Structured arrays laid out for the processor's cache."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64


def record(**fields: DTypeLike) -> np.dtype[Any]:
    """A structured type. If it holds lanes, they should come first; it then fills whole lines."""
    packed = np.dtype(list(fields.items()), align=True)
    if packed.itemsize <= _CACHE_LINE:
        return packed
    itemsize = math.ceil(packed.itemsize / _CACHE_LINE) * _CACHE_LINE
    layout = {"names": list(fields), "formats": list(fields.values()), "itemsize": itemsize}
    return np.dtype(layout, align=True)  # type: ignore[call-overload]


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no load of lanes straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def aligned_join(parts: list[NDArray[Any]]) -> NDArray[Any]:
    """``np.concatenate``, starting on a cache line."""
    shape = (sum(len(part) for part in parts), *parts[0].shape[1:])
    return np.concatenate(parts, out=aligned_zeros(shape, parts[0].dtype))
