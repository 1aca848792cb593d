"""The sample in which dependence is sought, and the test of its rules on any rows."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints, make_rng, subsample
from ..core.metrics.correlations import WIDEST_MATRIX
from ..core.rules.dependence import CATEGORY, DATE, NO_RULE, Dependence, Keys
from ..core.rules.keys import COLLISIONS, FEWEST_KEY_VALUES, is_whole
from ..core.rules.rule import Rule
from ..read import dates
from ..read.table import Column, is_text
from ..read.values import as_floats, whole
from ..read.zones import local_times
from .batches import Batch
from .columns.compound import name_words
from .space import Dimension, Space

ID_WORDS = {"id", "key", "code", "zip", "zipcode", "postcode", "sku", "fips"}
_ID_ENDING = re.compile(r"(?!\w*(paid|valid|acid|liquid|solid|humid)$)\w{3,}(id|key)")
CELLS = 3_000_000
"""Cells that are searched: 20,000 rows of a narrow table, and 3,000 of one with 1,000 columns."""


def dependence_of(
    space: Space,
    rows: Batch,
    lines: Sequence[Floats],
    total: int,
    carried: Callable[[], Mapping[str, pa.Array]],
    as_text: Callable[[Column, Ints], pa.Array],
) -> Dependence:
    """Columns go by their place among the space's dimensions. The table has `total` rows.

    `carried` gives its columns that are written but not fitted, and `as_text` a column's cells as
    the file spells them, in some of the `rows`.
    """
    dimensions = space.dimensions[:WIDEST_MATRIX]
    count = int(np.clip(CELLS // len(dimensions), 2.5 * len(dimensions), 20_000))
    some = subsample(len(rows), count, make_rng(0, "rules"))
    units = {"numeric": 0, "date": DATE, "duration": 2, "embedding": NO_RULE}
    kinds = np.array([units.get(d.feature.kind, CATEGORY) for d in dimensions])
    plain = [at for at, d in enumerate(dimensions) if d.axes.coordinates and not d.feature.vector]
    blank = np.broadcast_to(0.0, len(rows))
    cells = [
        blank if d.feature.vector else line for d, line in zip(space.dimensions, lines, strict=True)
    ]

    def keys() -> Keys:
        texts = [column.take(some) for column in carried().values() if is_text(column.type)]
        pooled = [at for at, d in enumerate(dimensions) if d.feature.pooled]
        sample = np.array([line[some] for line in cells[: len(dimensions)]]).T
        exact = np.column_stack([sample, *map(_numbered, texts)])
        for at in pooled:
            exact[:, at] = _numbered(rows.cells[dimensions[at].name].take(some))
        ids = [at for at in plain if kinds[at] == 0 and _is_id(dimensions[at].name, sample[:, at])]
        clocks = {
            at: _local_days(dimensions[at], rows.cells, some, as_text)
            for at in plain
            if kinds[at] == DATE
        }
        months = {
            at: np.append(numbers, np.nan)[np.nan_to_num(sample[:, at], nan=-1).astype(np.intp)]
            for at in plain
            if (numbers := dates.month_numbers(dimensions[at].feature.levels or ()))
        }
        known = [*pooled, *ids, *range(len(dimensions), exact.shape[1])]
        return Keys(exact, known, clocks, months)

    embedded = any(d.feature.vector for d in space.dimensions)
    return Dependence(cells, some, kinds, plain, keys, total, embedded)


def _local_days(
    dimension: Dimension, cells: pa.Table, rows: Ints, as_text: Callable[[Column, Ints], pa.Array]
) -> Floats:
    """The fit has times in UTC, but a weekday or an hour beside them goes by the local clock."""
    stamps = whole(cells[dimension.name]).take(rows)
    column = dimension.feature.column
    if getattr(stamps.type, "tz", None):
        return as_floats(local_times(stamps))
    days = as_floats(stamps)
    if column.date_format and not dimension.feature.clock and not is_whole(days):
        return as_floats(dates.parse(as_text(column, rows), column.date_format, local=True))
    return days


def _numbered(text: pa.Array) -> Floats:
    return as_floats(whole(text).dictionary_encode().indices)


def _is_id(name: str, values: Floats) -> bool:
    """Many whole numbers, that are called an id; or that never repeat, and are dense or all of
    about one length.
    """
    if not is_whole(values):
        return False
    values = np.sort(values[~np.isnan(values)])
    if np.count_nonzero(steps := np.diff(values)) < FEWEST_KEY_VALUES:
        return False
    if name_words(name) & ID_WORDS or any(map(_ID_ENDING.fullmatch, name_words(name))):
        return True
    dense = np.count_nonzero(steps == 1) > 2 * COLLISIONS
    return bool(steps.all() and (dense or values[-1] < 10 * values[0]))


def obeying(
    rules: Sequence[Rule], values: Callable[[int], Floats], weights: Floats | None
) -> list[float]:
    """The share of some rows, given column by column, that obey each rule."""
    values = cache(values)
    broken = (rule.broken(np.array([values(at) for at in rule.columns]).T) for rule in rules)
    return [1 - float(np.average(breaches > 0, weights=weights)) for breaches in broken]
