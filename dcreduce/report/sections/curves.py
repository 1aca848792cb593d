"""For a time series: each column's duration curve and peak, and the typical errors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.arrays import Floats, make_rng, subsample
from ...core.metrics.correlations import Ranks
from ...core.moments import Moments, observed
from ...core.sketch import Sketch
from ...fit.reduction import Reduced
from ...fit.timed import ReducedPeriods, ReducedSegments
from ...profile.space import Dimension
from .columns import column_values
from .section import Entry, Section, Subject

DRAWS = 16
"""Sets of random periods to compare with."""


def _measure(subject: Subject) -> Entry:
    reduced = subject.reduced
    assert isinstance(reduced, ReducedPeriods)
    firsts = [d for d in reduced.dataset.space.dimensions if not d.feature.place]
    pairs = zip(subject.found["columns"], firsts, strict=True)
    columns = [entry | curve_entry(reduced, dimension) for entry, dimension in pairs]
    return Entry({"columns": columns, "typical_errors": _typical_errors(reduced, columns)})


def _typical_errors(reduced: ReducedPeriods, columns: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Of the means, in sd, and of the duration curves, over the range; beside random periods'."""
    columns = [c for c in columns if c["duration_curve_error"] is not None and c["sd"]]
    dataset = reduced.dataset
    names = {column["name"] for column in columns}
    places = [at for at, d in enumerate(dataset.space.dimensions) if d.name in names]
    if isinstance(reduced, ReducedSegments) or not places:
        return {}
    rng = make_rng(reduced.options.seed, "random periods")
    count = dataset.cubes.shape[1]
    draws = [subsample(count, reduced.size, rng) for _ in range(DRAWS)]
    shares = (np.arange(500) + 0.5) / 500
    means = []
    curves = []
    for place in places:
        cube = dataset.cubes[place]
        moments = dataset.space.dimensions[place].moments
        curve = np.nanquantile(cube, shares)
        for rows in draws:
            values = cube[rows][~np.isnan(cube[rows])]
            if len(values):
                means.append(abs(values.mean() - moments.mean) / moments.sd)
                errors = (np.quantile(values, shares) - curve) / (moments.high - moments.low)
                curves.append(np.mean(errors**2) ** 0.5)
    ours = {
        "means": [abs(c["reduced_mean"] - c["mean"]) / c["sd"] for c in columns],
        "curves": [c["duration_curve_error"] for c in columns],
    }
    return {
        kind: {"points": float(np.mean(ours[kind])), "random": float(np.mean(theirs))}
        for kind, theirs in (("means", means), ("curves", curves))
        if theirs
    }


def duration_curves(reduced: Reduced, dimension: Dimension) -> tuple[Floats, Floats]:
    """The data's values from the highest down, and the weighted points' at the same durations."""
    values, weights = reduced.dataset.distribution(dimension.feature.name)
    theirs = (
        np.sort(values)
        if weights is None
        else Sketch.of(values, weights, int(weights.sum())).values
    )
    ours = Ranks.of(*observed(column_values(reduced, dimension), reduced.weights))
    places = ours.below.searchsorted((np.arange(len(theirs)) + 0.5) / len(theirs)) - 1
    return theirs[::-1], ours.values[places][::-1]


def curve_entry(reduced: Reduced, dimension: Dimension) -> dict[str, Any]:
    theirs = dimension.moments
    ours = Moments()
    if dimension.feature.levels is None:
        ours = Moments.of(*observed(column_values(reduced, dimension), reduced.weights))
    if not (theirs.weight and ours.weight):
        peak = theirs.high if theirs.weight else None
        return {
            "duration_curve_error": None,
            "tail_error": None,
            "peak": peak,
            "reduced_peak": None,
        }
    errors = np.subtract(*duration_curves(reduced, dimension)) / ((theirs.high - theirs.low) or 1)
    ends = len(errors) // 100 + 1
    return {
        "duration_curve_error": float(np.sqrt(np.mean(errors**2))),
        "tail_error": float(np.sqrt(np.mean(errors[np.r_[:ends, -ends:0]] ** 2))),
        "peak": theirs.high,
        "reduced_peak": ours.high,
    }


SECTION = Section(_measure, of="series", comes_last=True)
