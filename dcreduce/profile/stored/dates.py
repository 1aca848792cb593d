"""Read the dates of a stored sample, in whatever form the program that saved it gave them.

A few rows often cannot tell day from month. The data can: the right reading gives its own dates.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Floats
from ...engines.runner import Runner
from ...errors import DataError, UsageError, quote
from ...read import dates
from ...read.table import Column, Part, Table, scan
from ...read.times import Times, formats_to_try
from ...read.values import as_floats, column_cells, tidy_labels, typed

SERIAL = "serial"
"""The form of a spreadsheet's dates that have lost their format: days from 30 December 1899."""
SERIAL_OF_1970 = 25_569


class SavedDates(NamedTuple):
    stamps: pa.Array
    form: str | None  # of the first cell; None where they are stored as dates


def data_format(data: Table, column: Column, date_format: str | None) -> str | None:
    """The format of a column of the data's text, if its first part shows dates in only one."""
    if column.kind == "boolean":
        return None
    cells = typed(data.spans()[0][1].read([column])[column.name], column)
    labels = tidy_labels(pc.unique(cells).cast(pa.string()), ()).drop_null()
    labels = labels[:: len(labels) // 2000 + 1]
    for forms in dict.fromkeys(map(formats_to_try, (date_format, None))):
        with suppress(UsageError):
            dated = Times.of(labels, forms).column(column)
            if dated.kind == "date" and dated.date_format:
                return dated.date_format
    return None


def read_saved_dates(
    stored: Table, data: Table, theirs: Column, date_format: str | None, runner: Runner
) -> SavedDates | None:
    """The saved column as times, if it reads so. `theirs` is the data's, and types it as dates."""
    saved = next(column for column in stored.columns if column.name == theirs.name)
    if pa.types.is_date(saved.type) or pa.types.is_timestamp(saved.type):
        return SavedDates(column_cells(stored, saved).cast(dates.STAMP, safe=False), None)
    text = column_cells(stored, replace(saved, kind="text", type=pa.string(), literal=False))
    known = [form for form in (theirs.date_format, date_format, dates.ISO) if form]
    readings = _readings(text, known)
    if saved.kind == "numeric":
        readings += _as_serials(as_floats(column_cells(stored, saved)))
    if len(readings) < 2:
        return readings[0] if readings else None

    days = [as_floats(reading.stamps) for reading in readings]
    job = partial(_days_in_part, theirs, np.unique(np.concatenate(days)))
    in_data = np.concatenate(list(scan(runner, "Comparing dates", data.spans(), job)))
    counts = [int(np.isin(line, in_data).sum()) for line in days]
    best = [r for r, count in zip(readings, counts, strict=True) if count == max(counts)]
    if len(best) > 1 and best[0].form not in known and max(counts):
        raise DataError(
            f"in column {quote(saved.name)} of {stored.name}, day and month cannot be told apart. "
            "Save its dates as in 2020-12-31."
        )
    return best[0]


def _readings(text: pa.Array, known: Sequence[str]) -> list[SavedDates]:
    """Each different way to read every cell, the `known` formats first.

    Rows that an update added may have the data's format among the others, and so those formats
    also read whatever the file's own does not.
    """
    present = text.drop_null()
    if not len(present):
        return []
    by_known = pc.coalesce(*(dates.parse(text, form) for form in known))
    unread = text.filter(pc.and_(by_known.is_null(), text.is_valid()))
    first = (unread if len(unread) else present)[:1]
    forms = Times.of(first, dates.FORMATS).date_formats
    readings: list[SavedDates] = []
    for form in dict.fromkeys([*known, *forms]):
        own = dates.parse(text, form)
        if own.null_count == len(own):
            continue
        stamps = pc.coalesce(own, by_known)
        for variant in (stamps, *_a_century_earlier(stamps, form)):
            is_new = not any(variant.equals(other.stamps) for other in readings)
            if variant.null_count == text.null_count and is_new:
                readings.append(SavedDates(variant, form))
    return readings


def _a_century_earlier(stamps: pa.Array, form: str) -> list[pa.Array]:
    """A year of two digits is read as 1969 to 2068, which puts a birth in 1950 in the future."""
    times = stamps.to_numpy(zero_copy_only=False)
    is_late = times > np.datetime64("2030-01-01")
    if "%y" not in form or not is_late.any():
        return []
    months = times.astype("M8[M]")
    earlier = (months - np.timedelta64(1200, "M")).astype(times.dtype) + (times - months)
    return [pa.array(np.where(is_late, earlier, times), dates.STAMP, mask=np.isnat(times))]


def _as_serials(numbers: Floats) -> list[SavedDates]:
    seen = numbers[~np.isnan(numbers)]
    if not len(seen) or seen.min() < 10_000 or seen.max() > 80_000:  # from 1927 to 2119
        return []
    return [SavedDates(dates.from_days(numbers - SERIAL_OF_1970, dates.STAMP), SERIAL)]


def _days_in_part(column: Column, wanted: Floats, start: int, part: Part) -> Floats:
    days = np.unique(as_floats(typed(part.read([column])[column.name], column)))
    return days[np.isin(days, wanted)]
