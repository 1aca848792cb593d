"""Columns and values that look like data and are not: row numbers, gap codes, misspellings."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from unicodedata import normalize

import numpy as np

from ..core.arrays import Floats
from ..errors import listing, quote
from ..read.table import Column, Table
from ..read.values import as_floats, typed

_NINES = re.compile(r"-?9{2,}(\.9+)?|-?9\.9+|-9|-0\.99+|-?(888+|32767|32768|65535)")


def row_numbers(table: Table, columns: Sequence[Column]) -> list[str]:
    """The columns that only number the rows, judged on the table's first and last parts."""
    stored = [c.name for c in columns if re.fullmatch(r"__index_level_\d+__", c.name)]
    suspects = [column for column in columns if column.kind == "numeric"]
    if table.positional or table.rows < 4:
        return stored
    spans = table.spans()
    origins: dict[str, float] = {}
    for start, part in spans[:1] + spans[1:][-1:]:
        cells, kept = part.read(suspects) if suspects else {}, []
        for column in suspects:
            if _rises(as_floats(typed(cells[column.name][:4], column))):
                values = as_floats(typed(cells[column.name], column))
                origin = origins.setdefault(column.name, values[0])
                if _is_count(column.name, table, values, origin, start):
                    kept.append(column)
        suspects = kept
    return stored + [column.name for column in suspects]


def _rises(values: Floats) -> bool:
    finite = bool(np.isfinite(values).all())
    return finite and bool(np.all(values == np.rint(values)) and np.all(values[1:] > values[:-1]))


def _is_count(name: str, table: Table, values: Floats, origin: float, start: int) -> bool:
    """From 0 or 1; from anywhere under a name like id; with holes only if written as an index."""
    labelled = re.fullmatch(r"(?i)id|idx|row[ _.]?(id|no|num|number)?", name)
    unbroken = np.array_equal(values, origin + start + np.arange(len(values)))
    if unbroken and (origin in (0, 1) or labelled):
        return True
    nameless = name == "column1" and table.info.get("header")
    return bool(nameless or re.fullmatch(r"(?i)unnamed: ?\d+|index", name)) and _rises(values)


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
        f"number; if it marks a gap, pass --na {code}."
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
            notes.append(f"Column {quote(name)}: {shown} count as different levels.")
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
