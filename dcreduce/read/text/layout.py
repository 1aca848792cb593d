"""Find where a table begins and ends among titles, comments, units and footers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from ..spelling import is_gap, is_number
from .dialect import is_comment, usual_width
from .records import Record

_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|.*[°%/^²³µ$€£].*|-+|units?|deg(rees?)?[ _]?[a-z]*|[kmcnudh]?(m|g|s|l|pa|w|v|"
    r"a|j|n|hz|bar|mol|wh)[23]?|c|f|k|h|hrs?|min|sec|mb|ft|in|mi|lbs?|oz|psi|pp[mbt]|[km]ph|kts?|"
    r"kn|rpm|db|days?|hours?|years?|knots|oktas?|percent|celsius|kelvin|met(er|re)s?|usd|eur|utc|"
    r"ts|rn|avg|smp|tot|yyyy.*|hh:mm.*|dd.mm.*"
)
_SUMMARY = re.compile(
    r"(?i)(grand |sub)?(totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count|std|sd|"
    r"summe|gesamt|totaal|totale)\b.{0,12}"
)
_RULE = re.compile(r"[-=+|:_ \t,;]*(---|===)[-=+|:_ \t,;]*")
_PROSE = re.compile(r".*: |.*:$|[(*#©`]|(\S+ ){3}|(?i:source|notes?|end|generated|copyright)\b")
WIDEST = 200
"""Only this many columns are examined."""


@cache
def _shape(cell: str) -> str:
    """2008-12-01 and 2017-06-24 have the same shape, 9-9-9."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", cell))


def filled(record: Record) -> list[str]:
    return [cell.strip() for cell in record.cells if cell.strip()]


def trimmed(record: Record) -> int:
    """The number of cells, less the empty ones at the end."""
    return max((place for place, cell in enumerate(record.cells, 1) if cell.strip()), default=0)


class Profile:
    """What the rows of the table look like, learned from a sample of them."""

    def __init__(self, sample: Sequence[Record], na: Sequence[str]) -> None:
        self.width = usual_width(sample)
        self.rows = [record for record in sample if len(record.cells) == self.width]
        self._na = {word.strip().lower() for word in na}
        self._columns = [
            Counter(cell.strip() for cell in cells)
            for cells in zip(*(record.cells[:WIDEST] for record in self.rows), strict=True)
        ]
        self.numeric = [place for place, cells in enumerate(self._columns) if self._numbers(cells)]

    def gap(self, cell: str) -> bool:
        return is_gap(cell) or cell.strip().lower() in self._na

    def _numbers(self, cells: Counter[str]) -> bool:
        # Distinct cells, the latest first, so that neither markers nor titles outvote numbers.
        kinds = [is_number(cell) for cell in list(cells)[:-9:-1] if not self.gap(cell)]
        numbers = sum(count for cell, count in cells.items() if cell[-1:].isdigit())
        return any(kinds) and (3 * sum(kinds) >= len(kinds) or 2 * numbers > cells.total())

    def recurs(self, record: Record, place: int) -> bool:
        """Whether other rows have this record's cell in the same column."""
        if place >= len(self._columns):
            return False
        own = sum(row.cells == record.cells for row in self.rows)
        return self._columns[place][record.cells[place].strip()] > own

    def tally(self, record: Record) -> tuple[int, int]:
        """In the numeric columns: how many numbers, and how many words that are no markers."""
        places = [place for place in self.numeric if place < len(record.cells)]
        rest = [place for place in places if not is_number(record.cells[place])]
        words = [p for p in rest if not self.gap(record.cells[p]) and not self.recurs(record, p)]
        return len(places) - len(rest), len(words)

    def familiar(self, record: Record, partial: bool = False) -> bool:
        """Whether the first cell is like those of other rows, or (`partial`) begins like one."""
        cell = record.cells[0].strip()
        if 0 in self.numeric and (is_number(cell) or (cell and self.gap(cell))):
            return True
        others = {row.cells[0].strip() for row in self.rows if row.cells != record.cells}
        if not cell or 0 in self.numeric:
            return cell in others
        shape = _shape(cell)
        if partial and any(other.startswith(cell) for other in others):
            return True
        shapes = {_shape(other) for other in others if "9" in shape}
        return cell in others or any(s.startswith(shape) if partial else s == shape for s in shapes)

    def is_data(self, record: Record) -> bool:
        """A row with numbers where the table has them; not a title with a year in it."""
        numbers, words = self.tally(record)
        if not numbers or numbers < words or self.is_remark(record):
            return False
        if len(record.cells) < self.width or len(filled(record)) * 2 < self.width:
            return self.familiar(record) and (len(filled(record)) > 1 or self.width < 3)
        return 0 not in self.numeric or self.familiar(record) or numbers > words

    def is_sparse_data(self, record: Record) -> bool:
        """A row that has only gaps and markers where the numbers would be."""
        if len(record.cells) < self.width or self.tally(record)[1] or self.is_remark(record):
            return False
        dashes = [place for place, cell in enumerate(record.cells) if cell.strip() == "-"]
        if self.width > 1 and 0 < len(dashes) == len(filled(record)):
            # Where no other row uses a dash for a gap, these say that the columns have no unit.
            return any(self.recurs(record, place) for place in dashes)
        return self.familiar(record) or all(map(self.gap, record.cells))

    def is_remark(self, record: Record) -> bool:
        """A comment, unless it is a row that happens to begin with #, as colours and #N/A do."""
        if _RULE.fullmatch(record.text) and not all(map(self.gap, record.cells[1:] or ["x"])):
            return True
        if not is_comment(record) or self.gap(record.cells[0]):
            return False
        return 0 in self.numeric or len(record.cells) != self.width or "# " in record.text[:4]

    def is_footer(self, record: Record, last: bool) -> bool:
        """Whether a record at the end is no row. The `last` one may be a row that was cut off."""
        cells = filled(record) or [""]
        if self.is_remark(record):
            return True
        label = next((place for place, cell in enumerate(record.cells) if cell.strip()), 0)
        if _SUMMARY.fullmatch(cells[0]) and not self.recurs(record, label) and self.numeric:
            return sum(bool(_SUMMARY.fullmatch(row.cells[0])) for row in self.rows) * 2 <= len(
                self.rows
            )
        if self.familiar(record, partial=last) or all(map(self.gap, record.cells)):
            return False
        numbers, words = self.tally(record)
        prose = bool(_PROSE.match(cells[0]))
        if len(record.cells) < self.width:
            cut = last and len(record.cells) > 1
            return prose or self._patterned() or not (numbers or cut)
        if numbers or not self.numeric:
            return False
        usual = sum(bool(_PROSE.match(row.cells[0])) for row in self.rows) * 2 > len(self.rows)
        return (prose and not usual) or (len(cells) == 1 and self._patterned()) or words > 1

    def _patterned(self) -> bool:
        """Whether the first column holds numbers, dates or codes, among which a word stands out."""
        digits = sum("9" in _shape(row.cells[0]) for row in self.rows)
        return self.width > 1 and 2 * digits > len(self.rows)


@dataclass(frozen=True)
class Top:
    """The top of a table, as places in a list of records."""

    first: int  # the first row of data
    header: int | None = None
    units: tuple[int, ...] = ()


def find_top(
    lines: Sequence[Record], profile: Profile, header: bool | None, exact: bool
) -> Top | None:
    """Where the header and the data are among these non-blank lines, or None if they show no data.

    With `exact` the table starts on the first line. `header` says whether it has one, if known.
    """
    top = _detect(lines, profile)
    if exact and lines and (top is None or top.header != 0):
        named = top is None or top.first > 0
        top = Top(1, 0) if named else Top(0)
    if top is None:
        return None
    if header and top.header is None:
        named_above = top.first > 0 and len(lines[top.first - 1].cells) == profile.width
        return Top(top.first, top.first - 1) if named_above else Top(top.first + 1, top.first)
    if header is False and top.header is not None:
        return Top(top.first if is_comment(lines[top.header]) else top.header)
    return top


def _detect(lines: Sequence[Record], profile: Profile) -> Top | None:
    if not profile.numeric:
        return _text_top(lines, profile)
    first = next((at for at, line in enumerate(lines) if profile.is_data(line)), None)
    if first is None:
        return None
    # Pairs such as "Station,40004" can pass for rows, until the real header turns up under them.
    for at in range(first, min(first + 40, len(lines) - 1)):
        line, numbers = lines[at], profile.tally(lines[at])[0]
        if at > first and not numbers and _names(line, profile) and profile.is_data(lines[at + 1]):
            named = first > 0 and lines[first - 1].cells == line.cells
            first = first if named else at + 1
            break
        if len(filled(line)) > 2 or is_number(line.cells[0]) or profile.familiar(line):
            break
    while first > 0 and profile.is_sparse_data(lines[first - 1]):
        first -= 1

    above = [at for at in range(first) if not _RULE.fullmatch(lines[at].text)]
    plain = [at for at in above if not profile.is_remark(lines[at])]
    if plain:
        top = _with_units(lines, plain, first, profile)
        if top.units or _could_head(lines[plain[-1]], profile):
            return top
    if _numbers_as_names(lines[first : first + 2], profile):
        return Top(first + 1, first)
    if above and is_comment(last := lines[above[-1]]):
        width = len(last.cells) - (last.cells[0].strip() == "#" and len(last.cells) > profile.width)
        if width == profile.width > 1 and not any(is_number(c.lstrip("#")) for c in last.cells):
            return Top(first, above[-1])
    return Top(first)


def _names(line: Record, profile: Profile) -> bool:
    """A full line with a word of its own over each column of numbers."""
    full = len(filled(line)) >= profile.width > 1 and not profile.is_remark(line)
    return full and profile.tally(line)[1] == len(profile.numeric) and not profile.familiar(line)


def _could_head(line: Record, profile: Profile) -> bool:
    """Whether the line above the data names its columns, and is no title."""
    count = len(filled(line))
    widths = range(max(map(trimmed, profile.rows)), profile.width + 1)
    if len(line.cells) in widths or trimmed(line) in widths:
        return count > 1 or profile.width < 3 or bool(line.cells[-1].strip())
    padded = sum(row.cells[-1].startswith(" ") for row in profile.rows) * 2 > len(profile.rows)
    sentence = any(cell.startswith(" ") for cell in line.cells[1:]) and not padded
    return (
        count > 1
        and not sentence
        and sum(" " in cell for cell in filled(line)) < count
        and (line.text.count(" ") < count or 2 * count > profile.width > count - 2)
    )


def _with_units(lines: Sequence[Record], plain: list[int], first: int, profile: Profile) -> Top:
    """The header is the line above the data, or the full line above one or two lines of units."""
    for depth in (2, 1):
        if len(plain) <= depth:
            continue
        names, *below = (lines[at] for at in plain[-depth - 1 :])
        full = len(set(filled(names))) >= max(map(trimmed, profile.rows)) - (not names.cells[0])
        if full and _could_head(names, profile) and all(map(_is_units, below)):
            title = profile.width < 3 and not all(map(_UNIT.fullmatch, filled(below[-1])[-1:]))
            if not title and (profile.width > 1 or " " not in names.text.strip()):
                return Top(first, plain[-depth - 1], tuple(plain[-depth:]))
    return Top(first, plain[-1])


def _is_units(line: Record) -> bool:
    cells = filled(line)
    units = sum(len(cell) < 12 and bool(_UNIT.fullmatch(cell)) for cell in cells)
    bracketed = sum(cell[0] in "([" for cell in cells)
    letters = all(len(cell) == 1 and cell.isalpha() for cell in cells)
    if letters and len(set(cells)) == len(line.cells):
        return False  # columns called a, b, c
    return 2 * max(units, bracketed) >= len(cells) or len(set(cells)) < len(cells) * 0.7


def _numbers_as_names(pair: Sequence[Record], profile: Profile) -> bool:
    """Whether a first line with numbers in it is a header: 0,1,2 or id,2019,2020."""
    if len(pair) < 2:
        return False
    line = pair[0]
    numbers, words = profile.tally(line)
    if words and not profile.familiar(line):
        return words > 1 or len(line.cells[0].strip()) > 1 or bool(_counting(line))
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
            return Top(at) if twice or 2 * seen > len(places) else Top(at + 1, at)
    return None
