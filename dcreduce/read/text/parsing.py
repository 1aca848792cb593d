"""Parse a run of a text file's rows. Regular rows go straight to pyarrow; others are mended."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ...engines.spool import Blob
from ..spelling import is_gap, null_spellings
from ..table import Column
from ..values import NO_TEXT
from .evidence import Evidence
from .records import SPACES, RawRecord, count_lines, quotes_are_regular, records, requoted
from .sniff import Dialect


class NotUtf8Error(Exception):
    """The file needs another encoding than its first lines suggested."""


@dataclass
class Flaws:
    """What mending found. Lines count from 0 within the part."""

    long: tuple[int, int] | None = None  # the first row with too many cells, and how many
    short: int = 0
    first_short: int = 0
    last_short: int | None = None  # the line of the last row, if that is short
    last_unclosed: int | None = None  # or if it opens a quote that never closes
    unclosed: int | None = None  # any such line
    skipped: int = 0  # comments and repeated headers
    hollow: int = 0  # lines of nothing but separators that were left out


@dataclass(frozen=True, eq=False)
class TextPart:
    blob: Blob
    dialect: Dialect
    rows: int = 0
    regular: bool = True
    parsed: pa.Table | None = field(default=None, repr=False)  # kept while memory allows

    def read(self, columns: Sequence[Column]) -> pa.Table:
        names = [column.name for column in columns]
        text = {
            column.name
            for column in columns
            if column.kind != "numeric" or column.decimal != self.dialect.decimal
        }
        if self.parsed is not None and all(self.parsed[name].type == pa.string() for name in text):
            return self.parsed.select(names)
        return _parse(self._regular_text(), self.dialect, names, text)

    def original(self, columns: Sequence[Column]) -> pa.Table:
        names = [column.name for column in columns]
        table = _parse(self._regular_text(), self.dialect, names, names, verbatim=True)
        if self.dialect.padded:
            trimmed = (pc.utf8_trim(cells, " ") for cells in table.columns)
            table = pa.table([pc.if_else(pc.equal(x, ""), NO_TEXT, x) for x in trimmed], names)
        return table

    def _regular_text(self) -> bytes:
        data = self.blob.read()
        return data if self.regular else _mend(data, self.dialect)[0]


@dataclass(frozen=True)
class TextSurvey:
    rows: int
    evidence: list[Evidence]
    flaws: Flaws | None  # None where the rows are regular
    parsed: pa.Table | None
    blank_lines: int  # counted only in a file of one column, where they may be missing values


def survey(part: TextPart, keep: bool) -> TextSurvey:
    """Parse a part for the first time, and gather the evidence on each column."""
    data = part.blob.read()
    dialect = part.dialect
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            raise NotUtf8Error from None
    blank_lines = _count_blank_lines(data) if dialect.width == 1 else 0
    table = None
    flaws = None
    if dialect.delimiter != SPACES and quotes_are_regular(data, dialect.delimiter):
        with suppress(pa.ArrowInvalid):
            table = _parse(data, dialect, _all_names(dialect), dialect.text)
    if table is None or _has_strays(table, data, dialect):
        data, flaws = _mend(data, dialect)
        table = _parse(data, dialect, dialect.names, dialect.text)
    # pyarrow would read "1,3" and "1.200" as decimals, where their marks may be something else.
    # It also reads a whole number that is too long for int64 as a float.
    floats = [field.name for field in table.schema if field.type == pa.float64()]
    if doubtful := {n for n in floats if n in dialect.unproven or _is_huge(table[n])}:
        table = _parse(data, dialect, dialect.names, dialect.text | doubtful)
    evidence = [Evidence.of(table[name], dialect.decimal, dialect.na) for name in dialect.names]
    return TextSurvey(table.num_rows, evidence, flaws, table if keep else None, blank_lines)


def _count_blank_lines(data: bytes) -> int:
    without_quoted = re.sub(rb'(?m)^"[^"]*+(?:""[^"]*+)*+"', b"x", data)
    return len(re.findall(rb"(?m)^[ \t]*\r?\n", without_quoted))


def _is_huge(cells: pa.ChunkedArray) -> bool:
    return bool(2**63 <= abs(pc.first(cells).as_py() or 0) < math.inf)


def _all_names(dialect: Dialect) -> list[str]:
    """The names, and stand-ins for the empty cells after trailing separators."""
    return [*dialect.names, *(f" {place}" for place in range(len(dialect.names), dialect.width))]


def _parse(
    data: bytes,
    dialect: Dialect,
    names: Sequence[str],
    text: Collection[str],
    verbatim: bool = False,
) -> pa.Table:
    """`text` are not tried as numbers. With `verbatim`, an empty cell of text is the only null."""
    if not data.lstrip(b"\r\n"):
        return pa.table({name: pa.array([], pa.string()) for name in names})
    if verbatim and not data.endswith(b"\n"):  # or a last empty cell would count as quoted
        data += b"\n"
    table = csv.read_csv(
        # Arrow drops a byte-order mark at the start of its input, which may be a cell's own.
        pa.BufferReader(b"\n" + data if data.startswith(b"\xef\xbb\xbf") else data),
        csv.ReadOptions(
            column_names=_all_names(dialect), use_threads=False, block_size=len(data) + 2
        ),
        csv.ParseOptions(delimiter=dialect.delimiter, newlines_in_values=True),
        csv.ConvertOptions(
            include_columns=list(names),
            column_types={name: pa.string() for name in text},
            null_values=[""] if verbatim else null_spellings(dialect.na),
            strings_can_be_null=verbatim,
            quoted_strings_can_be_null=not (verbatim and dialect.empty_text),
            decimal_point=dialect.decimal,
            check_utf8=False,
        ),
    )
    known = (pa.int64(), pa.float64(), pa.string(), pa.null())
    guessed = {field.name for field in table.schema if field.type not in known}
    return _parse(data, dialect, names, {*text, *guessed}) if guessed else table


def _has_strays(table: pa.Table, data: bytes, dialect: Dialect) -> bool:
    """Whether lines that are no rows, or cells past the last column, may have slipped through."""
    if any(
        table[name].null_count < len(table) for name in table.column_names[len(dialect.names) :]
    ):
        return True
    spoiled = any(f.type == pa.string() and f.name not in dialect.text for f in table.schema)
    if spoiled or len(dialect.text) == len(dialect.names):
        first = table.column(0)
        marks = ["#", *dialect.header[:1]]
        if first.type == pa.string() and any(
            pc.any(pc.starts_with(first, mark) if mark else pc.equal(first, "")).as_py()
            for mark in marks
        ):
            return True
    if any(cells.type != pa.string() and not cells.null_count for cells in table.columns):
        return False
    empty = None
    for cells in sorted(
        table.columns, key=lambda cells: (cells.type == pa.string(), cells.null_count)
    ):
        blank = pc.equal(pc.utf8_trim_whitespace(cells), "") if cells.type == pa.string() else None
        blank = pc.is_null(cells) if blank is None else blank
        empty = blank if empty is None else pc.and_(empty, blank)
        if not pc.any(empty).as_py():
            return False
    pattern = rf'(?<![^\r\n])[\t "{re.escape(dialect.delimiter)}]++(?![^\r\n])'
    return bool(re.search(pattern.encode(), data))


def _mend(data: bytes, dialect: Dialect) -> tuple[bytes, Flaws]:
    """The same rows as regular CSV, without blank lines, comments and repeated headers."""
    text = data.decode()
    mark = dialect.delimiter
    flaws = Flaws()
    lines: list[str] = []
    last: RawRecord | None = None

    def line_of(record: RawRecord) -> int:
        return count_lines(text[: record.start].encode())

    for record in records(text, mark):
        cells = record.cells
        empty = (not cells[0].strip() and record.blank) or not record.text
        if empty and not (is_hollow(record, dialect) and dialect.hollow):
            flaws.hollow += is_hollow(record, dialect)
            continue
        if is_stray(record, dialect):
            flaws.skipped += 1
            continue
        last = record
        if record.unclosed and flaws.unclosed is None:
            flaws.unclosed = line_of(record)
        if len(cells) > len(dialect.names) and any(map(str.strip, cells[len(dialect.names) :])):
            flaws.long = flaws.long or (line_of(record), len(cells))
        elif len(cells) < dialect.needed:
            flaws.first_short = flaws.first_short if flaws.short else line_of(record)
            flaws.short += 1
        cells = cells[: len(dialect.names)]
        if '"' in record.text or (mark == SPACES and " " in cells[-1]):
            cells = requoted(record, mark)[: len(cells)]
        lines.append(mark.join(cells) + mark * (dialect.width - len(cells)))
    if last is not None and len(last.cells) < dialect.needed:
        flaws.last_short = line_of(last)
    if last is not None and last.unclosed and last.stop == len(text):
        flaws.last_unclosed = line_of(last)
    return "\n".join(lines).encode(), flaws


def is_hollow(record: RawRecord, dialect: Dialect) -> bool:
    """Whether a line is a row's separators and nothing else."""
    return record.blank and len(record.cells) >= max(dialect.needed, 2)


def is_stray(record: RawRecord, dialect: Dialect) -> bool:
    """Whether a line among the rows is a comment, or the header again."""
    first = record.cells[0].strip()
    if dialect.header and first == dialect.header[0] and len(dialect.header) > 1:
        return tuple(map(str.strip, record.cells[: len(dialect.header)])) == dialect.header
    if not record.text.lstrip().startswith("#") or is_gap(first):
        return False
    numbered = re.fullmatch(r"#\d{1,3}", first)  # as in "#1", which is no row commented out
    return len(record.cells) != dialect.width or not (dialect.names[0] in dialect.text or numbered)
