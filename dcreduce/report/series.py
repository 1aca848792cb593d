"""What the report says of periods and segments."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.arrays import Floats, stream
from ..core.periods.tails import Tails, mixes
from ..fit.periods import cubes_of, signs_of
from ..fit.reduction import Reduced
from ..fit.timed import ReducedPeriods, ReducedSegments
from .columns import column_values


def series_fields(reduced: Reduced) -> dict[str, Any]:
    if not isinstance(reduced, ReducedPeriods):
        return {"periods": None, "segments": None}
    theirs, ours, varied = _standardised(reduced)
    facts = reduced.series.facts
    if isinstance(reduced, ReducedSegments):
        errors = theirs - ours[reduced.labels()[reduced.series.places >= 0]]
        clock = {key: facts[key] for key in ("time_columns", "step_seconds")}
        error = float(np.sqrt(np.mean(errors**2))) if errors.size else 0.0
        return {"periods": None, "segments": clock | {"steps": facts["used"], "error": error}}
    tail_error, starts = None, reduced.starts
    if varied:
        signs = signs_of(reduced.dataset, reduced.options)
        signs = np.zeros(len(varied)) if signs is None else signs[varied]
        tails = Tails(theirs, mixes(theirs, signs, stream(reduced.options.seed, "fresh mixes")))
        weights = reduced.cloud(reduced.dataset.space)[1]
        tail_error = max(tails.measure(ours, weights / weights.sum())[0], 0) ** 0.5
    sources = starts and [x if isinstance(x, int) else x.isoformat() for x in starts.to_pylist()]
    return {"periods": facts | {"tail_error": tail_error, "sources": sources}, "segments": None}


def _standardised(reduced: ReducedPeriods) -> tuple[Floats, Floats, list[int]]:
    """The data and the points as (periods, steps, varying numbers), and which those are."""
    dimensions = reduced.dataset.space.dimensions
    varied = [at for at, d in enumerate(dimensions) if d.axes.value is not None]
    cubes = [reduced.layout.cube(column_values(reduced, dimensions[at])) for at in varied]
    ours = np.reshape(cubes, (len(varied), reduced.size, reduced.layout.length))
    mean, sd = (
        np.array([getattr(dimensions[at].moments, key) for at in varied]) for key in ("mean", "sd")
    )
    theirs, ours = (
        np.nan_to_num((np.moveaxis(x, 0, 2) - mean) / sd)
        for x in (cubes_of(reduced.dataset)[varied], ours)
    )
    return theirs, ours, varied
