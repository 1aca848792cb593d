"""A table as the rest of the program sees it: typed columns, and parts that are read on demand."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol, TypeVar

import pyarrow as pa

from ..engines.runner import Runner
from ..errors import DataError, UsageError, listing, quote

MOST_COLUMNS = 20_000
RECORD_NAME = "\0record"
"""The column in which rows travel as the JSON that they were read from."""


@dataclass(frozen=True)
class Column:
    name: str
    kind: str  # numeric, text, boolean, date, duration, nested, empty or other
    type: pa.DataType  # what `values.typed` gives
    decimal: str = "."  # where numbers are stored as text
    date_format: str | None = None  # where dates are
    na: tuple[str, ...] = ()
    note: str | None = None  # for the user, if the column is used
    problem: str | None = None  # an error, if the column is used
    if_named: str | None = None  # an error, if it is named in --columns
    unit: str | None = None  # the word after every number
    flagged: bool = False  # some numbers have a bound or a footnote's mark, which is dropped
    floor: str | None = None  # a cell such as 2,500- that is a bound, and not negative
    answers: bool = False  # a few values such as <1, 2 and never, which can be a category
    declared: bool = False  # its cells are stored in the type that a workbook gave them
    mixed: bool = False  # a workbook gave them several types, and they are stored as text
    literal: bool = False  # text of a typed format, in which NA and "" are values like any other
    long: bool = False  # whole numbers in text, of which some are too long for int64
    respelled: bool = False  # its file uses decimal commas, which are written as points

    @classmethod
    def stored(cls, name: str, stored: pa.DataType, na: tuple[str, ...]) -> Column:
        """A column whose type the file declares."""
        types = pa.types
        if types.is_dictionary(stored):
            inner = stored.value_type
            worded = (
                is_text(inner) or isinstance(inner, pa.BaseExtensionType) or types.is_nested(inner)
            )
            return cls(name, "text", pa.string() if worded else inner, na=na, literal=True)
        if isinstance(stored, pa.BaseExtensionType):
            return cls(name, "other", stored)
        if types.is_integer(stored) or types.is_floating(stored) or types.is_decimal(stored):
            return cls(name, "numeric", pa.float32() if types.is_float16(stored) else stored, na=na)
        if is_text(stored):
            return cls(name, "text", pa.string(), na=na, literal=True)
        kinds = {
            "boolean": types.is_boolean(stored),
            "date": types.is_date(stored) or types.is_timestamp(stored),
            "duration": types.is_duration(stored),
            "nested": types.is_nested(stored),
            "empty": types.is_null(stored),
        }
        return cls(name, next((kind for kind, fits in kinds.items() if fits), "other"), stored)


def stored_columns(cells: pa.Table, na: tuple[str, ...]) -> list[Column]:
    """The columns of a typed table, from some or all of its rows."""
    return [Column.stored(field.name, field.type, na) for field in cells.schema]


class Part(Protocol):
    """A run of rows that any thread or Dask worker can read by itself."""

    @property
    def rows(self) -> int: ...

    def read(self, columns: Sequence[Column]) -> pa.Table:
        """These columns, in whatever form is quickest; `values.typed` makes it uniform."""

    def original(self, columns: Sequence[Column]) -> pa.Table:
        """These columns as they are stored: for a CSV, text, with null for an empty cell."""


@dataclass(frozen=True, eq=False)
class MemoryPart:
    data: pa.Table

    @property
    def rows(self) -> int:
        return int(self.data.num_rows)

    def read(self, columns: Sequence[Column]) -> pa.Table:
        return self.data.select([column.name for column in columns])

    original = read


@dataclass(eq=False)
class Table:
    name: str  # for messages
    columns: list[Column]
    parts: list[Part]
    info: dict[str, Any]  # what was detected, for the report
    notes: list[str] = field(default_factory=list)
    schema: pa.Schema | None = None  # None where the cells are stored as text
    held: int = 0  # bytes that it keeps in memory
    positional: bool = False  # a bare array, whose columns are also known by position

    records: Column | None = None  # each row as the JSON that it was read from
    attached: tuple[str, ...] = ()  # columns that came beside the data, and are never written

    @property
    def indexes(self) -> list[str]:
        """The columns that pandas stored as a named index, if there are numbers beside them."""
        found = [index for index in pandas_index(self.schema) if isinstance(index, str)]
        others = any(c.kind == "numeric" and c.name not in found for c in self.columns)
        return [name for name in found if others and not name.startswith("__index_level")]

    @property
    def own_columns(self) -> list[Column]:
        return [column for column in self.columns if column.name not in self.attached]

    @property
    def rows(self) -> int:
        return sum(part.rows for part in self.parts)

    def cells(self) -> pa.Table:
        """All of a table that is held in memory."""
        return pa.concat_tables(part.read(self.columns) for part in self.parts)

    def spans(self) -> list[tuple[int, Part]]:
        """Each part, with the position of its first row."""
        start = 0
        found = []
        for part in self.parts:
            found.append((start, part))
            start += part.rows
        return [(start, part) for start, part in found if part.rows]


@dataclass(frozen=True, eq=False)
class Widened:
    """A part with more columns beside it."""

    part: Part
    more: pa.Table

    @property
    def rows(self) -> int:
        return self.part.rows

    def read(self, columns: Sequence[Column]) -> pa.Table:
        return self._joined(self.part.read, columns)

    def original(self, columns: Sequence[Column]) -> pa.Table:
        return self._joined(self.part.original, columns)

    def _joined(self, read: Callable[[list[Column]], Any], columns: Sequence[Column]) -> pa.Table:
        added = set(self.more.column_names)
        original = [column for column in columns if column.name not in added]
        cells = read(original) if original else pa.table({})
        return pa.table(
            {c.name: (self.more if c.name in added else cells)[c.name] for c in columns}
        )


def attach(table: Table, role: str, values: pa.Array) -> tuple[Table, str]:
    """The table with one value a row beside it, and the name of that column."""
    if len(values) != table.rows:
        raise UsageError(
            f"{role} has {len(values):,} values, but the data has {table.rows:,} rows."
        )
    name = unique_names([*(column.name for column in table.columns), f"<{role}>"])[-1]
    more = pa.table({name: values})
    parts: list[Part] = [Widened(part, more.slice(at, part.rows)) for at, part in table.spans()]
    columns = [*table.columns, *stored_columns(more, ())]
    return replace(table, columns=columns, parts=parts, attached=(*table.attached, name)), name


def pandas_index(schema: pa.Schema | None) -> list[Any]:
    """The names of a stored index's columns, or what describes a range that was not stored."""
    with suppress(ValueError, KeyError, TypeError):
        return list(schema.pandas_metadata["index_columns"]) if schema else []
    return []


def is_text(kind: pa.DataType) -> bool:
    types = pa.types
    return bool(types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind))


def unique_names(names: Sequence[str]) -> list[str]:
    """An empty name becomes column3, by its place; a second x becomes x_2."""
    taken = set(names)
    seen = set()
    result = []
    for place, name in enumerate(names, 1):
        if not name or name in seen:
            stem = name or f"column{place}"
            number = 1
            name = stem
            while name in taken:
                number += 1
                name = f"{stem}_{number}"
        taken.add(name)
        seen.add(name)
        result.append(name)
    return result


def check_width(name: str, width: int) -> None:
    if width > MOST_COLUMNS:
        raise DataError(
            f"{name} has {width:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Is the table transposed?"
        )


def all_names(files: Sequence[tuple[str, Sequence[str]]]) -> tuple[list[str], list[str]]:
    """The columns of files that make one table, in any order; and a note if some lack some."""
    names = list(dict.fromkeys(name for _, header in files for name in header))
    common = set(names).intersection(*(header for _, header in files))
    if len(common) == len(names):
        return names, []
    widest, most = max(files, key=lambda file: len(file[1]))
    for file, header in files:
        if not set(header) <= set(most) and 2 * len(common) <= len(header):
            odd = next(name for name in header if name not in most)
            raise DataError(
                f"{file} has a column {quote(odd)}, which {widest} lacks, and they share too few "
                "to be one table."
            )
    added = [name for name in names if name not in common]
    lacking = [file for file, header in files if len(header) < len(names)]
    return names, [
        f"Not every file has {listing([quote(name) for name in added], 4)}: they are missing in "
        f"the rows of {listing(lacking, 2)}."
    ]


Result = TypeVar("Result")
Span = tuple[int, Part]
"""A part, and the position of its first row."""


def scan(
    runner: Runner, stage: str, spans: Sequence[Span], function: Callable[[int, Part], Result]
) -> Iterator[Result]:
    """`function(start, part)` for each part, in order. It must be picklable."""
    sizes = [part.rows for _, part in spans]
    return runner.map(f"{stage} (rows)", partial(_unpacked, function), spans, sizes)


def _unpacked(function: Callable[[int, Part], Result], span: Span) -> Result:
    return function(*span)
