"""Rows as text: delimited, or as JSON lines."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import WriteError, quote
from ..read.dates import spelled_span, ticks_per_day
from ..read.table import RECORD_NAME
from ..read.values import as_labels, whole

FARTHEST_DAY = 11_000_000
"""From 1970. Arrow spells the years up to 32,767."""


def delimited(table: pa.Table, mark: str) -> pa.Buffer:
    """The rows as text. A null is an empty cell, and an empty text is "", as in PostgreSQL."""
    cells = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        text = as_text(whole(column), name)
        cells.append((quoted(text, mark) if _wordy(column) else text).fill_null(""))
    lines = pc.binary_join_element_wise(*cells, mark)
    # A row of nothing but gaps would be skipped as a blank line.
    hollow = mark * (len(cells) - 1)
    lines = pc.if_else(pc.equal(lines, hollow), '""' + hollow, lines)
    return _ended(lines)


def json_lines(table: pa.Table) -> pa.Buffer:
    """The rows as objects. A column of records from the input is written as it was read."""
    pieces: list[Any] = []
    for name, cells in zip(table.column_names, table.columns, strict=True):
        if name == RECORD_NAME:
            pieces.append(pc.utf8_slice_codeunits(whole(cells), 0, -1))
        else:
            if (
                pa.types.is_floating(cells.type)
                and pc.any(pc.is_inf(cells.cast(pa.float64()))).as_py()
            ):
                raise WriteError(
                    f"column {quote(name)} has an infinite value, which JSON cannot hold."
                )
            pieces += [
                ("," if pieces else "{") + json.dumps(name, ensure_ascii=False) + ":",
                as_json(whole(cells), name),
            ]
    lines = pc.binary_join_element_wise(*pieces, "}", "")
    return _ended(pc.replace_substring_regex(lines, r"^\{\s*,", "{"))  # after an empty record


def as_json(cells: pa.Array, name: str) -> pa.Array:
    cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    types = pa.types
    text = as_text(cells, name)
    if types.is_floating(cells.type):
        return pc.if_else(pc.is_finite(cells.cast(pa.float64())).fill_null(False), text, "null")
    bare = (types.is_integer, types.is_decimal, types.is_boolean, types.is_nested)
    if not any(test(cells.type) for test in bare):
        coded = text.dictionary_encode()
        spelled = [json.dumps(cell, ensure_ascii=False) for cell in coded.dictionary.to_pylist()]
        text = pa.array(spelled, pa.string()).take(coded.indices)
    return pc.if_else(cells.is_valid(), text, "null")


def _ended(lines: pa.Array) -> pa.Buffer:
    lines = pc.binary_join_element_wise(lines, "", "\n")
    offsets = np.frombuffer(lines.buffers()[1], np.int32)
    return lines.buffers()[2][offsets[lines.offset] : offsets[lines.offset + len(lines)]]


def _wordy(column: pa.Array) -> bool:
    return not pa.types.is_primitive(column.type)


def quoted(text: pa.Array, mark: str) -> pa.Array:
    needs = pc.match_substring_regex(text, f'[\\x{{{ord(mark):x}}}"\r\n]|^#|^$')
    if not pc.any(needs).as_py():
        return text
    inner = pc.replace_substring(text, '"', '""')
    return pc.if_else(needs, pc.binary_join_element_wise('"', inner, '"', ""), text)


def as_text(cells: pa.Array, name: str) -> pa.Array:
    """The cells of the column of this name, with null for a missing value."""
    types = pa.types
    if types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if types.is_float16(cells.type):
        cells = cells.cast(pa.float32())
    try:
        _check_range(cells)
        if types.is_duration(cells.type):
            ticks = cells.view(pa.int64()).to_pylist()
            per_second = ticks_per_day(cells.type) // 86_400
            spelled = [None if x is None else spelled_span(x, per_second) for x in ticks]
            return pa.array(spelled, pa.string())
        text = as_labels(cells)
    except OverflowError:
        raise WriteError(
            f"column {quote(name)} has an infinite or far-off date or duration, which this format "
            "cannot hold; write .parquet."
        ) from None
    if types.is_timestamp(cells.type):
        text = pc.replace_substring_regex(text, r"\.0+($|Z|[+-])", r"\1")
    return text


def _check_range(cells: pa.Array) -> None:
    """Databases store infinity as the largest number of the type, which Arrow prints as garbage."""
    types = pa.types
    kind = cells.type
    if types.is_date(kind) or types.is_timestamp(kind):
        limit = FARTHEST_DAY * ticks_per_day(kind)
    elif types.is_duration(kind):
        limit = 2**63 - 2
    else:
        return
    ends = pc.min_max(cells.view(pa.int32() if types.is_date32(kind) else pa.int64())).as_py()
    if any(abs(end or 0) > limit for end in ends.values()):
        raise OverflowError
