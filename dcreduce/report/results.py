"""The columns that the user has added to a small table: results, which the data does not have."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from ..core.arrays import Floats
from ..errors import DataError, listing, quote
from ..fit.reduction import SHARE, has_shares
from ..profile.batches import codes
from ..profile.columns.selection import LEVELS
from ..profile.dataset import Dataset
from ..read.table import Column
from ..read.values import as_floats, as_labels, column_cells


class Result(NamedTuple):
    """A column of numbers, or the flag for one level of a column of text."""

    name: str
    column: str
    values: Floats  # NaN where the result is missing


def added_columns(dataset: Dataset) -> list[Column]:
    """Those of the given points that neither the data has, nor dcreduce wrote."""
    assert dataset.stored is not None
    given = dataset.stored.table
    known = {column.name for column in dataset.table.columns} | {
        dataset.stored.design.weight_column
    }
    if has_shares(dataset):
        known.add(SHARE)
    return [column for column in given.own_columns if column.name not in known]


def one_sided_notes(dataset: Dataset) -> list[str]:
    """For `score`: the columns that only one of the two tables has."""
    notes = []
    if lacking := [quote(name, 30) for name in lacking_columns(dataset)]:
        notes.append(f"Only the data has {listing(lacking, 5)}. Such columns are not scored.")
    if not dataset.options.timed and (added := added_columns(dataset)):
        names = listing([quote(column.name, 30) for column in added], 5)
        notes.append(
            f"Only the points have {names}. Such columns are not scored; for their means over the "
            "whole table, run dcreduce estimate."
        )
    return notes


def lacking_columns(dataset: Dataset) -> list[str]:
    """The data's columns that the given points lack, unless the user has left them out."""
    assert dataset.stored is not None
    present, reasons = {c.name for c in dataset.stored.table.columns}, dataset.selection.ignored
    left_out = ("excluded", "not selected", "weights", "time")
    return [
        column.name
        for column in dataset.table.own_columns
        if column.name not in present and reasons.get(column.name) not in left_out
    ]


def results_of(dataset: Dataset, notes: list[str]) -> list[Result]:
    assert dataset.stored is not None
    given = dataset.stored.table
    if not (columns := added_columns(dataset)):
        raise DataError(
            f"{given.name} has no column that {dataset.table.name} lacks, so there is nothing to "
            "estimate. Add the results to it as columns with new names."
        )
    remarks: list[str] = []
    results = [result for column in columns for result in _read(dataset, column, remarks)]
    if not results:
        raise DataError(f"{given.name} has no result to estimate. {' '.join(remarks[:3])}")
    notes += remarks
    return results


def _read(dataset: Dataset, column: Column, notes: list[str]) -> Iterator[Result]:
    assert dataset.stored is not None
    given = dataset.stored.table
    name = column.name
    if column.problem:
        raise DataError(f"in {given.name}, {column.problem}")
    if column.kind not in ("numeric", "duration", "text", "boolean", "empty"):
        notes.append(f"Column {quote(name)} is left out: it holds neither numbers nor categories.")
        return
    cells = column_cells(given, column)
    if not len(as_labels(cells).drop_null()):
        notes.append(f"Column {quote(name)} is left out: it has no values.")
        return
    notes += [column.note] if column.note else []
    if column.kind in ("numeric", "duration"):
        if np.isinf(values := as_floats(cells)).any():
            row = int(np.isinf(values).argmax()) + 1
            raise DataError(
                f"column {quote(name)} of {given.name} is infinite in row {row}. "
                "Pass --na inf --na -inf to count such values as missing."
            )
        yield Result(name, name, values)
        return
    levels = pc.unique(as_labels(cells)).drop_null().sort().to_pylist()
    if len(levels) > LEVELS or len(levels) == len(cells) - cells.null_count > 10:
        notes.append(f"Column {quote(name)} is left out: it is text with too many values.")
        return
    places = codes(cells, levels)
    for place, level in enumerate(levels):
        yield Result(
            f"{name}={level}", name, np.where(places < len(levels), places == place, np.nan)
        )
