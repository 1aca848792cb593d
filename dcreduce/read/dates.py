"""Dates that are stored as text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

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
_PACKED = ("%Y%m%d:%H%M", "%Y%m%d %H%M", "%Y%m%d %H:%M")
FORMATS = (ISO, *_PACKED, *(day + time for day in _DAYS for time in _TIMES))
SPAN = pa.duration("us")
DURATION, CLOCK = "h:mm:ss", "time of day"
_SPANS = {
    DURATION: r"^(?P<sign>-?)(?P<h>\d{1,7}):(?P<m>[0-5]\d):(?P<s>[0-5]\d(?:\.\d+)?)(?P<half>)$",
    CLOCK: r"^(?P<sign>)(?P<h>[01]?\d|2[0-4])[:.](?P<m>[0-5]\d)(?:[:.](?P<s>[0-5]\d(?:\.\d+)?))?"
    r" ?(?P<half>[AaPp])?\.?[Mm]?\.?$",
}
"""Formats of our own, which read as durations."""
_MIDNIGHT = r"([ T]|^[0-9]{8}:)24(:?00(:00)?)($|[Z+-])"
"""24:00 is the end of the day, which pandas does not read."""
_PLAIN = r"^(1[7-9]|2[01])\d\d-\d\d-\d\d([ T]([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?)?$"


def parse(text: pa.Array, form: str) -> pa.Array:
    """Text as timestamps, with null where it does not fit. A time with an offset becomes UTC."""
    if form in _SPANS:
        return _spans(text, form)
    # Arrow reads the plainest dates as pandas does, and takes no time to import.
    if form == ISO and pc.all(pc.match_substring_regex(text, _PLAIN)).as_py():
        with suppress(pa.ArrowInvalid):
            return text.cast(STAMP)
    late = pc.match_substring_regex(text, "[ T]24:00|^[0-9]{8}[ :]2400$").fill_null(False)
    if pc.any(late).as_py():
        early = pc.if_else(late, pc.replace_substring_regex(text, _MIDNIGHT, r"\100\2\4"), text)
        if not pc.any(pc.and_(late, pc.equal(early, text))).as_py():
            return pc.add(parse(early, form), pa.array(np.array(late) * 86_400_000_000, SPAN))
    import pandas as pd

    cells = pd.Series(text.to_pylist(), dtype=object)
    try:
        stamps = pd.to_datetime(cells, format=form, errors="coerce", utc=True)
    except ValueError as error:
        raise UsageError(f"--date-format {quote(form)} is not valid: {error}") from None
    times = stamps.dt.tz_localize(None).to_numpy()
    return pa.array(times, mask=np.isnat(times)).cast(STAMP, safe=False)


def _spans(text: pa.Array, form: str) -> pa.Array:
    found = pc.extract_regex(text, _SPANS[form])
    part = {
        name: pc.struct_field(found, name).fill_null("") for name in ("sign", "h", "m", "s", "half")
    }
    hours, minutes, seconds = (
        pc.utf8_lpad(part[x], 1, "0").cast(pa.float64()).to_numpy() for x in "hms"
    )
    half = np.array(pc.utf8_lower(part["half"]))
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "p"))
    total = np.where(np.array(part["sign"]) == "-", -1, 1) * (hours * 3600 + minutes * 60 + seconds)
    return from_seconds(np.where(np.array(found.is_valid()), total, np.nan), SPAN)


def fitting(text: pa.Array, forms: Sequence[str]) -> tuple[frozenset[str], bool]:
    """The formats that read every one of these cells, and whether any has a time of day."""
    from datetime import datetime

    def reads_first(form: str) -> bool:
        try:
            first = re.sub(r"(?<=[ T])24(?=:00)|(?<=^\d{8}[ :])24", "00", text[0].as_py())
            if form == ISO:
                return bool(re.match(r"\s*-?\d{4}", first))
            if form in _SPANS:
                return ":" in first or "." in first
            # strptime compiles each format anew, which would cost more than reading the file.
            possible = set(form) & set("/.:,-") <= set(first) and re.search(r"\d", first)
            return bool(possible and datetime.strptime(first, form)) or form not in FORMATS
        except ValueError:
            return form not in FORMATS  # the user's own format is left to pandas to judge

    if not len(text):
        return frozenset(forms), False
    found, timed = set(), False
    for form in filter(reads_first, forms):
        if not parse(text[:32], form).null_count and not (stamps := parse(text, form)).null_count:
            found.add(form)
            timed = timed or (
                form not in _SPANS
                and bool((stamps.view(pa.int64()).to_numpy() % 86_400_000_000).any())
            )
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


def spelled_span(ticks: int, per_second: int = 1_000_000) -> str:
    """As h:mm:ss, with any fraction of a second."""
    seconds, fraction = divmod(abs(ticks), per_second)
    text = f"{'-' if ticks < 0 else ''}{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return text + f".{fraction * 10**9 // per_second:09}".rstrip("0").rstrip(".")
