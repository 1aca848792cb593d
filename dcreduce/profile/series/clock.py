"""Find a table's time, and read it as the clock on the wall showed it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Ints, Mask
from ...errors import UsageError, listing, quote
from ...options import Options
from ...read import dates
from ...read.names import Named, Names
from ...read.table import Column, Part, Table
from ...read.values import as_floats, column_cells, typed
from ..columns.compound import at_clock, is_clock_name, name_words
from ..columns.levels import Levels
from ..columns.oddities import DATE_WORDS, in_serial_range
from ..columns.selection import as_times, date_formats

INDEX_ROLE = "index"
DAY = 86_400_000_000
"""Times are in microseconds."""
SERIAL_ORIGIN = 25_569
"""A spreadsheet's number for the first day of 1970."""
_FIELDS = ("year|yyyy|yy|yr", "month|mm|mo", "day|dd|dy", "hour|hh|hr", "minute|min|mm")
_WAY_OUT = "or give --period as a count of rows, such as 24"


@dataclass(frozen=True, eq=False)
class Clock:
    names: tuple[str, ...]  # the columns that it is read from
    times: Ints
    known: Mask
    ends_days: bool = False  # it writes 24:00, so a stamp marks the end of its step
    dated: bool = True  # False if there is only a time of day


def read_clock(table: Table, options: Options) -> Clock:
    every = {column.name: column for column in table.columns}
    if index := every.get(f"<{INDEX_ROLE}>"):
        return _clock([index], _stamps(column_cells(table, index), index, options))
    named = Named(options, Names(list(every), table.positional))
    first = table.spans()[0][1]
    worded = [c for c in table.own_columns if c.kind in ("text", "date") and c.type == pa.string()]
    heads = first.read(worded).slice(0, 50) if worded else {}
    formats = {
        c.name: dates.fitting(
            typed(heads[c.name], c).drop_null(), (*date_formats(options), dates.CLOCK)
        )[0]
        for c in worded
        if typed(heads[c.name], c).null_count < len(heads[c.name])
    }
    days = [
        c
        for c in table.own_columns
        if (c.kind == "date" and c.type != pa.string())
        or formats.get(c.name, set()) - {dates.CLOCK}
        or _is_serial(c, first)
    ]
    hours = [
        c
        for c in table.own_columns
        if is_clock_name(c.name)
        and c not in days
        and (dates.CLOCK in formats.get(c.name, ()) or _is_hour(c))
    ]
    days, hours = (_narrowed(found, named) for found in (days, hours))
    if len(days) > 1:
        raise UsageError(
            f"--period needs one time column, and there are "
            f"{listing([quote(c.name) for c in days])}. "
            f"Leave the others out with -x, {_WAY_OUT}."
        )
    if days:
        stamps, late = _stamps(column_cells(table, days[0]), days[0], options)
        timed = pc.any(pc.not_equal(pc.floor_temporal(stamps, unit="day"), stamps)).as_py()
        if timed or not hours:
            return _clock(days, (stamps, late))
        if len(hours) > 1:
            shown = listing([quote(c.name) for c in hours])
            raise UsageError(
                f"--period needs one time of day, and there are {shown}. Leave the others out "
                f"with -x."
            )
        of_day = _of_day(table, hours[0])
        return _clock([*days, *hours], (at_clock(stamps, of_day), _reaches_24(of_day)))
    if clock := _from_fields(table):
        return clock
    if len(hours) == 1 and hours[0].kind != "numeric":
        return _undated(table, hours[0])
    raise UsageError(
        f"--period {options.period} needs a time column, and {table.name} has none. If it has "
        f"dates "
        f"in an unusual form pass --date-format, {_WAY_OUT}."
    )


def _narrowed(found: list[Column], named: Named) -> list[Column]:
    """Those that -c names, or else those that -x does not."""
    kept = [column for column in found if column.name not in named.exclude]
    return [column for column in found if column.name in named.columns] or kept or found


def _is_serial(column: Column, first: Part) -> bool:
    if column.kind != "numeric" or not name_words(column.name) & {"time", *DATE_WORDS}:
        return False
    return in_serial_range(as_floats(typed(first.read([column])[column.name], column)))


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
        return dates.from_days(as_floats(cells) - SERIAL_ORIGIN, dates.STAMP), False
    if cells.type != pa.string():
        zoned = getattr(cells.type, "tz", None)
        return (pc.local_timestamp(cells) if zoned else cells).cast(dates.STAMP, safe=False), False
    coded = cells.dictionary_encode()
    text = coded.dictionary
    if "%z" not in (options.date_format or ""):
        text = pc.replace_substring_regex(
            text, r"(:\d\d(?:\.\d+)?) ?(Z|UTC|[+-]\d\d(:?\d\d)?)$", r"\1"
        )
    # Formats are tried on the first cells, so that a stray one costs only its row.
    forms = dates.fitting(text[:20], date_formats(options))[0]
    parsed = {form: dates.parse(text, form) for form in forms}
    if not parsed:
        raise UsageError(
            f"the times in column {quote(column.name)} cannot be read; pass --date-format."
        )
    fewest = min(own.null_count for own in parsed.values())
    best = frozenset(form for form, own in parsed.items() if own.null_count == fewest)
    form = as_times(column, Levels(None, best, True)).date_format
    late = bool(pc.any(pc.match_substring_regex(text, "[ T]24:00|:2400$")).as_py())
    return parsed[form or ""].take(coded.indices), late


def _of_day(table: Table, column: Column) -> pa.Array:
    if column.kind == "numeric":
        return dates.from_seconds(as_floats(column_cells(table, column)) * 3600, dates.SPAN)
    return column_cells(
        table, replace(column, kind="duration", type=dates.SPAN, date_format=dates.CLOCK)
    )


def _reaches_24(of_day: pa.Array) -> bool:
    return bool(np.any(as_floats(of_day) == 86_400))


def _from_fields(table: Table) -> Clock | None:
    """Year, month, day and perhaps hour and minute, each in a column of numbers."""
    columns: list[Column] = []
    for pattern in _FIELDS:
        found = (c for c in table.own_columns if c.kind == "numeric" and c not in columns)
        if not (column := next((c for c in found if re.fullmatch(pattern, c.name, re.I)), None)):
            break
        columns.append(column)
    if len(columns) < 3:
        return None
    fields = np.zeros((5, table.rows))
    fields[: len(columns)] = [as_floats(column_cells(table, column)) for column in columns]
    known = (
        (fields >= [[0], [1], [1], [0], [0]]) & (fields <= [[9999], [12], [31], [24], [60]])
    ).all(axis=0)
    year, month, day, hour, minute = np.where(known, fields, 1).astype(np.int64)
    first = ((year - 1970) * 12 + month - 1).astype("M8[M]").astype("M8[us]").astype(np.int64)
    minute = minute * (np.ptp(minute[known]) > 0 or minute.max() < 60) if known.any() else minute
    times = first + (day - 1) * DAY + (hour * 60 + minute) * 60_000_000
    return Clock(
        tuple(column.name for column in columns), times, np.asarray(known), bool((hour == 24).any())
    )


def _undated(table: Table, column: Column) -> Clock:
    """With only a time of day, a day ends wherever the clock goes back by more than two hours."""
    of_day = _of_day(table, column)
    clock = _clock([column], (of_day.view(dates.STAMP), _reaches_24(of_day)))
    times, seen = clock.times.copy(), clock.times[clock.known]
    times[clock.known] += DAY * np.cumsum(np.diff(seen, prepend=seen[:1]) < -DAY // 12)
    return replace(clock, times=times, dated=False)
