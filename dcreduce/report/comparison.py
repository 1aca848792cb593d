"""Score the runs of `compare` together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..core.arrays import Progress, silent
from ..core.metrics.questions import KINDS
from ..fit.contest import Contestant
from ..fit.examiner import Examiner
from .distances import cramer_factor, measure
from .sections.columns import column_gaps
from .sections.correlation import (
    correlated,
    correlation_errors,
    data_correlations,
    point_correlations,
)

RUN_COLUMNS = (
    "method",
    "seed",
    "size",
    "energy_distance",
    "cramer_statistic",
    "seconds",
    "correlation_error",
)


def runs_table(contestants: Sequence[Contestant], progress: Progress = silent) -> pa.Table:
    """One row a run: RUN_COLUMNS, the worst column's `ks`, and each kind of worth."""
    results = [contestant.reduced for contestant in contestants]
    dataset = results[0].dataset
    found = measure(results, dataset.options.seed, progress)
    worth = [dict.fromkeys(KINDS)] * len(results)
    if not dataset.route.is_series:
        examiner = Examiner(results[0])
        worth = [examiner.worth(result)["worth"] for result in results]
    gaps = [column_gaps(results, dimension) for dimension in dataset.space.dimensions]
    errors = [np.nan] * len(results)
    if len(correlated(dataset)) > 1:
        theirs = data_correlations(dataset)
        entries = (correlation_errors(dataset, theirs, point_correlations(r)) for r in results)
        errors = [np.nan if e["mean_error"] is None else e["mean_error"] for e in entries]
    return pa.table(
        {
            "method": [contestant.method for contestant in contestants],
            "seed": [result.options.seed for result in results],
            "size": [result.size for result in results],
            "energy_distance": [distance.energy for distance in found],
            "cramer_statistic": [
                distance.cramer * cramer_factor(dataset, result.size)
                for distance, result in zip(found, results, strict=True)
            ],
            "seconds": np.round([contestant.seconds for contestant in contestants], 4),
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
