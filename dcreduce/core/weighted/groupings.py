"""What people group a table by: a column of few values, a part of a date, or several of those."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats, missing_where
from ..metrics.conditions import calendar_part

DATE_PARTS = ("year", "quarter", "month", "weekday", "hour")

# The attention, beside a category's 1: to a pivot, to years and hours, and to other guesses.
PIVOT = 4.0
SURE = 2.0
LIKELY = 0.4

# Whole numbers count as groups if they have at most so many values: any, those whose name says so,
# and years. Each value must have so many rows on average.
MOST_CODES = 60
MOST_NAMED = 100
MOST_YEARS = 150
ROWS_PER_VALUE = 5

YEARS = 1800, 2200
HOURS = 23, 24
DAYS_AND_WEEKS = 31, 52, 53
"""The last values of cycles."""
EVEN = 0.75
"""Values are used evenly if their entropy is that of this share of them, used alike. For counts
and other measures, whose tails are thin, it is 0.3 to 0.6."""
SMOOTH = 0.4
"""In a measure, neighbouring values are about as common: their log counts correlate above this."""


class KeyPart(NamedTuple):
    column: int
    form: str = "value"  # or one of the DATE_PARTS

    def of(self, columns: Sequence[Floats]) -> Floats:
        values = columns[self.column]
        if self.form == "value":
            return values
        if self.form == "year":
            years = np.nan_to_num(np.floor(values)).astype("M8[D]").astype("M8[Y]")
            return missing_where(years.astype(np.int64) + 1970, values)
        if self.form == "quarter":
            return np.ceil(calendar_part(values, "month") / 3)
        return calendar_part(values, self.form)


@dataclass(frozen=True, eq=False)
class Grouping:
    """One GROUP BY. Its `origin` is a category or a number of few values, a grouping that was
    guessed from whole numbers or a date, or a pivot that the user has named.
    """

    parts: tuple[KeyPart, ...]
    origin: Literal["column", "guess", "pivot"] = "column"
    attention: float = 1.0  # what an error in one of its levels counts for
    values: tuple[Floats, ...] = ()  # with several parts: each one's values, rising

    def of(self, columns: Sequence[Floats]) -> Floats:
        """Each row's level. Several parts are the digits of one number, and then a missing value
        is a digit like any other.
        """
        if len(self.parts) == 1:
            return self.parts[0].of(columns)
        levels = np.zeros(len(columns[0]))
        for part, known in zip(self.parts, self.values, strict=True):
            levels = levels * (len(known) + 1) + known.searchsorted(part.of(columns))
        return levels

    def cell(self, level: float) -> list[float]:
        """The value of each part in this level, with NaN for a missing one."""
        if len(self.parts) == 1:
            return [level]
        cell = []
        for known in reversed(self.values):
            level, digit = divmod(level, len(known) + 1)
            cell.append(float(np.append(known, np.nan)[int(digit)]))
        return cell[::-1]


def whole_values(values: Floats, most: int) -> tuple[Floats, Floats] | None:
    """The distinct values and their counts, if they are whole numbers and at most so many."""
    glance = values[:: len(values) // 1000 + 1]
    if len(np.unique(glance)) > most + 1 or np.any(glance % 1 > 0):
        return None
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if not 1 < len(distinct) <= most or np.any(distinct % 1 > 0):
        return None
    return distinct, counts * 1.0


def attention_to(values: Floats, is_named_so: bool) -> float:
    """For whole numbers like years, hours or codes. It is 0 for others, such as counts or ages."""
    found = whole_values(values, MOST_YEARS)
    if found is None:
        return 0
    distinct, counts = found
    if counts.sum() < ROWS_PER_VALUE * len(distinct):
        return 0
    if YEARS[0] <= distinct[0] and distinct[-1] <= YEARS[1]:
        return _to_years(len(distinct))
    if len(distinct) > (MOST_NAMED if is_named_so else MOST_CODES):
        return 0
    shares = counts / counts.sum()
    # A cycle ends while its values are still common, where a count would have thinned out.
    is_cycle = distinct[0] >= 0 and shares[-1] > 0.02 / len(distinct)
    if is_cycle and distinct[-1] in HOURS:
        return SURE
    if is_named_so:
        return 1
    is_even = np.exp(-shares @ np.log(shares)) >= EVEN * len(distinct)
    logs = np.log(counts) - np.log(counts).mean()
    is_jagged = logs[1:] @ logs[:-1] < SMOOTH * (logs @ logs)
    return LIKELY if is_even or is_jagged or (is_cycle and distinct[-1] in DAYS_AND_WEEKS) else 0


def _to_years(count: float) -> float:
    """Many years together get no more attention than the hours of a day."""
    return float(SURE * min(HOURS[-1] / count, 1) ** 0.5)


def groupings_of_date(column: int, days: Floats) -> list[Grouping]:
    """By those of its parts that vary enough."""
    days = days[~np.isnan(days)]
    span = float(np.ptp(days)) if len(days) else 0
    attention = {
        "year": _to_years(span / 365) if 365 < span < 365 * MOST_YEARS else 0,
        "month": LIKELY if span > 60 else 0,
        "weekday": LIKELY if span > 13 else 0,
        "hour": SURE if span > 1 and np.ptp(calendar_part(days, "hour")) > 1 else 0,
    }
    return [Grouping((KeyPart(column, f),), "guess", own) for f, own in attention.items() if own]
