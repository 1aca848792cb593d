"""Everything that can be learned about a text file from its two ends."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from ...engines.spool import Blob
from ...errors import DataError, counted, quote
from ...options import Options
from ..packing import refuse_other_text
from ..spelling import is_number
from ..table import check_width, unique_names
from .dialect import find_decimal, find_delimiter, sample_records
from .evidence import doubt
from .header import joined_names
from .layout import LOOK_AHEAD, Top, cells_of, find_top, footer_lines
from .likeness import WIDEST, Rows
from .records import LINE_END, NO_DELIMITER, Record, count_lines, records
from .regions import find_region, only_columns

WINDOW = 4096
LINE_LIMIT = 16 << 20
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
    begin, delimiter = _after_lines(blob, options.skip or 0), options.delimiter
    refuse_other_text(head := _window(blob, begin, name), name)
    if declared := re.match(rf'(?i)"?sep=(.)"?[,;\t]*{LINE_END}', head):
        delimiter, begin = delimiter or declared[1], begin + _size(declared[0])
    if not delimiter or not delimiter.isascii():
        delimiter = find_delimiter(_stretches(blob, begin, name))
    exact = options.skip is not None
    region, notes = find_region(blob, begin, delimiter, name, options.table, exact)
    ends_text = region.stop == blob.size and region.columns is None
    exact, begin, left = exact and region.start == begin, region.start, 0
    if region.columns is None:
        blob = blob.cut(0, region.stop)
    else:
        blob, left = only_columns(blob, region, delimiter), region.columns.start

    sample = sample_records(_stretches(blob, begin, name), delimiter)
    if not sample:
        raise DataError(f"{name} is empty{' after the lines skipped' if options.skip else ''}.")
    check_width(name, max(len(record.cells) for record in sample))
    rows = Rows(sample, options.na)
    text, lines, top = _top(blob, begin, delimiter, rows, name, options.header, exact)
    opening = lines[(*top.levels, top.first)[0]]
    skipped = count_lines(blob.read(0, begin + _size(text[: opening.start])))
    if opening is not lines[0] and not exact:
        notes.append(
            f"Skipped {counted(skipped, 'line')} above the table, from {quote(lines[0].text)}."
        )
    dialect, unnamed, more = _dialect(lines, top, delimiter, rows, options)
    under_header = top.first - 1 in (*top.levels, *top.others)
    edge = lines[top.first - 1].stop if under_header else lines[top.first].start
    start = begin + _size(text[:edge])
    stop, footer = _bottom(blob, start, delimiter, rows, name, not options.keep_totals)
    if footer:
        more.append(f"Left out {counted(len(footer), 'footer line')}, from {quote(footer[0])}.")

    columns = [[row.cells[place] for row in rows.body[-40:]] for place in rows.numeric]
    decimal, sure = find_decimal(columns, delimiter)
    if options.decimal:
        decimal, sure = options.decimal, True
    elif not sure and delimiter == ";":
        cells = (
            (p, cell) for p, column in zip(rows.numeric, columns, strict=True) for cell in column
        )
        for place, cell in islice(((p, c) for p, c in cells if decimal in c and is_number(c)), 1):
            more.append(doubt(dialect.names[min(place, len(dialect.names) - 1)], cell, decimal))
    return Sniffed(
        dialect=replace(dialect, decimal=decimal),
        blob=blob,
        left=left,
        start=start,
        stop=stop,
        padded_stop=blob.size if ends_text and not footer else stop,
        sure=sure,
        unnamed=unnamed,
        skipped=skipped,
        footer=len(footer),
        notes=(*notes, *more),
    )


def _stretches(blob: Blob, begin: int, name: str) -> list[str]:
    """Lines from the top, the middle and the end. Both ends may be all titles and footnotes."""
    head = _window(blob, begin, name)
    after = begin + _size(head)
    if blob.size - after <= 4 * WINDOW:
        return [head + _text(blob, after, 4 * WINDOW)]
    middle = _tail(blob.cut(0, (after + blob.size) // 2), after, WINDOW, name).rpartition("\n")[0]
    return [head, middle, _tail(blob, after, WINDOW // 2, name)]


def _dialect(
    lines: list[Record], top: Top, delimiter: str, rows: Rows, options: Options
) -> tuple[Dialect, frozenset[str], list[str]]:
    notes, header = [], []
    above = [line.cells for line in lines[: top.first][-LOOK_AHEAD:]]
    used = max((row.reach for row in rows.body if row.cells not in above), default=rows.used)
    if not top.levels:
        given, needed = [""] * max(rows.width, 1), used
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
            given, needed = ["", *given], needed + 1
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
    dialect = Dialect(
        delimiter, ".", tuple(names), width, needed, tuple(header), text, padded, options.na
    )
    return dialect, frozenset(n for n, old in zip(names, given, strict=True) if not old), notes


def _top(
    blob: Blob, begin: int, delimiter: str, rows: Rows, name: str, header: bool | None, exact: bool
) -> tuple[str, list[Record], Top]:
    """Look further down the file until the first rows of data are in view."""
    head = _window(blob, begin, name)
    while True:
        lines = [line for line in islice(records(head, delimiter), TOP_LINES) if not line.blank]
        top = find_top(lines, rows, header, exact)
        whole = begin + _size(head) >= blob.size
        last_look = whole or len(lines) >= TOP_LINES or len(head) > LINE_LIMIT
        if top.first + (0 if last_look else LOOK_AHEAD) < len(lines):
            return head, lines, top
        if whole and top.levels:
            raise DataError(f"{name} has a header but no rows.")
        if last_look:
            raise DataError(f"no table was found in {name}. Try --skip and --delimiter.")
        head = _window(blob, begin, name, 4 * _size(head) + WINDOW)


def _bottom(
    blob: Blob, start: int, delimiter: str, rows: Rows, name: str, totals: bool
) -> tuple[int, list[str]]:
    """Where the rows end, and the lines of the footer."""
    size = WINDOW // 2
    while True:
        tail = _tail(blob, start, size, name)
        lines = [line for line in records(tail, delimiter) if not line.blank]
        whole = start + _size(tail) >= blob.size
        count = footer_lines(lines, rows, not tail.endswith(("\n", "\r")), totals)
        # The stretch may begin within the footer, or within a long quoted cell.
        quoted = any(line.unclosed for line in lines) and size < 1 << 20
        if lines and (whole or (count + 4 < len(lines) and not quoted)):
            rest = tail[lines[-1 - count].stop :]
            return blob.size - _size(rest), [line.text for line in lines[len(lines) - count :]]
        if whole or size > 1 << 23:
            return blob.size, []
        size *= 8


def _text(blob: Blob, start: int, size: int) -> str:
    return blob.read(start, size).decode("utf-8", "surrogateescape")


def _size(text: str) -> int:
    return len(text.encode("utf-8", "surrogateescape"))


def too_long(name: str) -> DataError:
    return DataError(f"{name} has a line longer than the limit of {LINE_LIMIT >> 20} MB.")


def _window(blob: Blob, start: int, name: str, size: int = WINDOW) -> str:
    """Whole lines from `start`: about `size` bytes of them, and at least a few."""
    while True:
        text = _text(blob, start, size)
        if start + size >= blob.size and size <= LINE_LIMIT:
            return text
        end = max(text.rfind("\n"), text.rfind("\r")) + 1
        if size > LINE_LIMIT and len(text) - end > LINE_LIMIT:
            refuse_other_text(text, name)
            raise too_long(name)
        if max(text.count("\n"), text.count("\r")) >= 12 or size > LINE_LIMIT:
            return text if start + size >= blob.size else text[:end]
        size = min(4 * size, LINE_LIMIT + WINDOW)


def _tail(blob: Blob, start: int, size: int, name: str) -> str:
    """The last whole lines, none before `start`."""
    while blob.size - size > start:
        text = _text(blob, blob.size - size, size)
        if len(re.findall(r"[^\s,;][ ,;\t]*[\r\n]", text)) >= 8 or size > LINE_LIMIT:
            if not (end := re.search(r"\r\n|\n|\r", text.rstrip("\r\n") or text)):
                raise too_long(name)
            return text[end.end() :]
        size = min(4 * size, LINE_LIMIT + WINDOW)
    return _text(blob, start, size)


def _after_lines(blob: Blob, count: int) -> int:
    size = WINDOW
    while count:
        ends = list(islice(re.finditer(rb"\r\n|\n|\r", blob.read(0, size)), count + 1))
        if len(ends) > count or size >= blob.size:
            return ends[count - 1].end() if len(ends) >= count else blob.size
        size *= 8
    return 0


def line_end(blob: Blob, start: int, name: str) -> int:
    for size in (1 << 12, 1 << 18, LINE_LIMIT):
        if found := re.search(rb"\n|\r(?=[^\n])", blob.read(start, size)):
            return start + found.end()
    if start + LINE_LIMIT >= blob.size:
        return blob.size
    raise too_long(name)


def line_number(blob: Blob, start: int, within: int) -> int:
    """The number, from 1, of a line that is counted from the offset `start`."""
    lines, ended_in_cr = 0, False
    for chunk in blob.cut(0, start).chunks():
        lines += count_lines(chunk) - (1 if ended_in_cr and chunk.startswith(b"\n") else 0)
        ended_in_cr = chunk.endswith(b"\r")
    return lines + within + 1
