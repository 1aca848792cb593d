"""The rows of a part that take part, as clean values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Floats, Ints, Mask
from ..errors import DataError, quote
from ..read.table import Column, Part
from ..read.values import as_floats, as_labels, typed_table
from .columns.compound import Feature, spread
from .columns.levels import OTHER
from .columns.selection import Selection


@dataclass(frozen=True, eq=False)
class Batch:
    cells: pa.Table  # the selection's columns, typed
    positions: Ints  # in the whole table
    weights: Floats | None = None

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def mass(self) -> Floats:
        """The weights, which are 1 if there are none."""
        return np.ones(len(self)) if self.weights is None else self.weights

    def where(self, chosen: Mask) -> Batch:
        if chosen.all():
            return self
        weights = None if self.weights is None else self.weights[chosen]
        return Batch(self.cells.filter(chosen), self.positions[chosen], weights)

    def counted(self) -> Batch:
        """Without the rows of weight 0."""
        return self if self.weights is None else self.where(self.weights > 0)

    @classmethod
    def join(cls, batches: Sequence[Batch]) -> Batch:
        weighted = batches[0].weights is not None
        return cls(
            pa.concat_tables([batch.cells for batch in batches]).combine_chunks(),
            np.concatenate([batch.positions for batch in batches]),
            np.concatenate([batch.mass for batch in batches]) if weighted else None,
        )


def load(selection: Selection, start: int, part: Part) -> Batch:
    """Read and check a part, and set aside the rows that --missing drop does not use."""
    cells = spread(typed_table(part.read(selection.columns), selection.columns), selection.features)
    complete = np.ones(part.rows, bool)
    for feature in selection.features:
        column = cells[feature.name]
        if pa.types.is_floating(column.type):
            refuse(np.isinf(as_floats(column)), start, feature.name, "an infinite value", _INFINITE)
        if selection.missing != "keep":
            gaps = pc.is_null(column, nan_is_null=True).to_numpy()
            refuse(
                gaps & (selection.missing == "error"), start, feature.name, "a missing value", _GAP
            )
            complete &= ~gaps
    weights = None
    if selection.weights is not None:
        name = selection.weights.name
        weights = as_floats(cells[name])
        refuse(np.isnan(weights), start, name, "a missing weight", _WEIGHT)
        refuse(weights < 0, start, name, "a negative weight", _WEIGHT)
        refuse(np.isinf(weights), start, name, "an infinite weight", _WEIGHT)
    return Batch(cells, np.arange(start, start + part.rows), weights).where(complete)


_INFINITE = "Pass --na inf --na -inf to count such values as missing, or --exclude the column."
_GAP = "Pass --missing keep or --missing drop to go on."
_WEIGHT = "Every row needs a weight of 0 or more."


def refuse(bad: Mask, start: int, name: str, what: str, remedy: str) -> None:
    if bad.any():
        row = start + int(bad.argmax()) + 1
        raise DataError(f"column {quote(name)} has {what} in row {row}. {remedy}")


def codes(cells: pa.Array | pa.ChunkedArray, labels: Sequence[str | None]) -> Ints:
    """Each cell's place among the labels. Any other is OTHER if that is one, or len(labels)."""
    cells = as_labels(cells)
    places = pc.index_in(cells, value_set=pa.array(labels, pa.string()))
    if OTHER in labels:
        places = pc.if_else(cells.is_valid(), places.fill_null(labels.index(OTHER)), places)
    return np.asarray(places.fill_null(len(labels)).to_numpy(), np.intp)


def numbers_of(cells: pa.Table, features: Sequence[Feature]) -> dict[str, Floats]:
    return {f.name: as_floats(cells[f.name]) for f in features if f.levels is None and not f.vector}


# In the label of a group of several columns: what parts their values, and what marks a gap.
JOIN = "\x1f"
NO_VALUE = "\x1e"


def group_labels(cells: pa.Table, by: Sequence[str]) -> pa.Array:
    """The text by which each row's group is known."""
    labels = [as_labels(cells[name]) for name in by]
    if len(labels) == 1:
        return labels[0]
    return pc.binary_join_element_wise(*(label.fill_null(NO_VALUE) for label in labels), JOIN)


def coded(cells: pa.Table, columns: Sequence[Column]) -> tuple[list[str | None], Ints]:
    """The labels that these columns give the rows, in order of appearance, and each row's."""
    if not columns:
        return [None], np.zeros(len(cells), np.intp)
    encoded = pc.dictionary_encode(
        group_labels(cells, [column.name for column in columns]), "encode"
    )
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.intp)


def group_name(label: str | None) -> str | None:
    return label and label.replace(JOIN, ", ").replace(NO_VALUE, "")
