"""The rules of a table, found in a sample of its rows and tested on any."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ..core.arrays import Floats, stream
from ..core.metrics.correlations import WIDEST_MATRIX
from ..core.rules.find import find_rules
from ..core.rules.rule import Rule
from .batches import Batch
from .space import Space

CELLS = 3_000_000
"""Cells that are searched: 20,000 rows of a narrow table, and 3,000 of one with 1,000 columns."""


def rules_of(space: Space, rows: Batch) -> list[Rule]:
    """Rules name their columns by place among the space's dimensions."""
    dimensions = space.dimensions[:WIDEST_MATRIX]
    if sum(not dimension.feature.vector for dimension in dimensions) < 2:
        return []
    count = int(np.clip(CELLS // len(dimensions), 2.5 * len(dimensions), 20_000))
    cells = rows.cells.take(stream(0, "rules").permutation(len(rows))[:count])
    sample = np.array(
        [np.zeros(len(cells)) if d.feature.vector else d.values(cells) for d in dimensions]
    ).T
    kinds = {"numeric": 0, "date": 1, "duration": 2}
    return find_rules(sample, np.array([kinds.get(d.feature.kind, -1) for d in dimensions]))


def obeying(
    rules: Sequence[Rule], values: Callable[[int], Floats], weights: Floats | None
) -> list[float]:
    """The share of some rows, given column by column, that obey each rule."""
    values = cache(values)
    broken = (rule.broken(np.array([values(at) for at in rule.columns]).T) for rule in rules)
    return [1 - float(np.average(breaches > 0, weights=weights)) for breaches in broken]
