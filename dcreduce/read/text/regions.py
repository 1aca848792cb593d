"""Several tables in one text, below or beside each other.

After a blank line, another table begins if it has a header of its own, and either the names or the
look of the first column differ from those of the table so far. A repeated header begins none.
Columns that are empty from top to bottom part tables that stand side by side.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, islice, pairwise
from typing import NamedTuple

from ...engines.spool import Blob
from ..spelling import is_gap, is_number, is_year
from .choice import Candidate, choose, uppermost
from .dialect import is_comment
from .records import NO_DELIMITER, SPACES, RawRecord, count_lines, records, requoted
from .windows import text_at

# Bytes and regions that are examined. A text with more blank lines is merely double-spaced.
SEARCHED = 1 << 25
MOST_REGIONS = 2000

GLANCE = 8
"""The lines of a region that show whether it has titles, a header and rows."""


class Region(NamedTuple):
    start: int  # in bytes
    stop: int
    about: Candidate
    columns: range | None = None  # if other tables stand beside it


class _Head(NamedTuple):
    names: tuple[str, ...]  # none if its rows begin at once
    keys: frozenset[str]  # the shapes of the first cells of its rows


def find_region(
    blob: Blob, begin: int, delimiter: str, name: str, wanted: str | None, first: bool
) -> tuple[Region, list[str]]:
    """Where the table is, from the offset `begin`; and notes. With `first` it is the uppermost."""
    stacked = _stacked(blob, begin, delimiter)
    plain = 0 if first else uppermost([region.about for region in stacked])
    groups = [_side_by_side(blob, region, delimiter) or [region] for region in stacked]
    notes = []
    if wanted is None and plain is not None and len(groups[plain]) > 1:
        lengths = [region.about.rows for region in groups[plain]]
        if max(lengths) - min(lengths) > 2:
            plain = None
        else:
            groups[plain] = [stacked[plain]]
            notes.append(
                "An empty column parts the others. They are read as one table; if they are tables "
                "side by side, --table chooses one."
            )
    regions = [region for group in groups for region in group]
    plain = None if plain is None else sum(map(len, groups[:plain]))
    at, more = choose(name, [region.about for region in regions], wanted, plain)
    return regions[at], notes + more


def only_columns(blob: Blob, region: Region, delimiter: str) -> Blob:
    """The text down to the region's end, line for line, with only the region's columns in it."""
    assert region.columns is not None
    lines = [blob.read(0, region.start)]
    for line in records(text_at(blob, region.start, region.stop - region.start), delimiter):
        cells = line.cells[region.columns.start : region.columns.stop]
        if '"' in line.text:
            quoted = requoted(line, delimiter)[region.columns.start : region.columns.stop]
            cells = quoted if any(cells) else cells
        lines.append(delimiter.join(cells if any(cells) else ()).encode("utf-8", "surrogateescape"))
        lines.append(b"\n")
    data = b"".join(lines)
    return Blob(data, 0, len(data))


def _stacked(blob: Blob, begin: int, delimiter: str) -> list[Region]:
    data = blob.read(begin, SEARCHED)
    starts = [0]
    heads = list[_Head]()
    quotes = 0
    cuts = [0, *islice(_after_blank_lines(data, delimiter), MOST_REGIONS), len(data)]
    untitled = 0  # where the regions without rows began, which may be the next table's title
    for start, stop in pairwise(cuts):
        inside_a_cell = quotes % 2
        quotes = quotes + data.count(b'"', start, stop)
        text = data[start : min(stop, start + (1 << 16))].decode("utf-8", "replace")
        lines = (line for line in records(text, delimiter) if not (line.blank or is_comment(line)))
        if inside_a_cell or not (head := _head(list(islice(lines, GLANCE)))):
            continue
        if not heads:
            heads.append(head)
        elif head.names and (head.names != heads[-1].names or not head.keys & heads[-1].keys):
            starts.append(untitled)
            heads.append(head)
        else:
            heads[-1] = _Head(heads[-1].names, heads[-1].keys | head.keys)
        untitled = stop
    regions = []
    line = count_lines(blob.read(0, begin)) + 1
    for at, (start, stop) in enumerate(pairwise([*starts, blob.size - begin])):
        text_lines = count_lines(data[start:stop].strip()) if len(starts) > 1 else 0
        about = Candidate(f"from line {line:,}", text_lines, heads[at].names if heads else ())
        regions.append(Region(begin + start, begin + stop, about))
        line += count_lines(data[start:stop]) if len(starts) > 1 else 0
    return regions


def _side_by_side(blob: Blob, region: Region, delimiter: str) -> list[Region]:
    """The tables between the region's empty columns, if there are several."""
    if delimiter in (SPACES, NO_DELIMITER):
        return []
    found: list[Region] = []
    for size, most in ((1 << 14, 5 * GLANCE), (SEARCHED, None)):  # a glance settles most files
        text = text_at(blob, region.start, min(size, region.stop - region.start))
        lines = [line.cells for line in islice(records(text, delimiter), most)]
        used = sorted({at for cells in lines for at, cell in enumerate(cells) if cell.strip()})
        runs = [[at for _, at in run] for _, run in groupby(enumerate(used), lambda p: p[1] - p[0])]
        if len(runs) < 2:
            return []
    for run in runs:
        parts = [[cell.strip() for cell in cells[run[0] : run[-1] + 1]] for cells in lines]
        full = [at for at, cells in enumerate(parts) if sum(map(bool, cells)) >= min(len(run), 2)]
        if len(full) > 2 and len(full) > 0.8 * (full[-1] + 1 - full[0]):  # not scattered remarks
            place = f"columns {run[0] + 1} to {run[-1] + 1}" if run[1:] else f"column {run[0] + 1}"
            about = Candidate(place, full[-1] - full[0], [*filter(None, parts[full[0]])])
            found.append(region._replace(about=about, columns=range(run[0], run[-1] + 1)))
    return found if len(found) > 1 else []


def _after_blank_lines(data: bytes, delimiter: str) -> Iterator[int]:
    mark = re.escape(delimiter.encode())
    return (found.end() for found in re.finditer(rb"\n(?:[ \t\r" + mark + rb"]*+\n)++", data))


def _head(lines: Sequence[RawRecord]) -> _Head | None:
    """None for a region that has no rows with numbers."""

    def is_row(line: RawRecord) -> bool:
        numbers = [cell for cell in line.filled if is_number(cell)]
        labels = len(numbers) > 1 and all(map(is_year, numbers)) and not is_number(line.cells[0])
        return len(line.cells) > 1 and bool(numbers) and not labels

    first = next((at for at, line in enumerate(lines) if is_row(line)), None)
    if first is None:
        return None
    rows = [line for line in lines[first:] if is_row(line)]
    keys = frozenset(_shape(line.cells[0].strip()) for line in rows)
    above = [cell.strip() for cell in lines[first - 1].cells] if first else []
    words = [cell for cell in above if not is_gap(cell)]
    # A row whose numbers are all gaps is no header: a header has a word above each number.
    bare = any(
        is_gap(word) and is_number(cell)
        for word, cell in islice(zip(above, rows[0].cells, strict=False), 1, None)
    )
    named = len(set(words)) == len(words) >= max(2, len(rows[0].filled) - 1) and len(rows) > 1
    return _Head(tuple(words) if named and not bare else (), keys)


def _shape(cell: str) -> str:
    """Years, months as 202401, and 2024 Q1 all differ; s9 and s10 do not."""
    return re.sub(r"(?<!\d)\d{1,3}(?!\d)|[^\W\d]+|(\d+)", lambda m: "9" * len(m[1] or ""), cell)
