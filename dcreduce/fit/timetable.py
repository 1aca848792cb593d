"""Lay periods or segments out as a long table, with one row for each step."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints, members_of
from ..core.periods.real import real_cells
from ..core.traits import METHODS
from ..engines.runner import Runner
from ..options import Options
from ..profile.columns.compound import name_words
from ..profile.series.prepare import SeriesDataset
from ..profile.series.series import Layout
from .reduction import used_columns, written_columns
from .timed import ReducedPeriods

BEARING = {"direction", "dir", "wdir", "winddir", "wd", "bearing", "heading", "azimuth"}


def bearings(dataset: SeriesDataset) -> list[int]:
    """The columns that are directions on the compass, by their names and their range."""
    return [
        column
        for column, d in enumerate(dataset.space.dimensions)
        if d.is_number
        and BEARING & name_words(d.name)
        and d.moments.low >= 0
        and 180 < d.moments.high <= 360
    ]


def laid_out(
    dataset: SeriesDataset,
    options: Options,
    chosen: Ints,
    weights: Floats,
    values: Floats,
    kind: type[ReducedPeriods] = ReducedPeriods,
) -> ReducedPeriods:
    """One row a step. Real periods keep their own rows, however many those are."""
    layout = dataset.series.layout
    rows = dataset.rows
    count = len(chosen)
    length = layout.length
    order = np.argsort(layout.slots, kind="stable")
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
    data = np.array(dataset.column_values)
    sources = np.tile(own, (len(dimensions), 1))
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


def given_steps(
    kind: type[ReducedPeriods], dataset: SeriesDataset, runner: Runner
) -> ReducedPeriods:
    """The stored periods or segments, ready to be judged."""
    assert dataset.stored is not None and dataset.stored_layout is not None
    weights = dataset.stored.weights
    layout = dataset.stored_layout
    return kind(dataset, dataset.options, pa.table({}), weights=weights, layout=layout)
