"""The dataset of a time series: the rows of its whole periods, and where each stands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ints, ranks_within
from ...core.frame import Frame
from ...engines.workspace import Workspace
from ...errors import DataError, UsageError, counted
from ...options import Size, period_seconds
from ...read.names import Named, Names
from ...read.table import Table
from ...read.values import as_floats, column_cells
from ..dataset import Dataset, Reference
from ..prepare import prepare
from ..space import Space
from ..stored.sample import StoredSample
from ..stored.weights import WEIGHT
from ..summary import Summary
from .clock import WAY_OUT, read_clock
from .grid import counted_grid, step_grid, timed_grid
from .series import DURATION, PERIOD, STEP, Layout, Series, series_of

EXACT_PERIODS = 5000
"""--metrics auto takes all pairs of up to so many periods, which are far wider than rows."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SeriesDataset(Dataset):
    """Its periods take the place of rows in the statistics."""

    series: Series
    stored_layout: Layout | None = None

    @cached_property
    def cubes(self) -> Floats:
        """(columns, periods, steps) in the table's units."""
        return np.array([self.series.layout.cube(line) for line in self.column_values])

    @cached_property
    def vectors(self) -> tuple[Floats, Floats]:
        """Each period's coordinates, and the usual ones."""
        return self.series.vectors(self.frame, self.series.layout)

    def vectors_in(self, space: Space) -> tuple[Floats, Floats]:
        if space is self.space:
            return self.vectors
        return self.series.vectors(space.frame(self.column_values), self.series.layout)

    def reference(self, on_ranks: bool) -> Reference:
        space = self.rank_space if on_ranks else self.space
        frame = Frame.of(self.vectors_in(space)[0])
        return Reference(space, frame, np.ones(len(frame)), EXACT_PERIODS, None)

    @property
    def population(self) -> float:
        return self.series.layout.count


def prepare_series(
    work: Workspace, table: Table, sizes: Sequence[Size], stored: StoredSample | None
) -> SeriesDataset:
    options = work.options
    period = options.period or ""
    clock = read_clock(table, options) if not period or period_seconds(period) else None
    if clock is None and period and period_seconds(period):
        raise UsageError(
            f"--period {period} needs a time column, and {table.name} has none. If it has dates in "
            f"an unusual form pass --date-format, {WAY_OUT}."
        )
    # The clock is no measurement, unless it is a number that is asked for.
    named = Named(options, Names([column.name for column in table.columns], table.positional))
    numeric = {column.name for column in table.columns if column.kind == "numeric"}
    timing = [
        name
        for name in (clock.names if clock else ())
        if name not in numeric or name not in named.columns
    ]
    plain = replace(
        options,
        columns=tuple(name for name in named.columns if name not in timing),
        exclude=(*named.exclude, *timing),
        missing="error" if options.missing == "error" else "keep",
        all_columns=False,
        date_format=None if clock else options.date_format,
    )
    every = prepare(replace(work, options=plain), table, sizes, stored)
    stored = every.stored
    selection = every.selection
    groups = every.space.group_of(every.rows.cells)
    if not period:
        grid = step_grid(clock, groups)
    else:
        grid = timed_grid(clock, groups, period) if clock else counted_grid(groups, int(period))
    series, used, notes = series_of(
        grid, clock, groups, every.rows, selection, options.missing == "drop"
    )

    rows = every.rows.where(used)
    if grid.mixed:
        slots = series.layout.slots
        rows = replace(rows, weights=1 / np.bincount(slots)[slots])
    summary = every.summary if rows is every.rows else Summary.of(selection, rows)
    ignored = selection.ignored | {name: "time" for name in timing if name not in table.attached}
    dataset = SeriesDataset(
        table,
        options,
        replace(
            selection, ignored={n: why for n, why in ignored.items() if n not in table.attached}
        ),
        summary,
        Space.of(selection, summary, options, stored.cells if stored else None),
        rows,
        None,
        stored,
        (*every.notes, *notes),
        series=series,
    )
    if stored is not None:
        given = stored.table
        found = _numbers(given)
        if period:
            groups = dataset.space.group_of(stored.cells)
            steps, layout, weights = _given_periods(given.name, found, groups, grid.length)
        else:
            steps = np.arange(given.rows)
            layout = Layout.full(given.rows, 1)
            weights = found.get(DURATION, np.ones(given.rows))
            if weights.sum() != series.layout.count:
                raise DataError(
                    f"the {DURATION}s in {given.name} add up to {weights.sum():,.0f}, and the data "
                    f"has {counted(series.layout.count, 'step')}."
                )
        stored = replace(stored, cells=stored.cells.take(steps), weights=weights)
        dataset = replace(dataset, stored=stored, stored_layout=layout)
    return replace(dataset, space=dataset.rank_space) if options.scale == "rank" else dataset


def _numbers(given: Table) -> dict[str, Floats]:
    """The points' columns period, step, weight and duration, as far as they have them."""
    return {
        c.name: as_floats(column_cells(given, c))
        for c in given.columns
        if c.name in (PERIOD, STEP, WEIGHT, DURATION) and c.kind == "numeric"
    }


def _given_periods(
    name: str, found: dict[str, Floats], groups: Ints, length: int
) -> tuple[Ints, Layout, Floats]:
    """The given row for each step, as segments last several; and their places and weights."""
    rows = np.arange(len(groups))
    if PERIOD not in found and len(rows) % length:
        raise DataError(
            f"{name} has {counted(len(rows), 'row')}, which make no whole periods of "
            f"{length:,} steps, and no column {PERIOD!r}."
        )
    within = groups if PERIOD in found else np.zeros_like(groups)
    keys = np.column_stack([within, found.get(PERIOD, rows // length)])
    periods = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    steps = found.get(STEP, ranks_within(periods, rows))
    weights = found.get(WEIGHT, np.ones(len(rows)))
    durations = found.get(DURATION, np.zeros(len(rows)))
    if (durations >= 1).all() and (np.bincount(periods, durations) == length).all():
        order = np.lexsort((steps, periods))
        rows = np.repeat(order, durations[order].astype(np.intp))
        periods = periods[rows]
        steps = np.arange(len(rows)) % length
        weights = weights[rows]
    steps = steps - (1 if steps.min() == 1 and steps.max() == length else 0)
    sizes = np.bincount(np.unique(np.column_stack([periods, steps]), axis=0)[:, 0].astype(np.intp))
    if not np.isin(steps, np.arange(length)).all() or (np.abs(sizes - length) > length / 2).any():
        raise DataError(
            f"the periods of {name} do not have the data's {length:,} steps; check --period."
        )
    if not (np.isfinite(weights) & (weights > 0)).all():
        raise DataError(f"every {WEIGHT} in {name} must be a positive number.")
    return rows, Layout(periods, steps.astype(np.intp), len(sizes), length), weights
