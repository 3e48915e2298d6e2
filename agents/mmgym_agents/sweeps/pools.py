"""Where a sweep's calls run."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any, Protocol

from mmgym.errors import InputError

_CONNECT_S = 10
_MOST_ON_WINDOWS = 61
"""Python's limit on a pool's processes there."""


class PoolLost(InputError):
    """The pool can do no more, through no fault of the sweep."""


class Pool(Protocol):
    lost_worker: tuple[type[BaseException], ...]
    """What a call raises when its worker has died, and it is worth another try."""

    def capacity(self) -> int:
        """How many cells to keep going at a time."""

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]: ...

    def check(self) -> None:
        """Raise PoolLost if it is gone."""

    def close(self) -> None: ...


class LocalPool:
    lost_worker: tuple[type[BaseException], ...] = (BrokenProcessPool,)

    def __init__(self, workers: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._workers = workers or cores or 1
        if sys.platform == "win32":
            self._workers = min(self._workers, _MOST_ON_WINDOWS)
        self._executor = self._start()

    def capacity(self) -> int:
        return self._workers

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            return self._executor.submit(function, *arguments)
        except BrokenProcessPool:
            self._executor = self._start()
            return self._executor.submit(function, *arguments)

    def check(self) -> None:
        """It is never gone, as it starts anew."""

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)

    def _start(self) -> ProcessPoolExecutor:
        context = multiprocessing.get_context("spawn")
        return ProcessPoolExecutor(self._workers, context, initializer=_prepare_worker)


def _prepare_worker() -> None:
    """Keep to one core, and end with the parent even if that is killed."""
    import threadpoolctl

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C is for the parent to explain.
    threadpoolctl.threadpool_limits(1)
    threading.Thread(target=follow_parent, daemon=True).start()


class DaskPool:
    """Dask itself hands a lost worker's call to another, and gives up only after several."""

    lost_worker: tuple[type[BaseException], ...]

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask: install mmgym with its [dask] extra"
            ) from None
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self._address = address
        self._executor = self._client.get_executor(pure=False)
        self.lost_worker = (distributed.KilledWorker,)

    def capacity(self) -> int:
        """Twice what it has, so that a cluster that adapts to its load sees cause to grow."""
        return 2 * max(sum(self._client.nthreads().values()), 1)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        # As one opaque callable: Dask would look inside tuples and dicts for tasks of its own.
        return self._executor.submit(_Call(function, arguments))

    def check(self) -> None:
        try:
            if self._client.status == "running":
                self._client.nthreads()
                return
        except (OSError, RuntimeError, CancelledError):
            pass
        raise PoolLost(f"lost the Dask scheduler at {self._address}")

    def close(self) -> None:
        with suppress(OSError, RuntimeError, CancelledError):  # The scheduler may be gone.
            self._executor.shutdown(wait=False)
        self._client.close()


class _Call:
    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._function, self._arguments = function, arguments
        self.__name__ = function.__name__

    def __call__(self) -> Any:
        return self._function(*self._arguments)
