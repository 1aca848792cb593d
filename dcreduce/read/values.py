"""What cells count as in the fit: numbers, labels and dates, with null for a missing value.

The cells themselves, which are what is written, are in `verbatim`.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Floats, Ints
from ..engines.runner import Runner
from . import dates
from .spelling import (
    CURRENCY,
    FLAGGED,
    GAP_WORDS,
    SYMBOL,
    WITH_UNIT,
    is_number,
    number_pattern,
    other_mark,
    tidy,
)
from .table import Column, Part, Table, is_text

NO_TEXT = pa.scalar(None, pa.string())


def typed_table(table: pa.Table, columns: Sequence[Column]) -> pa.Table:
    return pa.table({column.name: typed(table[column.name], column) for column in columns})


def typed(cells: pa.Array | pa.ChunkedArray, column: Column) -> pa.Array:
    """The cells as one array of the column's type."""
    cells = whole(cells)
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if isinstance(cells.type, pa.BaseExtensionType) and cells.type != column.type:
        cells = as_labels(cells)
    if is_text(cells.type):
        if column.kind == "numeric":
            cells = by_value(cells, lambda text: numbers(_bare(text, column), column.decimal))
        elif form := column.date_format:
            cells = by_value(cells, lambda text: dates.parse(tidy_labels(text, column.na), form))
        else:
            cells = by_value(cells, lambda text: tidy_labels(text, column.na, column.literal))
    if pa.types.is_time(cells.type) and pa.types.is_duration(column.type):
        cells = cells.cast(pa.time64("us"), safe=False).view(column.type)
    if cells.type != column.type:
        cells = (
            as_labels(cells) if column.type == pa.string() else cells.cast(column.type, safe=False)
        )
    if column.kind == "numeric" and (marks := sentinels(column)):
        values = as_floats(cells)
        if pa.types.is_float32(column.type):
            marks = np.array(marks, np.float32).tolist()
        cells = pc.if_else(np.isin(values, marks), pa.scalar(None, cells.type), cells)
    return cells


def _bare(text: pa.Array, column: Column) -> pa.Array:
    text = cleaned(text)
    if column.floor:
        text = pc.if_else(pc.equal(text, column.floor), column.floor[:-1], text)
    return without_units(text) if column.unit else without_flags(text) if column.flagged else text


def without_flags(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(text, FLAGGED, r"\1")


def whole(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(cells, pa.ChunkedArray):
        return cells
    return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()


def sentinels(column: Column) -> list[float]:
    """The numbers that --na declares to be gaps, however the file spells them."""
    plain = [tidy(mark).replace(",", ".") for mark in column.na]
    return [float(mark) for mark in plain if is_number(mark, ".") and _is_float(mark)]


def _is_float(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def as_floats(cells: pa.Array | pa.ChunkedArray) -> Floats:
    """Typed numbers or dates as float64, with NaN for a gap. Dates count in days from 1970,
    and durations in seconds.
    """
    cells = whole(cells)
    per_day = 1
    if pa.types.is_temporal(cells.type):
        per_day = dates.ticks_per_day(cells.type)
        per_day //= 86_400 if pa.types.is_duration(cells.type) else 1
        cells = cells.view(pa.int32() if pa.types.is_date32(cells.type) else pa.int64())
    if not pa.types.is_float64(cells.type):
        cells = cells.cast(pa.float64(), safe=False)
    values: Floats = cells.to_numpy(zero_copy_only=False)
    return values / per_day if per_day != 1 else values


def as_labels(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Typed cells as the text by which levels and groups are known."""
    cells = whole(cells)
    if pa.types.is_floating(cells.type):
        cells = pc.if_else(pc.is_nan(cells), pa.scalar(None, cells.type), cells)
    if not isinstance(cells.type, pa.BaseExtensionType):
        with suppress(pa.ArrowException):
            return cells.cast(pa.string())
    return pa.array([None if x is None else spelled(x) for x in _objects(cells)], pa.string())


def _objects(cells: pa.Array) -> list[Any]:
    """pandas' periods and intervals are known by how pandas prints them."""
    if not getattr(cells.type, "extension_name", "").startswith("pandas."):
        return list(cells.to_pylist())
    values = cells.type.to_pandas_dtype().__from_arrow__(cells)
    return [None if gap else str(x) for x, gap in zip(values, values.isna(), strict=True)]


def spelled(cell: Any) -> str:
    """Lists and records as JSON, and bytes that are no text as hexadecimal."""
    if isinstance(cell, pa.MonthDayNano):  # as PostgreSQL and DuckDB read an interval
        return (
            f"{cell.months} months {cell.days} days {dates.spelled_span(cell.nanoseconds, 10**9)}"
        )
    if isinstance(cell, list | dict):
        return json.dumps(_finite(cell), ensure_ascii=False, default=spelled)
    return cell.hex() if isinstance(cell, bytes) else str(cell)


def _finite(cell: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(cell, pa.MonthDayNano):
        return spelled(cell)
    if isinstance(cell, list | tuple):
        return [_finite(item) for item in cell]
    if isinstance(cell, dict):
        return {key: _finite(item) for key, item in cell.items()}
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def cleaned(text: pa.Array) -> pa.Array:
    """Trimmed, with Unicode minus signs, spaces and digits turned to ASCII."""
    if pc.all(pc.string_is_ascii(text)).as_py() is False:
        return pa.array([cell and tidy(cell) for cell in text.to_pylist()], pa.string())
    return pc.ascii_trim_whitespace(text)


def without_units(text: pa.Array) -> pa.Array:
    bare = pc.replace_substring_regex(text, WITH_UNIT, r"\1")
    return pc.if_else(are_numbers(text, "."), text, bare)  # the e of 1e5 is no unit


def are_numbers(text: pa.Array, decimal: str) -> pa.Array:
    return pc.match_substring_regex(text, number_pattern(decimal)).fill_null(False)


def numbers(text: pa.Array, decimal: str) -> pa.Array:
    """Cleaned text as int64 where that is exact and as float64 otherwise; null if no number."""
    text = with_point(pc.if_else(are_numbers(text, decimal), text, NO_TEXT), decimal)
    text = pc.replace_substring_regex(text, rf"[A-Z]*{SYMBOL} [A-Z]+|{CURRENCY}|\.--?|[%) +]", "")
    text = pc.replace_substring_regex(pc.replace_substring(text, "(", "-"), "^(.+)-$", r"-\1")
    text = pc.if_else(pc.equal(text, "-"), "0", text)
    try:
        return text.cast(pa.int64())
    except pa.ArrowInvalid:
        return text.cast(pa.float64())


def with_point(text: pa.Array, decimal: str) -> pa.Array:
    """Numbers with a decimal point, and without thousands separators."""
    text = pc.replace_substring_regex(text, rf"\b[{other_mark(decimal)} ']([0-9]{{2}})", r"\1")
    return pc.replace_substring(text, decimal, ".")


def tidy_labels(text: pa.Array, na: tuple[str, ...], literal: bool = False) -> pa.Array:
    """Tidied text, with null for the words of --na and, unless it is `literal`, the usual ones."""
    text = pc.utf8_trim_whitespace(text)
    if pc.all(pc.string_is_ascii(text)).as_py() is False:
        from unicodedata import normalize

        text = pa.array([cell and normalize("NFC", cell) for cell in text.to_pylist()], pa.string())
    words = na if literal else (*GAP_WORDS, *na)
    missing = pa.array([word.strip().lower() for word in words], pa.string())
    return pc.if_else(pc.is_in(pc.utf8_lower(text), missing), NO_TEXT, text)


def by_value(text: pa.Array, convert: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Convert each distinct cell once."""
    coded = text.cast(pa.string()).dictionary_encode()
    return convert(coded.dictionary).take(coded.indices)


def column_cells(table: Table, column: Column) -> pa.Array:
    """One whole column, typed."""
    return pa.concat_arrays(
        [typed(part.read([column])[column.name], column) for _, part in table.spans()]
    )


def cells_at(table: Table, columns: Sequence[Column], positions: Ints, runner: Runner) -> pa.Table:
    """These columns, typed, in the rows at these rising positions."""
    starts = np.array([start for start, _ in table.spans()])
    pieces = np.split(positions, positions.searchsorted(starts[1:]))
    jobs = [
        (p, positions - at)
        for (at, p), positions in zip(table.spans(), pieces, strict=True)
        if len(positions)
    ]
    function = partial(_cells_in_part, columns)
    sizes = [part.rows for part, _ in jobs]
    return pa.concat_tables(runner.map("Reading other columns (rows)", function, jobs, sizes))


def _cells_in_part(columns: Sequence[Column], job: tuple[Part, Ints]) -> pa.Table:
    return typed_table(job[0].read(columns).take(job[1]), columns)
