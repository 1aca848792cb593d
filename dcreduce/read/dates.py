"""Dates that are stored as text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Floats
from ..errors import UsageError, quote
from ..options.parsing import strptime, with_a_year

ISO = "ISO8601"
STAMP = pa.timestamp("us")
_HALF_DAYS = (" %I:%M %p", " %I:%M:%S %p", " %I:%M:%S.%f %p")
_TIMES = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", *_HALF_DAYS)
_DAYS = (
    *(f"%{a}{mark}%{b}{mark}%{year}" for year in "Yy" for mark in "/.-" for a, b in ("dm", "md")),
    *("%Y/%m/%d", "%Y.%m.%d", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y"),
    *("%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%b %Y", "%B %Y"),
)
_PACKED = ("%Y%m%d:%H%M", "%Y%m%d %H%M", "%Y%m%d %H:%M")
FORMATS = (
    *(ISO, *_PACKED, *("%Y-%m-%d" + time for time in _HALF_DAYS)),
    *(day + time for day in _DAYS for time in _TIMES),
)
SPAN = pa.duration("us")
DURATION = "h:mm:ss"
CLOCK = "time of day"
_SPANS = {
    DURATION: r"^(?P<sign>-?)(?P<h>\d{1,7}):(?P<m>[0-5]\d):(?P<s>[0-5]\d(?:\.\d+)?)(?P<half>)$",
    CLOCK: r"^(?P<sign>)(?P<h>[01]?\d|2[0-4])[:.](?P<m>[0-5]\d)(?:[:.](?P<s>[0-5]\d(?:\.\d+)?))?"
    r" ?(?P<half>[AaPp])?\.?[Mm]?\.?$",
}
"""Formats of our own, which read as durations."""
_MIDNIGHT = r"([ T]|^[0-9]{8}:)24(:?00(:00)?)($|[Z+-])"
"""24:00 is the end of the day, which pandas does not read."""
_PLAIN = r"^(1[7-9]|2[01])\d\d-\d\d-\d\d([ T]([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?)?$"
_ZONED = (
    r"^(?P<stamp>.*?\d:\d\d(?::\d\d(?:\.\d+)?)?(?: [AP]M)?) ?\(?(?:Z|[A-Z]{3,5})? ?"
    r"(?:(?P<sign>[+-])(?P<h>\d\d?):?(?P<m>\d\d)?)?\)?(?: [A-Z]{3,5}|\[[\w/+-]+\])?$"
)
"""A stamp, and then a zone's name, an offset or both: Z, +02:00, UTC+2, (CET), -0500 EST."""
_TIDIED = {
    r"(?i)(\d)[\pZ ]?a\.? ?m\b\.?": r"\1 AM",
    r"(?i)(\d)[\pZ ]?p\.? ?m\b\.?": r"\1 PM",
    r"([ T]\d\d?)( [AP]M)": r"\1:00\2",
    r"(\d)(?:, | at |T)(\d\d?:\d\d(?::[\d.]+)? [AP]M)": r"\1 \2",
    r"(\d)(?:, | at )(\d\d?:\d\d)": r"\1 \2",
}
"""The ways to write a time after its date, each brought to the one that FORMATS have."""
_MONTHS = (
    *("(jan|ene|gen)", "(feb|fev)", "(mar|mrz|mrt|maa)", "(apr|avr|abr)", "(may|mai|mag|mei|maj)"),
    *("(jun|juin|giu)", "(jul|juil|lug)", "(aug|aou|ago)", "(sep|set)", "(oct|okt|ott|out)"),
    *("nov", "(dec|dez|dic|des)"),
)
"""How their names begin in English and the other languages of western Europe."""


def parse(text: pa.Array, form: str, local: bool = False) -> pa.Array:
    """Text as timestamps, with null where it does not fit.

    A time with an offset becomes UTC or, with `local`, stays as the clock on the wall showed it.
    """
    if form in _SPANS:
        return _spans(text, form)
    # Arrow reads the plainest dates as pandas does, and takes no time to import.
    if form == ISO and pc.all(pc.match_substring_regex(text, _PLAIN)).as_py():
        with suppress(pa.ArrowInvalid):
            return text.cast(STAMP)
    bare_form = re.sub(r" ?\(?(UTC|GMT)?%[zZ]\)?$", "", form) if local else form
    if "%z" in bare_form.lower():
        return _on_the_wall(text, form) if local else _by_format(text, form)
    bare, offsets = without_zones(text)
    stamps = _by_format(bare, bare_form)
    if offsets is not None and not local:
        stamps = pc.subtract(stamps, offsets)
    if form not in FORMATS and stamps.null_count > text.null_count:  # it may spell out the zone
        stamps = pc.coalesce(stamps, _by_format(text, bare_form))
    return stamps


def without_zones(text: pa.Array) -> tuple[pa.Array, pa.Array | None]:
    """The stamps in the spelling of FORMATS; and their offsets from UTC, if any has more."""
    more = r":\d\d(\.\d+)? ?[^\d:. ]|\d\pZ?[AaPp]\.? ?[Mm]\b|(, | at )\d\d?:"
    if not pc.any(pc.match_substring_regex(text, more)).as_py():
        return text, None
    if pc.any(pc.match_substring_regex(text, r"[AaPp]\.? ?[Mm]|, | at ")).as_py():
        for pattern, tidied in _TIDIED.items():
            text = pc.replace_substring_regex(text, pattern, tidied)
    found = pc.extract_regex(text, _ZONED)
    sign, hours, minutes = (pc.struct_field(found, x).fill_null("") for x in ("sign", "h", "m"))
    seconds = _as_number(hours) * 3600 + _as_number(minutes) * 60
    offsets = from_seconds(np.where(np.array(sign) == "-", -seconds, seconds), SPAN)
    return pc.coalesce(pc.struct_field(found, "stamp"), text), offsets


def _as_number(digits: pa.Array) -> Floats:
    """With 0 for no digits."""
    return np.asarray(pc.utf8_lpad(digits, 1, "0").cast(pa.float64()))


def _on_the_wall(text: pa.Array, form: str) -> pa.Array:
    """For a format with its offset before other fields, which pandas would turn into UTC."""

    def stamp(cell: str | None) -> datetime | None:
        with suppress(ValueError, TypeError):
            return strptime(cell or "", form).replace(tzinfo=None)
        return None

    return pa.array(list(map(stamp, text.to_pylist())), STAMP)


def _by_format(text: pa.Array, form: str) -> pa.Array:
    late = pc.match_substring_regex(text, "[ T]24:00|^[0-9]{8}[ :]2400$").fill_null(False)
    if pc.any(late).as_py():
        early = pc.if_else(late, pc.replace_substring_regex(text, _MIDNIGHT, r"\100\2\4"), text)
        if not pc.any(pc.and_(late, pc.equal(early, text))).as_py():
            return pc.add(_by_format(early, form), pa.array(np.array(late) * 86_400_000_000, SPAN))
    import pandas as pd

    dated_form, ending = with_a_year(form)
    cells = pd.Series([cell and cell + ending for cell in text.to_pylist()], dtype=object)
    try:
        stamps = pd.to_datetime(cells, format=dated_form, errors="coerce", utc=True)
    except ValueError as error:
        raise UsageError(f"--date-format {quote(form)} is not valid: {error}") from None
    times = stamps.dt.tz_localize(None).to_numpy()
    return pa.array(times, mask=np.isnat(times)).cast(STAMP, safe=False)


def _spans(text: pa.Array, form: str) -> pa.Array:
    found = pc.extract_regex(text, _SPANS[form])
    part = {
        name: pc.struct_field(found, name).fill_null("") for name in ("sign", "h", "m", "s", "half")
    }
    hours, minutes, seconds = (_as_number(part[x]) for x in "hms")
    half = np.array(pc.utf8_lower(part["half"]))
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "p"))
    total = np.where(np.array(part["sign"]) == "-", -1, 1) * (hours * 3600 + minutes * 60 + seconds)
    return from_seconds(np.where(np.array(found.is_valid()), total, np.nan), SPAN)


def month_numbers(labels: Sequence[str]) -> list[int]:
    """From 1, if all these labels are the names of months, whole or cut short; or else none."""
    numbers = []
    for label in labels:
        letters = normalize("NFKD", label).encode("ascii", "ignore").decode().lower()
        found = [
            at for at, name in enumerate(_MONTHS, 1) if re.fullmatch(name + r"\w*\.?", letters)
        ]
        if len(found) != 1:
            return []
        numbers += found
    return numbers


def ticks_per_day(kind: pa.DataType) -> int:
    if pa.types.is_date32(kind):
        return 1
    return int(86_400 * 1000 ** ("s", "ms", "us", "ns").index(getattr(kind, "unit", "ms")))


def from_days(days: Floats, kind: pa.DataType) -> pa.Array:
    """Days from 1970, with NaN for a gap, as whole days or whole seconds of this type."""
    gaps = np.isnan(days)
    days = np.nan_to_num(days)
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
