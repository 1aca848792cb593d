"""A file that has only some of the data's columns, such as `id,score`, takes the others from it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...core.arrays import Ints
from ...engines.runner import Runner
from ...errors import Aside, DataError, MismatchError, counted, listing, quote
from ...read.table import Column, Table
from ...read.values import cells_at, whole
from .matching import CodedRows, compared_columns, copies_in_data, key_words, positions_by_key
from .sample import StoredSample
from .spelling import with_cells

# Columns are plainly a key if they find so large a share of the rows, or one column of ids that
# share; and if that share of those is one row of the data each.
FOUND = 0.98
FOUND_BY_ID = 0.5
UNIQUE = 0.9


def joined(sample: StoredSample, data: Table, key: Sequence[str], runner: Runner) -> StoredSample:
    """With the data's cells, if a `key` is given or plain. Rows that it lacks are left out."""
    shared = compared_columns(sample.table, data)
    is_complete = all(column.name in sample.names for column in data.own_columns)
    if key:
        positions = positions_by_key(sample.table, data, key, runner)
    elif is_complete or not shared:
        return sample
    elif (found := _plain_key(sample.table, data, shared, runner)) is not None:
        key, positions = found
    else:
        return replace(sample, notes=(*sample.notes, *_no_key_notes(sample, data, shared)))

    names = listing([quote(name, 30) for name in key], 3)
    rows = np.flatnonzero(positions >= 0)
    if not len(rows):
        raise DataError(
            f"no row of {sample.name} is in {data.name} by {names}: the first has "
            f"{key_words(sample.table, key, 0)}."
        )
    notes: list[str] = [Aside(f"{sample.name} is joined to the data by {names}.")]
    if lost := len(positions) - len(rows):
        first = key_words(sample.table, key, int(np.argmin(positions >= 0)))
        notes.append(
            f"Left out {counted(lost, 'row')} of {sample.name} whose {names} the data does not "
            f"have, such as {first}."
        )
    sample = sample.take(rows)
    table = with_cells(sample.table, _cells_at(data, positions[rows], runner))
    design = replace(sample.design, are_rows=True, key=tuple(key))
    notes = [*sample.notes, *notes]
    return replace(
        sample, table=table, positions=positions[rows], design=design, notes=tuple(notes)
    )


def _cells_at(data: Table, positions: Ints, runner: Runner) -> dict[str, pa.Array]:
    columns = [column for column in data.own_columns if not column.problem]
    rising, places = np.unique(positions, return_inverse=True)
    cells = cells_at(data, columns, rising, runner)
    return {column.name: whole(cells[column.name]).take(places) for column in columns}


def _plain_key(
    stored: Table, data: Table, shared: Sequence[Column], runner: Runner
) -> tuple[list[str], Ints] | None:
    """All the shared columns together; or else one of ids, if most others agree with its rows."""
    with suppress(MismatchError):
        positions = _positions(stored, data, shared, runner)
        if positions is not None:
            return [column.name for column in shared], positions
        for column in shared if len(shared) > 1 else ():
            positions = (
                _positions(stored, data, [column], runner) if _is_id(stored, column) else None
            )
            if positions is not None and _mostly_agree(stored, data, shared, positions, runner):
                return [column.name], positions
    return None


def _positions(stored: Table, data: Table, key: Sequence[Column], runner: Runner) -> Ints | None:
    copies = copies_in_data(stored, data, key, runner)
    is_found = copies.counts > 0
    least = FOUND_BY_ID if any(_is_id(stored, column) for column in key) else FOUND
    if is_found.mean() < least or np.mean(copies.counts[is_found] == 1) < UNIQUE:
        return None
    # Rows that an id does not find are left out, but not for their other cells.
    return copies.first if len(key) == 1 or is_found.mean() >= FOUND else None


def _is_id(stored: Table, column: Column) -> bool:
    """Text or whole numbers of many values. The runs of one row may repeat it."""
    if column.kind != "text" and not pa.types.is_integer(column.type):
        return False
    codes = CodedRows.of(stored, [column], is_key=True).codes[0]
    return bool(codes.min() >= 0 and 20 * len(np.unique(codes)) > stored.rows)


def _mostly_agree(
    stored: Table, data: Table, shared: Sequence[Column], positions: Ints, runner: Runner
) -> bool:
    """Points have the id of a similar row, and differ from it in most columns."""
    rows = CodedRows.of(stored, shared)
    is_found = positions >= 0
    cells = _cells_at(replace(data, columns=list(shared)), positions[is_found], runner)
    agree = [
        np.mean(coder.codes(cells[coder.column.name]) == codes[is_found]) > UNIQUE
        for coder, codes in zip(rows.coders, rows.codes, strict=True)
    ]
    return bool(np.mean(agree) >= 0.5)


def _no_key_notes(sample: StoredSample, data: Table, shared: Sequence[Column]) -> list[str]:
    """Plain points have only numbers, and are no rows that could be found."""
    if len(shared) > 1 and all(column.kind == "numeric" for column in shared):
        return []
    lacking = [quote(c.name, 30) for c in data.own_columns if c.name not in sample.names]
    names = listing([quote(column.name, 30) for column in shared], 3)
    return [
        f"{names} of {sample.name} does not say which row of the data is which, so "
        f"{listing(lacking, 3)} cannot be used. If there are columns that do, name them in --key."
    ]
