"""What each mechanism of the fit buys: switch it off, and measure again on the same tables.

python -m benchmarks.ablation TABLE...
"""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from dcreduce.core.metrics.questions import KINDS
from dcreduce.core.rows.choice import SHARES
from dcreduce.engines.workspace import workspace
from dcreduce.fit.examiner import Examiner
from dcreduce.fit.points import reduce_dataset
from dcreduce.options import Options, Size
from dcreduce.profile.dataset import Dataset
from dcreduce.profile.prepare import prepare
from dcreduce.read.files import open_table
from dcreduce.report.distances import measure
from dcreduce.report.sections.unseen import unseen_pairs

from .meters import show

ROWS = 20_000
RUNS = ((200, 0), (200, 1), (200, 2), (600, 0))
"""Sizes and seeds. Some mechanisms act only beyond 256 points."""
Switches = dict[str, tuple[str, Any] | None]
POINTS: Switches = {
    "nothing": None,
    "the shift towards the mean": ("refine.quantiles.SHIFT", 0.0),
    "the descent": ("exchange.points.rearranged", lambda job, points: points),
    "the descent's leak": ("refine.descent.LEAK", 0.0),
    "strata in its batches": ("leaves.STRATA", 1),
    "moments of steps": ("exchange.moves.WEIGHTS", {"moments": 2.0, "filters": 0.0}),
    "the allowance": ("exchange.points.RISE", 1e9),
    "moving anchors": ("exchange.anchors.DAMPING", 0.0),
    "replacing tied columns": ("exchange.points.REPLACEMENTS", 0),
    "the guard": ("exchange.guard.LIMIT", (100.0, 0.0)),
}
REAL_ROWS: Switches = {
    "nothing": None,
    "the descent": ("methods.rows.descend_all", lambda stacks, starts, *args: starts),
    "moments of values": ("rows.choice.SHARES", SHARES | {"moments": 0.0}),
    "moments of steps": ("rows.choice.SHARES", SHARES | {"filters": 0.0}),
    "annealing": ("search.equal.COOLING", 1e-9),
    "short steps": ("search.equal.DISTINCT", 1e-9),
    "a larger pool": ("rows.choice.CANDIDATES", (600, 600)),
    "more neighbours": ("rows.pools.NEIGHBOURS", (4, 4)),
}


def dataset_of(path: str, rows: bool) -> Dataset:
    frame = pd.read_parquet(path) if path.endswith(".parquet") else pd.read_csv(path)
    frame = frame.sample(min(ROWS, len(frame)), random_state=0, ignore_index=True)
    with workspace(Options.of(all_columns=True, rows=rows, metrics="estimate")) as work:
        return prepare(work, open_table(work, frame), [Size(RUNS[-1][0])])


def figures(dataset: Dataset, switches: Switches) -> np.ndarray:
    """(switches, runs, figures): the four kinds of worth, energy, time and unseen pairs."""
    results = []
    times = []
    found = []
    for off in switches.values():
        for size, seed in RUNS:
            with patch(f"dcreduce.core.{off[0]}", off[1]) if off else nullcontext():
                start = time.process_time()
                options = replace(dataset.options, seed=seed)
                results.append(reduce_dataset(dataset, Size(size), options))
            times.append(time.process_time() - start)
    examiner = Examiner(results[0])
    for seconds, reduced, distances in zip(times, results, measure(results, 0), strict=True):
        worth = [(x or np.nan) / reduced.size for x in examiner.worth(reduced)["worth"].values()]
        found.append([*worth, distances.energy, seconds, unseen_pairs(examiner, reduced)["points"]])
    return np.reshape(found, (len(switches), len(RUNS), -1))


def ablate(paths: Sequence[str], switches: Switches, rows: bool) -> None:
    found = np.array([figures(dataset_of(path, rows), switches) for path in paths])
    means = np.exp(np.nanmean(np.log(found[..., :-1]), axis=(0, 2)))
    unseen = found[..., -1].mean(axis=(0, 2))
    lines: list[list[object]] = [
        [name, *map(float, line), f"{share:.2%}"]
        for name, line, share in zip(switches, means, unseen, strict=True)
    ]
    header = ["switched off", *KINDS, "energy", "CPU s", "unseen pairs"]
    show(
        f"{'Real rows' if rows else 'Points'}: geometric means over tables and runs", header, lines
    )


if __name__ == "__main__":
    ablate(sys.argv[1:], POINTS, rows=False)
    ablate(sys.argv[1:], REAL_ROWS, rows=True)
