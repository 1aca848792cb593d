"""From a table to its `Dataset`, with the notes on what it holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..engines.workspace import Workspace
from ..errors import counted, listing, quote
from ..options import Size
from ..read.table import Table
from ..request.routes import route_of
from .batches import numbers_of
from .columns.oddities import sentinel_notes, spelling_notes
from .columns.selection import select
from .dataset import Dataset
from .loading import check_room, load_rows
from .space import Space
from .stored.sample import StoredSample
from .summary import Summary
from .tails import far_cell_notes


def prepare(
    work: Workspace, table: Table, sizes: Sequence[Size] = (), stored: StoredSample | None = None
) -> Dataset:
    """The dataset for points of these `sizes` or, with none, for scoring the `stored` points."""
    options = work.options
    among = None if sizes or stored is None else stored.names
    splits = not sizes and stored is None
    selection = select(table, options, work.runner, among, options.writes_all or splits)
    notes = [*table.notes, *selection.notes]
    if selection.texts and not options.text:
        options = replace(options, text=selection.texts, rows=True)
        work = replace(work, options=options)
        names = listing([quote(name, 30) for name in selection.texts], 3)
        notes.append(f"The table has nothing else to match, so the words of {names} are used.")
    if stored is not None:
        stored = stored.fitted(selection, complete=bool(sizes))
        notes += stored.notes

    if selection.weights and not options.rows:
        check_room(work, table, selection, sizes)
    summary, rows, check = load_rows(
        work, table, selection, sizes, stored.table.rows if stored else 0
    )
    for feature in selection.features:
        if feature.levels is None and not summary.moments[feature.name].weight:
            notes.append(f"Column {quote(feature.name)} has only missing values in the rows used.")
    if summary.rows < table.rows:
        causes = ["a missing value"] if options.missing == "drop" else []
        causes += ["weight 0"] if selection.weights else []
        aside = counted(table.rows - summary.rows, "row")
        notes.append(f"Set aside {aside} of {table.rows:,}, for {' or '.join(causes)}.")
    notes += sentinel_notes(numbers_of(rows.cells, selection.features))
    notes += spelling_notes({f.name: f.levels for f in selection.features if f.levels})
    notes += far_cell_notes(table, selection, summary, rows, work.runner)
    if stored is not None:
        stored = stored.beside(selection, summary)
        if not sizes and not route_of(options).is_series:
            notes += _weight_notes(stored, summary)
    space = Space.of(selection, summary, options, stored.cells if stored else None)
    dataset = Dataset(table, options, selection, summary, space, rows, check, stored, tuple(notes))
    return replace(dataset, space=dataset.rank_space) if options.scale == "rank" else dataset


def _weight_notes(stored: StoredSample, summary: Summary) -> list[str]:
    if stored.weights is None:
        return []
    note = f"The points are weighed by their column {stored.design.weight_column!r}"
    if np.isclose(stored.weights.sum(), summary.weight, rtol=1e-4):
        return [f"{note}, which adds up to the data's rows."]
    return [
        f"{note}. It adds up to {stored.weights.sum():,.0f}, and the data to {summary.weight:,.0f}."
    ]
