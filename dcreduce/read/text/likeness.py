"""How like the rows of its table a line is, cell by cell.

Each cell has a shape: any number is one shape, and other text is itself with its digits blurred.
A cell is *alike* if other rows have its shape in that column. It is *odd* if none has, in a column
of numbers, dates or codes where no other row stands out. A gap is neither, and so is a new word in
a column of words: chance gives those.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from ..spelling import is_gap, is_number, is_year, unflagged
from .dialect import is_comment, usual_width
from .records import RawRecord

WIDEST = 200
"""Only this many columns are examined."""
RULE = re.compile(r"[-=+|:_ \t,;]*(---|===)[-=+|:_ \t,;]*")
GAP = ""
NUMBER = "9"
SURE = 5
"""The most that one cell counts for a line being names, in bits."""


@lru_cache(1 << 14)
def shape(cell: str) -> str:
    """2008-12-01 and 2017-06-24 are both 9-9-9."""
    if is_gap(cell):
        return GAP
    return NUMBER if is_number(unflagged(cell)) else re.sub(r"\d+", "9", cell.strip()[:200])


@lru_cache(1 << 12)
def _family(form: str) -> str:
    """Codes and dates that differ only in their letters, such as 9-Jan-9 and 9-Feb-9, are one."""
    return re.sub(r"[^\W\d]+", "a", form) if NUMBER in form else form


@lru_cache(1 << 14)
def _value(cell: str) -> float | None:
    plain = re.fullmatch(r"[+-]?\d*[.,]?\d+(e[+-]?\d\d?)?", cell.strip(), re.ASCII)
    return float(plain[0].replace(",", ".")) if plain else None


class Likeness(NamedTuple):
    alike: int
    odd: list[str]
    free: int  # new cells in columns where most rows have a new one, such as names


class RowPattern:
    """What the rows of a table look like, from a sample of its lines in the file's order."""

    def __init__(self, sample: Sequence[RawRecord], na: Sequence[str]) -> None:
        self.width = usual_width(sample)
        self._na = {word.strip().lower() for word in na}
        self.body = self._without_ends([line for line in sample if len(line.cells) == self.width])
        self.used = max(line.reach for line in self.body)
        self._tagged = sum(row.text.startswith("#") for row in self.body)
        self._copies = Counter(tuple(row.cells) for row in self.body)
        self._shapes = [
            Counter(column) for column in zip(*map(self.shapes, self.body), strict=True)
        ]
        self._families: list[Counter[str]] = [Counter() for _ in self._shapes]
        for families, shapes in zip(self._families, self._shapes, strict=True):
            for form, count in shapes.items():
                families[_family(form)] += count if form != GAP else 0
        self.numeric = [at for at, shapes in enumerate(self._shapes) if _are_numbers(shapes)]
        self.padded = all(any(c != c.strip(" ") for c in row.cells) for row in self.body[-20:])
        # Some writers leave off the empty cells at the end of a row, and do so all the way down.
        late = Counter(len(line.cells) for line in sample[len(sample) // 2 :])
        self._widths = {n for n, count in late.items() if count > 2 and 1 < n < self.width}

    def shapes(self, line: RawRecord) -> list[str]:
        if not self._na:
            return list(map(shape, line.cells[:WIDEST]))
        return [GAP if c.strip().lower() in self._na else shape(c) for c in line.cells[:WIDEST]]

    def _without_ends(self, lines: list[RawRecord]) -> list[RawRecord]:
        """Without the lines at either end that lack the digits of the others: names and notes."""
        digits = [[NUMBER in form for form in self.shapes(line)] for line in lines]
        numbers = [[form == NUMBER for form in self.shapes(line)] for line in lines]
        for flags in (numbers, digits):
            usual = [at for at, column in enumerate(zip(*flags, strict=True)) if any(column)]
            counts = [sum(row[at] for at in usual) for row in flags]
            least = max(sorted(counts)[len(counts) // 2] / 2, 0)
            inner = [at for at, count in enumerate(counts) if count > least]
            if inner and (2 * (inner[-1] + 1 - inner[0]) >= len(lines) or least):
                return lines[inner[0] : inner[-1] + 1]
        return lines

    def fits(self, line: RawRecord) -> bool:
        """Whether a line has the width of a row."""
        return line.reach <= self.width <= len(line.cells) or len(line.cells) in self._widths

    def is_remark(self, line: RawRecord) -> bool:
        """A rule or a comment, but no row that happens to begin with #, as colours and #N/A do."""
        if RULE.fullmatch(line.text) and all(len(cell) > 2 for cell in line.filled):
            return not any(GAP in shapes for shapes in self._shapes) or "|" in line.text
        if not is_comment(line) or is_gap(line.cells[0]):
            return False
        if len(line.cells) != self.width:
            return True
        if self._seen(line, 0, shape(line.cells[0])):
            return False
        tagged = re.match(r"#\w", line.text) and 0 not in self.numeric
        return not (tagged and (self._tagged > 1 or not self.fit(line).odd))

    def _seen(self, line: RawRecord, place: int, form: str) -> int:
        """How many other rows have this shape in this column. A repeated header is no other."""
        copies = self._copies[tuple(line.cells)]
        mine = copies if self.width > 1 and NUMBER not in form else min(copies, 1)
        return self._shapes[place][form] - mine

    def _others(self, line: RawRecord, place: int, form: str) -> Counter[str]:
        families = self._families[place].copy()
        families[_family(form)] -= self._shapes[place][form] - self._seen(line, place, form)
        return +families

    def fit(self, line: RawRecord) -> Likeness:
        alike = 0
        odd = []
        free = 0
        for place, form in enumerate(self.shapes(line)[: len(self._shapes)]):
            if form == GAP:
                continue
            if self._seen(line, place, form):
                alike += 1
                continue
            others = self._others(line, place, form)
            singles = sum(count == 1 for count in others.values())
            if _family(form) in others or 2 * singles > others.total():
                free += 1
            elif not singles and any(NUMBER in other for other in others):
                odd.append(line.cells[place].strip())
        return Likeness(alike, odd, free)

    def is_row(self, line: RawRecord) -> bool:
        """Whether a line is plainly one of the rows."""
        fit = self.fit(line)
        return self.fits(line) and fit.alike > 0 and fit.alike >= len(fit.odd)

    def as_names(self, line: RawRecord) -> float:
        """The evidence that a line holds names and is no row: about log2 of the odds."""
        shapes = self.shapes(line)[: len(self._shapes)]
        cells = [cell.strip() for cell in line.cells]
        numbers = [cells[at] for at, form in enumerate(shapes) if form == NUMBER]
        ordered = self.are_labels(line)
        if len(numbers) == len(line.filled[:WIDEST]) > 0 and not ordered and line.cells[0].strip():
            pandas = cells == ["0"] and self._number_as_name(line, 0) > 0
            return 0 if pandas else -SURE  # bare numbers are names only if they are in order
        bits: float = SURE * len(numbers) if ordered else 0
        for place, form in enumerate(shapes):
            if form == NUMBER and numbers.count(cells[place]) > 1 and not is_year(cells[place]):
                bits -= SURE
            elif form == NUMBER:
                bits += self._number_as_name(line, place)
            elif cells[place]:
                bits += self._word_as_name(line, place, form)
        return bits

    def _column(self, line: RawRecord, place: int) -> list[str]:
        return [row.cells[place].strip() for row in self.body if row.cells != line.cells]

    def _word_as_name(self, line: RawRecord, place: int, form: str) -> float:
        if form == GAP or self._seen(line, place, form):
            return -3
        others = self._others(line, place, form)
        if place in self.numeric:
            return SURE
        if _family(form) in others:
            return 0
        # Good and Turing: a new level is about as likely as there are levels seen just once.
        singles = sum(count == 1 for count in others.values())
        surprise = math.log2((others.total() + 1) / (singles + 1))
        cell = line.cells[place].strip()
        kin = (
            abs(len(other) - len(cell)) <= 1 and other[:1].isupper() == cell[0].isupper()
            for other in self._column(line, place)
        )
        return min(surprise + (0 if any(kin) else 2), SURE)

    def _number_as_name(self, line: RawRecord, place: int) -> float:
        cell = line.cells[place].strip()
        column = self._column(line, place)
        values = [value for value in map(_value, column) if value is not None]
        if is_year(cell) and 2 * sum(map(is_year, column)) < len(values):
            return SURE
        if (value := _value(cell)) is None or not values:
            return -3 if self._seen(line, place, NUMBER) else 0
        span = max(values) - min(values)
        if len(values) > 5 and not min(values) - span <= value <= max(values) + span:
            return 2
        if cell.isdecimal():
            return -1 if any(other.lstrip("-").isdecimal() for other in column) else 2
        return -3

    def are_labels(self, line: RawRecord) -> bool:
        """Whether its numbers are years or in order, as 0,1,2 and wavelengths are and no row's."""

        def values(row: RawRecord) -> list[float]:
            return [value for cell in row.cells[:WIDEST] if (value := _value(cell)) is not None]

        def steps(run: list[float]) -> set[float]:
            return {round(after - before, 6) for before, after in pairwise(run)}

        def rises(run: list[float]) -> bool:
            return len(run) > 1 and min(steps(run)) > 0

        def years(run: list[float]) -> bool:
            return len(run) > 1 and all(is_year(f"{value:g}") for value in run)

        def counts(run: list[float]) -> bool:
            whole = rises(run) and len(steps(run)) == 1 and all(x.is_integer() for x in run)
            return whole and (run[:2] == [0, 1] or len(run) > (3 if run[0] != 1 else 2))

        def long(run: list[float]) -> bool:
            return len(run) > 7 and rises(run)

        own = values(line)
        if not (tests := [test for test in (years, counts, long) if test(own)]):
            return False
        others = [values(row) for row in self.body[:40] if row.cells != line.cells]
        return any(4 * sum(map(test, others)) <= len(others) for test in tests)

    def has_a_row_as_empty(self, line: RawRecord) -> bool:
        empty = [place for place, form in enumerate(self.shapes(line)) if form == GAP]
        others = (self.shapes(row) for row in self.body if row.cells != line.cells)
        return any(all(row[at] == GAP for at in empty if at < len(row)) for row in others)


def _are_numbers(shapes: Counter[str]) -> bool:
    """Numbers, perhaps among markers that outnumber them."""
    words = [count for form, count in shapes.items() if form not in (GAP, NUMBER)]
    return shapes[NUMBER] > 0 and (shapes[NUMBER] >= sum(words) or shapes[NUMBER] > 2 * len(words))
