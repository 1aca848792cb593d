"""Find a table's time, and read it as the clock on the wall showed it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import permutations
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Floats, Ints, Mask
from ...core.moments import observed
from ...errors import UsageError, listing, quote
from ...options import Options
from ...read import dates
from ...read.names import Named, Names
from ...read.table import Column, Table
from ...read.times import Times, formats_to_try
from ...read.values import as_floats, column_cells, tidy_labels, typed
from ...read.zones import local_times
from ..columns.compound import at_clock, is_clock_name, name_words
from ..columns.oddities import DATE_WORDS, in_serial_range

INDEX_ROLE = "index"
DAY = 86_400_000_000
"""Times are in microseconds."""
SERIAL_ORIGIN = 25_569
"""A spreadsheet's number for the first day of 1970."""
_FIELDS = ("year|yyyy|yy|yr", "month|mm|mo", "day|dd|dy", "hour|hh|hr", "minute|min|mm")
_INTERVAL = r"^(.*\d:\d\d.*?)(?: ?[-–/] | ?–| to |/)(?:\d+[-./]\d+[-./]\d+[ T])?\d+:\d\d.*$"
_ZONE_WORDS = {"utc", "gmt", "local"}
WAY_OUT = "or give --period as a count of rows, such as 24"


@dataclass(frozen=True, eq=False)
class Clock:
    names: tuple[str, ...]  # the columns that it is read from
    times: Ints
    known: Mask
    ends_days: bool = False  # it writes 24:00, so a stamp marks the end of its step
    dated: bool = True  # False if there is only a time of day


def read_clock(table: Table, options: Options) -> Clock | None:
    """Dates or stamps, and then the time of day if they lack it. Names only settle a doubt."""
    every = {column.name: column for column in table.columns}
    if index := every.get(f"<{INDEX_ROLE}>"):
        return _clock([index], _stamps(column_cells(table, index), index, options))
    named = Named(options, Names(list(every), table.positional))
    columns = [column for column in table.own_columns if column.name not in named.by]
    formats = _formats(table, columns, options)
    numbers = _Numbers(table, [c for c in columns if c.kind == "numeric"])
    days = _day_columns(columns, formats, numbers, named)
    hours = [c for c in columns if dates.CLOCK in formats.get(c.name, ()) or _is_hour(c)]
    hours = _narrowed([column for column in hours if column not in days], named)
    clock: Clock | None
    if days:
        clocks = [_clock([c], _stamps(column_cells(table, c), c, options)) for c in days]
        if not (clock := _one_clock(clocks)):
            raise UsageError(
                "a time series needs one time column, and there are "
                f"{listing([quote(c.name) for c in days])}. Leave the others out with -x, "
                f"{WAY_OUT}."
            )
    elif not (clock := _from_fields(table, numbers)):
        return _from_hours_alone(table, hours)
    if (clock.times[clock.known] % DAY).any():
        return clock
    if timed := _with_time_of_day(table, clock, hours):
        return timed
    counters = {c.name: as_floats(_of_day(table, c)) for c in hours if c.kind != "numeric"}
    counters |= {c.name: numbers.values(c) for c in numbers.whole if c.name not in named.columns}
    return _with_counters(clock, counters)


def _day_columns(
    columns: Sequence[Column], formats: dict[str, frozenset[str]], numbers: _Numbers, named: Named
) -> list[Column]:
    """The columns of dates or stamps: typed, written out, or failing those as numbers."""
    typed_or_read = [
        c
        for c in columns
        if (c.kind == "date" and c.type != pa.string())
        or formats.get(c.name, set()) - {dates.CLOCK}
    ]
    return _narrowed(typed_or_read or numbers.stamps(), named)


def _one_clock(clocks: Sequence[Clock], cycle: int | None = None) -> Clock | None:
    """The only clock; or, of two that give the start and the end of each step, the start.

    Times of day come round again after a `cycle`.
    """
    if len(clocks) == 1:
        return clocks[0]
    zones = {frozenset(name_words(clock.names[-1]) & _ZONE_WORDS) for clock in clocks}
    if len(clocks) > 2 or len(zones) > 1:  # UTC and local time may be one step apart too
        return None
    for start, end in permutations(clocks):
        known = start.known & end.known
        lengths = (end.times - start.times)[known]
        steps = np.diff(np.unique(start.times[known]))
        lengths = lengths % cycle if cycle else lengths
        # An end may be the step's last minute or second, and the step may change on the way.
        usual = steps[np.isin(steps, lengths[:, None] + [0, 1_000_000, 60_000_000])]
        if len(usual) > 0.9 * len(steps) > 0 and np.mean(lengths <= usual.max()) > 0.9:
            return replace(start, names=tuple(dict.fromkeys((*start.names, *end.names))))
    return None


def _from_hours_alone(table: Table, hours: Sequence[Column]) -> Clock | None:
    found = [column for column in hours if is_clock_name(column.name)]
    found = found or [column for column in hours if _is_cycle(as_floats(_of_day(table, column)))]
    return _undated(table, found[0]) if len(found) == 1 and found[0].kind != "numeric" else None


def _with_time_of_day(table: Table, clock: Clock, hours: Sequence[Column]) -> Clock | None:
    """A clock of whole days, with the column whose name says that it is the time."""
    called = [column for column in hours if is_clock_name(column.name)]
    clocks = []
    for column in called:
        if column.name in clock.names:
            continue
        of_day = _of_day(table, column)
        stamps = at_clock(pa.array(clock.times, dates.STAMP, mask=~clock.known), of_day)
        timed = _clock([column], (stamps, _reaches_24(of_day)))
        clocks.append(replace(timed, names=(*clock.names, *timed.names)))
    if not clocks:
        return None
    if found := _one_clock(clocks, DAY):
        return found
    shown = listing([quote(c.name) for c in called])
    raise UsageError(
        f"--period needs one time of day, and there are {shown}. Leave the others out with -x."
    )


def _formats(
    table: Table, columns: Sequence[Column], options: Options
) -> dict[str, frozenset[str]]:
    """For each text column, the formats that read its first cells."""
    worded = [c for c in columns if c.kind in ("text", "date") and c.type == pa.string()]
    heads = table.spans()[0][1].read(worded).slice(0, 50) if worded else {}
    texts = {c.name: _starts(typed(heads[c.name], c)).drop_null() for c in worded}
    forms = (*formats_to_try(options.date_format), dates.CLOCK)
    found = {
        n: Times.of(text, forms, strays=True).formats for n, text in texts.items() if len(text)
    }
    if options.date_format and not any(options.date_format in usable for usable in found.values()):
        shown = [f"{quote(name)} has {quote(texts[name][0].as_py())}" for name in found]
        raise UsageError(
            f"--date-format {quote(options.date_format)} reads no column: "
            f"{listing(shown, 3) or 'none of them is text'}."
        )
    return found


def _starts(text: pa.Array) -> pa.Array:
    """Stamps as they are, and of an interval its start."""
    return pc.replace_substring_regex(tidy_labels(text, ()), _INTERVAL, r"\1")


class _Numbers:
    """The numeric columns, of which only those are read whole that could be part of a clock."""

    def __init__(self, table: Table, columns: Sequence[Column]) -> None:
        heads = table.spans()[0][1].read(columns).slice(0, 500) if columns else {}
        self._heads = {c: observed(as_floats(typed(heads[c.name], c)), None)[0] for c in columns}
        self.values = cache(lambda column: as_floats(column_cells(table, column)))
        self.whole = [c for c, x in self._heads.items() if len(x) and np.all(x == np.rint(x))]

    def stamps(self) -> list[Column]:
        """Those that count time at a steady pace, from 1900, from 1970, or as digits of a date."""
        found = []
        for column, head in self._heads.items():
            if not (len(head) and _as_stamps(head[:1])):
                continue
            stamps = _as_stamps(self.values(column))
            gaps: Any = np.diff(np.unique(as_floats(stamps.drop_null()))) * 86_400 if stamps else []
            steps, counts = np.unique(np.rint(gaps), return_counts=True)
            step = steps[counts.argmax()] if len(steps) else 0
            steady = step and 2 * counts.max() > len(gaps) > 10 and 86_400 % step == 0
            # Whole numbers that rise by 1 are more often a count of rows than of days or seconds.
            counting = np.median(np.diff(np.unique(self.values(column)))) == 1 if steady else False
            if (
                stamps
                and (name_words(column.name) & {"time", *DATE_WORDS} or (steady and not counting))
            ) or (steady and np.nanmin(self.values(column)) // 10**7 in (1, 2)):
                found.append(column)
        return found


def _as_stamps(values: Floats) -> pa.Array | None:
    """By their size: a spreadsheet's days, dates as 20240131, or Unix time in any unit."""
    low = np.fmin.reduce(values)
    high = np.fmax.reduce(values)
    if in_serial_range(values):
        return dates.from_days(values - SERIAL_ORIGIN, dates.STAMP)
    for digits, form in ((8, "%Y%m%d"), (10, "%Y%m%d%H"), (12, "%Y%m%d%H%M")):
        if 19 * 10 ** (digits - 2) < low and high < 21 * 10 ** (digits - 2):
            text = pa.array(values, mask=np.isnan(values)).cast(pa.int64(), safe=False)
            if (stamps := dates.parse(text.cast(pa.string()), form)).null_count == text.null_count:
                return stamps
    for ticks in (1, 1e3, 1e6, 1e9):
        if 3e8 * ticks < low and high < 4e9 * ticks:
            return dates.from_days(values / (86_400 * ticks), dates.STAMP)
    return None


def _is_cycle(values: Floats) -> bool:
    """Whether these times of day mostly advance by one step."""
    steps, counts = np.unique(np.diff(values), return_counts=True)
    return bool(len(steps) and 2 * counts.max() > len(values) and steps[counts.argmax()] > 0)


def _with_counters(clock: Clock, counters: dict[str, Floats], span: int = DAY) -> Clock:
    """The clock with the column that best divides each `span` into equal steps, and so on."""
    slots = np.unique(clock.times, return_inverse=True)[1]
    best = None
    for name, values in counters.items():
        values = _within_day(values)
        levels, counts = _usual_levels(values)
        if len(levels) < 2 or span % (len(levels) * 1_000_000) or np.ptp(np.diff(levels)):
            continue
        steps = np.nan_to_num((values - levels[0]) / (levels[1] - levels[0])).astype(np.int64)
        filled = len(np.unique(slots * len(levels) + steps)) / ((slots.max() + 1) * len(levels))
        if (
            filled > 0.9
            and counts.min() > 0.8 * counts.max()
            and (not best or len(levels) > best[1])
        ):
            best = name, len(levels), steps
    if best is None or len(clock.times) < 1.5 * (slots.max() + 1):
        return clock
    name, count, steps = best
    known = clock.known & ~np.isnan(counters.pop(name))
    clock = Clock((*clock.names, name), clock.times + steps * (span // count), known)
    return _with_counters(clock, counters, span // count)


def _narrowed(found: list[Column], named: Named) -> list[Column]:
    """Those that -c names, or else those that -x does not."""
    kept = [column for column in found if column.name not in named.exclude]
    return [column for column in found if column.name in named.columns] or kept or found


def _is_hour(column: Column) -> bool:
    counted_hours = column.kind == "numeric" and bool(name_words(column.name) & {"hour", "hr"})
    return counted_hours or column.kind == "duration" or bool(pa.types.is_time(column.type))


def _clock(columns: Sequence[Column], found: tuple[pa.Array, bool]) -> Clock:
    stamps, late = found
    times = stamps.cast(dates.STAMP, safe=False).view(pa.int64()).fill_null(0).to_numpy()
    return Clock(tuple(column.name for column in columns), times, np.array(stamps.is_valid()), late)


def _stamps(cells: pa.Array, column: Column, options: Options) -> tuple[pa.Array, bool]:
    """A day must begin at local midnight, so offsets and zones give way to the local time."""
    if column.kind == "numeric":
        return _as_stamps(as_floats(cells)), False
    if cells.type != pa.string():
        zoned = getattr(cells.type, "tz", None)
        return (local_times(cells) if zoned else cells).cast(dates.STAMP, safe=False), False
    coded = cells.dictionary_encode()
    text = _starts(coded.dictionary)
    # A stray cell costs only its row.
    times = Times.of(text.drop_null(), formats_to_try(options.date_format), strays=True)
    if not (form := times.column(column).date_format):
        raise UsageError(
            f"the times in column {quote(column.name)} cannot be read; pass --date-format."
        )
    late = bool(pc.any(pc.match_substring_regex(text, "[ T]24:00|:2400$")).as_py())
    return dates.parse(text, form, local=True).take(coded.indices), late


def _of_day(table: Table, column: Column) -> pa.Array:
    if column.kind == "numeric":
        hours = _within_day(as_floats(column_cells(table, column)))
        return dates.from_seconds(hours * 3600, dates.SPAN)
    return column_cells(
        table, replace(column, kind="duration", type=dates.SPAN, date_format=dates.CLOCK)
    )


def _usual_levels(numbers: Floats) -> tuple[Floats, Ints]:
    """The values of a counter, and how often each occurs, less those that a clock change adds."""
    levels, counts = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    usual = 2 * counts > counts.max(initial=0)
    return levels[usual], counts[usual]


def _within_day(numbers: Floats) -> Floats:
    """A counter of a day's steps. The long day's extra hour repeats the last step, and so stays."""
    levels, _ = _usual_levels(numbers)
    if len(levels) < 24 or len(levels) % 24:
        return numbers
    hour = (levels[1] - levels[0]) * len(levels) / 24
    return np.where((numbers > levels[-1]) & (numbers <= levels[-1] + hour), levels[-1], numbers)


def _reaches_24(of_day: pa.Array) -> bool:
    return bool(np.any(as_floats(of_day) == 86_400))


def _from_fields(table: Table, numbers: _Numbers) -> Clock | None:
    """Year, month and day, each in a column of numbers; and by their names, hour and minute."""
    columns: list[Column] = []
    for pattern in _FIELDS:
        found = (c for c in numbers.whole if c not in columns)
        if not (column := next((c for c in found if re.fullmatch(pattern, c.name, re.I)), None)):
            break
        columns.append(column)
    if len(columns) < 3 and not (columns := _date_fields(numbers)):
        return None
    fields = np.zeros((5, table.rows))
    fields[: len(columns)] = [numbers.values(column) for column in columns]
    fields[3] = _within_day(fields[3])
    known = (
        (fields >= [[0], [1], [1], [0], [0]]) & (fields <= [[9999], [12], [31], [24], [60]])
    ).all(axis=0)
    year, month, day, hour, minute = np.where(known, fields, 1).astype(np.int64)
    first = ((year - 1970) * 12 + month - 1).astype("M8[M]").astype("M8[us]").astype(np.int64)
    if known.any() and not np.ptp(minute[known]) and minute.max() >= 60:
        minute = np.zeros_like(minute)
    times = first + (day - 1) * DAY + (hour * 60 + minute) * 60_000_000
    return Clock(
        tuple(column.name for column in columns), times, np.asarray(known), bool((hour == 24).any())
    )


def _date_fields(numbers: _Numbers) -> list[Column]:
    """Three neighbouring columns, in any order, that run through the days of the calendar."""
    for at in range(len(numbers.whole) - 2):
        for columns in permutations(numbers.whole[at : at + 3]):
            fields = np.array([numbers.values(column) for column in columns])
            year, month, day = fields
            if ((fields >= [[1800], [1], [1]]) & (fields <= [[2200], [12], [31]])).all():
                months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
                gaps = np.diff(np.unique(months.astype("M8[D]").astype(np.int64) + day))
                if len(gaps) > 5 and np.mean(gaps == 1) > 0.9:
                    return list(columns)
    return []


def _undated(table: Table, column: Column) -> Clock:
    """With only a time of day, a day ends wherever the clock goes back by more than two hours."""
    of_day = _of_day(table, column)
    clock = _clock([column], (of_day.view(dates.STAMP), _reaches_24(of_day)))
    times = clock.times.copy()
    seen = clock.times[clock.known]
    times[clock.known] += DAY * np.cumsum(np.diff(seen, prepend=seen[:1]) < -DAY // 12)
    return replace(clock, times=times, dated=False)
