"""The kind of run is decided here. What follows sees only the `Reduced` that it returns."""

from __future__ import annotations

from dataclasses import replace

from ..core.arrays import Progress, silent
from ..engines.runner import Runner
from ..errors import Pressing
from ..options import Options, Size
from ..profile.dataset import Dataset
from ..profile.series.prepare import SeriesDataset
from .calibration import calibrate, with_group_weights
from .carried import with_own_cells
from .periods import reduce_periods, reduce_segments
from .reduction import Reduced, drawn_by_weight_notes, reduce_dataset, weight_notes
from .repair import repaired
from .units import reduce_units
from .weighted import reduce_weighted


def fit(
    dataset: Dataset, size: Size, options: Options, runner: Runner, progress: Progress = silent
) -> Reduced:
    """The points, with the input's own cells and any weights."""
    reduced = fit_points(dataset, size, options, runner, progress)
    if options.timed:
        return reduced
    if not options.rows:
        reduced = with_own_cells(reduced)
    notes: list[str] = [] if reduced.weights is None else [*map(Pressing, weight_notes(dataset))]
    if options.rows and reduced.weights is None and len(reduced.cells) < dataset.summary.rows:
        notes += map(Pressing, drawn_by_weight_notes(dataset))
    if options.weighted and options.own_search:
        notes.append(
            f"With {options.own_search} the rows are chosen first and weighed afterwards, which "
            "does little for totals and rare groups."
        )
    return replace(reduced, notes=(*reduced.notes, *notes))


def fit_points(
    dataset: Dataset, size: Size, options: Options, runner: Runner, progress: Progress = silent
) -> Reduced:
    """The points in the fitted columns, with any weights."""
    if isinstance(dataset, SeriesDataset):
        if options.period:
            return reduce_periods(dataset, size, options, progress)
        return reduce_segments(dataset, options)
    if options.weighted and not options.own_search:
        return reduce_weighted(dataset, size, options, runner, progress)
    if options.together:
        reduced = reduce_units(dataset, size, runner)
    else:
        reduced = reduce_dataset(dataset, size, options, progress)
    reduced = repaired(with_group_weights(reduced) if options.each else reduced, progress)
    return calibrate(reduced) if options.calibrate else reduced
