"""Dates that are stored as text."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats
from ..errors import UsageError, quote

ISO = "ISO8601"
STAMP = pa.timestamp("us")
_TIMES = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
_DAYS = (
    *(f"%{a}{mark}%{b}{mark}%{year}" for year in "Yy" for mark in "/.-" for a, b in ("dm", "md")),
    *("%Y/%m/%d", "%Y.%m.%d", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y"),
    *("%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%b %Y", "%B %Y"),
)
FORMATS = (ISO, *(day + time for day in _DAYS for time in _TIMES))


def parse(text: pa.Array, form: str) -> pa.Array:
    """Text as timestamps, with null where it does not fit. A time with an offset becomes UTC."""
    import pandas as pd

    cells = pd.Series(text.to_pylist(), dtype=object)
    try:
        stamps = pd.to_datetime(cells, format=form, errors="coerce", utc=True)
    except ValueError as error:
        raise UsageError(f"--date-format {quote(form)} is not valid: {error}") from None
    return pa.array(stamps.dt.tz_localize(None), from_pandas=True).cast(STAMP, safe=False)


def fitting(text: pa.Array, forms: Sequence[str]) -> tuple[frozenset[str], bool]:
    """The formats that read every one of these cells, and whether any has a time of day."""
    from datetime import datetime

    def reads_first(form: str) -> bool:
        try:
            return form == ISO or bool(datetime.strptime(text[0].as_py(), form))
        except ValueError:
            return len(forms) == 1  # the user's own format is left to pandas to judge

    if not len(text):
        return frozenset(forms), False
    found, timed = set(), False
    for form in filter(reads_first, forms):
        if not parse(text[:32], form).null_count and not (stamps := parse(text, form)).null_count:
            found.add(form)
            timed = timed or bool((stamps.view(pa.int64()).to_numpy() % 86_400_000_000).any())
    return frozenset(found), timed


def ticks_per_day(kind: pa.DataType) -> int:
    if pa.types.is_date32(kind):
        return 1
    return int(86_400 * 1000 ** ("s", "ms", "us", "ns").index(getattr(kind, "unit", "ms")))


def from_days(days: Floats, kind: pa.DataType) -> pa.Array:
    """Days from 1970, with NaN for a gap, as whole days or whole seconds of this type."""
    gaps, days = np.isnan(days), np.nan_to_num(days)
    if pa.types.is_date(kind):
        return pa.array(np.rint(days).astype(np.int32), pa.date32(), mask=gaps).cast(kind)
    # Times that all lie within a few minutes keep their fractions of a second.
    step = ticks_per_day(kind) // 86_400 if gaps.all() or np.ptp(days[~gaps]) > 0.01 else 1
    ticks = np.rint(days * (ticks_per_day(kind) / step)).astype(np.int64) * step
    return pa.array(ticks, kind, mask=gaps)


def from_seconds(seconds: Floats, kind: pa.DataType) -> pa.Array:
    """Seconds, with NaN for a gap, as durations of this type."""
    ticks = np.rint(np.nan_to_num(seconds) * (ticks_per_day(kind) // 86_400)).astype(np.int64)
    return pa.array(ticks, kind, mask=np.isnan(seconds))
