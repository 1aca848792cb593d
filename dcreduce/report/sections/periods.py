"""For a time series: its clock, where the periods came from, and the error in the tails."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.arrays import Floats, make_rng
from ...core.periods.tails import Tails, mixes
from ...fit.routes.periods import signs_of
from ...fit.timed import ReducedPeriods, ReducedSegments
from .columns import column_values
from .section import Entry, Section, Subject

BLANK = {"periods": None, "segments": None}


def _measure(subject: Subject) -> Entry:
    reduced = subject.reduced
    assert isinstance(reduced, ReducedPeriods)
    return Entry(BLANK | _periods(reduced))


def _periods(reduced: ReducedPeriods) -> dict[str, Any]:
    theirs, ours, varied = _standardised(reduced)
    facts = reduced.series.facts
    if isinstance(reduced, ReducedSegments):
        errors = theirs - ours[reduced.labels()[reduced.series.places >= 0]]
        clock = {key: facts[key] for key in ("time_columns", "step_seconds")}
        error = float(np.sqrt(np.mean(errors**2))) if errors.size else 0.0
        return {"segments": clock | {"steps": facts["used"], "error": error}}
    tail_error = None
    starts = reduced.starts
    if varied:
        signs = signs_of(reduced.dataset, reduced.options)
        signs = np.zeros(len(varied)) if signs is None else signs[varied]
        tails = Tails(theirs, mixes(theirs, signs, make_rng(reduced.options.seed, "fresh mixes")))
        weights = reduced.cloud(reduced.dataset.space)[1]
        tail_error = max(tails.measure(ours, weights / weights.sum())[0], 0) ** 0.5
    sources = starts and [x if isinstance(x, int) else x.isoformat() for x in starts.to_pylist()]
    return {"periods": facts | {"tail_error": tail_error, "sources": sources}}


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
        for x in (reduced.dataset.cubes[varied], ours)
    )
    return theirs, ours, varied


SECTION = Section(_measure, of="series", otherwise=BLANK)
