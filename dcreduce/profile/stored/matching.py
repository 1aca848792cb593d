"""Find a stored sample's rows in the data: by all their cells, or by a key."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Floats, Ints, Mask, fingerprints, ranks_within
from ...engines.runner import Runner
from ...errors import DataError, UsageError, listing, quote
from ...read.table import Column, Part, Table, scan
from ...read.values import as_floats, as_labels, typed
from .cells import comparable_cells, is_number
from .spelling import SAME_NUMBER, nearest_places

# The codes of an empty cell, and of a value that no stored row has.
MISSING = -2
UNKNOWN = -1

SAME_FLOAT32 = 2e-7


@dataclass(frozen=True, eq=False)
class Coder:
    """Numbers the stored values of one column, and gives the data's equal cells those numbers."""

    column: Column  # the data's
    values: Floats | pa.Array  # the distinct stored ones: sorted numbers, or else exact cells
    tolerance: float

    @classmethod
    def of(cls, column: Column, stored: pa.Array, is_key: bool = False) -> Coder:
        if not is_number(column):
            return cls(column, pc.unique(as_labels(stored)).drop_null(), 0)
        are_whole = pa.types.is_integer(column.type) and pa.types.is_integer(stored.type)
        if is_key and are_whole and np.nanmax(np.abs(as_floats(stored)), initial=0) >= 2**53:
            return cls(column, pc.unique(as_labels(stored)).drop_null(), 0)  # a float would round
        values = np.unique(as_floats(stored))
        is_single = pa.float32() in (column.type, stored.type)
        tolerance = SAME_FLOAT32 if is_single else SAME_NUMBER
        if is_key and not pa.types.is_floating(column.type):
            tolerance = 0
        values = values[~np.isnan(values)]
        is_new = np.ones(len(values), bool)
        with np.errstate(invalid="ignore", over="ignore"):
            is_new[1:] = ~(np.diff(values) < 2 * tolerance * np.abs(values[1:]))
        return cls(column, values[is_new], 3 * tolerance)

    def codes(self, cells: pa.Array) -> Ints:
        """Empty text counts as missing, as a text file may not tell them apart."""
        if isinstance(self.values, np.ndarray):
            numbers = as_floats(cells)
            places = nearest_places(numbers, self.values, self.tolerance)
            return np.where(np.isnan(numbers), MISSING, places)
        labels = as_labels(cells).fill_null("")
        places = np.array(pc.index_in(labels, self.values).fill_null(UNKNOWN))
        return np.where(np.array(pc.equal(labels, "")), MISSING, places)


@dataclass(frozen=True, eq=False)
class CodedRows:
    """The stored rows in the columns that are compared."""

    coders: Sequence[Coder]
    codes: Ints  # (columns, stored rows)

    @classmethod
    def of(cls, stored: Table, columns: Sequence[Column], is_key: bool = False) -> CodedRows:
        cells = [comparable_cells(stored, column) for column in columns]
        coders = [Coder.of(c, own, is_key) for c, own in zip(columns, cells, strict=True)]
        codes = [coder.codes(own) for coder, own in zip(coders, cells, strict=True)]
        return cls(coders, np.reshape(codes, (len(coders), stored.rows)))

    def in_part(self, part: Part) -> Ints:
        """(columns, rows): the codes of the data's cells."""
        cells = part.read([coder.column for coder in self.coders])
        codes = [c.codes(typed(cells[c.column.name], c.column)) for c in self.coders]
        return np.reshape(codes, (len(self.coders), part.rows))


def compared_columns(stored: Table, data: Table, left_out: Collection[str] = ()) -> list[Column]:
    """The data's plain columns that the sample has too."""
    names = {column.name for column in stored.columns}.difference(left_out)
    plain = ("numeric", "date", "duration", "text", "boolean")
    return [c for c in data.own_columns if c.name in names and c.kind in plain and not c.problem]


def positions_by_cells(
    stored: Table, data: Table, left_out: Collection[str], runner: Runner
) -> Ints:
    """For each stored row a row of the data that equals it, or -1. No row serves twice."""
    rows = CodedRows.of(stored, compared_columns(stored, data, left_out))
    hashes = _hashes(rows.codes)
    copy_number = _copy_numbers(hashes)
    found, positions = _candidates(rows, data, int(copy_number.max()) + 1, runner)
    places = found.searchsorted(hashes) + copy_number
    is_found = places < found.searchsorted(hashes, "right")
    return np.where(is_found, np.append(positions, -1)[places.clip(max=len(found))], -1)


def positions_by_key(stored: Table, data: Table, key: Sequence[str], runner: Runner) -> Ints:
    """For each stored row the one row of the data with its key, or -1. Stored keys may repeat."""
    names = listing([*map(quote, key)])
    columns = [column for column in compared_columns(stored, data) if column.name in key]
    for name in key:
        if name not in {column.name for column in stored.columns}:
            raise UsageError(f"--key needs the column {quote(name)} in {stored.name} too.")
        if name not in {column.name for column in columns}:
            raise UsageError(f"--key needs plain values, and column {quote(name)} has none.")
    rows = CodedRows.of(stored, columns, is_key=True)
    is_empty = (rows.codes == MISSING).all(axis=0)
    if is_empty.any():
        raise DataError(f"row {is_empty.argmax() + 1:,} of {stored.name} has no {names}, its key.")

    hashes = _hashes(rows.codes)
    found, positions = _candidates(rows, data, 2, runner)
    first = found.searchsorted(hashes)
    counts = found.searchsorted(hashes, "right") - first
    if (counts > 1).any():
        row = int(counts.argmax())
        one, other = positions[first[row] : first[row] + 2] + 1
        raise DataError(
            f"--key {names} does not tell the rows apart: rows {one:,} and {other:,} of "
            f"{data.name} both have {key_words(stored, key, row)}. Add a column to the key."
        )
    return np.where(counts > 0, np.append(positions, -1)[first], -1)


class Copies(NamedTuple):
    """For each stored row."""

    kinds: Ints  # equal for equal rows, from 0
    counts: Ints  # the data's rows that equal it
    first: Ints  # the position of the first of those, or -1


def copies_in_data(stored: Table, data: Table, columns: Sequence[Column], runner: Runner) -> Copies:
    rows = CodedRows.of(stored, columns, is_key=True)
    hashes, kinds = np.unique(_hashes(rows.codes), return_inverse=True)
    counts = np.zeros(len(hashes), np.intp)
    first = np.full(len(hashes), -1)
    job = partial(_copies_in_part, rows, hashes)
    for found, more, positions in scan(runner, "Finding the stored rows", data.spans(), job):
        first[found] = np.where(counts[found] > 0, first[found], positions)
        counts[found] += more
    return Copies(kinds, counts[kinds], first[kinds])


def _copies_in_part(
    rows: CodedRows, wanted: Ints, start: int, part: Part
) -> tuple[Ints, Ints, Ints]:
    """Which of the sorted `wanted` hashes are there, how often, and where first."""
    hashes = _hashes(rows.in_part(part))
    places = np.flatnonzero(np.isin(hashes, wanted))
    found, first, counts = np.unique(hashes[places], return_index=True, return_counts=True)
    return wanted.searchsorted(found), counts, start + places[first]


def repeats_of_key(stored: Table, data: Table, key: Sequence[str]) -> Mask:
    """The stored rows whose key an earlier one has too."""
    columns = [column for column in compared_columns(stored, data) if column.name in key]
    return _copy_numbers(_hashes(CodedRows.of(stored, columns, is_key=True).codes)) > 0


def key_words(stored: Table, key: Sequence[str], row: int) -> str:
    cells = stored.cells()
    return ", ".join(quote(as_labels(cells[name])[row].as_py(), 30) for name in key)


def _hashes(codes: Ints) -> Ints:
    return fingerprints(codes + 0.5) if len(codes) else np.zeros(codes.shape[1], np.uint64)


def _copy_numbers(hashes: Ints) -> Ints:
    """For each row, how many before it are the same."""
    return ranks_within(np.unique(hashes, return_inverse=True)[1], np.arange(len(hashes)))


def _candidates(rows: CodedRows, data: Table, copies: int, runner: Runner) -> tuple[Ints, Ints]:
    """The sorted hashes, and the positions, of the data's rows that equal a stored one."""
    job = partial(_candidates_in_part, rows, copies)
    parts = list(scan(runner, "Finding the stored rows", data.spans(), job))
    hashes = np.concatenate([found for found, _ in parts])
    positions = np.concatenate([found for _, found in parts])
    order = np.argsort(hashes, kind="stable")
    return hashes[order], positions[order]


def _candidates_in_part(rows: CodedRows, copies: int, start: int, part: Part) -> tuple[Ints, Ints]:
    hashes = _hashes(rows.in_part(part))
    places = np.flatnonzero(np.isin(hashes, _hashes(rows.codes)))
    places = places[_copy_numbers(hashes[places]) < copies]
    return hashes[places], start + places
