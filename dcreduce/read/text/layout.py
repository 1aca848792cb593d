"""What a table's rows look like, and so which lines are rows, remarks or footers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

from ..spelling import MEASURE, has_unit, is_gap, is_number, unflagged
from .dialect import is_comment, usual_width
from .records import Record

_SUMMARY = re.compile(
    r"(?i)(grand |sub)?(totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count|std|sd|"
    r"summe|gesamt|totaal|totale)\b.{0,12}"
)
RULE = re.compile(r"[-=+|:_ \t,;]*(---|===)[-=+|:_ \t,;]*")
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
        self._measured = {at for at, cells in enumerate(self._columns) if self._have_units(cells)}
        self.numeric = [
            at
            for at, cells in enumerate(self._columns)
            if at in self._measured or self._numbers(cells)
        ]
        # Some writers leave off the empty cells at the end of a row, and do so all the way down.
        late = Counter(len(record.cells) for record in sample[len(sample) // 2 :])
        self._other_widths = {n for n, count in late.items() if count > 2 and n < self.width}
        dated = sum(
            bool(re.match(r"9[-/.:]9[-/.:]?", _shape(r.cells[0].strip()))) for r in self.rows
        )
        self._dated = 0 not in self.numeric and dated > 0.7 * len(self.rows)

    def gap(self, cell: str) -> bool:
        return is_gap(cell) or cell.strip().lower() in self._na

    def _numbers(self, cells: Counter[str]) -> bool:
        # Distinct cells, the latest first, so that neither markers nor titles outvote numbers.
        kinds = [is_number(unflagged(cell)) for cell in list(cells)[:-9:-1] if not self.gap(cell)]
        numbers = sum(count for cell, count in cells.items() if cell[-1:].isdigit())
        return any(kinds) and (3 * sum(kinds) >= len(kinds) or 2 * numbers > cells.total())

    def _have_units(self, cells: Counter[str]) -> bool:
        late = [has_unit(cell) for cell in list(cells)[:-9:-1] if not self.gap(cell)]
        return 2 * sum(late) > max(len(late), 2)

    def _is_value(self, cell: str, place: int) -> bool:
        return is_number(unflagged(cell)) or (
            place in self._measured and bool(MEASURE.match(cell.strip()))
        )

    def recurs(self, record: Record, place: int) -> bool:
        """Whether other rows have this record's cell in the same column."""
        if place >= len(self._columns):
            return False
        copies = sum(row.cells == record.cells for row in self.rows)
        return self._columns[place][record.cells[place].strip()] > copies

    def tally(self, record: Record) -> tuple[int, int]:
        """In the numeric columns: how many numbers, and how many words that are no markers."""
        places = [place for place in self.numeric if place < len(record.cells)]
        rest = [place for place in places if not self._is_value(record.cells[place], place)]
        words = [p for p in rest if not self.gap(record.cells[p]) and not self.recurs(record, p)]
        return len(places) - len(rest), len(words)

    def familiar(self, record: Record, partial: bool = False) -> bool:
        """Whether the first cell is like those of other rows, or (`partial`) begins like one."""
        cell = record.cells[0].strip()
        if 0 in self.numeric and (self._is_value(cell, 0) or (cell and self.gap(cell))):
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

    def is_row(self, record: Record) -> bool:
        """Data of the table's own shape: not wider or narrower, and dated if its rows are."""
        count = len(record.cells)
        fits = trimmed(record) <= self.width <= count or count in self._other_widths
        first = record.cells[0].strip()
        undated = (
            self._dated and not self.gap(first) and (is_number(first) or "9" not in _shape(first))
        )
        return fits and not undated and self.is_data(record)

    def is_sparse_data(self, record: Record) -> bool:
        """A row that has only gaps and markers where the numbers would be."""
        if self._dated and len(record.cells) == self.width and "9" in _shape(record.cells[0]):
            return self.familiar(record)
        if (
            not trimmed(record) <= self.width <= len(record.cells)
            or self.tally(record)[1]
            or self.is_remark(record)
        ):
            return False
        dashes = [place for place, cell in enumerate(record.cells) if cell.strip() == "-"]
        if self.width > 1 and 0 < len(dashes) == len(filled(record)):
            # Where no other row uses a dash for a gap, these say that the columns have no unit.
            return any(self.recurs(record, place) for place in dashes)
        return self.familiar(record) or all(map(self.gap, record.cells))

    def is_remark(self, record: Record) -> bool:
        """A comment, unless it is a row that happens to begin with #, as colours and #N/A do."""
        if RULE.fullmatch(record.text) and not all(map(self.gap, record.cells[1:] or ["x"])):
            return True
        if not is_comment(record) or self.gap(record.cells[0]):
            return False
        return 0 in self.numeric or len(record.cells) != self.width or "# " in record.text[:4]

    def is_footer(self, record: Record, last: bool, totals: bool) -> bool:
        """Whether a record at the end is no row. The `last` one may be a row that was cut off.

        With `totals`, a row that is labelled as a sum or a mean is none either.
        """
        cells = filled(record) or [""]
        if self.is_remark(record):
            return True
        label = next((place for place, cell in enumerate(record.cells) if cell.strip()), 0)
        if _SUMMARY.fullmatch(cells[0]) and not self.recurs(record, label) and self.numeric:
            labelled = sum(bool(_SUMMARY.fullmatch(row.cells[0])) for row in self.rows)
            return totals and 2 * labelled <= len(self.rows)
        numbers, words = self.tally(record)
        if label and words == len(cells) and not record.cells[0].strip():
            return True  # nothing but words where numbers belong
        if self.familiar(record, partial=last) or all(map(self.gap, record.cells)):
            return False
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
