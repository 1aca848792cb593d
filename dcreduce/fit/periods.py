"""--period and --segments: pose a series for the core, and lay its answer out as a long table."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints, Progress, members_of, silent, sums_by, ticker
from ..core.periods.curves import Curve
from ..core.periods.real import real_cells
from ..core.periods.segments import run_bearings, run_means, series_cuts
from ..core.periods.steps import Periods, Wanted, represent
from ..core.shares import apportion
from ..core.traits import METHODS
from ..errors import UsageError, counted, quote
from ..options import Options, Size
from ..profile.columns.compound import name_words
from ..profile.series.prepare import SeriesDataset
from ..profile.series.series import Layout
from ..read.names import Names
from ..read.values import as_floats
from .reduction import settings_of, used_columns, written_columns
from .timed import ReducedPeriods, ReducedSegments

BEARING = {"direction", "dir", "wdir", "winddir", "wd", "bearing", "heading", "azimuth"}
LONGEST_CUT = 3000
"""Steps in a period that can be cut into segments, at a cost that grows with their square."""


def reduce_periods(
    dataset: SeriesDataset, size: Size, options: Options, progress: Progress = silent
) -> ReducedPeriods:
    layout, notes = dataset.series.layout, []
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
    totals, cubes = np.bincount(groups), dataset.cubes
    forced, pinned = _peaks(dataset, cubes.shape)
    least = np.maximum(np.bincount(groups[forced], minlength=len(totals)), 1)
    if least.sum() > count:
        raise UsageError(
            f"each group and each peak needs a period of its own, so -n must be at least "
            f"{least.sum():,}."
        )
    sizes = apportion(totals.astype(float), min(count, layout.count), least, totals)
    signs, tick = signs_of(dataset, options), ticker(progress, "Choosing periods", len(totals))
    rows_of, by_group = members_of(groups[layout.periods], len(totals)), []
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
    chosen, cells = np.concatenate(periods_), np.hstack(values)
    cuts = np.vstack(cuts_) if options.segments else None
    for column in _bearings(dataset):  # a blend of two directions may point where neither does
        cells[column] = cubes[column, chosen]
        if cuts is None:
            continue
        for day, starts in zip(cells[column], cuts, strict=True):
            day[:] = np.repeat(run_bearings(day, starts), np.diff(starts, append=len(day)))
    result = _laid_out(dataset, options, chosen, np.concatenate(weights), cells)
    return replace(result, notes=tuple(notes[:5]), cuts=cuts)


def _bearings(dataset: SeriesDataset) -> list[int]:
    """The columns that are directions on the compass, by their names and their range."""
    return [
        column
        for column, d in enumerate(dataset.space.dimensions)
        if d.is_number
        and BEARING & name_words(d.name)
        and d.moments.low >= 0
        and 180 < d.moments.high <= 360
    ]


def reduce_segments(dataset: SeriesDataset, options: Options) -> ReducedSegments:
    """The whole series as runs. Each of its periods is a single step."""
    assert options.segments is not None
    layout, notes = dataset.series.layout, []
    starts = np.diff(dataset.space.group_of(dataset.rows.cells)[layout.firsts], prepend=-1) != 0
    if options.segments < starts.sum():
        raise UsageError(
            f"each group needs a segment, so --segments must be at least {starts.sum():,}."
        )
    if options.segments >= layout.count:
        notes.append(f"All {counted(layout.count, 'step')} are written, each as a segment.")
    cuts = series_cuts(dataset.vectors[0], min(options.segments, layout.count), starts)
    cubes, durations = dataset.cubes, np.diff(cuts, append=layout.count).astype(np.float64)
    means = run_means(cubes[..., 0].T, cuts).T[..., None]
    for column in _bearings(dataset):
        means[column, :, 0] = run_bearings(cubes[column, :, 0], cuts)
    result = _laid_out(dataset, options, cuts, durations, means, ReducedSegments)
    assert isinstance(result, ReducedSegments)
    return replace(result, notes=tuple(notes))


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
    layout, pinned, forced = dataset.series.layout, np.zeros(shape, bool), []
    names = np.array([dimension.feature.name for dimension in dataset.space.dimensions])
    for column in dataset.selection.extremes:
        if not np.isnan(values := as_floats(dataset.rows.cells[column.name])).all():
            forced.append(layout.periods[row := np.nanargmax(values)])
            pinned[names == column.name, forced[-1], layout.steps[row]] = True
    return np.unique(np.array(forced, np.intp)), pinned


def _posed(dataset: SeriesDataset, members: Ints, rows: Ints) -> Periods:
    """One group: these `members` of the periods, and these `rows` as they were read."""
    series, dimensions, cells = dataset.series, dataset.space.dimensions, dataset.cubes[:, members]
    places, mass = members.searchsorted(series.layout.periods[rows]), dataset.rows.mass[rows]
    curves, totals = {}, []
    for column in (column for column, d in enumerate(dimensions) if d.axes.value is not None):
        seen = ~np.isnan(values := dataset.column_values[column][rows])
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


def _laid_out(
    dataset: SeriesDataset,
    options: Options,
    chosen: Ints,
    weights: Floats,
    values: Floats,
    kind: type[ReducedPeriods] = ReducedPeriods,
) -> ReducedPeriods:
    """One row a step. Real periods keep their own rows, however many those are."""
    layout, rows, count = dataset.series.layout, dataset.rows, len(chosen)
    length, order = layout.length, np.argsort(layout.slots, kind="stable")
    slots = layout.slots[order]
    firsts, ends = (slots.searchsorted((chosen + place) * length) for place in (0, 1))
    if options.rows:
        sources = np.concatenate(
            [order[first:end] for first, end in zip(firsts, ends, strict=True)]
        )
        arranged = Layout(
            np.repeat(np.arange(count), ends - firsts), layout.steps[sources], count, length
        )
    else:
        arranged = Layout.full(count, length)
        wanted = slots.searchsorted(chosen[arranged.periods] * length + arranged.steps)
        sources = order[np.minimum(wanted, ends[arranged.periods] - 1)]
    cells = used_columns(dataset, rows.cells.take(sources))
    donors = dict.fromkeys(_copied_columns(dataset, options), sources)
    if not options.rows:
        columns = values.reshape(len(values), -1)
        real = _real_rows(dataset, options, columns, sources, weights[arranged.periods])
        made: dict[str, pa.Array] = {}
        for place, dimension in enumerate(dataset.space.dimensions):
            name = dimension.feature.name
            if place in real:
                made[name] = rows.cells[name].take(real[place])
                donors |= {column.name: real[place] for column in dimension.feature.sources}
            elif dimension.axes.value is not None:
                made[name] = dimension.cells(columns[place], cells[name].type, keep_type=True)
        cells = pa.table({name: made.get(name, cells[name]) for name in cells.column_names})
    own_names = {column.name for column in dataset.table.own_columns}
    return kind(
        dataset,
        options,
        cells,
        indices=rows.positions[sources] if options.rows else None,
        power=options.power,
        weights=weights[arranged.periods] * (rows.mass[sources] if options.rows else 1),
        origins={
            name: rows.positions[place] for name, place in donors.items() if name in own_names
        },
        layout=arranged,
        chosen=chosen,
    )


def _copied_columns(dataset: SeriesDataset, options: Options) -> list[str]:
    """The columns that are written with the cells of each step's own row."""
    made = [d for d in dataset.space.dimensions if d.axes.value is not None]
    spoken_for = {column.name for dimension in made for column in dimension.feature.sources}
    return [name for name in written_columns(dataset) if name not in spoken_for]


def _real_rows(
    dataset: SeriesDataset, options: Options, values: Floats, own: Ints, mass: Floats
) -> dict[int, Ints]:
    """For each column that is written with real cells, the row from which each step takes its own.

    With -a those are all the columns, unless the values are means by design.
    """
    dimensions = dataset.space.dimensions
    matched = options.matches or METHODS[options.method].gives_rows
    every = options.all_columns and matched and not options.segments
    wanted = [
        column
        for column, d in enumerate(dimensions)
        if d.is_number and (every or d.has_long_integers)
    ]
    if not wanted:
        return {}
    groups = dataset.space.group_of(dataset.rows.cells)
    data, sources = np.array(dataset.column_values), np.tile(own, (len(dimensions), 1))
    unchanged = np.delete(np.arange(len(dimensions)), wanted)
    values = values.copy()
    values[unchanged] = data[unchanged][:, own]
    rules = dataset.dependence.rules if every else ()
    count = groups.max() + 1
    for rows, steps in zip(members_of(groups, count), members_of(groups[own], count), strict=True):
        within = rows.searchsorted(own[steps])
        sources[:, steps] = rows[
            real_cells(data[:, rows], values[:, steps], within, mass[steps], rules)
        ]
    # A rule may have moved a category along with its numbers.
    return {
        column: sources[column]
        for column in range(len(sources))
        if column in wanted or (sources[column] != own).any()
    }
