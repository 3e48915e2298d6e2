"""Feed a sweep's tasks to a pool. Only this process touches the sweep's folder."""

import functools
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmgym import files
from mmgym.errors import InputError
from mmgym.study import results
from mmgym_agents.runs import Run
from mmgym_agents.sweeps import tasks
from mmgym_agents.sweeps.plans import Cell, Plan
from mmgym_agents.sweeps.pools import Pool

CELLS = "cells"
_TRIES = 5

Task = tuple[Any, ...]
"""A function and its arguments."""

Outcomes = list[list[dict[str, Any]]]
"""The content of results.json for each cell and each of its exams."""


@dataclass
class _Strand:
    """One cell's tasks, which follow one another, and the one in hand."""

    steps: Generator[Task, Any, None]
    task: Task = ()
    tries: int = 0


def run_sweep(
    plan: Plan, folder: Path, pool: Pool, command: str, report_tasks: Callable[[int], None]
) -> Outcomes:
    (folder / CELLS).mkdir(exist_ok=True)
    homes = [folder / CELLS / cell.folder_name for cell in plan.cells]
    pack, done = functools.cache(tasks.Parcel.pack), 0

    def count(more: int) -> None:
        nonlocal done
        done += more
        report_tasks(done)

    cells = zip(plan.cells, homes, strict=True)
    _drive(deque(_Strand(_steps(cell, home, command, pack, count)) for cell, home in cells), pool)
    return [
        [files.read_record(home / exam.file_name, results.FORMAT) for exam in cell.exams]
        for cell, home in zip(plan.cells, homes, strict=True)
    ]


def _steps(
    cell: Cell,
    home: Path,
    command: str,
    pack: Callable[..., tasks.Parcel],
    count: Callable[[int], None],
) -> Generator[Task, Any, None]:
    """Yields what is left to do for a cell, and stores each result that it is sent."""
    job = cell.job
    if all((home / exam.file_name).exists() for exam in cell.exams):
        count(job.recipe.rounds + len(cell.exams))
        return
    run = Run(home, job, command)
    count(len(run.checkpoint.history))
    while not run.finished:
        run.record((yield tasks.train, pack(job.scenario), job, run.checkpoint))
        count(1)
    for exam in cell.exams:
        if not (home / exam.file_name).exists():
            arguments = pack(exam.scenario), run.checkpoint.best, job.objective, exam.episodes
            files.write_json(home / exam.file_name, (yield tasks.examine, *arguments))
        count(1)


def _drive(waiting: deque[_Strand], pool: Pool) -> None:
    running: dict[Future[Any], _Strand] = {}

    def advance(strand: _Strand, result: Any) -> None:
        try:
            strand.task, strand.tries = strand.steps.send(result), 0
        except StopIteration:
            return
        running[pool.submit(*strand.task)] = strand

    while waiting or running:
        capacity = pool.capacity()
        while waiting and len(running) < capacity:
            advance(waiting.popleft(), None)
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            strand = running.pop(future)
            if not isinstance(future.exception(), pool.lost_worker):
                advance(strand, future.result())
                continue
            strand.tries += 1
            if strand.tries == _TRIES:
                raise InputError(
                    f"a task lost its worker {_TRIES} times, perhaps for want of memory; what is "
                    "finished is kept, and the same command goes on from there"
                )
            running[pool.submit(*strand.task)] = strand
