"""Per-episode and per-step results as CSV, written as the rollouts go by."""

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmgym.files import atomic
from mmgym.report.tables import as_spreadsheet_text
from mmgym.study.evaluation import Watcher
from mmgym.study.rollouts import Rollout

Columns = dict[str, NDArray[Any]]


def episode_columns(rollout: Rollout) -> Columns:
    return {
        "seed": rollout.first_seed + np.arange(len(rollout.walks)),
        "steps": rollout.steps,
        "return": rollout.returns,
        "rate_mbps": rollout.mean_rates_mbps,
        "queries": rollout.queries,
    }


def step_columns(rollout: Rollout) -> Columns:
    episode, step = np.nonzero(rollout.played.T)
    info = rollout.info | {"queried": rollout.info["queried"].astype(int)}
    columns = {"point": info["point"], "reward": rollout.rewards} | info
    return {"seed": rollout.first_seed + episode} | {
        k: v[step, episode] for k, v in columns.items()
    }


@contextmanager
def csv_watcher(path: Path, columns_of: Callable[[Rollout], Columns]) -> Iterator[Watcher]:
    """A watcher for a comparison. The file appears once the block has ended well."""
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)

        def watch(name: str, rollout: Rollout) -> None:
            columns, label = columns_of(rollout), as_spreadsheet_text(name)
            if file.tell() == 0:
                writer.writerow(["policy", *columns])
            rows = zip(*(column.tolist() for column in columns.values()), strict=True)
            writer.writerows((label, *row) for row in rows)

        yield watch
