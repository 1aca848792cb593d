"""Fetch the chosen rows, and the others, with all their columns."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pyarrow as pa

from ..core.arrays import Ints
from ..engines.runner import Runner
from ..profile.columns.compound import gathered
from ..read.formats.cells import cell_by_cell
from ..read.table import Column, Part, Table
from ..read.verbatim import as_written, more_than_numbers
from .reduction import Reduced, written_columns

TEXT = ("csv", "tsv")
PART_COLUMN = "part"


def _filter(cells: pa.Table, chosen: np.ndarray) -> pa.Table:
    try:
        return cells.filter(chosen)
    except pa.ArrowNotImplementedError:  # a type that Arrow cannot filter can still be sliced
        edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
        return pa.concat_tables([cells[:0], *(cells[start:stop] for start, stop in edges)])


@dataclass(frozen=True)
class Sink:
    """Where some of the rows go, a part at a time, and the format that they are meant for."""

    write: Callable[[pa.Table], None]
    form: str = "arrow"


def deal(
    table: Table,
    labels: Ints,
    sinks: Sequence[Sink | None],
    runner: Runner,
    names: pa.Array | None = None,
) -> None:
    """Send each row, with all its columns, to the sink of its label. None drops it.

    With `names` there is one sink for all, and each row's label is put in a column by that name.
    From text to text a cell keeps its spelling, and from JSON to JSON a record keeps its own.
    """
    forms = [sink.form if sink else None for sink in sinks]
    columns = table.own_columns
    spans = table.spans()
    numbers = None
    if table.schema is None:
        typed_output = bool(set(forms) - {None, *TEXT})
        numbers = {c.name for c in columns if typed_output and not c.declared}
        candidates = [column for column in columns if column.name in numbers]
        numbers -= more_than_numbers(table, candidates, runner)
    wanted = np.array([form is not None for form in forms])
    jobs = [(part, labels[start : start + part.rows]) for start, part in spans]
    jobs = [(part, dealt) for part, dealt in jobs if names is not None or wanted[dealt].any()]
    function = partial(_in_part, columns, table.records, numbers, forms, names)
    for by_sink in runner.map(
        "Collecting (rows)", function, jobs, [len(dealt) for _, dealt in jobs]
    ):
        for sink, rows in zip(sinks, by_sink, strict=True):
            if sink and rows is not None:
                sink.write(rows.replace_schema_metadata(table.schema and table.schema.metadata))


def _in_part(
    columns: Sequence[Column],
    records: Column | None,
    numbers: Collection[str] | None,
    forms: Sequence[str | None],
    names: pa.Array | None,
    job: tuple[Part, Ints],
) -> list[pa.Table | None]:
    """`numbers` are the columns of text that a typed format gets as numbers, if it has text."""
    part, labels = job
    read = cache(part.original)

    def rows(label: int, form: str) -> pa.Table:
        wanted = tuple(map(cell_by_cell, columns) if form == "xlsx" else columns)
        cells = read((records,) if records and form == "jsonl" else wanted)
        cells = _filter(cells, labels == label) if names is None else cells
        if numbers is not None:
            converted = () if form in TEXT else numbers
            cells = pa.table(
                {c.name: as_written(cells[c.name], c, c.name in converted) for c in wanted}
            )
        return cells if names is None else cells.append_column(PART_COLUMN, names.take(labels))

    return [None if form is None else rows(label, form) for label, form in enumerate(forms)]


def points_table(
    reduced: Reduced, runner: Runner, form: str = "arrow", rest: Sink | None = None
) -> pa.Table:
    """The points as they are written: with --rows or -a, every column of the input."""
    cells = _points(reduced, runner, form, rest)
    return cells if reduced.written is None else cells.take(reduced.written)


def _points(reduced: Reduced, runner: Runner, form: str, rest: Sink | None) -> pa.Table:
    dataset = reduced.dataset
    if reduced.indices is not None:
        return fetch_rows(dataset.table, reduced.indices, runner, form, rest)
    cells = gathered(reduced.cells, dataset.selection.features, dataset.table)
    columns = dict(zip(cells.column_names, cells.columns, strict=True))
    size = cells.num_rows
    if reduced.origins:
        rows = np.unique(np.concatenate(list(reduced.origins.values())))
        copied = [column for column in dataset.table.columns if column.name in reduced.origins]
        table = replace(dataset.table, columns=copied, records=None)
        fetched = fetch_rows(table, rows, runner, form)
        columns |= {
            n: fetched[n].take(rows.searchsorted(origins)) for n, origins in reduced.origins.items()
        }
    written = written_columns(dataset)
    if (weights := dataset.selection.weights) and weights.name in {*written} - {*columns}:
        equal = np.full(size, dataset.summary.weight / reduced.size)
        columns[weights.name] = pa.array(equal if reduced.weights is None else reduced.weights)
        if pa.types.is_integer(weights.type) and 1 <= equal[0] < 2.0 ** (
            weights.type.bit_width - 1
        ):
            # Rounding the running sum keeps the total.
            whole = np.diff(np.rint(np.cumsum(columns[weights.name])), prepend=0)
            columns[weights.name] = pa.array(whole).cast(weights.type, safe=False)
    return pa.table({name: columns[name] for name in written})


def fetch_rows(
    table: Table, rows: Ints, runner: Runner, form: str, rest: Sink | None = None
) -> pa.Table:
    """These distinct rows, in this order."""
    labels = np.ones(table.rows, np.uint8)
    labels[rows] = 0
    parts: list[pa.Table] = []
    deal(table, labels, [Sink(parts.append, form), rest], runner)
    cells = pa.concat_tables(parts)
    return cells.take(np.argsort(np.argsort(rows))) if (np.diff(rows) < 0).any() else cells
