"""The columns that the check compares: all that both tables have, fitted or not."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Floats
from ...errors import MismatchError
from ...profile.asked import COUNTERS, LEFT_OUT
from ...profile.columns.oddities import not_measured
from ...profile.dataset import Dataset
from ...profile.space import Dimension
from ...profile.stored.cells import comparable_cells, is_number
from ...profile.stored.dates import data_format
from ...read import dates
from ...read.table import Column, is_text
from ...read.values import are_numbers, as_floats, as_labels, by_value, column_cells
from ..results import added_columns, lacking_columns


class Compared(NamedTuple):
    """One column on both sides. A category's values are the numbers of its levels in either."""

    name: str  # of the table's column. An embedding has many of these
    column: Dimension | None  # None where only its missing values are compared
    data: Floats
    sample: Floats

    @property
    def is_category(self) -> bool:
        return self.column is not None and self.column.feature.levels is not None


def compared_columns(dataset: Dataset) -> tuple[list[Compared], list[str]]:
    """Those that can be compared; and the names of those that keep the tables from matching."""
    stored = dataset.stored
    assert stored is not None
    compared = []
    for dimension in dataset.space.dimensions:
        name = dimension.name
        source = dimension.feature.sources[0].name
        if dimension.feature.levels is None:
            theirs = dataset.column_values[dataset.space.places[name]]
            compared.append(Compared(source, dimension, theirs, dimension.values(stored.cells)))
        else:
            compared.append(_as_levels(name, dataset.rows.cells[name], stored.cells[name]))

    fitted = {c.name for feature in dataset.selection.features for c in feature.sources}
    retyped = _turned_into_text(dataset)
    reasons = dataset.selection.ignored
    others = [
        column
        for column in dataset.table.own_columns
        if column.name in stored.names and column.name not in fitted and not column.problem
    ]
    others = [c for c in others if reasons.get(c.name) not in LEFT_OUT and c.name not in retyped]
    cells = dataset.cells_of(others)
    for column in others:
        try:
            compared.append(_unfitted(dataset, column, cells[column.name]))
        except MismatchError:
            retyped.append(column.name)
    added = [column.name for column in added_columns(dataset)]
    return compared, [*_lacking(dataset), *added, *retyped]


def _unfitted(dataset: Dataset, column: Column, theirs: pa.Array) -> Compared:
    stored = dataset.stored
    assert stored is not None
    name = column.name
    is_plain = is_number(column) or column.kind in ("text", "boolean", "date")
    if not is_plain or dataset.selection.ignored.get(name) in COUNTERS:
        saved = next(own for own in stored.table.columns if own.name == name)
        ours = column_cells(stored.table, saved).take(stored.used)
        return Compared(name, None, _gaps(theirs), _gaps(ours))
    ours = comparable_cells(stored.table, column).take(stored.used)
    if not is_number(column):
        form = data_format(dataset.table, column, dataset.options.date_format)
        times = [
            by_value(as_labels(x), partial(dates.parse, form=form)) for x in (theirs, ours) if form
        ]
        if not times or times[0].null_count > theirs.null_count:
            return _as_levels(name, theirs, ours)
        theirs, ours = times
    numbers = [np.where(np.isinf(x), np.nan, x) for x in (as_floats(theirs), as_floats(ours))]
    like = theirs if pa.types.is_temporal(theirs.type) else pa.array(numbers[0][:0])
    return Compared(name, Dimension.outside(name, like), *numbers)


def _as_levels(name: str, theirs: pa.Array, ours: pa.Array) -> Compared:
    """Empty text counts as missing, as a text file may not tell them apart."""
    labels = pa.concat_arrays([as_labels(theirs), as_labels(ours)])
    labels = pc.if_else(pc.equal(labels, ""), pa.scalar(None, pa.string()), labels)
    column = Dimension.of_levels(name, labels)
    values = column.values({name: labels})
    return Compared(name, column, values[: len(theirs)], values[len(theirs) :])


def _gaps(cells: pa.Array) -> Floats:
    is_missing = np.array(pc.is_null(cells, nan_is_null=True))
    if is_text(cells.type):
        is_missing |= np.array(pc.equal(cells, "").fill_null(True))
    return np.where(is_missing, np.nan, 0.0)


def _lacking(dataset: Dataset) -> list[str]:
    """The columns that a fresh sample would have, and the stored one lacks."""
    if dataset.options.all_columns:
        return lacking_columns(dataset)
    table = dataset.table
    reasons = dataset.selection.ignored
    fitted = [c for c in table.columns if reasons.get(c.name) == "not in the points"]
    return [c.name for c in fitted if c.name not in not_measured(table, [c])[0]]


def _turned_into_text(dataset: Dataset) -> list[str]:
    """The columns that hold numbers in the sample, and words in the data."""
    assert dataset.stored is not None
    numbers = {column.name for column in dataset.stored.table.columns if column.kind == "numeric"}
    suspects = [
        column
        for column in dataset.table.own_columns
        if column.name in numbers
        and column.kind == "text"
        and dataset.selection.ignored.get(column.name) not in LEFT_OUT
    ]
    return [name for name, cells in dataset.cells_of(suspects).items() if _is_mostly_words(cells)]


def _is_mostly_words(cells: pa.Array) -> bool:
    text = as_labels(cells).drop_null()[:10_000]
    return len(text) > 0 and pc.mean(are_numbers(text, ".").cast("int8")).as_py() < 0.5
