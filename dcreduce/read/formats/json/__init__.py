"""JSON lines, and arrays of objects. Nested objects become columns such as `a.b`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ....engines.spool import Blob
from ....errors import DataError, quote
from ...table import MOST_COLUMNS, RECORD_NAME, Column, Part, Table, check_width, unique_names
from ...text.encodings import declared, to_utf8
from ...text.evidence import Evidence
from ...text.windows import line_end, line_number
from .. import Files
from ..batches import SpooledPart
from .digits import Spelled, dumps, has_long_decimals, is_rounded, loads
from .objects import TOO_DEEP, as_lines, too_deep

PART = 4 << 20
RECORD = Column(RECORD_NAME, "text", pa.string())


@dataclass(frozen=True, eq=False)
class JsonPart:
    parsed: SpooledPart
    lines: Blob

    @property
    def rows(self) -> int:
        return self.parsed.rows

    def read(self, columns: Sequence[Column]) -> pa.Table:
        if list(columns) == [RECORD]:
            return pa.table({RECORD.name: pa.array(_lines(self.lines.read()), pa.string())})
        return self.parsed.read(columns)

    original = read


def read(given: Files) -> Table:
    work = given.work
    na = given.options.na
    parts: list[JsonPart] = []
    notes: list[str] = []
    kinds: dict[str, pa.DataType] = {}
    evidence: dict[str, Evidence] = defaultdict(Evidence)
    for source, raw in given.blobs:
        text = to_utf8(raw, given.options.encoding or declared(raw), source.name, work.spool)
        blob = as_lines(text, source.name, work, given.options.table, notes)
        cuts = [0]
        while cuts[-1] < blob.size:
            cuts.append(line_end(blob, min(cuts[-1] + PART, blob.size - 1), source.name))
        pieces = [blob.cut(start, stop) for start, stop in pairwise(cuts)]
        found = work.runner.map(
            "Reading (bytes)", partial(_survey, na), pieces, [p.size for p in pieces]
        )
        for start, piece, (cells, seen) in zip(cuts, pieces, found, strict=False):
            if cells is None:
                line = line_number(blob, start, seen[0])
                raise DataError(
                    f"{source.name}, {'line' if blob is text else 'record'} {line}: {seen[1]}."
                )
            for field, more in zip(cells.schema, seen, strict=True):
                kinds[field.name] = _wider(kinds.get(field.name, field.type), field.type)
                evidence[field.name].merge(more)
            check_width(source.name, len(kinds))
            parts.append(JsonPart(SpooledPart.of(cells, work.spool), piece))
    # An object that is null in a whole part shows there as a column of its own.
    parents = {name[:at] for name in kinds for at, mark in enumerate(name) if mark == "."}
    schema = pa.schema(
        [(n, kind) for n, kind in kinds.items() if n not in parents or kind != pa.null()]
    )
    for seen in evidence.values():
        seen.settle(".", ",")
    columns = [
        replace(evidence[f.name].column(f.name, ".", True, na), literal=True)
        if f.type == pa.string()
        else Column.stored(f.name, f.type, na)
        for f in schema
    ]
    whole: list[Part] = [
        replace(part, parsed=replace(part.parsed, schema=schema)) for part in parts
    ]
    return Table(
        given.name,
        columns,
        whole,
        {"format": "json"},
        notes,
        schema,
        work.spool.held,
        records=RECORD,
    )


def _lines(data: bytes) -> list[bytes]:
    return [line for line in map(bytes.strip, data.split(b"\n")) if line]


def _wider(first: pa.DataType, second: pa.DataType) -> pa.DataType:
    """A type for the values of both; text, if there is no other."""
    try:
        pair = [pa.schema([("x", kind)]) for kind in (first, second)]
        return pa.unify_schemas(pair, promote_options="permissive")[0].type
    except pa.ArrowException:
        return pa.string()


def _survey(na: tuple[str, ...], blob: Blob) -> tuple[pa.Table | None, Any]:
    """The part's cells and the evidence on each column; or None, and the line and its fault."""
    data = blob.read()
    lines = data.split(b"\n")
    for number, line in enumerate(lines):
        if too_deep(line):
            return None, (number, TOO_DEEP)
    cells = _quickly(data, lines)
    if cells is None:
        records = []
        for number, line in enumerate(lines):
            try:
                records += [_flat(loads(line))] if line.strip() else []
            except (ValueError, AttributeError) as error:
                cause = "no object" if isinstance(error, AttributeError) else quote(error, 80)
                return None, (number, f"not valid JSON lines ({cause}); is the file truncated?")
        names = dict.fromkeys(name for record in records for name in record)
        check_width("the JSON", len(names))
        cells = pa.table(
            {name: _column([record.get(name) for record in records]) for name in names}
        )

    def seen(column: pa.ChunkedArray) -> Evidence:
        plain = column.type in (pa.string(), pa.int64(), pa.float64())
        return (
            Evidence.of(column, ".", na)
            if plain
            else Evidence(words=len(column) - column.null_count)
        )

    return cells, [seen(column) for column in cells.columns]


def _quickly(data: bytes, lines: Sequence[bytes]) -> pa.Table | None:
    """By Arrow's reader, which gives up on a key whose values differ in type."""
    from pyarrow import json as reader

    def undated(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_struct(kind):
            return pa.struct([field.with_type(undated(field.type)) for field in kind])
        if pa.types.is_list(kind):
            return pa.list_(undated(kind.value_type))
        return pa.string() if pa.types.is_timestamp(kind) else kind

    # Keys that are really ids would each cost a column of nulls, long before they are counted.
    if len(set(re.findall(rb'"([^"]*)"\s*:', data[: 1 << 19]))) > MOST_COLUMNS // 8:
        return None
    filled = [line for line in map(bytes.strip, lines) if line]
    if not all(line.startswith(b"{") for line in filled) or has_long_decimals(data):
        return None
    settings = reader.ReadOptions(use_threads=False, block_size=len(data) + 1)
    try:
        cells = reader.read_json(pa.BufferReader(data), settings)
        if (plain := undated(pa.struct(cells.schema))) != pa.struct(cells.schema):
            exact = reader.ParseOptions(explicit_schema=pa.schema(plain))
            cells = reader.read_json(pa.BufferReader(data), settings, exact)
        cells.validate(full=True)
    except (pa.ArrowException, UnicodeError):
        return None
    while any(pa.types.is_struct(kind) for kind in cells.schema.types):
        cells = cells.flatten()
    # Arrow reads an id that is too long for int64 as a float.
    floats = (column for column in cells.columns if pa.types.is_floating(column.type))
    if any((pc.max(pc.abs(column)).as_py() or 0) > 2**53 for column in floats):
        return None
    return (
        cells.rename_columns(unique_names(cells.column_names))
        if len(cells) == len(filled)
        else None
    )


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in record.items():
        found |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return found


def _column(values: list[Any]) -> pa.Array:
    """Of the values' one type; or as text, if they have several or a float would round them."""
    kinds = set(map(type, values)) - {type(None)}
    floats = bool(kinds & {float, Spelled}) and kinds <= {int, float, Spelled}
    if not any(map(is_rounded, values)) if floats else len(kinds) < 2:
        with suppress(pa.ArrowException, OverflowError, UnicodeError):
            return pa.array(values)
    texts = (v if v is None or isinstance(v, str) else dumps(v) for v in values)
    return pa.array(
        [text and text.encode("utf-8", "replace").decode() for text in texts], pa.string()
    )
