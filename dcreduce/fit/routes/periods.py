"""--period: pose a series for the core, which chooses and weighs whole periods."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Floats, Ints, Progress, members_of, silent, sums_by, ticker
from ...core.periods.curves import Curve
from ...core.periods.segments import run_bearings
from ...core.periods.steps import Periods, Wanted, represent
from ...core.shares import apportion
from ...engines.runner import Runner
from ...errors import UsageError, counted, quote
from ...options import Options, Size
from ...profile.series.prepare import SeriesDataset, prepare_series
from ...profile.series.series import DURATION, PERIOD, STEP
from ...profile.stored.weights import WEIGHT
from ...read.names import Names
from ...read.values import as_floats
from ..points import settings_of
from ..steps import Steps
from ..timed import ReducedPeriods
from ..timetable import bearings, given_steps, laid_out

LONGEST_CUT = 3000
"""Steps in a period that can be cut into segments, at a cost that grows with their square."""


def reduce_periods(
    dataset: SeriesDataset, size: Size, options: Options, runner: Runner, progress: Progress
) -> ReducedPeriods:
    layout = dataset.series.layout
    notes = []
    if (count := size.among(layout.count)) >= layout.count:
        notes.append(
            f"All {counted(layout.count, 'period')} are written: {count:,} were asked for."
        )
    if options.segments and not options.segments <= layout.length <= LONGEST_CUT:
        raise UsageError(
            f"--segments {options.segments} needs periods of that many steps to {LONGEST_CUT:,}, "
            f"and these have {layout.length:,}."
        )
    groups = dataset.space.group_of(dataset.rows.cells)[layout.firsts]
    totals = np.bincount(groups)
    cubes = dataset.cubes
    forced, pinned = _peaks(dataset, cubes.shape)
    least = np.maximum(np.bincount(groups[forced], minlength=len(totals)), 1)
    if least.sum() > count:
        raise UsageError(
            "each group and each peak needs a period of its own, so -n must be at least "
            f"{least.sum():,}."
        )
    sizes = apportion(totals.astype(float), min(count, layout.count), least, totals)
    signs = signs_of(dataset, options)
    tick = ticker(progress, "Choosing periods", len(totals))
    rows_of = members_of(groups[layout.periods], len(totals))
    by_group = []
    for members, rows, size_ in zip(members_of(groups, len(totals)), rows_of, sizes, strict=True):
        periods = _posed(dataset, members, rows)
        stressed = None if signs is None else signs[list(periods.curves)]
        peaks = np.flatnonzero(np.isin(members, forced))
        wanted = Wanted(int(size_), peaks, pinned[:, members], stressed, options.segments)
        points = represent(periods, wanted, settings_of(options, silent))
        by_group.append(points._replace(periods=members[points.periods]))
        if points.errors.max(initial=0) > 0.005 and size_ < len(members):
            worst = dataset.space.dimensions[list(periods.curves)[points.errors.argmax()]]
            notes.append(
                f"No weights for {counted(size_, 'period')} keep every mean: "
                f"{quote(worst.feature.name)} is off by {points.errors.max():.2g} sd. More periods "
                "or fewer columns would help."
            )
        tick()
    periods_, weights, values, cuts_, _ = zip(*by_group, strict=True)
    chosen = np.concatenate(periods_)
    cells = np.hstack(values)
    cuts = np.vstack(cuts_) if options.segments else None
    for column in bearings(dataset):  # a blend of two directions may point where neither does
        cells[column] = cubes[column, chosen]
        if cuts is None:
            continue
        for day, starts in zip(cells[column], cuts, strict=True):
            day[:] = np.repeat(run_bearings(day, starts), np.diff(starts, append=len(day)))
    result = laid_out(dataset, options, chosen, np.concatenate(weights), cells)
    return replace(result, notes=tuple(notes[:5]), cuts=cuts)


def signs_of(dataset: SeriesDataset, options: Options) -> Floats | None:
    """For each dimension, 1 if its high values are hard, -1 if its low ones, and 0 if either."""
    if not options.keeps_tails:
        return None
    dimensions = dataset.space.dimensions
    places = {
        d.feature.name: column for column, d in enumerate(dimensions) if d.feature.levels is None
    }
    signs = np.zeros(len(dimensions))
    for name, sign in Names(list(places)).signed(options.stress, "--stress").items():
        signs[places[name]] = sign
    return signs


def _peaks(dataset: SeriesDataset, shape: tuple[int, ...]) -> tuple[Ints, np.ndarray]:
    """The periods that --keep-extremes forces in, and the cells that it pins."""
    layout = dataset.series.layout
    pinned = np.zeros(shape, bool)
    forced = []
    names = np.array([dimension.feature.name for dimension in dataset.space.dimensions])
    for column in dataset.selection.extremes:
        if not np.isnan(values := as_floats(dataset.rows.cells[column.name])).all():
            row = np.nanargmax(values)
            forced.append(layout.periods[row])
            pinned[names == column.name, forced[-1], layout.steps[row]] = True
    return np.unique(np.array(forced, np.intp)), pinned


def _posed(dataset: SeriesDataset, members: Ints, rows: Ints) -> Periods:
    """One group: these `members` of the periods, and these `rows` as they were read."""
    series = dataset.series
    dimensions = dataset.space.dimensions
    cells = dataset.cubes[:, members]
    places = members.searchsorted(series.layout.periods[rows])
    mass = dataset.rows.mass[rows]
    curves = {}
    totals = []
    for column, d in enumerate(dimensions):
        if d.axes.value is None:
            continue
        values = dataset.column_values[column][rows]
        seen = ~np.isnan(values)
        if seen.any() and np.ptp(values[seen]):
            steps = values if dataset.rows.weights is None else cells[column].ravel()
            curves[column] = Curve(np.sort(steps[~np.isnan(steps)]))
            totals.append(
                [sums_by(places[seen], x[seen], len(members)) for x in (values * mass, mass)]
            )
    sums, counts = np.reshape(totals, (-1, 2, len(members))).transpose(1, 2, 0)
    return Periods(
        cells=cells,
        vectors=dataset.vectors[0][members],
        flaws=series.flaws[members] + np.isnan(cells).sum(axis=(0, 2)),
        curves=curves,
        sums=sums,
        counts=counts,
        units=np.array([dimensions[column].moments.sd for column in curves]),
        rules=dataset.dependence.rules,
        restore=partial(_restored, dataset, cells.shape[2]),
    )


def _restored(dataset: SeriesDataset, length: int, column: int, vectors: Floats) -> Floats:
    dimensions = dataset.space.dimensions
    place = sum(len(d.axes.levels) or d.axes.value is not None for d in dimensions[:column])
    return dimensions[column].restored(vectors[:, place * length : (place + 1) * length])


def _adds(options: Options) -> dict[str, str]:
    added = dict.fromkeys((PERIOD, STEP, WEIGHT), "--period")
    if options.segments:
        added[DURATION] = "--segments"
    return added


STEPS = Steps(
    choose=reduce_periods,
    prepare=prepare_series,
    given=partial(given_steps, ReducedPeriods),
    adds=_adds,
)
