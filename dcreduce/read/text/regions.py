"""Several tables in one text. Blank lines part it into regions, which are compared with each other.

A region begins another table if it has a header of its own, and either the names or the look of
the first column differ from those of the table so far. A header that is only repeated begins none.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from ...engines.spool import Blob
from ..spelling import is_gap, is_number, is_year
from .dialect import is_comment
from .layout import filled
from .records import Record, records

SEARCHED, MOST_REGIONS = 1 << 25, 2000
"""Bytes and regions that are examined. A text with more blank lines is merely double-spaced."""
GLANCE = 8
"""The lines of a region that show whether it has titles, a header and rows."""


class Region(NamedTuple):
    start: int  # in bytes
    stop: int
    rows: int


class _Head(NamedTuple):
    names: tuple[str, ...]  # none if its rows begin at once
    keys: frozenset[str]  # the shapes of the first cells of its rows


def tables_in(blob: Blob, begin: int, delimiter: str) -> list[Region]:
    data = blob.read(begin, SEARCHED)
    starts, current, quotes = [0], None, 0
    cuts = [0, *islice(_after_blank_lines(data, delimiter), MOST_REGIONS), len(data)]
    untitled = 0  # where the regions without rows began, which may be the next table's title
    for start, stop in pairwise(cuts):
        inside_a_cell, quotes = quotes % 2, quotes + data.count(b'"', start, stop)
        text = data[start : min(stop, start + (1 << 16))].decode("utf-8", "replace")
        lines = (
            record
            for record in records(text, delimiter)
            if not record.blank and not is_comment(record)
        )
        if inside_a_cell or not (head := _head(list(islice(lines, GLANCE)))):
            continue
        if current and head.names and (head.names != current.names or not head.keys & current.keys):
            starts.append(untitled)
            current = None
        current = _Head(current.names, current.keys | head.keys) if current else head
        untitled = stop
    stops = [*starts[1:], blob.size - begin]
    pairs = zip(starts, stops, strict=True)
    return [Region(begin + a, begin + b, data.count(b"\n", a, b)) for a, b in pairs]


def _after_blank_lines(data: bytes, delimiter: str) -> Iterator[int]:
    mark = re.escape(delimiter.encode())
    return (found.end() for found in re.finditer(rb"\n(?:[ \t\r" + mark + rb"]*+\n)++", data))


def _head(lines: Sequence[Record]) -> _Head | None:
    """None for a region that has no rows with numbers."""

    def is_row(line: Record) -> bool:
        numbers = [cell for cell in filled(line) if is_number(cell)]
        labels = len(numbers) > 1 and all(map(is_year, numbers)) and not is_number(line.cells[0])
        return len(line.cells) > 1 and bool(numbers) and not labels

    first = next((at for at, line in enumerate(lines) if is_row(line)), None)
    if first is None:
        return None
    rows = [line for line in lines[first:] if is_row(line)]
    keys = frozenset(_shape(line.cells[0].strip()) for line in rows)
    above = filled(lines[first - 1]) if first else []
    words = {cell for cell in above if not is_gap(cell)}
    named = len(words) == len(above) >= max(2, len(filled(rows[0])) - 1) and len(rows) > 1
    return _Head(tuple(above) if named else (), keys)


def _shape(cell: str) -> str:
    """Years, months as 202401, and 2024 Q1 all differ; s9 and s10 do not."""
    return re.sub(r"(?<!\d)\d{1,3}(?!\d)|[^\W\d]+|(\d+)", lambda m: "9" * len(m[1] or ""), cell)
