"""Decide which lines of a file are its table.

The literal reading comes first: a line of names, and rows of its width down to the end. Another
reading needs evidence that chance cannot give. `likeness` measures that evidence.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ...errors import counted
from ..spelling import is_number, is_summary, is_unit, is_year
from .dialect import is_comment
from .header import describes_a_column, is_sentence, name_rows, spans
from .likeness import NUMBER, SURE, RowPattern, shape
from .records import RawRecord

LOOK_AHEAD = 40
"""So many rows in a run settle that the table has begun."""
HEADER_ROWS = 8
_NOTE = re.compile(
    r"(?i)(data )?(sources?|notes?)\s*:|copyright\b|generated (by|on|at)\b|[©†]|\*+ ?\w"
)


@dataclass(frozen=True)
class Top:
    """The top of a table, as places in a list of lines."""

    first: int  # the first row of data
    levels: tuple[int, ...] = ()  # the rows of names, from the top down
    others: tuple[int, ...] = ()  # header rows below them: units, types, questions, ids


def find_top(lines: Sequence[RawRecord], rows: RowPattern, header: bool | None, exact: bool) -> Top:
    """Where the header and the rows begin among these lines, none of which is blank.

    The first line of the table's width is the header, unless it is like the rows, and the rows
    begin right below it. A further line joins the header only if it is, beyond chance, no row. The
    rows so far are given up only if a new header and more rows follow them.

    With `exact` the table starts on the first line. `header` says whether it has one, if known.
    """
    head: list[int] = []  # the lines that may be the header
    # The first row, and the rows since.
    first = len(lines)
    count = 0
    for at, line in enumerate(lines):
        head = head[-LOOK_AHEAD:]
        above = [lines[k] for k in head]
        previous = lines[at - 1] if at else None
        if first < at:  # the rows have begun
            if not exact and _begins_anew(lines, at, first, above, rows):
                head = _with_upper_levels(lines, at, rows)
                first = len(lines)
                count = 0
            elif count < 2 and not (head or exact) and _is_preamble(line, previous, rows):
                # That was a lone line of numbers among the titles.
                first = len(lines)
                count = 0
            elif (count := count + rows.is_row(line)) >= LOOK_AHEAD:
                break
        elif not head and rows.fits(line) and _is_preamble(line, previous, rows):
            continue  # a keyword line that happens to have the table's width
        elif _continues_header(line, above, rows) or (exact and not at and _names(line, rows)):
            head.append(at)
        elif rows.is_remark(line) or (head and _is_short_of_units(line, rows)):
            continue
        elif _is_first_row(lines, at, head, rows) or exact:
            first = at
            count = 1
        else:
            head = []  # a title, so what stood above it was no header
    return _as_told(_named(lines, head, first, rows, exact), lines, rows, header)


def _names(line: RawRecord, rows: RowPattern) -> bool:
    """A line holds names unless it is like the rows."""
    return rows.as_names(line) >= 0


def _is_plain(above: Sequence[RawRecord], rows: RowPattern) -> bool:
    """Whether the header so far is one line, with a name of its own for each column."""
    above = [line for line in above if not _is_title(line, rows)]
    if len(above) != 1 or not _has_width(above[0], rows) or _is_prose(above[0], rows):
        return False
    line = above[0]
    cells = cells_of(above[0], rows)[: rows.used]
    valued = any(map(is_number, cells)) and rows.as_names(line) < SURE
    return all(cells[1:]) and len(set(cells)) == len(cells) and not valued


def _has_width(line: RawRecord, rows: RowPattern) -> bool:
    cells = cells_of(line, rows)
    return rows.used <= len(cells) and not any(cells[rows.width :])


def _is_prose(line: RawRecord, rows: RowPattern) -> bool:
    """A comma with a space after it, in a file whose rows have none."""
    return (
        not rows.padded and len(line.cells) > 1 and all(c[:1] == " " for c in line.cells[1:] if c)
    )


def _is_title(line: RawRecord, rows: RowPattern) -> bool:
    """A comment, or one filled cell where there are several columns."""
    lone = len(line.filled) == 1 and rows.width > (1 if line.cells[0].strip() else 2)
    return lone or (is_comment(line) and rows.is_remark(line))


def _could_head(line: RawRecord, rows: RowPattern) -> bool:
    """Whether a line has a cell for each column, as a sentence or a keyword line has not."""
    cells = cells_of(line, rows)
    if rows.is_remark(line):
        worded = not any(map(is_number, cells)) or rows.are_labels(line)
        return is_comment(line) and len(cells) == rows.width and worded
    if _has_width(line, rows):
        return True
    # Rows may have a name of their own in front, or leave off their last cells.
    count = len(line.filled)
    spaced = sum(" " in cell for cell in line.filled) == count
    worded = not any(map(is_number, cells)) and not spaced and not _is_prose(line, rows)
    return worded and count >= max(rows.used - 1, 2) and rows.width > 1


def _continues_header(line: RawRecord, above: Sequence[RawRecord], rows: RowPattern) -> bool:
    """The surer the header so far, the more evidence it takes to add a line to it."""
    if not _could_head(line, rows):
        return False
    if not above or rows.is_remark(line):
        return _names(line, rows) or rows.is_remark(line)
    if all(_is_title(title, rows) or not _has_width(title, rows) for title in above):
        sole = len(above) == 1 and is_comment(above[0]) and not above[0].text.startswith("# ")
        return rows.as_names(line) >= (SURE if sole or above[0].text.startswith("# of") else 0)
    if _is_no_row(line, above[-1], rows):
        return True
    fit = rows.fit(line)
    index = len(above) > 1 and len(line.filled) == 1 and not above[-1].cells[0].strip()
    index = index and bool(line.cells[0].strip())  # as pandas names an index under two levels
    doubtful = bool(fit.odd) or rows.are_labels(line)
    unlike = not fit.alike or rows.are_labels(line)
    return not _is_plain(above, rows) and unlike and (doubtful or index)


def _is_no_row(line: RawRecord, upper: RawRecord | None, rows: RowPattern) -> bool:
    """Whether a line of the table's width is, beyond chance, none of its rows.

    It has nothing that is like the rows, and units, types or several different words where they
    all have numbers or dates. One word there is a marker, and one sentence is an answer.
    """
    fit = rows.fit(line)
    cells = line.filled
    if all(cell == "-" for cell in cells):  # columns without a unit, if no row has such a gap
        return rows.width > 1 and not any("-" in row.filled for row in rows.body)
    if all(cell.isdecimal() for cell in cells) and len(cells) == rows.used > 2:  # fields' widths
        return bool(fit.odd) and not any(c.isdecimal() for row in rows.body for c in row.filled)
    if fit.alike or not fit.odd:
        return False
    words = len(set(fit.odd))
    described = sum(map(describes_a_column, fit.odd))
    if words > (2 if fit.free else 1) or all(map(describes_a_column, cells)):
        return True
    grouped = upper is not None and spans(cells_of(upper, rows), cells_of(line, rows))
    return len(fit.odd) > 1 and (grouped or (2 * described >= len(fit.odd) and words > fit.free))


def _is_short_of_units(line: RawRecord, rows: RowPattern) -> bool:
    """Between runs of spaces, a line of units has no cell for a column without one."""
    return len(line.cells) < rows.width and all(map(is_unit, line.filled))


def _is_preamble(line: RawRecord, previous: RawRecord | None, rows: RowPattern) -> bool:
    """A line of another width that has words for numbers; or a keyword and its values after one."""
    fit = rows.fit(line)
    if not rows.fits(line):
        return bool(fit.odd) and not rows.is_remark(line)
    if previous is None or rows.fits(previous) or len(previous.cells) < 2:
        return False
    values = [cell for cell in line.filled if is_number(cell) and not is_year(cell)]
    keyed = line.cells[0].strip() in fit.odd and 3 * len(values) >= len(line.filled)
    return keyed and not rows.are_labels(line) and not _is_prose(previous, rows)


def _is_first_row(
    lines: Sequence[RawRecord], at: int, head: Sequence[int], rows: RowPattern
) -> bool:
    """Right below a header, a row of the wrong width is a flawed row, and is reported as one."""
    line = lines[at]
    above = [lines[k] for k in head]
    if rows.fits(line):
        return True
    if not any(_has_width(names, rows) and not _is_title(names, rows) for names in above):
        return False
    fit = rows.fit(line)
    return not fit.odd or (fit.alike > 0 and list(head) == [0])


def _begins_anew(
    lines: Sequence[RawRecord], at: int, first: int, above: Sequence[RawRecord], rows: RowPattern
) -> bool:
    """Whether the rows so far were a block about the site, and this line names the real table."""
    line = lines[at]
    so_far = lines[first:at]
    fit = rows.fit(line)
    labels = rows.are_labels(line) and not is_number(line.cells[0])
    if (fit.alike or not fit.odd) and not labels:
        return False
    if (
        not _could_head(line, rows)
        or rows.is_remark(line)
        or any(line.cells == a.cells for a in above)
    ):
        return False
    before, after = (sum(map(rows.is_row, run)) for run in (so_far, lines[at + 1 :][:LOOK_AHEAD]))
    if after <= before or 2 * len(set(line.filled)) <= rows.used:
        return False
    apart = lines[at - 1].stop < line.start or not rows.fits(lines[at - 1])
    unlike = all(rows.fit(row).odd or not rows.is_row(row) for row in so_far)
    if above and _is_plain(above, rows):
        short = len(so_far) <= 2 or unlike
        return (apart and not labels) or (short and _is_no_row(line, None, rows))
    titled = all(len(row.filled) <= 2 < rows.used for row in so_far) or (above and len(so_far) < 8)
    return bool(apart or titled or (unlike and rows.width > 1) or _is_no_row(line, None, rows))


def _with_upper_levels(lines: Sequence[RawRecord], at: int, rows: RowPattern) -> list[int]:
    start = at
    while start and rows.fits(lines[start - 1]) and not rows.fit(lines[start - 1]).alike:
        start -= 1
    return list(range(start, at + 1))


def _named(
    lines: Sequence[RawRecord], head: list[int], first: int, rows: RowPattern, exact: bool
) -> Top:
    """Of the header's lines, those above the names are titles. So are those above a blank line."""
    for place in range(len(head) - 1, 0, -1):
        apart = lines[head[place] - 1].stop < lines[head[place]].start
        titles = all(_is_title(lines[at], rows) for at in head[:place])
        units = all(map(describes_a_column, lines[head[place]].filled))
        if apart and not exact and (titles or not units):
            head = head[place:]
            break
    if any(_has_width(lines[at], rows) and not _is_title(lines[at], rows) for at in head):
        head = [at for at in head if len(lines[at].filled) <= rows.width + is_comment(lines[at])]
    head = head[-HEADER_ROWS:]
    if (
        rows.width == 1
        and len(head) == 1
        and is_comment(lines[head[0]])
        and " " in lines[head[0]].text[2:]
    ):
        head = head if lines[head[0]].text.startswith("# of") else []
    cells = [cells_of(lines[at], rows) for at in head]
    levels = name_rows(cells, [is_comment(lines[at]) for at in head])
    if exact and head and levels[:1] != [0]:
        levels = [0]
    if not levels:
        return Top(first)
    others = head[levels[-1] + 1 :]
    return Top(first, tuple(head[k] for k in levels), tuple(others))


def _as_told(top: Top, lines: Sequence[RawRecord], rows: RowPattern, header: bool | None) -> Top:
    if header and not top.levels:
        named_above = top.first > 0 and len(lines[top.first - 1].cells) == rows.width
        return Top(top.first, (top.first - 1,)) if named_above else Top(top.first + 1, (top.first,))
    if header is False and top.levels:
        return Top(top.first if is_comment(lines[top.levels[-1]]) else top.levels[0])
    return top


def cells_of(line: RawRecord, rows: RowPattern) -> list[str]:
    """A header row's cells, without the sign that makes it a comment. In `# of pets` it is none."""
    cells = [cell.strip() for cell in line.cells]
    if not is_comment(line) or cells[0].startswith("# of "):
        return cells
    if bare := cells[0].lstrip("#/ "):
        marked = line.text.lstrip("#/")[:1] == " " or len(line.cells) == len(line.text.split()) > 1
        return [bare, *cells[1:]] if marked else cells
    return cells[1:] if len(cells) > rows.width else cells


def footer_lines(lines: Sequence[RawRecord], rows: RowPattern, cut_off: bool, totals: bool) -> int:
    """How many of these last lines are no rows. With `cut_off` the last one has no line end.

    With `totals`, a line with a word such as Total where numbers or dates belong is none.
    """
    count = 0
    breaks = [upper.stop < lower.start for upper, lower in pairwise(lines)]
    for at in range(len(lines) - 1, 0, -1):
        line = lines[at]
        apart = breaks[at - 1]
        aside = apart and not any(breaks[3 : at - 1]) and len(line.filled) == 1 < rows.used
        if (aside and is_sentence(line.filled[0])) or _is_note(
            line, rows, apart, cut_off and at == len(lines) - 1
        ):
            count = len(lines) - at
        elif is_summary(line.filled[0] if line.filled else "") and _is_label(line, rows):
            count = len(lines) - at if totals else count
        elif len(line.filled) != 1 or rows.fit(line).alike or rows.width == 1:
            break  # a lone cell may yet prove to be part of a note that begins above it
    return count


def _is_label(line: RawRecord, rows: RowPattern) -> bool:
    """Whether the first filled cell is a word in a column of numbers or dates."""
    place = next(at for at, cell in enumerate(line.cells) if cell.strip())
    others = [shape(row.cells[place]) for row in rows.body[:20] if place < len(row.cells)]
    lettered = sum(bool(re.search("[A-Za-z]{1,}9|^[^9]*$", form[:2])) for form in others)
    return line.filled[0] in rows.fit(line).odd and 2 * lettered < len(others)


def _is_note(line: RawRecord, rows: RowPattern, apart: bool, cut_off: bool) -> bool:
    if rows.is_remark(line):
        return True
    if not line.filled:
        return False
    fit = rows.fit(line)
    text = line.filled[0]
    firsts = [row.filled[0] for row in rows.body if row.filled and row.cells != line.cells]
    marked = bool(_NOTE.match(text)) and not any(map(_NOTE.match, firsts))
    prose = marked or (is_sentence(text) and not any(map(is_sentence, firsts)))
    odd = text in fit.odd
    if len(line.cells) < rows.width:
        begun = any(shape(row.cells[0]).startswith(shape(text)) for row in rows.body)
        if cut_off and begun:
            return False
        short_row = fit.alike or (cut_off and len(line.cells) > 1) or rows.fits(line)
        return prose or odd or not short_row
    if marked and (odd or apart or len(line.filled) < min(rows.width, 2)):
        return True
    if fit.alike:
        return apart and odd and prose
    lone = len(line.filled) == 1 and not rows.has_a_row_as_empty(line)
    wider = line.reach > rows.width
    return ((odd or prose) and (apart or lone or wider)) or (
        NUMBER not in "".join(rows.shapes(line)[:1]) and _is_no_row(line, None, rows)
    )


def are_rows_of_gaps(hollow: int, rows: int, columns: Sequence[tuple[int, bool]]) -> bool:
    """Whether lines of nothing but separators, among so many rows, are rows too.

    Each column is its count of filled cells, and whether they are numbers. Measurements often go
    missing together, but a row's name or date does not go with them.
    """
    full = [numeric for count, numeric in columns if count == rows]
    return hollow < rows - 1 and (len(full) < 2 or all(full))


def hollow_notes(hollow: int, rows: int) -> list[str]:
    """A table with an empty line after each row is double-spaced, which needs no note."""
    return (
        [f"Left out {counted(hollow, 'empty line')} among the rows."]
        if 0 < hollow < rows - 1
        else []
    )


def blank_line_notes(blank_lines: int, rows: int) -> list[str]:
    """In a file of one column. pandas skips them too, but a database prints NULL that way."""
    is_double_spaced = blank_lines in (rows - 1, rows)
    if not blank_lines or is_double_spaced:
        return []
    return [
        f"Left out {counted(blank_lines, 'blank line')} among the rows. If they are missing "
        'values, write each as "" or NA.'
    ]
