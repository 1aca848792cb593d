"""What the report says of periods and segments."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, make_rng, subsample
from ..core.metrics.correlations import Ranks
from ..core.moments import Moments, observed
from ..core.periods.tails import Tails, mixes
from ..core.sketch import Sketch
from ..errors import Pressing, listing, quote
from ..fit.periods import signs_of
from ..fit.reduction import Reduced
from ..fit.timed import ReducedPeriods, ReducedSegments
from ..profile.columns.oddities import ROW_NUMBERS, SERIAL_DATES
from ..profile.series.series import DURATION
from ..profile.space import Dimension
from ..read.values import as_floats
from .columns import column_values
from .worth import unseen_notes

NOT_MEASURED = ("time", "index", ROW_NUMBERS, SERIAL_DATES)
DRAWS = 16
"""Sets of random periods to compare with."""
COPIED_ERROR = 0.01
"""In sd. Real periods earn a note if a copied column's mean is off by more."""


def series_fields(
    reduced: ReducedPeriods, columns: Sequence[dict[str, Any]], unseen: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The fields that a series has or changes, and any notes. It has no worth or worst answer."""
    firsts = [d for d in reduced.dataset.space.dimensions if not d.feature.place]
    columns = [c | curve_entry(reduced, d) for c, d in zip(columns, firsts, strict=True)]
    averaged = reduced.options.segments  # a segment is a mean, and claims to be no row
    notes = [] if averaged else unseen_notes(unseen, reduced)
    copied = _copied_columns(reduced)
    fields = {"unseen": unseen, "columns": columns, "copied_columns": copied}
    fields["typical_errors"] = _typical_errors(reduced, columns)
    return fields | _periods(reduced), notes + _copied_notes(reduced, copied)


def _typical_errors(reduced: ReducedPeriods, columns: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Of the means, in sd, and of the duration curves, over the range; beside random periods'."""
    columns = [c for c in columns if c["duration_curve_error"] is not None and c["sd"]]
    dataset, names = reduced.dataset, {column["name"] for column in columns}
    places = [at for at, d in enumerate(dataset.space.dimensions) if d.name in names]
    if isinstance(reduced, ReducedSegments) or not places:
        return {}
    rng, count = make_rng(reduced.options.seed, "random periods"), dataset.cubes.shape[1]
    draws = [subsample(count, reduced.size, rng) for _ in range(DRAWS)]
    shares, means, curves = (np.arange(500) + 0.5) / 500, [], []
    for place in places:
        cube, moments = dataset.cubes[place], dataset.space.dimensions[place].moments
        curve = np.nanquantile(cube, shares)
        for values in (cube[rows][~np.isnan(cube[rows])] for rows in draws):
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


def _copied_columns(reduced: ReducedPeriods) -> list[dict[str, Any]]:
    """The means of the columns of numbers that are written but not fitted."""
    dataset, entries = reduced.dataset, []
    if not (reduced.options.writes_all and reduced.cells.num_rows):
        return []
    for name, cells in dataset.others.items():
        is_number = pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
        origins = reduced.origins.get(name, reduced.indices)
        if not is_number or origins is None or dataset.selection.ignored[name] in NOT_MEASURED:
            continue
        values = as_floats(cells)
        values = np.where(np.isinf(values), np.nan, values)
        written = values[dataset.rows.positions.searchsorted(origins)]
        if reduced.written is not None:  # every step of a segment has the cell of its first
            written = written[reduced.written].repeat(reduced.added[DURATION])
        theirs = Moments.of(*observed(values, dataset.rows.weights))
        ours = Moments.of(*observed(written, reduced.weights))
        if theirs.sd and ours.weight:
            entries.append(
                {"name": name, "mean": theirs.mean, "sd": theirs.sd, "reduced_mean": ours.mean}
            )
    return entries


def _copied_notes(reduced: ReducedPeriods, copied: Sequence[dict[str, Any]]) -> list[str]:
    if not copied:
        return []
    worst = max(copied, key=lambda c: abs(c["reduced_mean"] - c["mean"]) / c["sd"])
    is_off = abs(worst["reduced_mean"] - worst["mean"]) > COPIED_ERROR * worst["sd"]
    is_moved = not reduced.options.rows and reduced.size < reduced.series.layout.count
    if not (is_off or is_moved):
        return []
    moved = "Beside the fitted columns, a total may no longer equal its parts. " * is_moved
    return [
        Pressing(
            f"The cells of {listing([quote(c['name']) for c in copied])} are copied from real rows "
            f"and not fitted: the mean of {quote(worst['name'])} is {worst['reduced_mean']:.4g} "
            f"against {worst['mean']:.4g}. {moved}To fit them too, leave out -c and -x."
        )
    ]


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
    theirs, ours = dimension.moments, Moments()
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


def _periods(reduced: ReducedPeriods) -> dict[str, Any]:
    theirs, ours, varied = _standardised(reduced)
    facts = reduced.series.facts
    if isinstance(reduced, ReducedSegments):
        errors = theirs - ours[reduced.labels()[reduced.series.places >= 0]]
        clock = {key: facts[key] for key in ("time_columns", "step_seconds")}
        error = float(np.sqrt(np.mean(errors**2))) if errors.size else 0.0
        return {"segments": clock | {"steps": facts["used"], "error": error}}
    tail_error, starts = None, reduced.starts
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
