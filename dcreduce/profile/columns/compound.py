"""Columns that are not one number a row: an embedding or a text is many, and a date with its
time is two.

Between `spread` and `gathered`, the rest of the program sees only plain columns.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.words import Words
from ...engines.runner import Runner
from ...errors import quote
from ...read.arrow import matrix_cells
from ...read.dates import SPAN, STAMP
from ...read.table import Column, Part, Table, check_width, scan, unique_names
from ...read.values import as_labels, whole
from .levels import OTHER

_CLOCK_WORDS = {
    "time",
    "hour",
    "hr",
    "zeit",
    "uhrzeit",
    "heure",
    "hora",
    "ora",
    "clock",
    "tijd",
    "column",
}
_CLOCK_DETAILS = {
    "hh",
    "mm",
    "ss",
    "utc",
    "gmt",
    "lst",
    "local",
    "standard",
    "of",
    "day",
    "start",
    "end",
}


@dataclass(frozen=True)
class Feature:
    """A column of the space: numbers or dates or, with `levels`, a category."""

    column: Column
    levels: tuple[str, ...] | None = None
    vector: Column | None = None  # the embedding of which it is a coordinate
    place: int = 0  # which coordinate
    clock: Column | None = None  # the column with this date's time of day
    words: Words | None = None  # where the `vector` is free text: what gives its coordinates

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def kind(self) -> str:
        return (
            "embedding" if self.vector else self.column.kind if self.levels is None else "category"
        )

    @property
    def pooled(self) -> bool:
        """Whether its rare levels count as one."""
        return OTHER in (self.levels or ())

    @property
    def sources(self) -> list[Column]:
        """The table's columns that it is made from."""
        return [self.vector or self.column, *filter(None, [self.clock])]


def name_words(name: str) -> set[str]:
    """RecordNo and record_no both give record and no."""
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}


def is_clock_name(name: str) -> bool:
    """Time (UTC) is a time of day, where Lap time is not."""
    words = name_words(name)
    return bool(words & _CLOCK_WORDS) and words <= _CLOCK_WORDS | _CLOCK_DETAILS


def holds_numbers(column: Column) -> bool:
    types = pa.types
    kind = column.type
    listed = types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)
    return bool(
        listed and (types.is_floating(kind.value_type) or types.is_integer(kind.value_type))
    )


def coordinates_of(table: Table, column: Column, runner: Runner) -> list[Feature]:
    """A feature for each place in the column's lists; none unless they are full and of one
    length.
    """
    lengths = set().union(
        *scan(runner, "Measuring lists", table.spans(), partial(_lengths, column))
    )
    if len(lengths) != 1:
        return []
    length = lengths.pop()
    check_width(f"column {quote(column.name)}", length)
    kind = Column.stored("", column.type.value_type, ()).type
    names = unique_names(
        [*(c.name for c in table.columns), *(f"{column.name}[{at}]" for at in range(length))]
    )
    return [
        Feature(Column(name, "numeric", kind), vector=column, place=at)
        for at, name in enumerate(names[len(table.columns) :])
    ]


def _lengths(column: Column, start: int, part: Part) -> set[int]:
    cells = whole(part.read([column])[column.name])
    holes = pc.any(pc.is_null(cells.flatten(), nan_is_null=True)).as_py()
    return set(pc.unique(pc.list_value_length(cells)).drop_null().to_pylist()) | (
        {0} if holes else set()
    )


def spread(cells: pa.Table, features: Sequence[Feature]) -> pa.Table:
    """Typed cells, with a column for each feature."""
    if not any(feature.vector or feature.clock for feature in features):
        return cells
    columns = dict(zip(cells.column_names, cells.columns, strict=True))
    for vector, parts in vectors_of(features).items():
        own = whole(columns.pop(vector.name))
        if words := parts[0].words:
            values = words.coordinates(as_labels(own).drop_null().to_pylist())
        else:
            values = own.flatten().to_numpy(zero_copy_only=False)
            values = values.astype(np.float32) if values.dtype == np.float16 else values
        lines = matrix_cells(values.reshape(-1, len(parts)))
        if own.null_count:
            gaps = np.array(own.is_null())
            lines = lines.take(pa.array(np.cumsum(~gaps) - 1, mask=gaps))
        columns |= {part.name: line for part, line in zip(parts, lines.columns, strict=True)}
    for feature in features:
        if feature.clock and feature.clock.name in columns:
            columns[feature.name] = at_clock(columns[feature.name], columns.pop(feature.clock.name))
    return pa.table(columns)


def at_clock(days: Any, clock: Any) -> Any:
    return pc.add(days.cast(STAMP, safe=False), clock.cast(SPAN, safe=False))


def gathered(cells: pa.Table, features: Sequence[Feature], table: Table) -> pa.Table:
    """The reverse of `spread`, with the columns in the table's order."""
    columns = dict(zip(cells.column_names, cells.columns, strict=True))
    for vector, parts in vectors_of(features).items():
        lines = [columns.pop(part.name) for part in parts]
        # The first coordinate carries the gap, and the others then stand at their mean.
        filled = [
            pc.fill_null(x, pc.mean(x).cast(x.type, safe=False)) if x.null_count else x
            for x in lines
        ]
        values = pa.array(np.column_stack([x.to_numpy() for x in filled]).ravel())
        offsets = pa.array(np.arange(len(cells) + 1) * len(parts), pa.int32())
        present = pa.array(np.arange(len(cells)), mask=np.array(lines[0].is_null()))
        lists = pa.ListArray.from_arrays(offsets, values).take(present)
        exact = pa.types.is_floating(vector.type.value_type) or pa.types.is_integer(values.type)
        columns[vector.name] = lists.cast(vector.type, safe=False) if exact else lists
    for feature in features:
        if feature.clock:
            stamps = whole(columns[feature.name])
            days = stamps.cast(pa.date32())
            columns[feature.name] = days
            columns[feature.clock.name] = pc.subtract(stamps, days.cast(stamps.type))
    return pa.table({c.name: columns[c.name] for c in table.own_columns if c.name in columns})


def vectors_of(features: Sequence[Feature]) -> dict[Column, list[Feature]]:
    found: dict[Column, list[Feature]] = {}
    for feature in features:
        if feature.vector:
            found.setdefault(feature.vector, []).append(feature)
    return found
