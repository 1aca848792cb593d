"""The dates in a table, and the columns that they determine.

A date is assembled once, as days since 1970 on the local clock. It comes from a timestamp, from a
number that spells one, or from a month and a day with any year. Whatever one of its parts
determines, such as a weekday, a quarter or a holiday, is tied to the columns that it came from.
Samples are (m, columns) in random order, with NaN for a missing value.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, missing_where
from ..metrics.conditions import calendar_part
from .keys import Agreement, is_whole

MOST_ASSEMBLED = 6
"""Of more months and days that would make dates, those that stand closest together are tried."""
LEAP_YEAR = 2000
EPOCH_SECONDS = 3e8, 4e9
"""Whole numbers in this range may be seconds since 1970; a thousand times as much, milliseconds."""


class Date(NamedTuple):
    columns: tuple[int, ...]
    days: Floats  # (m,)
    is_sure: bool = False  # its columns are a date, even if it determines nothing


def find_dates(
    sample: Floats, numbers: Ints, clocks: Mapping[int, Floats], months: Mapping[int, Floats]
) -> list[Date]:
    """`clocks` are the timestamps' local times, and `months` the numbers of months' names."""
    whole = {int(c): sample[:, c] for c in numbers if is_whole(sample[:, c])}
    dates = [Date((column,), days) for column, days in clocks.items()]
    spelled = ((column, _spelled(values)) for column, values in whole.items())
    dates += [Date((column,), days) for column, days in spelled if days is not None]
    return dates + list(_assembled(whole, months))


def _lies_within(values: Floats, low: float, high: float) -> bool:
    return bool(low <= np.fmin.reduce(values) and np.fmax.reduce(values) <= high)


def _spelled(values: Floats) -> Floats | None:
    """The days of numbers such as 20190131, or of seconds or milliseconds since 1970."""
    if _lies_within(values, 1500_01_01, 2200_12_31):
        return _days(values // 10_000, values // 100 % 100, values % 100)
    for unit in (1, 1000):
        if _lies_within(values / unit, *EPOCH_SECONDS):
            return values / unit / 86_400
    return None


def _assembled(whole: Mapping[int, Floats], named: Mapping[int, Floats]) -> Iterator[Date]:
    years = [c for c, values in whole.items() if _lies_within(values, 1500, 2200)]
    months = {c: values for c, values in whole.items() if _lies_within(values, 1, 12)} | {**named}
    days = [c for c, v in whole.items() if _lies_within(v, 1, 31) and np.fmax.reduce(v) > 12]
    pairs = sorted(product(months, days), key=lambda pair: abs(pair[0] - pair[1]))
    for month, day in pairs[:MOST_ASSEMBLED]:
        # Two counts that happen to lie in these ranges would not fill the calendar.
        is_sure = np.fmax.reduce(months[month]) > 7 or month in named
        is_sure &= np.fmax.reduce(whole[day]) > 28 and np.nanmedian(whole[day]) > 10
        nearest = sorted(years, key=lambda year: abs(year - month))[:2]
        for year in (*nearest, None):
            values = np.full(len(whole[day]), LEAP_YEAR) if year is None else whole[year]
            if (assembled := _days(values, months[month], whole[day])) is not None:
                yield Date(
                    (month, day) if year is None else (month, day, year), assembled, bool(is_sure)
                )
                break


def _days(year: Floats, month: Floats, day: Floats) -> Floats | None:
    """Days since 1970, if these make a real date in all but a few mistyped rows."""
    months = np.nan_to_num((year - 1970) * 12 + month - 1).astype(np.int64).astype("M8[M]")
    first, after = ((months + step).astype("M8[D]").astype(np.int64) for step in (0, 1))
    wrong = (day < 1) | (day > after - first) | (month < 1) | (month > 12)
    return None if wrong.mean() > 0.001 else missing_where(first + day - 1, year * month)


def date_links(dates: list[Date], agreement: Agreement, searched: Ints) -> Iterator[list[int]]:
    """Each date's columns, with the `searched` columns that it determines.

    Rows that share a part of the date are compared with the next such row in time. That also finds
    what changes only now and then, such as a fiscal year, or an hour under daylight saving time.
    """
    for columns, days, is_sure in dates:
        in_time = np.argsort(days, kind="stable")[: np.count_nonzero(~np.isnan(days))]
        determined = np.zeros(len(searched), bool)
        for part in _parts(days[in_time]):
            determined |= agreement.determined(*Agreement.pairs(part, in_time))
        others = [int(column) for column in searched[determined] if column not in columns]
        if others or is_sure:
            yield [*columns, *others]


def _parts(days: Floats) -> Iterator[Floats | Ints]:
    month, day, weekday, hour = (
        calendar_part(days, part) for part in ("month", "day", "weekday", "hour")
    )
    whole_days = np.floor(days)
    year_starts = whole_days.astype("M8[D]").astype("M8[Y]").astype("M8[D]").astype(np.int64)
    yield from (missing_where(0, days), whole_days, month, day, weekday, 32 * month + day)
    yield from (whole_days - year_starts, (whole_days + 3) // 7, (whole_days + 4) // 7)
    if (days > whole_days).any():
        minutes = np.rint(days % 1 * 1440)
        yield from (hour, 24 * weekday + hour, minutes, minutes % 60)
