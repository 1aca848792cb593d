"""Pose a dataset to the core, solve it, and put the answer in table form."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..core.arrays import Ints, Progress, silent
from ..core.problem import Fit, Settings
from ..core.rules.dependence import SHORTEST, WIDEST
from ..core.solve import solve
from ..engines.runner import Runner
from ..errors import Aside, UsageError, counted
from ..options import Options, Size
from ..profile.dataset import Dataset
from .calibration import calibrate, with_group_weights
from .posing import already_given, point_count, pose
from .reduction import Reduced, used_columns
from .repair import repaired

_NONE_LEFT = "every row is among the points to extend already; none is left to add."


def choose_points(
    dataset: Dataset, size: Size, options: Options, runner: Runner, progress: Progress
) -> Reduced:
    """Points or single rows, with any weights that follow them."""
    reduced = reduce_dataset(dataset, size, options, progress)
    if options.each:
        reduced = with_group_weights(reduced)
    reduced = repaired(reduced, progress)
    return calibrate(reduced) if options.calibrate else reduced


def reduce_dataset(
    dataset: Dataset,
    size: Size,
    options: Options,
    progress: Progress = silent,
) -> Reduced:
    """The points of one method, size and seed."""
    count = point_count(dataset, size, options)
    rows = dataset.rows
    taken = already_given(dataset)
    free = np.flatnonzero(~taken)
    notes = []
    if options.each and not count:
        raise UsageError(_NONE_LEFT)
    # Weighted rows stand for more than themselves, so as points they may repeat.
    every = count >= (dataset.summary.rows - taken.sum() if options.each else len(free))
    if every and (options.rows or rows.weights is None):
        if not len(free):
            raise UsageError(_NONE_LEFT)
        notes.append(f"All {counted(len(free), 'row')} are written: {count:,} were asked for.")
        return _finish(dataset, options, None, free, notes)

    if count > dataset.summary.rows:
        notes.append(
            f"{count:,} points are more than the {counted(dataset.summary.rows, 'row')}, so rows "
            "repeat in proportion to their weights."
        )
    forced = rows.positions.searchsorted(dataset.summary.extreme_rows)
    forced = forced[~taken[forced]]
    check_forced(forced, count)
    if len(forced) == count and not options.each:
        return _finish(dataset, options, None, forced, notes)
    taken[forced] = True
    problem = pose(dataset, options, size, forced, taken, notes)
    settings = settings_of(options, progress)
    fit = solve(problem, settings)
    width = dataset.space.width
    fit = replace(
        fit,
        trials={k: np.vstack([problem.fixed, trial])[:, :width] for k, trial in fit.trials.items()},
    )
    if options.rows:
        assert fit.rows is not None
        return _finish(dataset, options, fit, np.sort(np.concatenate([fit.rows, forced])), notes)

    columns = dataset.space.decode(fit, rows.cells, options.all_columns)
    for name in dataset.space.by:
        columns[name] = rows.cells[name].take(problem.members)
    cells = used_columns(dataset, pa.table(columns))
    if settings.refines and (reason := _why_rows(dataset)):
        notes.append(Aside(f"The points are real rows: {reason}."))
    reduced = Reduced(dataset, options, cells, None, fit.power, fit.trials, tuple(notes))
    return replace(reduced, sources=fit.sources, start_rows=fit.rows if settings.refines else None)


def _why_rows(dataset: Dataset) -> str | None:
    """Why nothing can show that it is safe to mix the cells of several rows, if that is so."""
    dependence = dataset.dependence
    if dependence.has_embedding:
        return "an embedding's numbers make sense only together"
    if len(dependence.plain) > WIDEST:
        return f"over {WIDEST} columns are too many to check which cells can be mixed"
    if len(dependence.plain) > 1 and not dependence.is_examined:
        return f"under {SHORTEST:,} rows are too few to show which cells can be mixed"
    return None


def check_forced(forced: Ints, count: int) -> None:
    if len(forced) > count:
        raise UsageError(f"--keep-extremes forces in {len(forced)} rows; -n must be at least that.")


def settings_of(options: Options, progress: Progress) -> Settings:
    return Settings(
        options.method, options.power, options.matches, options.rows, options.seed, progress
    )


def _finish(
    dataset: Dataset, options: Options, fit: Fit | None, chosen: Ints, notes: list[str]
) -> Reduced:
    """The result whose points are these rows."""
    cells = used_columns(dataset, dataset.rows.cells.take(chosen))
    indices = dataset.rows.positions[chosen] if options.rows else None
    power, trials = (fit.power, fit.trials) if fit else (None, {})
    sources = np.repeat(chosen[:, None], len(dataset.space.dimensions), axis=1)
    return Reduced(dataset, options, cells, indices, power, trials, tuple(notes), sources=sources)
