"""A stored sample's cells, typed as the data's columns are."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Ints
from ...errors import DataError, MismatchError, quote
from ...read import dates
from ...read.table import Column, MemoryPart, Table, is_text
from ...read.values import tidy_labels, typed, whole
from ..batches import load
from ..columns.compound import Feature, holds_numbers, spread, vectors_of
from ..columns.selection import Selection
from ..summary import Summary


def align(points: Table, selection: Selection, complete: bool) -> tuple[pa.Table, Ints]:
    """The points' cells in the selection's columns; and which rows --missing drop leaves.

    With `complete`, the points must also say which group each is in.
    """
    by_name = {column.name: column for column in points.columns}
    wanted = {(f.vector or f.column).name: f for f in selection.features if not f.place}
    clocks = [f.clock for f in selection.features if f.clock and f.clock.name in by_name]
    wanted |= {clock.name: Feature(clock) for clock in clocks}
    for by in selection.by:
        if complete or by.name in by_name:
            wanted.setdefault(by.name, Feature(by, None if by.kind == "numeric" else ()))
    cells = {}
    for name, feature in wanted.items():
        if name not in by_name:
            raise MismatchError(
                f"{points.name} lacks the column {quote(name)}; "
                "leave it out with -x, or choose the columns that both have with --columns."
            )
        raw = stored_cells(points, by_name[name])
        if feature.vector and feature.words:
            cells[name] = like_the_data(
                raw, by_name[name], Feature(feature.vector, ()), points.name
            )
        elif feature.vector:
            raw = (
                raw
                if pc.any(raw.is_valid()).as_py() and by_name[name].kind != "empty"
                else pa.nulls(len(raw), feature.vector.type)
            )
            cells[name] = _lists(
                raw, len(vectors_of(selection.features)[feature.vector]), name, points.name
            )
        else:
            cells[name] = like_the_data(raw, by_name[name], feature, points.name)
    for vector in vectors_of(selection.features):
        if holds_numbers(vector) and vector.type.value_type == pa.float32():
            cells[vector.name] = cells[vector.name].cast(pa.list_(pa.float32()), safe=False)
    table = spread(pa.table(cells), selection.features)

    columns = {name: Column.stored(name, table[name].type, ()) for name in table.column_names}
    features = tuple(Feature(columns[f.name], f.levels) for f in selection.features)
    try:
        kept = load(Selection(features, selection.missing), 0, MemoryPart(table)).positions
    except DataError as error:
        raise DataError(f"in {points.name}, {error}") from None
    if not len(kept):
        raise DataError(
            f"every row of {points.name} has a missing value, and --missing drop leaves none."
        )
    return table.take(kept), kept


def with_blank_levels(points: pa.Table, selection: Selection, summary: Summary) -> pa.Table:
    """Where a typed column has no nulls, an empty cell of the points is its level "" or NA.

    A workbook cannot tell "" from a null, and points from earlier releases have neither.
    """
    for feature in selection.features:
        if not (feature.levels and feature.column.literal):
            continue
        levels = pa.array(feature.levels, pa.string())
        blank = levels.filter(tidy_labels(levels, ()).is_null())
        if len(blank) == 1 and not summary.moments[feature.name].missing:
            place = points.column_names.index(feature.name)
            points = points.set_column(place, feature.name, points[place].fill_null(blank[0]))
    return points


def stored_cells(points: Table, column: Column) -> pa.Array:
    stored = [part.original([column])[column.name] for _, part in points.spans()]
    return whole(pa.chunked_array([chunk for piece in stored for chunk in piece.chunks]))


def is_number(column: Column) -> bool:
    """Whether its typed cells lie along a line. Dates that are still text do not."""
    return column.kind in ("numeric", "date", "duration") and column.type != pa.string()


def comparable_cells(points: Table, column: Column) -> pa.Array:
    """The points' cells in this plain column of the data, as numbers or labels like its own."""
    source = next(own for own in points.columns if own.name == column.name)
    feature = Feature(column, None if is_number(column) else ())
    return like_the_data(stored_cells(points, source), source, feature, points.name)


def like_the_data(raw: pa.Array, source: Column, feature: Feature, where: str) -> pa.Array:
    """One column of the points as the data's kind, whatever its own few cells suggested."""
    theirs = feature.column
    if source.problem:
        raise DataError(f"in {where}, {source.problem}")
    if pa.types.is_time(raw.type) and theirs.kind == "duration":
        return typed(raw, theirs)
    if source.kind == "nested" or (source.kind == "other" and feature.levels is None):
        raise MismatchError(
            f"column {quote(source.name)} is {source.type} in {where}, unlike the data's."
        )
    literal = theirs.literal and feature.levels is not None
    labels = typed(raw, replace(source, kind="text", type=pa.string(), literal=literal))
    if feature.levels is not None:
        return pc.utf8_lower(labels) if theirs.kind == "boolean" else labels
    copied = is_text(raw.type) and theirs.decimal == "," and not theirs.respelled
    if source.kind == theirs.kind and source.type != pa.string() and not copied:
        # Written as text, a float32 reads back a hair off its own value, and so takes another rank.
        return typed(
            raw, replace(source, type=theirs.type) if theirs.type == pa.float32() else source
        )
    if theirs.kind == "duration" and source.kind == "numeric":  # as counts of its unit
        return typed(raw, source).cast(pa.int64(), safe=False).cast(theirs.type)
    if theirs.kind in ("date", "duration"):
        written = dates.ISO if theirs.kind == "date" else dates.DURATION
        forms = [form for form in (theirs.date_format, written) if form]
        found = pc.coalesce(*(dates.parse(labels, form) for form in forms))
    else:
        # Cells that were copied as they stood are read as the data's own are.
        own = replace(source, kind="numeric", type=pa.float64(), unit=theirs.unit)
        readings = (typed(labels, way) for way in (own, replace(theirs, type=pa.float64())))
        found = min(readings, key=lambda cells: cells.null_count)
    if found.null_count > labels.null_count and not theirs.note:
        odd = labels.filter(pc.and_(found.is_null(), labels.is_valid()))[0].as_py()
        raise MismatchError(
            f"column {quote(source.name)} is {theirs.kind} in the data, but has {quote(odd)} in "
            f"{where}."
        )
    return found


def _lists(raw: pa.Array, length: int, name: str, where: str) -> pa.Array:
    """An embedding of the points. In a text file it stands as JSON."""
    with suppress(ValueError, TypeError, RecursionError, pa.ArrowException):
        lists = (
            pa.array([json.loads(x) if x else None for x in raw.to_pylist()])
            if is_text(raw.type)
            else raw
        )
        lengths = set(pc.list_value_length(lists).drop_null().to_pylist())
        if (
            lengths <= {length}
            and holds_numbers(Column(name, "nested", lists.type))
            and not lists.flatten().null_count
        ):
            return lists
    raise MismatchError(
        f"column {quote(name)} must hold lists of {length:,} numbers in {where}, as in the data."
    )
