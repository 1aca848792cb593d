"""Results that were typed into the data itself, in a column that is empty in most rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Ints
from ...engines.runner import Runner
from ...errors import DataError, listing, quote
from ...options import Options
from ...read.names import Named, Names
from ...read.table import Column, Part, Table, scan
from ...read.values import cells_at, tidy_labels, typed, whole
from .design import Design
from .sample import StoredSample


def typed_into(data: Table, options: Options, runner: Runner) -> tuple[Table, StoredSample]:
    """The data without its mostly empty columns, and the rows that have a value in any of those."""
    named = Named(options, Names([column.name for column in data.columns], data.positional))
    roles = {*named.exclude, *named.by, *named.together, *named.key, *named.columns, named.weights}
    kinds = ("numeric", "duration", "text", "boolean")
    columns = [c for c in data.own_columns if c.kind in kinds and c.name not in roles]
    counts = np.sum(list(scan(runner, "Counting", data.spans(), partial(_filled, columns))), axis=0)
    sparse = [c for c, count in zip(columns, counts, strict=True) if 0 < count < data.rows / 2]
    if not sparse:
        raise DataError(
            f"no column of {data.name} is mostly empty, so it holds no results. Name the file that "
            "does after it: dcreduce estimate DATA RESULTS."
        )
    job = partial(_filled_rows, sparse)
    positions = np.concatenate(list(scan(runner, "Finding the results", data.spans(), job)))
    usable = [column for column in data.own_columns if column in sparse or not column.problem]
    for column in sparse:
        if column.problem:
            raise DataError(column.problem)
    cells = cells_at(data, usable, positions, runner)
    cells = pa.table({c.name: _without_blanks(whole(cells[c.name]), c in sparse) for c in usable})
    names = listing([quote(column.name, 30) for column in sparse], 4)
    notes = [
        f"The results are the values in {names}, where most rows are empty. -x leaves one out."
    ]
    notes += [column.note for column in sparse if column.note]
    rest = replace(data, columns=[column for column in data.columns if column not in sparse])
    design = Design(True, drawn_by=named.weights, units=tuple(named.together))
    return rest, StoredSample.of_cells(data.name, cells, design, notes)


def _without_blanks(cells: pa.Array, is_result: bool) -> pa.Array:
    """A frame may have empty text where a file has nothing."""
    if not is_result or cells.type != pa.string():
        return cells
    return tidy_labels(cells, ("",), literal=True)


def _is_filled(column: Column, cells: pa.Table) -> np.ndarray:
    values = _without_blanks(typed(cells[column.name], column), True)
    return ~np.array(pc.is_null(values, nan_is_null=True))


def _filled(columns: Sequence[Column], start: int, part: Part) -> Ints:
    cells = part.read(columns)
    return np.array([np.count_nonzero(_is_filled(column, cells)) for column in columns], np.intp)


def _filled_rows(columns: Sequence[Column], start: int, part: Part) -> Ints:
    cells = part.read(columns)
    return start + np.flatnonzero(np.any([_is_filled(column, cells) for column in columns], axis=0))
