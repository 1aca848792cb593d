"""--key: stored rows take the cells that the data has for them now, and its new columns."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress

import numpy as np
import pyarrow as pa

from ...core.arrays import Ints, Mask
from ...engines.runner import Runner
from ...errors import MismatchError
from ...read.arrow import joined_without_loss
from ...read.table import Column, Table
from ...read.values import as_labels, cells_at, whole
from .cells import comparable_cells, stored_cells
from .matching import Coder, compared_columns
from .spelling import with_cells


def refreshed(
    stored: Table, data: Table, positions: Ints, left_out: Collection[str], runner: Runner
) -> tuple[Table, dict[str, Mask]]:
    """The sample with the data's cells in the rows that are found there, at these `positions`.

    With it come the rows that have changed, for each column in which any has. A column that is
    `left_out` is not added. One that is empty in the data overwrites nothing: results may have
    been typed into it.
    """
    present = {column.name for column in stored.columns}
    columns = [
        column
        for column in data.own_columns
        if not column.problem
        and (column.kind != "empty" if column.name in present else column.name not in left_out)
    ]
    is_found = positions >= 0
    if not is_found.any():
        return stored, {}
    rising = np.sort(positions[is_found])
    fetched = cells_at(data, columns, rising, runner)
    places = pa.array(rising.searchsorted(positions), mask=~is_found)

    cells = {}
    changes = {}
    for column in columns:
        new = whole(fetched[column.name]).take(places)
        if column.name in present:
            old, has_changed = _compared(stored, data, column, new)
            has_changed &= is_found
        else:
            old = pa.nulls(stored.rows, new.type)
            has_changed = is_found
        if has_changed.any():
            changes[column.name] = has_changed
            cells[column.name] = _where(is_found, new, old)
    return with_cells(stored, cells), changes


def _compared(stored: Table, data: Table, column: Column, new: pa.Array) -> tuple[pa.Array, Mask]:
    """The stored cells, and where they differ from the `new` ones."""
    if column in compared_columns(stored, data):
        with suppress(MismatchError):  # the data's column has changed its type
            old = comparable_cells(stored, column)
            coder = Coder.of(column, old)
            return old, coder.codes(old) != coder.codes(new)
    old = stored_cells(stored, next(own for own in stored.columns if own.name == column.name))
    pairs = zip(as_labels(old).to_pylist(), as_labels(new).to_pylist(), strict=True)
    is_alike = old.type == new.type
    return old if is_alike else pa.nulls(len(old), new.type), np.array([a != b for a, b in pairs])


def _where(is_new: Mask, new: pa.Array, old: pa.Array) -> pa.Array:
    """Rows that have left the data keep their old cells, as far as one type can hold both."""
    both = joined_without_loss(new, old)
    if both is None:
        return new
    rows = np.arange(len(new))
    return both.take(np.where(is_new, rows, rows + len(new)))
