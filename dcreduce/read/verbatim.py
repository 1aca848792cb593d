"""The cells of a text file as they are written out, whatever they count as in the fit.

To text, a cell keeps its spelling. To a typed format, a column becomes numbers only if that loses
nothing, and otherwise stays text. In both, a file's decimal commas become points.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from ..engines.runner import Runner
from .spelling import FLOAT_DIGITS, LONG_NUMBERS, NUMBER_GAPS, SYMBOL, fits_a_float
from .table import Column, Part, Table, is_text, scan
from .values import are_numbers, by_value, cleaned, tidy_labels, typed, whole, with_point


def as_written(cells: pa.Array | pa.ChunkedArray, column: Column, as_numbers: bool) -> pa.Array:
    """The stored cells of a column of a text file or a workbook."""
    if not is_text(cells.type) or column.kind != "numeric":
        return cells
    if as_numbers:
        return typed(cells, column)
    return by_value(whole(cells), _respelled) if column.respelled else cells


def _respelled(text: pa.Array) -> pa.Array:
    clean = cleaned(text)
    marked = pc.and_(
        are_numbers(clean, ","), pc.match_substring_regex(clean, "[.,]|[0-9][ '][0-9]")
    )
    return pc.if_else(marked, with_point(clean, ","), text)


def more_than_numbers(table: Table, columns: Sequence[Column], runner: Runner) -> set[str]:
    """The columns that count as numbers, but whose text a number type would not hold whole."""
    numeric = [column for column in columns if column.kind == "numeric"]
    spans = table.spans() if numeric else []
    return set().union(*scan(runner, "Checking numbers", spans, partial(_in_part, numeric)))


def _in_part(columns: Sequence[Column], start: int, part: Part) -> set[str]:
    cells = part.original(columns)
    return {
        column.name
        for column in columns
        if is_text(cells[column.name].type) and not _are_bare_numbers(cells[column.name], column)
    }


def _are_bare_numbers(cells: pa.ChunkedArray, column: Column) -> bool:
    """Whether no cell has a word, a unit, a symbol, a bound or more digits than the type holds."""
    if column.floor or (column.decimal == "," and not column.respelled):
        return False
    text = tidy_labels(cleaned(pc.unique(cells).cast(pa.string())), column.na).drop_null()
    text = text.filter(pc.invert(pc.match_substring_regex(text, f"(?i)^({NUMBER_GAPS})$")))
    if not pc.all(are_numbers(text, column.decimal), min_count=0).as_py():
        return False
    if _any(text, f"{SYMBOL}|%") or has_codes(text):
        return False
    if pa.types.is_integer(column.type):
        return True
    long = text.filter(pc.greater(pc.utf8_length(text), FLOAT_DIGITS))[:LONG_NUMBERS]
    digits = pc.replace_substring_regex(with_point(long, column.decimal), r"^\W+|\W+$", "")
    return all(map(fits_a_float, digits.to_pylist()))


def has_codes(text: pa.Array) -> bool:
    """Whether there are leading zeros, or a plus that is no sign: 007, or +44 but no -3 or 1.5."""
    return _any(text, "^0[0-9][0-9 ]*$") or (
        _any(text, r"^\+[0-9][0-9 ]*$") and not _any(text, "^-[0-9]|[0-9][.,][0-9]")
    )


def _any(text: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())
