"""Everything that can be learned about a text file from its two ends."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import islice

from ...engines.spool import Blob
from ...errors import DataError, counted, quote
from ...options import Options
from ..packing import refuse_other_text
from ..spelling import is_number
from ..table import check_width, unique_names
from .dialect import find_decimal, find_delimiter, sample_records
from .evidence import doubt
from .header import joined_names
from .layout import WIDEST, Profile, filled, trimmed
from .records import LINE_END, NO_DELIMITER, Record, count_lines, records
from .regions import tables_in
from .top import HEADER_ROWS, LOOK_AHEAD, Top, cells_of, find_top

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


@dataclass(frozen=True)
class Sniffed:
    dialect: Dialect
    start: int  # the rows' bytes
    stop: int
    sure: bool  # of the decimal mark
    unnamed: frozenset[str]
    skipped: int  # lines above the table
    footer: int
    notes: tuple[str, ...]


def sniff(blob: Blob, name: str, options: Options) -> Sniffed:
    """`blob` is UTF-8, or at least ASCII where it matters; other bytes pass through unharmed."""
    begin = _after_lines(blob, options.skip or 0)
    head, tail = _window(blob, begin, name), _tail(blob, begin, WINDOW // 2, name)
    refuse_other_text(head, name)
    delimiter = options.delimiter
    if declared := re.match(rf'(?i)"?sep=(.)"?[,;\t]*{LINE_END}', head):
        delimiter, begin = delimiter or declared[1], begin + _size(declared[0])
        head, tail = head[declared.end() :], _tail(blob, begin, WINDOW // 2, name)
    texts = [head] if begin + _size(head) >= blob.size else [head, tail]
    if blob.size - begin > 4 * WINDOW:  # both ends may be all titles and footnotes
        texts.insert(
            0, _tail(blob.cut(0, (begin + blob.size) // 2), begin, WINDOW, name).rpartition("\n")[0]
        )
    if not delimiter or not delimiter.isascii():
        delimiter = find_delimiter(texts)
    # The first table is meant, unless it is a short one above a longer, as about a site.
    tables = tables_in(blob, begin, delimiter)
    first = tables[0].rows > LOOK_AHEAD or options.skip is not None
    if (
        stop := max(tables[: 1 if first else None], key=lambda region: region.rows).stop
    ) < blob.size:
        found, below = sniff(blob.cut(0, stop), name, options), count_lines(blob.read(0, stop))
        note = f"Left out another table below line {below:,}; --skip {below} reads that one."
        return replace(found, notes=(*found.notes, note))
    sample = sample_records(texts, delimiter)
    if not sample:
        raise DataError(
            f"{name} is empty" + (" after the lines skipped" if options.skip else "") + "."
        )
    check_width(name, max(len(record.cells) for record in sample))
    profile = Profile(sample, options.na)

    lines, top = _top(blob, begin, head, delimiter, profile, name, options)
    if top.first >= len(lines):
        raise DataError(f"{name} has a header but no rows.")
    text = _text(blob, begin, 4 * lines[top.first].start)
    start = begin + _size(text[: lines[top.first].start])
    stop, footer = _bottom(blob, start, delimiter, profile, name, not options.keep_totals)
    dialect, unnamed, notes = _dialect(lines, top, delimiter, profile, options)

    opening = lines[(*top.levels, top.first)[0]]
    skipped = count_lines(blob.read(0, begin + _size(text[: opening.start])))
    if opening is not lines[0] and options.skip is None:
        notes.insert(
            0, f"Skipped {counted(skipped, 'line')} above the table, from {quote(lines[0].text)}."
        )
    if footer:
        notes.append(f"Left out {counted(len(footer), 'footer line')}, from {quote(footer[-1])}.")

    rows = [
        row
        for row in profile.rows[-40:]
        if all(row.cells != above.cells for above in lines[: top.first][-HEADER_ROWS:])
    ]
    cells = [row.cells[place] for row in rows for place in profile.numeric]
    decimal, sure = find_decimal(cells[: 4 * WIDEST], delimiter)
    if options.decimal:
        decimal, sure = options.decimal, True
    elif not sure and delimiter == ";":
        doubtful = ((p, row.cells[p]) for row in rows for p in profile.numeric)
        for place, cell in islice(
            ((p, c) for p, c in doubtful if decimal in c and is_number(c)), 1
        ):
            notes.append(doubt(dialect.names[min(place, len(dialect.names) - 1)], cell, decimal))
    dialect = replace(dialect, decimal=decimal)
    return Sniffed(dialect, start, stop, sure, unnamed, skipped, len(footer), tuple(notes))


def _dialect(
    lines: list[Record], top: Top, delimiter: str, profile: Profile, options: Options
) -> tuple[Dialect, frozenset[str], list[str]]:
    notes, header = [], []
    body = [row for row in profile.rows if row not in lines[: top.first][-HEADER_ROWS:]] or [
        lines[top.first]
    ]
    used = max(map(trimmed, body))
    if top.header is None:
        given, needed = [""] * max(profile.width, 1), used
        if options.header is None:
            notes.append(
                "No header was found, so the columns are column1, column2 and so on; "
                "--header takes the first row for their names."
            )
    else:
        line = lines[top.header]
        header = [cell.strip() for cell in line.cells]
        rows = [
            [cells_of(lines[at], profile) for at in block] for block in (top.levels, top.others)
        ]
        given = joined_names(*rows)
        needed = max((place for place, name in enumerate(given, 1) if name), default=0)
        below = lines[top.first : top.first + 50]
        keys = {row.cells[0] for row in below if trimmed(row) <= len(given) + 1 == len(row.cells)}
        if used == len(given) + 1 and len(keys) == len(below) > 1:
            given, needed = ["", *given], needed + 1
            notes.append(
                "The header is one name short, so the first column is taken for row names."
            )
        if filled(line) and all(map(is_number, filled(line)[1:] or filled(line))):
            notes.append("The first row is taken for the header; --no-header reads it as data.")
    notes += [
        f"Left out a header row of units or labels: {quote(lines[at].text)}." for at in top.others
    ]
    names = unique_names(given)
    width = max(len(names), profile.width if used <= len(names) else 0)
    numeric = set(profile.numeric)
    text = frozenset(name for place, name in enumerate(names[:WIDEST]) if place not in numeric)
    padded = delimiter != NO_DELIMITER and all(
        any(cell != cell.strip(" ") for cell in row.cells) for row in body[-20:]
    )
    dialect = Dialect(
        delimiter, ".", tuple(names), width, needed, tuple(header), text, padded, options.na
    )
    return dialect, frozenset(n for n, old in zip(names, given, strict=True) if not old), notes


def _top(
    blob: Blob, begin: int, head: str, delimiter: str, profile: Profile, name: str, options: Options
) -> tuple[list[Record], Top]:
    """Look further down the file until the first rows of data are in view."""
    while True:
        lines = [line for line in islice(records(head, delimiter), TOP_LINES) if not line.blank]
        top = find_top(lines, profile, options.header, exact=options.skip is not None)
        whole = begin + _size(head) >= blob.size
        if top is not None and (whole or top.first + LOOK_AHEAD < len(lines)):
            return lines, top
        if whole or len(lines) >= TOP_LINES or len(head) > LINE_LIMIT:
            # No numbers for a long way down: go by the look of the lines alone.
            profile.numeric = profile.numeric if top else []
            top = top or find_top(lines, profile, options.header, exact=options.skip is not None)
            if top is None:
                raise DataError(f"no table was found in {name}. Try --skip and --delimiter.")
            return lines, top
        head = _window(blob, begin, name, 4 * _size(head) + WINDOW)


def _bottom(
    blob: Blob, start: int, delimiter: str, profile: Profile, name: str, totals: bool
) -> tuple[int, list[str]]:
    """Where the rows end, and the footer's lines from the last to the first."""
    size = WINDOW // 4
    while True:
        tail = _tail(blob, start, size, name)
        footer: list[str] = []
        lines = [line for line in records(tail, delimiter) if not line.blank]
        whole = start + _size(tail) >= blob.size
        for line in reversed(lines):
            cut_off = line.stop == len(tail) and not tail.endswith(("\n", "\r"))
            quoted = line.unclosed and not whole and size < 1 << 20
            if quoted and not footer:
                break  # perhaps the end of a long quoted cell: look further up
            if (whole and line is lines[0]) or not profile.is_footer(line, cut_off, totals):
                return blob.size - _size(tail[line.stop :]), footer
            footer.append(line.text)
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
