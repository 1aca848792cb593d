"""Decide whether a column of text holds dates, times or durations, and in which format."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from ..errors import UsageError, quote
from ..options.parsing import strptime
from . import dates
from .dates import CLOCK, DURATION, FORMATS, ISO
from .table import Column

GLANCE = 32
"""A format is tried on so many cells before it is tried on all."""
_DATE = re.compile(r"\d{4}([/.-])\d\d?\1\d\d?(?![\d.])|\d\d?[/.-]\d\d?[/.-]\d{4}|\d{8}:\d{4}")


def looks_like_a_date(cell: str) -> bool:
    """Whether a cell begins with the digits of a year, a month and a day."""
    return bool(_DATE.match(cell))


def formats_to_try(given: str | None) -> tuple[str, ...]:
    """`given` is the user's --date-format."""
    return (given,) if given else FORMATS


@dataclass(frozen=True)
class Times:
    """The evidence from some distinct cells, none of them missing. That of parts can be merged."""

    formats: frozenset[str] = frozenset()  # those that read the cells
    timed: bool = False  # some date has a time of day
    seen: bool = False  # there were cells

    @classmethod
    def of(cls, text: pa.Array, forms: Sequence[str], strays: bool = False) -> Times:
        """With `strays`, later cells may fail, and the formats that fail least win."""
        if not len(text):
            return cls(frozenset(forms))
        first = dates.without_zones(text[:1])[0][0].as_py() if forms else ""
        likely = (form for form in forms if _could_read(form, first))
        parsed = {
            form: dates.parse(text, form, local=strays)
            for form in likely
            if not dates.parse(text[:GLANCE], form, local=strays).null_count
        }
        fewest = min((times.null_count for times in parsed.values()), default=0) if strays else 0
        best = {form: times for form, times in parsed.items() if times.null_count == fewest}
        stamps = (times for times in best.values() if times.type == dates.STAMP)
        timed = any(times != times.cast(pa.date32()).cast(dates.STAMP) for times in stamps)
        return cls(frozenset(best), timed, True)

    def merged(self, other: Times) -> Times:
        return Times(
            self.formats & other.formats, self.timed or other.timed, self.seen or other.seen
        )

    @property
    def date_formats(self) -> list[str]:
        """Those that give dates, the likeliest first."""
        known = [form for form in FORMATS if form in self.formats]
        return (known or list(self.formats - {CLOCK, DURATION})) if self.seen else []

    def column(self, column: Column) -> Column:
        """The column as dates or durations; or as it is, if no format reads it."""
        if DURATION in self.formats and self.seen:
            return replace(column, kind="duration", type=dates.SPAN, date_format=DURATION)
        if not (forms := self.date_formats) or column.kind == "boolean":
            return column
        if any(form.startswith("%m") for form in forms) and any(f.startswith("%d") for f in forms):
            raise UsageError(
                f"in column {quote(column.name)} day and month cannot be told apart. "
                f"Pass --date-format '{forms[0]}' or --date-format '{forms[1]}'."
            )
        kind = dates.STAMP if self.timed else pa.date32()
        return replace(column, kind="date", type=kind, date_format=forms[0])


def _could_read(form: str, cell: str) -> bool:
    """A quick test, which spares pandas most of the formats."""
    if form == ISO:
        return bool(re.match(r"\s*-?\d{4}", cell))
    if form in (CLOCK, DURATION):
        return ":" in cell or "." in cell
    if form not in FORMATS:
        return True
    # strptime compiles each format anew, which would cost more than reading the file.
    if not (set(form) & set("/.:,-") <= set(cell) and re.search(r"\d", cell)):
        return False
    try:
        strptime(re.sub(r"(?<=[ T])24(?=:00)|(?<=^\d{8}[ :])24", "00", cell), form)
    except ValueError:
        return False
    return True
