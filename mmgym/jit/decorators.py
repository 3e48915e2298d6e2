"""Numba's decorators with this project's options, and a disk cache that is safe to rely on."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

Record: TypeAlias = Any
"""One element of a structured array. Compiled code reads and writes its fields in place."""

# Compiled code never allocates, so it runs without Numba's reference counting (``_nrt``).
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

_COMPILED_FROM = ("limits.py", "jit/*.py", "world/**/*.py", "radio/*.py", "engine/*.py")
"""The files whose functions and constants end up in other files' kernels."""


def inline(function: Function) -> Function:
    """Compile a small function into its compiled callers. Python cannot call it."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


def routine(function: Function) -> Function:
    """Compile a function that compiled code calls. Python cannot call it."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)


def kernel(function: Function) -> Function:
    """Compile an entry point: serial, free of the GIL, and cached on disk where that is allowed."""
    dispatcher = numba.njit(function, nogil=True, **_OPTIONS)
    with contextlib.suppress(RuntimeError):  # No writable folder: compile in each process.
        dispatcher._cache = _PackageCache(function)
    return dispatcher


def specialise(function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    """A kernel's machine code for arguments of the example's types, which it does not check."""
    signature = tuple(numba.typeof(argument) for argument in example)
    return function.compile(signature)  # type: ignore[attr-defined]


class _PackageCache(FunctionCache):
    """Numba's cache, keyed by all compiled source and never the cause of a failure.

    Numba watches only the kernel's own file, and would keep stale code after a change to a
    function that the kernel calls.
    """

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), _source_digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # The public method first imports Numba's whole compiler, which takes half a second
            # and which finished machine code that allocates nothing has no use for.
            return self._load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, result)


@functools.cache
def _source_digest() -> str:
    package = Path(__file__).parents[1]
    sources = sorted(path for pattern in _COMPILED_FROM for path in package.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
