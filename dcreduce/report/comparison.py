"""Run several methods from the same random starts, and score them together."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pyarrow as pa

from ..core.arrays import Progress, silent, ticker
from ..core.metrics.questions import KINDS
from ..engines.runner import Runner
from ..errors import UsageError, quote
from ..fit.routes import fit_points
from ..options import CONTENDERS, UNMATCHED, Options, Size
from ..profile.dataset import Dataset
from ..profile.series.prepare import SeriesDataset
from .columns import column_gaps
from .distances import cramer_factor, measure
from .relations import correlated, correlation_errors, data_correlations, point_correlations
from .worth import Examiner

RUN_COLUMNS = (
    "method",
    "seed",
    "size",
    "energy_distance",
    "cramer_statistic",
    "seconds",
    "correlation_error",
)


@dataclass(frozen=True)
class Plan:
    sizes: tuple[Size, ...]
    methods: tuple[str, ...]
    repeats: int

    @classmethod
    def of(cls, sizes: Sequence[object], methods: Sequence[str], repeats: int) -> Plan:
        """Sizes and methods may be comma-separated. dc brings its unmatched form along."""
        names = [name.strip() for text in methods for name in text.split(",")] or CONTENDERS
        for name in set(names) - set(CONTENDERS):
            raise UsageError(f"--method must be among {', '.join(CONTENDERS)}, not {quote(name)}.")
        if not isinstance(repeats, int) or repeats < 1:
            raise UsageError(f"--repeats must be a whole number from 1 up, not {quote(repeats)}.")
        chosen = [
            each for name in names for each in ((name, UNMATCHED) if name == "dc" else [name])
        ]
        counts = [Size.of(size) for text in sizes for size in str(text).split(",")]
        return cls(tuple(dict.fromkeys(counts)), tuple(dict.fromkeys(chosen)), repeats)


def _options(base: Options, method: str, seed: int) -> Options:
    clustering = method in ("dc", UNMATCHED)
    return replace(
        base,
        method="dc" if clustering else method,
        power=base.power if clustering else None,
        match_marginals=False if method == UNMATCHED else None,
        stress=base.stress if method in ("dc", "support") else (),
        seed=seed,
    )


def run_all(dataset: Dataset, plan: Plan, runner: Runner, progress: Progress = silent) -> pa.Table:
    """One row a run: RUN_COLUMNS, the worst column's `ks`, and each kind of worth."""
    base = dataset.options
    runs = list(product(plan.sizes, plan.methods, range(base.seed, base.seed + plan.repeats)))
    tick = ticker(progress, "Running the methods", len(runs))
    results, seconds = [], []
    timed = isinstance(dataset, SeriesDataset)
    _ = dataset.frame, dataset.dependence.column_groups  # or the first run would pay for them
    for size, method, seed in runs:
        start = time.perf_counter()
        results.append(fit_points(dataset, size, _options(base, method, seed), runner))
        seconds.append(time.perf_counter() - start)
        tick()
    found = measure(results, base.seed, progress)
    examiner = Examiner(results[0])
    worth = [
        dict.fromkeys(KINDS) if timed else examiner.worth(result)["worth"] for result in results
    ]
    gaps = [column_gaps(results, dimension) for dimension in dataset.space.dimensions]
    errors = [np.nan] * len(results)
    if len(correlated(dataset)) > 1:
        theirs = data_correlations(dataset)
        entries = (correlation_errors(dataset, theirs, point_correlations(r)) for r in results)
        errors = [np.nan if e["mean_error"] is None else e["mean_error"] for e in entries]
    return pa.table(
        {
            "method": [method for _, method, _ in runs],
            "seed": [seed for _, _, seed in runs],
            "size": [result.size for result in results],
            "energy_distance": [distance.energy for distance in found],
            "cramer_statistic": [
                distance.cramer * cramer_factor(dataset, result.size)
                for distance, result in zip(found, results, strict=True)
            ],
            "seconds": np.round(seconds, 4),
            "correlation_error": errors,
            "ks": [max(gap or 0.0 for gap in run) for run in zip(*gaps, strict=True)],
            **{f"worth_{k}": np.array([run[k] for run in worth], float) for k in worth[0]},
        }
    )


def by_method(runs: pa.Table, measure: str) -> dict[tuple[int, str], np.ndarray]:
    """The runs' values of one measure, by size and method, in the order in which they ran."""
    found: dict[tuple[int, str], list[float]] = {}
    for run in runs.to_pylist():
        found.setdefault((run["size"], run["method"]), []).append(run[measure])
    return {key: np.array(values) for key, values in found.items()}
