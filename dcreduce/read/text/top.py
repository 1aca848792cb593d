"""Find where a table begins.

The table is the long run of rows of one shape, and nothing above that run is a row. The lines of
the table's width just above it are its header rows; `header` says which of them hold the names.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from ..spelling import is_number, is_unit, is_year
from .dialect import is_comment
from .header import name_rows
from .layout import RULE, WIDEST, Profile, filled, trimmed
from .records import Record

LOOK_AHEAD = 40
"""A run of up to this many rows gives way to a longer one that has a header of its own."""
HEADER_ROWS = 8


@dataclass(frozen=True)
class Top:
    """The top of a table, as places in a list of records."""

    first: int  # the first row of data
    levels: tuple[int, ...] = ()  # the rows of names, from the top down
    others: tuple[int, ...] = ()  # header rows below them: units, types, questions, ids

    @property
    def header(self) -> int | None:
        return self.levels[-1] if self.levels else None


def find_top(
    lines: Sequence[Record], profile: Profile, header: bool | None, exact: bool
) -> Top | None:
    """Where the header and the data are among these non-blank lines, or None if they show no data.

    With `exact` the table starts on the first line. `header` says whether it has one, if known.
    """
    top = _detect(lines, profile) if profile.numeric else _text_top(lines, profile)
    if exact and lines and (top is None or top.levels[:1] != (0,)):
        named = top is None or (top.first > 0 and not profile.is_data(lines[0]))
        top = Top(1, (0,)) if named else Top(0)
    if top is None:
        return None
    if header and top.header is None:
        named_above = top.first > 0 and len(lines[top.first - 1].cells) == profile.width
        return Top(top.first, (top.first - 1,)) if named_above else Top(top.first + 1, (top.first,))
    if header is False and top.header is not None:
        return Top(top.first if is_comment(lines[top.header]) else top.levels[0])
    return top


def _detect(lines: Sequence[Record], profile: Profile) -> Top | None:
    row = cache(lambda at: profile.is_row(lines[at]))
    fallback = None
    for at in filter(row, range(len(lines))):
        top = _headed(lines, at, profile)
        fallback = fallback or top
        below = [
            k for k in range(at + 1, min(at + 6, len(lines))) if not profile.is_remark(lines[k])
        ]
        stray = (
            not top.levels
            and below
            and not any(
                row(k) or profile.is_sparse_data(lines[k]) or profile.familiar(lines[k])
                for k in below[:2]
            )
        )
        if not stray and not _gives_way(lines, top, profile, row):
            return top
    return fallback


def _gives_way(
    lines: Sequence[Record], top: Top, profile: Profile, row: Callable[[int], bool]
) -> bool:
    """Whether these rows are a block about the site, with other names and more rows below."""
    for at in range(top.first + 1, min(top.first + LOOK_AHEAD, len(lines) - 1)):
        line = lines[at]
        if row(at) or any(line.cells == above.cells for above in lines[: top.first][-HEADER_ROWS:]):
            continue
        cells = filled(line)
        if not profile.tally(line)[0] and 2 * len(set(cells)) > profile.width > 1:
            worded = profile.tally(line)[1] == len(profile.numeric) and not profile.is_remark(line)
            after = sum(map(row, range(at + 1, min(at + LOOK_AHEAD, len(lines)))))
            if (
                worded
                and not profile.familiar(line)
                and after > sum(map(row, range(top.first, at)))
            ):
                return True
    return False


def _headed(lines: Sequence[Record], first: int, profile: Profile) -> Top:
    """The top of the table whose first row of full shape is here."""
    first += _are_years(lines[first : first + 3], profile)
    while (
        first > 0
        and not _are_years(lines[first - 1 : first + 2], profile)
        and profile.is_sparse_data(lines[first - 1])
        and not _is_rule(lines[first - 1])
    ):
        first -= 1
    # Right below a header, a row of the wrong width is a flawed row, and is reported as one.
    start = first
    while (
        start > 0
        and profile.is_data(lines[start - 1])
        and profile.familiar(lines[start - 1])
        and len(lines[start - 1].cells) != profile.width
    ):
        start -= 1
    for at in dict.fromkeys((first, start)):
        block = _block(lines, at, profile)
        if at < first and not (block and trimmed(lines[block[-1]]) == _used(profile)):
            continue
        levels = name_rows(
            [cells_of(lines[k], profile) for k in block], [is_comment(lines[k]) for k in block]
        )
        if levels:
            others = block[levels[-1] + 1 :]
            return Top(at, tuple(block[k] for k in levels), tuple(others))
    if _numbers_as_names(lines[first : first + 2], profile):
        return Top(first + 1, (first,))
    return Top(first + _is_keyed(lines[first], profile))


def _are_years(lines: Sequence[Record], profile: Profile) -> bool:
    """Whether the first of these lines has a year over each column of other numbers."""
    years = [
        [is_year(line.cells[at].strip()) for at in profile.numeric if 0 < at < len(line.cells)]
        for line in lines
    ]
    differ = len(years) > 2 and not any(years[1] + years[2])
    return differ and len(years[0]) > 1 and all(years[0]) and not is_number(lines[0].cells[0])


def _is_rule(line: Record) -> bool:
    return bool(RULE.fullmatch(line.text)) and all(len(cell) > 2 for cell in filled(line))


def _used(profile: Profile) -> int:
    return max(map(trimmed, profile.rows))


def cells_of(line: Record, profile: Profile) -> list[str]:
    """A header row's cells, without the sign that makes it a comment."""
    cells = [cell.strip() for cell in line.cells]
    if is_comment(line) and profile.is_remark(line) and cells[0].lstrip("#/ "):
        return [cells[0].lstrip("#/ "), *cells[1:]]
    return cells[1:] if is_comment(line) and len(cells) > profile.width else cells


def _block(lines: Sequence[Record], first: int, profile: Profile) -> list[int]:
    """The lines above the rows that could be header rows, from the top down."""
    block: list[int] = []
    for at in range(first - 1, max(first - 200, -1), -1):
        line = lines[at]
        # Between runs of spaces, a line of units has no cell for a column without one.
        units = not block and len(line.cells) < profile.width and all(map(is_unit, filled(line)))
        if _is_rule(line) or units:
            continue
        if block and (len(block) == HEADER_ROWS or line.stop < lines[at + 1].start):
            break  # a blank line ends the header
        if _could_head(line, profile, lowest=not block):
            block.insert(0, at)
        elif not profile.is_remark(line) or any(map(is_comment, (lines[k] for k in block))):
            break
    return block


def _could_head(line: Record, profile: Profile, lowest: bool) -> bool:
    """Whether a line has a cell for each column, as a title or a keyword line has not."""
    cells, count = cells_of(line, profile), len(filled(line))
    if profile.is_remark(line):
        return len(cells) == profile.width > 1 and not any(map(is_number, cells))
    widths = range(_used(profile), profile.width + 1)
    if len(cells) in widths or trimmed(line) in widths:
        labels = [cell for cell in filled(line) if is_number(cell)]
        valued = (
            profile.is_data(line) and not _are_labels(labels, count) and not profile.familiar(line)
        )
        keyed = _is_keyed(line, profile) or (valued and not lowest and len(labels) < count)
        return not keyed and (profile.width > 1 or lowest or " " not in cells[0])
    padded = sum(row.cells[-1].startswith(" ") for row in profile.rows) * 2 > len(profile.rows)
    sentence = any(cell.startswith(" ") for cell in line.cells[1:]) and not padded
    return (
        count >= max(widths.start - 1, 2)
        and (lowest or count <= profile.width + 1)
        and not sentence
        and not any(map(is_number, cells))
        and sum(" " in cell for cell in filled(line)) < count
        and (line.text.count(" ") < count or 2 * count > profile.width > count - 2)
    )


def _is_keyed(line: Record, profile: Profile) -> bool:
    """A word where the rows have a number, and then values that could name no columns."""
    first = line.cells[0].strip()
    if (
        0 not in profile.numeric
        or len(first) < 2
        or profile.familiar(line)
        or profile.recurs(line, 0)
    ):
        return False
    numbers = [cell for cell in filled(line) if is_number(cell)]
    return bool(numbers) and not _are_labels(numbers, len(filled(line)))


def _are_labels(numbers: Sequence[str], cells: int) -> bool:
    """Whether the numbers in a line could name columns: years, wavelengths, or a few among
    words.
    """
    values = [float(cell) for cell in numbers if re.fullmatch(r"-?\d+(\.\d+)?", cell)]
    steps = {after > before for before, after in pairwise(values)}
    if (years := all(map(is_year, numbers))) or len(set(values)) < len(numbers):
        return years
    return (len(steps) == 1 and len(values) > 2) or 3 * len(values) < cells


def _numbers_as_names(pair: Sequence[Record], profile: Profile) -> bool:
    """Whether a first line with numbers in it is a header: 0,1,2 or id,2019,2020."""
    if len(pair) < 2:
        return False
    line = pair[0]
    numbers, words = profile.tally(line)
    if words and not profile.familiar(line):
        named = words > 1 or len(line.cells[0].strip()) > 1
        return (named and not _is_keyed(line, profile)) or bool(_counting(line))
    run = _counting(line)
    if not run or len(run) < numbers or _counting(pair[1]):
        return False
    labelled = not is_number(line.cells[0]) and not profile.familiar(line)
    below = [cell.strip() for row in profile.rows[1:] for cell in row.cells[-len(run) :][:8]]
    whole = all(cell.isdigit() for cell in below if is_number(cell))
    if run[0] == 0 or (run[0] == 1 and len(run) > 2):
        return run[1] - run[0] == 1 and (not whole or len(run) > 4 or not line.cells[0])
    outside = not any(run[0] <= int(cell[:18]) <= run[-1] for cell in below if cell.isdecimal())
    return (len(run) > 2 or (labelled and 1800 < run[0] < 2200)) and (outside or not whole)


def _counting(line: Record) -> list[int]:
    """The line's numbers, if they are whole and rise in equal steps."""
    cells = [cell.strip() for cell in line.cells if is_number(cell)]
    run = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 10]
    steps = {after - before for before, after in pairwise(run)}
    return run if len(run) == len(cells) and len(steps) == 1 and min(steps) > 0 else []


def _text_top(lines: Sequence[Record], profile: Profile) -> Top | None:
    """With no numbers to go by, the first full line is the header unless its cells recur."""
    for at, line in enumerate(lines):
        wide = len(line.cells) >= profile.width or trimmed(line) >= max(map(trimmed, profile.rows))
        if wide and 2 * len(filled(line)) >= profile.width and not profile.is_remark(line):
            places = range(min(len(line.cells), WIDEST))
            seen = sum(bool(line.cells[p].strip()) and profile.recurs(line, p) for p in places)
            twice = profile.width == 1 and sum(row.cells == line.cells for row in profile.rows) > 1
            return Top(at) if twice or 2 * seen > len(places) else Top(at + 1, (at,))
    return None
