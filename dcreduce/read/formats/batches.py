"""What the typed formats share: one schema for several files, and parts kept in the spool."""

from __future__ import annotations

import json
import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pyarrow as pa

from ...engines.spool import Blob, Spool
from ...errors import DataError, DcreduceError, quote
from ..arrow import as_type, without_views
from ..table import (
    Column,
    Part,
    Table,
    all_names,
    check_width,
    is_text,
    stored_columns,
    unique_names,
)
from . import Files

PART_BYTES = 16 << 20


def united(files: Sequence[tuple[str, pa.Schema]]) -> tuple[pa.Schema, list[str]]:
    """All the files' columns, each with a type that holds every file's values; and any notes."""
    _, notes = all_names([(name, schema.names) for name, schema in files])
    found: dict[str, tuple[str, pa.Field]] = {}
    for name, schema in files:
        for rival in schema:
            first, earlier = found.setdefault(rival.name, (name, rival))
            if rival.equals(earlier):
                continue
            pair = [
                pa.schema([f.with_type(_plain(f.type, earlier, rival))]) for f in (earlier, rival)
            ]
            try:
                found[rival.name] = first, pa.unify_schemas(pair, promote_options="permissive")[0]
            except pa.ArrowException:
                raise DataError(
                    f"column {quote(earlier.name)} is {rival.type} in {name} but {earlier.type} in "
                    f"{first}."
                ) from None
    own_fields = [field.with_nullable(True) if notes else field for _, field in found.values()]
    for at, earlier in enumerate(own_fields if len(files) > 1 else ()):
        if pa.types.is_dictionary(
            earlier.type
        ):  # together the files may have more levels than any one
            own_fields[at] = earlier.with_type(
                pa.dictionary(pa.int32(), earlier.type.value_type, earlier.type.ordered)
            )
    return pa.schema(own_fields, files[0][1].metadata), notes


def _plain(kind: pa.DataType, *fields: pa.Field) -> pa.DataType:
    """A dictionary gives way to its values' type where only some files use one."""
    mixed = not all(pa.types.is_dictionary(field.type) for field in fields)
    return kind.value_type if mixed and pa.types.is_dictionary(kind) else kind


@dataclass(frozen=True, eq=False)
class SpooledPart:
    """Rows as an Arrow stream, which read as the whole table's schema."""

    blob: Blob
    rows: int
    schema: pa.Schema

    @classmethod
    def of(cls, cells: pa.Table, spool: Spool) -> SpooledPart:
        packed = pa.BufferOutputStream()
        with pa.ipc.new_stream(packed, cells.schema) as writer:
            writer.write_table(cells)
        return cls(spool.store([packed.getvalue().to_pybytes()]), cells.num_rows, cells.schema)

    def read(self, columns: Sequence[Column]) -> pa.Table:
        cells = pa.ipc.open_stream(self.blob.read()).read_all()
        held = set(cells.column_names)
        wanted = [self.schema.field(c.name) for c in columns]
        found = [
            conformed(cells[f.name], f, "one file")
            if f.name in held
            else pa.nulls(self.rows, f.type)
            for f in wanted
        ]
        return pa.table(found, schema=pa.schema(wanted))

    original = read


def conformed(cells: pa.ChunkedArray, field: pa.Field, name: str) -> pa.Array | pa.ChunkedArray:
    """One file's cells in the type of the whole table's column, if that holds them unchanged."""
    if is_text(field.type) and pa.types.is_nested(cells.type):
        return pa.array(
            [None if x is None else json.dumps(x) for x in cells.to_pylist()], field.type
        )
    if pa.types.is_interval(field.type) and cells.type == pa.binary(12):
        parts = (x and struct.unpack("<III", x) for x in cells.to_pylist())  # months, days and ms
        return pa.array([x and (x[0], x[1], x[2] * 1_000_000) for x in parts], field.type)
    try:
        return as_type(cells, field.type)
    except pa.ArrowInvalid:
        raise DataError(
            f"column {quote(field.name)} is {cells.type} in {name}, with a value that the other "
            f"files' {field.type} cannot hold. Save them all in one type."
        ) from None


def spooled(given: Files, form: str, streams: Iterable[tuple[str, Iterable[pa.Table]]]) -> Table:
    """The table of some named streams of batches, in parts of a modest size."""
    parts: list[SpooledPart] = []
    schemas: dict[str, pa.Schema] = {}
    for name, batches in streams:
        for cells in _evened(map(without_views, batches)):
            check_width(name, cells.num_columns)
            cells = cells.rename_columns(unique_names(cells.column_names))
            parts.append(SpooledPart.of(cells, given.work.spool))
            schemas[name] = cells.schema
    if not parts:
        raise DataError(f"{given.name} has no rows.")
    schema, notes = united(list(schemas.items()))
    columns = stored_columns(schema.empty_table(), given.options.na)
    typed_parts: list[Part] = [replace(part, schema=schema) for part in parts]
    return Table(
        given.name, columns, typed_parts, {"format": form}, notes, schema, given.work.spool.held
    )


def _evened(batches: Iterable[pa.Table]) -> Iterator[pa.Table]:
    waiting: list[pa.Table] = []
    held = 0
    for batch in batches:
        step = max(batch.num_rows * PART_BYTES // (batch.nbytes + 1), 1)
        for start in range(0, batch.num_rows, step):
            waiting.append(batch.slice(start, step))
            if (held := held + waiting[-1].nbytes) > PART_BYTES // 2:
                yield pa.concat_tables(waiting)
                waiting = []
                held = 0
    if waiting:
        yield pa.concat_tables(waiting)


@contextmanager
def damage(name: str, title: str) -> Iterator[None]:
    """Turn a library's failure on a file into our own error."""
    try:
        yield
    except (DcreduceError, FileNotFoundError):
        raise
    except (pa.ArrowException, OSError, StopIteration, ValueError) as error:
        if isinstance(error, MemoryError) and not re.search(r"\d{13}", str(error)):
            raise  # but terabytes are asked for only by a damaged length
        cause = "is encrypted" if "encrypt" in str(error).lower() else "may be truncated or damaged"
        raise DataError(
            f"{name} cannot be read as {title}; it {cause}: {quote(error, 100)}."
        ) from None
