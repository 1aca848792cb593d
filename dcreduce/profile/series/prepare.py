"""The dataset of a time series: the rows of its whole periods, and where each stands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, Ints, ranks_within
from ...engines.workspace import Workspace
from ...errors import DataError, counted
from ...options import Size, period_seconds
from ...read.names import Named, Names
from ...read.table import Table
from ...read.values import as_floats, column_cells
from ..dataset import WEIGHT, Dataset, prepare
from ..space import Space
from ..summary import Summary
from .clock import read_clock
from .grid import counted_grid, timed_grid
from .series import PERIOD, STEP, Layout, series_of


def prepare_series(
    work: Workspace, table: Table, sizes: Sequence[Size], given: Table | None
) -> Dataset:
    options = work.options
    period = options.period or ""
    clock = read_clock(table, options) if period_seconds(period) else None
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
        date_format=None if clock else options.date_format,
    )
    dataset = prepare(replace(work, options=plain), table, sizes, given)
    selection, groups = dataset.selection, dataset.space.group_of(dataset.rows.cells)
    grid = timed_grid(clock, groups, period) if clock else counted_grid(groups, int(period))
    series, used, notes = series_of(
        grid, clock, groups, dataset.rows, selection, options.missing == "drop"
    )

    rows = dataset.rows.where(used)
    summary = dataset.summary if used.all() else Summary.of(selection, rows)
    ignored = selection.ignored | {name: "time" for name in timing if name not in table.attached}
    dataset = Dataset(
        table,
        options,
        replace(
            selection, ignored={n: why for n, why in ignored.items() if n not in table.attached}
        ),
        summary,
        Space.of(selection, summary, options, dataset.given),
        rows,
        None,
        dataset.given,
        (*dataset.notes, *notes),
        series=series,
    )
    if given is not None and dataset.given is not None:
        layout, weights = _given_layout(given, dataset.space.group_of(dataset.given), grid.length)
        dataset = replace(dataset, given_layout=layout, given_weights=weights)
    return replace(dataset, space=dataset.rank_space) if options.scale == "rank" else dataset


def _given_layout(given: Table, groups: Ints, length: int) -> tuple[Layout, Floats]:
    """By the points' columns period, step and weight, as far as they have them."""
    found = {
        c.name: as_floats(column_cells(given, c))
        for c in given.columns
        if c.name in (PERIOD, STEP, WEIGHT) and c.kind == "numeric"
    }
    rows = np.arange(given.rows)
    if PERIOD not in found and given.rows % length:
        raise DataError(
            f"{given.name} has {counted(given.rows, 'row')}, which make no whole periods of "
            f"{length:,} steps, and no column {PERIOD!r}."
        )
    keys = np.column_stack([groups * (PERIOD in found), found.get(PERIOD, rows // length)])
    periods = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    steps, weights = (
        found.get(STEP, ranks_within(periods, rows)),
        found.get(WEIGHT, np.ones(len(rows))),
    )
    steps = steps - (steps.min() == 1 and steps.max() == length)
    sizes = np.bincount(periods)
    if not np.isin(steps, np.arange(length)).all() or (np.abs(sizes - length) > length / 2).any():
        raise DataError(
            f"the periods of {given.name} do not have the data's {length:,} steps; check --period."
        )
    if not (np.isfinite(weights) & (weights > 0)).all():
        raise DataError(f"every {WEIGHT} in {given.name} must be a positive number.")
    return Layout(periods, steps.astype(np.intp), len(sizes), length), weights
