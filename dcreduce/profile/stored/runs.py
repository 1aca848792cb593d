"""Results as people collect them: in one file or several, and perhaps several runs of each row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...core.arrays import Floats, Ints
from ...engines.runner import Runner
from ...errors import DataError, counted, listing
from ...read.arrow import joined_without_loss
from ...read.table import Column, Table
from ...read.text.evidence import Evidence
from ...read.values import as_labels, column_cells
from .cells import comparable_cells
from .design import Design
from .matching import Copies, compared_columns, copies_in_data
from .sample import StoredSample
from .spelling import with_cells
from .weights import weights_of_batches

SPARSE = 0.3
"""A row's copies in the data would give a sample fewer than so many: a second one is a repeat."""


class Runs(NamedTuple):
    """A run is one line of the results."""

    sample: StoredSample  # each row once
    results: Table  # the columns that the data lacks, for each run
    rows: Ints  # each run's row in the sample
    draws: Floats  # how many draws each row of the sample stands for, which is nearly always 1
    notes: list[str]


def runs_of(
    samples: Sequence[StoredSample], data: Table, has_weights: bool, runner: Runner
) -> Runs:
    """`has_weights` says that the data's rows have."""
    own = {column.name for column in data.columns}
    samples = [replace(sample, table=_with_numbers(sample.table, own)) for sample in samples]
    sample = samples[0] if len(samples) == 1 else _stacked(samples, data)
    table = sample.table
    columns = compared_columns(table, data)
    if not any(column.name in own for column in table.columns):
        raise DataError(
            f"{sample.name} has none of the columns of {data.name}, so nothing says which rows its "
            "results are for. Add the column of ids, under the name that the data has for it."
        )
    if columns:
        copies = copies_in_data(table, data, columns, runner)
        rows, draws = _distinct_rows(copies, data.rows, has_weights)
        if sample.design.are_rows is None:
            design = replace(sample.design, are_rows=bool(np.mean(copies.counts > 0) > 0.9))
            sample = replace(sample, design=design)
        sample = replace(sample, positions=np.where(copies.counts == 1, copies.first, -1))
    else:  # embeddings alone
        rows = np.arange(table.rows)
        draws = np.ones(table.rows)

    results = replace(table, columns=[c for c in table.own_columns if c.name not in own])
    notes = []
    if len(draws) < table.rows and len(samples) == 1:
        notes.append(
            f"The {table.rows:,} results are for {counted(len(draws), 'row')}. The runs of a "
            "row are averaged, and count as one observation."
        )
    firsts = np.unique(rows, return_index=True)[1]
    if len(samples) > 1:
        lengths = [own.table.rows for own in samples]
        weights = weights_of_batches(table, lengths, firsts, data, has_weights)
        sample = replace(sample, table=with_cells(table, weights)) if weights else sample
    return Runs(sample.take(firsts), results, rows, draws, notes)


def _distinct_rows(copies: Copies, data_rows: int, has_weights: bool) -> tuple[Ints, Floats]:
    """Each run's row, and each row's draws. Equal lines may also be equal rows of the data."""
    kinds = copies.kinds
    lines = np.bincount(kinds)
    in_data = np.zeros(len(lines), np.intp)
    in_data[kinds] = copies.counts
    is_sparse = (in_data <= 1) | (in_data * len(lines) / data_rows < SPARSE)
    # As many lines as the data has rows are a whole unit, whose rows nothing here tells apart.
    has_runs = (lines > 1) & (lines != in_data)
    is_repeated = is_sparse.sum() >= 3 and np.mean(has_runs[is_sparse]) > 0.5
    is_one_row = np.full(len(lines), is_repeated) | (lines > in_data)
    labels = np.where(is_one_row[kinds], kinds, len(lines) + np.arange(len(kinds)))
    _, firsts, rows = np.unique(labels, return_index=True, return_inverse=True)
    rows = np.argsort(np.argsort(firsts))[rows]  # in the order of the file
    own_kinds = kinds[np.sort(firsts)]
    runs = np.bincount(rows)
    if is_repeated:
        draws = np.rint(runs / np.median(lines[is_sparse])).clip(1, in_data[own_kinds].clip(1))
        return rows, draws
    # A draw by weight may take a heavy row several times, and each of those counts.
    return rows, runs * 1.0 if has_weights else np.minimum(runs, in_data[own_kinds].clip(1)) * 1.0


def _with_numbers(table: Table, own: set[str]) -> Table:
    """A frame's numbers beside a few cells such as "failed" are numbers, as they are in a CSV."""
    columns = []
    for column in table.columns:
        if column.name not in own and column.literal and column.type == pa.string():
            text = pa.chunked_array([column_cells(table, column)])
            evidence = Evidence.of(text, ".", column.na)
            evidence.settle(".", ",")
            read = evidence.column(column.name, ".", True, column.na)
            # Whole numbers alone are codes where their owner has made them text.
            if read.kind == "numeric" and (evidence.words or pa.types.is_floating(read.type)):
                column = read
        columns.append(column)
    return replace(table, columns=columns)


def _stacked(samples: Sequence[StoredSample], data: Table) -> StoredSample:
    """One below the other, in the data's columns that all have, and in every column of results."""
    own = {column.name for column in data.columns}
    plain = {column.name: column for column in compared_columns(samples[0].table, data)}
    cells = {}
    for name in dict.fromkeys(name for sample in samples for name in sample.names):
        if name in own and not all(name in sample.names for sample in samples):
            continue
        pieces = [_typed_cells(sample.table, name, plain.get(name)) for sample in samples]
        stacked = pieces[0]
        for piece in pieces[1:]:
            both = joined_without_loss(stacked, piece)
            stacked = (
                pa.concat_arrays([as_labels(stacked), as_labels(piece)]) if both is None else both
            )
        cells[name] = stacked
    name = listing([sample.name for sample in samples], 2)
    remarks = [c.note for s in samples for c in s.table.columns if c.note and c.name not in own]
    notes = [*(note for sample in samples for note in sample.notes), *remarks]
    designs = [sample.design for sample in samples]
    design = Design(
        are_rows=True if all(design.are_rows for design in designs) else None,
        drawn_by=designs[0].drawn_by,
        units=designs[0].units,
    )
    return StoredSample.of_cells(name, pa.table(cells), design, notes)


def _typed_cells(table: Table, name: str, theirs: Column | None) -> pa.Array:
    for column in table.columns:
        if column.name == name and column.problem:
            raise DataError(f"in {table.name}, {column.problem}")
        if column.name == name:
            return (
                column_cells(table, column) if theirs is None else comparable_cells(table, theirs)
            )
    return pa.nulls(table.rows)
