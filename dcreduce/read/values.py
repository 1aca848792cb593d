"""Whole columns of cells to clean values: numbers, labels and dates, with null for a gap."""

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
    FLAGGED,
    GAP_WORDS,
    SYMBOLS,
    WITH_UNIT,
    is_number,
    number_pattern,
    other_mark,
    tidy,
)
from .table import Column, Part, Table, is_text, scan

NO_TEXT = pa.scalar(None, pa.string())
CODE = r"^0[0-9]+$|^\+[0-9][0-9 ]{7,}$"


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
            cells = _by_value(cells, lambda text: numbers(_bare(text, column), column.decimal))
        elif form := column.date_format:
            cells = _by_value(cells, lambda text: dates.parse(_labels(text, column.na), form))
        else:
            cells = _by_value(cells, lambda text: _labels(text, column.na))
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
    cells, per_day = whole(cells), 1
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
    if isinstance(cell, list | dict):
        return json.dumps(_finite(cell), ensure_ascii=False, default=spelled)
    return cell.hex() if isinstance(cell, bytes) else str(cell)


def _finite(cell: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(cell, list | tuple):
        return [_finite(item) for item in cell]
    if isinstance(cell, dict):
        return {key: _finite(item) for key, item in cell.items()}
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def codes_among(table: Table, columns: Sequence[Column], runner: Runner) -> set[str]:
    """The numeric columns that are stored as text, and whose cells a number type would change."""
    numeric = [column for column in columns if column.kind == "numeric"]
    found = scan(
        runner, "Checking codes", table.spans() if numeric else [], partial(_codes, numeric)
    )
    return {c.name for c in numeric if c.flagged or c.floor}.union(*found)


def _codes(columns: Sequence[Column], start: int, part: Part) -> set[str]:
    """Those with leading zeros, a telephone number's plus, or too many digits."""
    cells, coded = part.original(columns), set()
    for column in (column for column in columns if is_text(cells[column.name].type)):
        pattern = CODE if pa.types.is_integer(column.type) else CODE + r"|^-?[0-9]{16,}$"
        if pc.any(pc.match_substring_regex(pc.unique(cells[column.name]), pattern)).as_py():
            coded.add(column.name)
    return coded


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
    text = _with_point(pc.if_else(are_numbers(text, decimal), text, NO_TEXT), decimal)
    text = pc.replace_substring_regex(text, rf"^\+|[{SYMBOLS}%) ]", "")
    text = pc.replace_substring(pc.utf8_ltrim(text, "+"), "(", "-")
    text = pc.replace_substring_regex(text, "^(.+)-$", r"-\1")
    try:
        return text.cast(pa.int64())
    except pa.ArrowInvalid:
        return text.cast(pa.float64())


def respelled(cells: pa.Array | pa.ChunkedArray, column: Column) -> pa.Array:
    """A numeric column's own text, with decimal points and no thousands separators."""
    cells = whole(cells)
    odd = pc.match_substring_regex(cells, r"[^0-9A-Za-z.+-]" if column.decimal == "." else "[^0-9]")
    if not pc.any(odd).as_py():
        return cells

    def respell(text: pa.Array) -> pa.Array:
        clean = cleaned(text)
        fits = are_numbers(clean, column.decimal)
        return pc.if_else(fits, _with_point(clean, column.decimal), pc.utf8_trim_whitespace(text))

    return _by_value(cells, respell)


def _with_point(text: pa.Array, decimal: str) -> pa.Array:
    text = pc.replace_substring_regex(text, f"[{other_mark(decimal)} ']([0-9]{{2}})", r"\1")
    return pc.replace_substring(text, decimal, ".")


def _labels(text: pa.Array, na: tuple[str, ...]) -> pa.Array:
    text = pc.utf8_trim_whitespace(text)
    if pc.all(pc.string_is_ascii(text)).as_py() is False:
        from unicodedata import normalize

        text = pa.array([cell and normalize("NFC", cell) for cell in text.to_pylist()], pa.string())
    gaps = pa.array([word.strip().lower() for word in (*GAP_WORDS, *na)], pa.string())
    return pc.if_else(pc.is_in(pc.utf8_lower(text), gaps), NO_TEXT, text)


def _by_value(text: pa.Array, convert: Callable[[pa.Array], pa.Array]) -> pa.Array:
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
    function, sizes = partial(_cells_in_part, columns), [part.rows for part, _ in jobs]
    return pa.concat_tables(runner.map("Reading other columns (rows)", function, jobs, sizes))


def _cells_in_part(columns: Sequence[Column], job: tuple[Part, Ints]) -> pa.Table:
    return typed_table(job[0].read(columns).take(job[1]), columns)
