"""Columns and values that look like data and are not: row numbers, gap codes, misspellings."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from unicodedata import normalize

import numpy as np

from ...core.arrays import Floats
from ...errors import listing, quote
from ...read.table import Column, Table
from ...read.values import as_floats, typed
from .compound import name_words

_NINES = re.compile(r"-?9{2,}(\.9+)?|-?9\.9+|-9|-0\.99+|-?(888+|32767|32768|65535)")


ROW_NUMBERS = "row numbers"
SERIAL_DATES = "serial dates"
_COUNTER_WORDS = {"id", "idx", "index", "record", "rec", "recno", "recnum", "row", "rowid", "key"}
_COUNTER_WORDS |= {"rownum", "seq", "sequence", "serial", "counter", "no", "nr", "num", "number"}
_COUNTER_WORDS |= {"obs"}
DATE_WORDS = {"date", "datetime", "timestamp", "datum", "fecha"}
SERIAL_RANGE = (20_000, 60_000)
"""Spreadsheets count days from 1900, and these are 1954 and 2064."""


def not_measured(table: Table, columns: Sequence[Column]) -> tuple[dict[str, str], list[str]]:
    """The columns that only number or date the rows, each with the reason; and notes on those
    that look so but whose names do not agree. They are judged on the first and last parts.
    """
    found = {c.name: ROW_NUMBERS for c in columns if re.fullmatch(r"__index_level_\d+__", c.name)}
    suspects = [
        column for column in columns if column.kind == "numeric" and column.name not in found
    ]
    if table.positional or table.rows < 4 or not suspects:
        return found, []
    spans = table.spans()
    ends = [(start, part.read(suspects)) for start, part in spans[:1] + spans[1:][-1:]]
    places = np.concatenate([start + np.arange(len(cells)) for start, cells in ends])
    notes = []
    for column in suspects:
        name = column.name
        first = as_floats(typed(ends[0][1][column.name][:8], column))
        if not (_rises(first) or in_serial_range(first)):
            continue
        values = np.concatenate([as_floats(typed(cells[name], column)) for _, cells in ends])
        counts = np.array_equal(values, values[0] + places) and _rises(values)
        if _are_serial_dates(name, values, counts):
            found[name] = SERIAL_DATES
        elif _are_row_numbers(name, values, counts, bool(table.info.get("header"))):
            found[name] = ROW_NUMBERS
        elif table.rows >= 12 and (like := _suspicion(values, len(ends[0][1]), counts)):
            notes.append(
                f"Column {quote(name)} {like}. It is used; if it measures nothing, pass it to -x."
            )
    return found, notes


def are_ids(table: Table, column: Column) -> bool:
    """Whole numbers that never repeat in the first rows, and either rise or are called an id."""
    values = as_floats(typed(table.parts[0].read([column])[column.name][:1000], column))
    if len(values) < 4 or not _rises(np.sort(values)):
        return False
    return _rises(values) or bool(name_words(column.name) & {"id", "idx", "index", "key"})


def _are_serial_dates(name: str, values: Floats, counts: bool) -> bool:
    """`counts` says that the values go up by one a row."""
    words = name_words(name)
    stamped = words == {"time"} and (np.diff(values) >= 0).all() and np.ptp(values) < len(values)
    return bool(words & DATE_WORDS or (stamped and not counts)) and in_serial_range(values)


def _are_row_numbers(name: str, values: Floats, counts: bool, headed: bool) -> bool:
    if counts and (values[0] in (0, 1) or name_words(name) & _COUNTER_WORDS):
        return True
    index = re.fullmatch(r"(?i)unnamed: ?\d+|index", name) or (name == "column1" and headed)
    return bool(index) and _rises(values)


def _suspicion(values: Floats, unbroken: int, counts: bool) -> str | None:
    """What a column looks like whose name does not say so. Its first values are `unbroken`."""
    if values[0] >= 1000 and values[-1] <= 2500:  # years
        return None
    if counts:
        return "counts up by one a row"
    steps = np.diff(values[:unbroken])
    steady = (steps >= 0).all() and 0 < steps.max(initial=0) <= 31
    if steady and in_serial_range(values) and len(np.unique(steps.round(4))) <= 5:
        return "looks like a spreadsheet's serial dates"
    return None


def _rises(values: Floats) -> bool:
    finite = bool(np.isfinite(values).all())
    return finite and bool(np.all(values == np.rint(values)) and np.all(values[1:] > values[:-1]))


def in_serial_range(values: Floats) -> bool:
    return bool(
        SERIAL_RANGE[0] < np.fmin.reduce(values) and np.fmax.reduce(values) < SERIAL_RANGE[1]
    )


def sentinel_notes(columns: Mapping[str, Floats]) -> list[str]:
    """A note for each value, such as -999, that recurs far from the rest of some columns."""
    ends = {name: (np.fmin.reduce(x), np.fmax.reduce(x)) for name, x in columns.items()}
    codes = [end for name, x in columns.items() for end in ends[name] if is_sentinel(x, end)]
    # A code that stands out in one column is suspect in each other column that it bounds.
    found = {
        f"{code:.12g}": [quote(name) for name in columns if code in ends[name]]
        for code in dict.fromkeys(codes)
    }
    return [
        f"{code} recurs far from the other values in {listing(names, 4)}. It is taken as a "
        f"number; if it marks a missing value, pass --na {code}."
        for code, names in found.items()
    ]


def spelling_notes(levels: Mapping[str, Sequence[str]]) -> list[str]:
    """A note for each category with levels that differ only in case, width or a final stop."""
    notes = []
    for name, labels in levels.items():
        alike: dict[str, list[str]] = {}
        for label in labels:
            alike.setdefault(normalize("NFKC", label).casefold().rstrip("."), []).append(label)
        if twins := next((same for same in alike.values() if len(same) > 1), None):
            shown = " and ".join(map(quote, twins[:2]))
            notes.append(f"Column {quote(name)}: {shown} count as different values.")
    return notes


def is_sentinel(values: Floats, end: float) -> bool:
    nines = bool(_NINES.fullmatch(f"{end:.12g}"))
    if not (nines or (end < 0 and end == int(end)) or abs(end) >= 1e20):
        return False
    same = values == end
    if np.count_nonzero(same) < 3:
        return False
    rest = values[~same & ~np.isnan(values)]
    if len(rest) < 3 or len(np.unique(rest[:: len(rest) // 1000 + 1])) < 3:
        return False
    with np.errstate(over="ignore"):
        return bool(np.abs(rest - end).min() > (2 if nines else 3) * rest.std())
