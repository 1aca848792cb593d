"""Open Parquet files as one table, with their key=value folders as columns."""

from __future__ import annotations

import json
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...engines.spool import Blob
from ..arrow import know_pandas_types, plain_schema
from ..packing import arrow_file
from ..sources import Source
from ..table import Column, Part, Table, Widened, check_width, pandas_index, unique_names
from . import Files
from .batches import conformed, damage, united

SMALL = 16 << 20
"""Row groups are joined into parts of up to this many bytes in memory."""

_cursor = threading.local()


@dataclass(frozen=True, eq=False)
class _ParquetFile:
    name: str
    blob: Blob
    names: tuple[str, ...]  # of the stored columns, made unique
    constants: dict[str, Any]
    schema: pa.Schema  # of the whole table
    unit: str | None  # in which old Spark and Hive stamps are read


@dataclass(frozen=True, eq=False)
class ParquetPart:
    """Whole row groups or, with `batch`, the `batch`-th run of `step` rows in a large one."""

    file: _ParquetFile
    groups: tuple[int, ...]
    rows: int
    batch: int | None = None
    step: int = 0

    def read(self, columns: Sequence[Column]) -> pa.Table:
        file = self.file
        stored = [column.name for column in columns if column.name not in file.constants]
        with damage(file.name, "Parquet"):
            table = self._stored(stored) if stored else None
        fields = [file.schema.field(column.name) for column in columns]
        cells = [
            pa.repeat(pa.scalar(file.constants[field.name], field.type), self.rows)
            if table is None or field.name in file.constants
            else conformed(table[field.name], field, file.name)
            for field in fields
        ]
        return pa.table(cells, schema=pa.schema(fields))

    original = read

    def _stored(self, names: list[str]) -> pa.Table:
        if self.batch is None:
            with _open(self.file.blob, self.file.unit) as reader:
                wanted = self._wanted(reader, names)
                return self._named(reader.read_row_groups(self.groups, wanted, False), wanted)
        # A row group cannot be entered midway, so each thread keeps its place in it.
        key = (self.file.blob, self.groups, self.step, tuple(names))
        if getattr(_cursor, "key", None) != key or _cursor.next > self.batch:
            _cursor.key = key
            _cursor.batches = self._batches(names)
            _cursor.next = 0
        while _cursor.next <= self.batch:
            table = next(_cursor.batches)
            _cursor.next += 1
        self.file.blob.check_unchanged()
        return table

    def _batches(self, names: list[str]) -> Iterator[pa.Table]:
        with _open(self.file.blob, self.file.unit) as reader:
            wanted = self._wanted(reader, names)
            waiting = []
            for batch in reader.iter_batches(self.step, list(self.groups), wanted, False):
                waiting.append(batch)
                if (table := pa.Table.from_batches(waiting)).num_rows >= self.step:
                    waiting = table.slice(self.step).to_batches()
                    yield self._named(table.slice(0, self.step), wanted)
            yield self._named(pa.Table.from_batches(waiting), wanted)

    def _wanted(self, reader: pq.ParquetFile, names: list[str]) -> list[str] | None:
        return names if tuple(reader.schema_arrow.names) == self.file.names else None

    def _named(self, table: pa.Table, wanted: list[str] | None) -> pa.Table:
        return table if wanted else table.rename_columns(list(self.file.names))


def read(given: Files, declared: pa.Schema | None = None) -> Table:
    """Read the files' footers, and plan parts that each take a small share of the budget.

    With a `declared` schema, the sources' partitions are values of its types.
    """
    name = given.name
    files = given.blobs
    options = given.options
    largest = min(given.work.budget // 12, 8 * SMALL)
    footers = []
    units = []
    for source, blob in files:
        with damage(source.name, "Parquet"):
            units.append(_stamp_unit(blob))
        with damage(source.name, "Parquet"), _open(blob, units[-1]) as reader:
            stored = _with_intervals(plain_schema(reader.schema_arrow), reader)
            meta = reader.metadata
            groups = [meta.row_group(index) for index in range(meta.num_row_groups)]
        check_width(source.name, len(stored))
        names = unique_names(stored.names)
        fields = [field.with_name(new) for field, new in zip(stored, names, strict=True)]
        # The encoded size says little where values repeat.
        sizes = [(g.num_rows, max(g.total_byte_size, 8 * g.num_rows * len(names))) for g in groups]
        footers.append((pa.schema(fields, stored.metadata), sizes))

    sources = [source for source, _ in files]
    notes: list[str] = []
    if (schema := declared) is None:
        schema, notes = united(
            [(s.name, stored) for s, (stored, _) in zip(sources, footers, strict=True)]
        )
        folders = _folder_columns(sources, schema.names)
        for key, values in folders.items():
            schema = schema.append(pa.field(key, values.type))
    else:
        keys = sources[0].partitions
        folders = {
            k: pa.array([s.partitions[k] for s in sources], schema.field(k).type) for k in keys
        }
    parts: list[Part] = []
    ranges: list[Any] = []
    for index, ((source, blob), (stored, sizes)) in enumerate(zip(files, footers, strict=True)):
        constants = dict.fromkeys(set(schema.names) - set(stored.names))
        constants |= {key: values[index].as_py() for key, values in folders.items()}
        file = _ParquetFile(source.name, blob, tuple(stored.names), constants, schema, units[index])
        ranges.append(_range_index(stored, sum(rows for rows, _ in sizes)))
        parts += _parts(file, sizes, largest)
    if all(ranges) and len({index.column_names[0] for index in ranges}) == 1:
        parts, schema = _with_index(parts, schema, pa.concat_tables(ranges))
    columns = [Column.stored(field.name, field.type, options.na) for field in schema]
    return Table(name, columns, parts, {"format": "parquet"}, notes, schema)


def _with_intervals(schema: pa.Schema, reader: pq.ParquetFile) -> pa.Schema:
    """Arrow reads Parquet's INTERVAL as 12 bytes without a meaning."""
    for column in map(reader.schema.column, range(reader.metadata.num_columns)):
        if column.converted_type == "INTERVAL" and (at := schema.get_field_index(column.path)) >= 0:
            schema = schema.set(at, schema.field(at).with_type(pa.month_day_nano_interval()))
    return schema


def _stamp_unit(blob: Blob) -> str | None:
    """INT96 stamps are read as nanoseconds, in which a date such as 9999-12-31 silently wraps."""
    with _open(blob, "ms") as reader:
        know_pandas_types(reader.schema_arrow)
        old = [reader.schema.column(at) for at in range(reader.metadata.num_columns)]
        names = [
            column.path
            for column in old
            if column.physical_type == "INT96" and column.path == column.name
        ]
        for batch in reader.iter_batches(columns=names) if names else ():
            if any(
                (pc.max(pc.abs(column.view(pa.int64()))).as_py() or 0) > 9e12 for column in batch
            ):
                return "us"
    return None


def _range_index(schema: pa.Schema, rows: int) -> pa.Table | None:
    """A pandas index of consecutive ids is stored only as its start and step."""
    for index in pandas_index(schema):
        if isinstance(index, dict) and index.get("kind") == "range":
            values = range(index["start"], index["stop"], index["step"])
            name = index.get("name")
            telling = name is not None or values != range(rows)
            name = "__index_level_0__" if name is None else str(name)
            if telling and len(values) == rows and name not in schema.names:
                return pa.table({name: pa.array(values, pa.int64())})
    return None


def _with_index(
    parts: list[Part], schema: pa.Schema, index: pa.Table
) -> tuple[list[Part], pa.Schema]:
    about = schema.pandas_metadata
    [name] = index.column_names
    entry = {"field_name": name, "pandas_type": "int64", "numpy_type": "int64", "metadata": None}
    about["columns"].append(entry | {"name": None if name.startswith("__index") else name})
    metadata = {**schema.metadata, b"pandas": json.dumps(about | {"index_columns": [name]})}
    starts = accumulate((part.rows for part in parts), initial=0)
    widened: list[Part] = [
        Widened(p, index.slice(at, p.rows)) for p, at in zip(parts, starts, strict=False)
    ]
    return widened, schema.append(index.field(0)).with_metadata(metadata)


def _parts(
    file: _ParquetFile, sizes: Sequence[tuple[int, int]], largest: int
) -> Iterator[ParquetPart]:
    waiting: list[int] = []
    held = 0
    for group, (rows, size) in [*enumerate(sizes), (len(sizes), (0, 2 * SMALL))]:
        if waiting and held + size > SMALL:
            yield ParquetPart(file, tuple(waiting), sum(sizes[index][0] for index in waiting))
            waiting = []
            held = 0
        if rows and size > max(largest, SMALL):
            step = max(rows * SMALL // size, 1)
            for batch, start in enumerate(range(0, rows, step)):
                yield ParquetPart(file, (group,), min(step, rows - start), batch, step)
        elif rows:
            waiting.append(group)
            held += size


def _folder_columns(sources: Sequence[Source], stored: Sequence[str]) -> dict[str, pa.Array]:
    """Each file's value for each key of its folders; whole numbers if they all are."""
    columns = {}
    for key in dict.fromkeys(key for source in sources for key in source.partitions):
        texts = [source.partitions.get(key) for source in sources]
        values = [None if text == "__HIVE_DEFAULT_PARTITION__" else text for text in texts]
        whole = all(
            re.fullmatch(r"0|-?[1-9][0-9]{0,17}", value) for value in values if value is not None
        )
        if key not in stored:
            columns[key] = pa.array(values, pa.string()).cast(pa.int64() if whole else pa.string())
    return columns


@contextmanager
def _open(blob: Blob, unit: str | None) -> Iterator[pq.ParquetFile]:
    with arrow_file(blob) as file:
        size = 1 << 23 if blob.is_remote else 1 << 18  # there each read is a request
        yield pq.ParquetFile(
            file, buffer_size=size, pre_buffer=False, coerce_int96_timestamp_unit=unit
        )
