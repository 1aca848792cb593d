"""Rows as an Excel sheet, through XlsxWriter. Text is never a formula or a link."""

from __future__ import annotations

import datetime
import io
import math
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import WriteError, quote
from ..read.values import whole
from .text import as_text

ROWS = 1_048_576
COLUMNS = 16_384
CHARACTERS = 32_767
LAST_DAY = 2_958_465
"""A sheet counts days from 1900, up to the end of the year 9999."""
_FORMATS = {
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",
    datetime.date: "yyyy-mm-dd",
    datetime.time: "hh:mm:ss",
    datetime.timedelta: "[h]:mm:ss",
}


class _AllDigits(float):
    """The library would round a number to 16 digits."""

    def __format__(self, spec: str) -> str:
        return float.__repr__(self)


def check_size(rows: int, columns: int) -> None:
    if rows >= ROWS or columns > COLUMNS:
        raise WriteError(
            f"a sheet holds {ROWS - 1:,} rows of {COLUMNS:,} columns, and this table has at least "
            f"{rows:,} of {columns:,}. Write .parquet or .csv instead."
        )


def workbook(table: pa.Table) -> bytes:
    from xlsxwriter import Workbook

    data = io.BytesIO()
    book = Workbook(data, {"in_memory": True})
    book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # the same bytes every time
    sheet = book.add_worksheet()
    styles = {kind: book.add_format({"num_format": form}) for kind, form in _FORMATS.items()}
    for place, (name, cells) in enumerate(zip(table.column_names, table.columns, strict=True)):
        sheet.set_column(place, place, 19 if pa.types.is_temporal(cells.type) else 12)
        for row, value in enumerate([name, *_values(whole(cells), name)]):
            if isinstance(value, str):
                _write_text(sheet, row, place, value, name)
            elif isinstance(value, bool):
                sheet.write_boolean(row, place, value)
            elif type(value) in styles:
                sheet.write_datetime(row, place, value, styles[type(value)])
            elif value is not None and not math.isnan(value):
                _refuse(math.isinf(value), name, "an infinite value")
                sheet.write_number(row, place, value if type(value) is int else _AllDigits(value))
    sheet.freeze_panes(1, 0)
    book.close()
    return data.getvalue()


def _write_text(sheet: Any, row: int, place: int, text: str, name: str) -> None:
    length = len(text.encode("utf-16-le")) // 2  # Excel counts an emoji as two characters
    _refuse(length > CHARACTERS, name, f"text of over {CHARACTERS:,} characters")
    if text.startswith("<r>") and text.endswith("</r>"):  # the library would take it for markup
        sheet.write_rich_string(row, place, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, place, text)


def _values(cells: pa.Array, name: str) -> list[Any]:
    """The cells as Python's values if a sheet's own types hold them all, and otherwise as text."""
    cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    types = pa.types
    kind = cells.type
    stored = cells
    if types.is_union(kind):  # each cell has a type of its own
        members = [_values(cells.field(at), name) for at in range(kind.num_fields)]
        codes = np.frombuffer(cells.buffers()[1], np.int8)[cells.offset :][: len(cells)]
        return [members[code][row] for row, code in enumerate(codes)]
    try:
        if types.is_boolean(kind) or types.is_floating(kind):
            return list((cells if types.is_boolean(kind) else cells.cast(pa.float64())).to_pylist())
        if types.is_timestamp(kind) or types.is_duration(kind) or types.is_time(kind):
            # A sheet's times have no zone, and nothing finer than milliseconds.
            coarse = pa.timestamp("ms") if types.is_timestamp(kind) else pa.duration("ms")
            cells = cells.cast(pa.time32("ms") if types.is_time(kind) else coarse)
        dated = types.is_temporal(kind) and not types.is_interval(kind)
        if types.is_integer(kind) or types.is_decimal(kind) or dated:
            values = cells.to_pylist()
            if not getattr(kind, "tz", None) and all(map(_fits, filter(None, values))):
                return list(values)
    except (pa.ArrowException, OverflowError, ValueError):
        pass
    return [text or None for text in as_text(stored, name).to_pylist()]


def _fits(value: Any) -> bool:
    if isinstance(value, datetime.date):
        return value.year > 1900
    if isinstance(value, datetime.timedelta):
        return 0 <= value.days < LAST_DAY
    if isinstance(value, datetime.time):
        return True
    digits = "".join(map(str, Decimal(value).as_tuple().digits))
    return len(digits.rstrip("0")) <= 15 and abs(value) < 1e15


def _refuse(wrong: bool, name: str, what: str) -> None:
    if wrong:
        raise WriteError(
            f"column {quote(name)} has {what}, which a sheet cannot hold; write .parquet."
        )
