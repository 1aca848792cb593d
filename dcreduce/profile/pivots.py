"""The groupings beyond categories: those of --pivot, and those that the table's values suggest."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..core.arrays import Floats
from ..core.metrics.conditions import FEW_VALUES
from ..core.weighted.groupings import PIVOT, Grouping, KeyPart, attention_to, groupings_of_date
from ..errors import UsageError, quote
from ..read.names import Pivot
from .columns.compound import name_words
from .columns.selection import NAMED_LEVELS
from .space import Dimension

GROUP_WORDS = {"year", "yr", "hour", "week", "month", "period", "code", "id", "zone", "district"}
GROUP_WORDS |= {"region", "site", "store", "shop", "station", "precinct", "class", "type", "group"}
"""With such a name, whole numbers are groups even where their values leave a doubt."""
MEASURE_WORDS = {"per", "count", "num", "total", "of", "mean", "avg", "size"}
"""But not beside these, as in hours_per_week."""
LISTED = 100_000
"""Whole numbers within so wide a range are all known as values, whichever of them a sample has."""


def guessed_groupings(
    columns: Sequence[Dimension], values: Sequence[Floats], clocks: Mapping[int, int]
) -> list[Grouping]:
    """`clocks` gives, for each date, the column that has it by the local clock."""
    found = []
    for place, column in enumerate(columns):
        if place in clocks:
            found += groupings_of_date(clocks[place], values[clocks[place]])
        elif column.feature.kind == "numeric":
            words = name_words(column.name)
            is_named_so = bool(words & GROUP_WORDS and not words & MEASURE_WORDS)
            if attention := attention_to(values[place], is_named_so):
                found.append(Grouping((KeyPart(place),), "guess", attention))
    return sorted(found, key=lambda grouping: -grouping.attention)


def pivot_grouping(
    pivot: Pivot,
    columns: Sequence[Dimension],
    values: Sequence[Floats],
    clocks: Mapping[int, int],
) -> Grouping:
    places = {column.name: place for place, column in reversed(list(enumerate(columns)))}
    parts = []
    known = []
    for name, form in pivot.keys:
        place = places[name]
        part = KeyPart(clocks.get(place, place), form)
        parts.append(part)
        known.append(_values_of(columns[place], part, part.of(values)))
    if math.prod(len(own) + 1 for own in known) > 2**53:
        raise UsageError(f"--pivot {quote(pivot.name)} has too many keys; leave some out.")
    return Grouping(tuple(parts), "pivot", PIVOT, tuple(known))


def _values_of(column: Dimension, part: KeyPart, cells: Floats) -> Floats:
    """All that one key can have, rising. A key that is no grouping is refused."""
    if column.levels:
        return np.arange(len(column.feature.levels or ())) * 1.0
    cells = cells[~np.isnan(cells)]
    distinct = np.unique(cells)
    ends = np.array([column.moments.low, column.moments.high])
    if part.form == "year" and len(cells):
        first, last = part._replace(column=0).of([ends + np.array([-1, 1])])
        return np.arange(first, last + 1)
    if part.form != "value":
        return np.arange(24.0)

    is_whole = not np.any(distinct % 1)
    refusal = f"--pivot needs keys that make groups, but column {quote(column.name)}"
    remedy = "To group by ranges, add a column that has them."
    if column.feature.kind == "date":
        remedy = f"Name a part of it, such as {quote(column.name + '.month')}."
    if not is_whole and len(distinct) > FEW_VALUES:
        what = "times of day" if column.feature.kind == "date" else "fractions"
        raise UsageError(f"{refusal} has {what}. {remedy}")
    if len(distinct) > NAMED_LEVELS or len(distinct) > max(len(cells) / 2, FEW_VALUES):
        raise UsageError(
            f"{refusal} has {len(distinct):,} different values, as an id does. {remedy}"
        )
    if is_whole and len(cells) and np.ptp(ends) < LISTED:
        return np.arange(math.floor(ends[0]) - 1, ends[1] + 2) * 1.0
    return np.union1d(distinct, ends)
