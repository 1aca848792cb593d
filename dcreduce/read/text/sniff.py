"""Everything that can be learned about a text file from its two ends."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from ...engines.spool import Blob
from ...errors import DataError, counted, quote
from ...options import Options
from ..packing import refuse_other_text
from ..spelling import is_number
from ..table import check_width, unique_names
from .dialect import find_delimiter, sample_records
from .header import joined_names
from .layout import LOOK_AHEAD, Top, cells_of, find_top, footer_lines
from .likeness import WIDEST, RowPattern
from .marks import likely_decimal, proves_decimals
from .records import LINE_END, NO_DELIMITER, RawRecord, count_lines, records, requoted
from .regions import find_region, only_columns
from .windows import LINE_LIMIT, WINDOW, after_lines, size_of, stretches, tail, window

TOP_LINES = 20_000
"""The most lines above the table."""


@dataclass(frozen=True)
class Dialect:
    """What it takes to parse any run of a file's rows."""

    delimiter: str
    decimal: str
    names: tuple[str, ...]
    width: int  # cells in a row; above len(names) where rows end in separators
    needed: int  # a row with fewer cells is short
    header: tuple[str, ...]  # as it would look if it turned up again among the rows
    text: frozenset[str]  # columns that are not worth trying as numbers
    padded: bool  # spaces stand around the cells
    na: tuple[str, ...]
    empty_text: bool  # "" is a text of no letters, and not the file's way to quote a missing value
    unproven: frozenset[str] = frozenset()  # columns whose marks may yet prove to be no decimals
    hollow: bool = False  # a line of nothing but separators is a row of gaps


@dataclass(frozen=True)
class Sniffed:
    dialect: Dialect
    blob: Blob  # the text; where tables stand side by side, only the columns of one
    left: int  # the columns before those
    start: int  # the rows' bytes
    stop: int
    padded_stop: int  # with the lines of nothing but separators that end the text
    sure: bool  # of the decimal mark
    unnamed: frozenset[str]
    skipped: int  # lines above the table
    footer: int
    notes: tuple[str, ...]

    @property
    def info(self) -> dict[str, Any]:
        """What was detected, for the report."""
        dialect = self.dialect
        return {
            "format": "csv",
            "encoding": None,
            "delimiter": None if dialect.delimiter == NO_DELIMITER else dialect.delimiter,
            "decimal": dialect.decimal,
            "header": bool(dialect.header),
            "skipped_lines": self.skipped,
            "footer_lines": self.footer,
        }


def sniff(blob: Blob, name: str, options: Options) -> Sniffed:
    """`blob` is UTF-8, or at least ASCII where it matters; other bytes pass through unharmed."""
    begin = after_lines(blob, options.skip or 0)
    delimiter = options.delimiter
    head = window(blob, begin, name)
    refuse_other_text(head, name)
    if declared := re.match(rf'(?i)"?sep=(.)"?[,;\t]*{LINE_END}', head):
        delimiter = delimiter or declared[1]
        begin = begin + size_of(declared[0])
    if not delimiter or not delimiter.isascii():
        delimiter = find_delimiter(stretches(blob, begin, name))
    exact = options.skip is not None
    region, notes = find_region(blob, begin, delimiter, name, options.table, exact)
    ends_text = region.stop == blob.size and region.columns is None
    exact = exact and region.start == begin
    begin = region.start
    left = 0
    if region.columns is None:
        blob = blob.cut(0, region.stop)
    else:
        blob = only_columns(blob, region, delimiter)
        left = region.columns.start

    sample = sample_records(stretches(blob, begin, name), delimiter)
    if not sample:
        raise DataError(f"{name} is empty{' after the lines skipped' if options.skip else ''}.")
    check_width(name, max(len(record.cells) for record in sample))
    rows = RowPattern(sample, options.na)
    text, lines, top = _top(blob, begin, delimiter, rows, name, options.header, exact)
    opening = lines[(*top.levels, top.first)[0]]
    skipped = count_lines(blob.read(0, begin + size_of(text[: opening.start])))
    if opening is not lines[0] and not exact:
        notes.append(
            f"Skipped {counted(skipped, 'line')} above the table, from {quote(lines[0].text)}."
        )
    dialect, unnamed, more = _dialect(lines, top, delimiter, rows, options)
    under_header = top.first - 1 in (*top.levels, *top.others)
    edge = lines[top.first - 1].stop if under_header else lines[top.first].start
    start = begin + size_of(text[:edge])
    stop, footer = _bottom(blob, start, delimiter, rows, name, not options.keep_totals)
    if footer:
        more.append(f"Left out {counted(len(footer), 'footer line')}, from {quote(footer[0])}.")

    columns = {
        dialect.names[place]: [row.cells[place].strip() for row in rows.body[-40:]]
        for place in rows.numeric
        if place < len(dialect.names)
    }
    decimal = options.decimal or likely_decimal(columns.values(), delimiter)
    unproven = set()
    if not options.decimal and (decimal == "," or delimiter == ";"):
        proven = (
            name for name, cells in columns.items() if proves_decimals(cells, decimal, delimiter)
        )
        unproven = set(dialect.names).difference(proven)
    return Sniffed(
        dialect=replace(dialect, decimal=decimal, unproven=frozenset(unproven)),
        blob=blob,
        left=left,
        start=start,
        stop=stop,
        padded_stop=blob.size if ends_text and not footer else stop,
        sure=bool(options.decimal),
        unnamed=unnamed,
        skipped=skipped,
        footer=len(footer),
        notes=(*notes, *more),
    )


def _dialect(
    lines: list[RawRecord], top: Top, delimiter: str, rows: RowPattern, options: Options
) -> tuple[Dialect, frozenset[str], list[str]]:
    notes = []
    header = []
    above = [line.cells for line in lines[: top.first][-LOOK_AHEAD:]]
    used = max((row.reach for row in rows.body if row.cells not in above), default=rows.used)
    if not top.levels:
        given = [""] * max(rows.width, 1)
        needed = used
        if options.header is None:
            notes.append(
                "No header was found, so the columns are column1, column2 and so on; "
                "--header takes the first row for their names."
            )
    else:
        line = lines[top.levels[-1]]
        header = [cell.strip() for cell in line.cells]
        given = joined_names(
            *([cells_of(lines[at], rows) for at in block] for block in (top.levels, top.others))
        )
        needed = max((place for place, name in enumerate(given, 1) if name), default=0)
        below = lines[top.first : top.first + 50]
        keys = {row.cells[0] for row in below if row.reach <= len(given) + 1 == len(row.cells)}
        if used == len(given) + 1 and len(keys) == len(below) > 1:
            given = ["", *given]
            needed = needed + 1
            notes.append(
                "The header is one name short, so the first column is taken for row names."
            )
        if line.filled and all(map(is_number, line.filled[1:] or line.filled)):
            notes.append("The first row is taken for the header; --no-header reads it as data.")
    notes += [
        f"Left out a header row of units or labels: {quote(lines[at].text)}." for at in top.others
    ]
    names = unique_names(given)
    width = max(len(names), rows.width if used <= len(names) else 0)
    text = frozenset(name for place, name in enumerate(names[:WIDEST]) if place not in rows.numeric)
    padded = delimiter != NO_DELIMITER and rows.padded
    empty_text = width > 1 and not _quotes_missing_values(rows.body, delimiter)
    dialect = Dialect(
        delimiter,
        ".",
        tuple(names),
        width,
        needed,
        tuple(header),
        text,
        padded,
        options.na,
        empty_text,
    )
    return dialect, frozenset(n for n, old in zip(names, given, strict=True) if not old), notes


def _quotes_missing_values(rows: Sequence[RawRecord], delimiter: str) -> bool:
    """Whether plain words stand in quotes and no cell is bare, as with pandas' QUOTE_ALL."""
    needless = any(f'"{cell}"' in row.text for row in rows for cell in row.cells if cell.isalnum())
    return needless and not any("" in requoted(row, delimiter) for row in rows)


def _top(
    blob: Blob,
    begin: int,
    delimiter: str,
    rows: RowPattern,
    name: str,
    header: bool | None,
    exact: bool,
) -> tuple[str, list[RawRecord], Top]:
    """Look further down the file until the first rows of data are in view."""
    head = window(blob, begin, name)
    while True:
        lines = [line for line in islice(records(head, delimiter), TOP_LINES) if not line.blank]
        top = find_top(lines, rows, header, exact)
        whole = begin + size_of(head) >= blob.size
        last_look = whole or len(lines) >= TOP_LINES or len(head) > LINE_LIMIT
        if top.first + (0 if last_look else LOOK_AHEAD) < len(lines):
            return head, lines, top
        if whole and top.levels:
            raise DataError(f"{name} has a header but no rows.")
        if last_look:
            raise DataError(f"no table was found in {name}. Try --skip and --delimiter.")
        head = window(blob, begin, name, 4 * size_of(head) + WINDOW)


def _bottom(
    blob: Blob, start: int, delimiter: str, rows: RowPattern, name: str, totals: bool
) -> tuple[int, list[str]]:
    """Where the rows end, and the lines of the footer."""
    size = WINDOW // 2
    while True:
        text = tail(blob, start, size, name)
        lines = [line for line in records(text, delimiter) if not line.blank]
        whole = start + size_of(text) >= blob.size
        count = footer_lines(lines, rows, not text.endswith(("\n", "\r")), totals)
        # The stretch may begin within the footer or, after a stray quote, within a cell.
        quoted = any(line.unclosed for line in lines) and size < 1 << 20
        if lines and (whole or (count + 4 < len(lines) and not quoted)):
            rest = text[lines[-1 - count].stop :]
            return blob.size - size_of(rest), [line.text for line in lines[len(lines) - count :]]
        if whole or size > 1 << 23:
            return blob.size, []
        size *= 8
