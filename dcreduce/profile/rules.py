"""The sample in which dependence is sought, and the test of its rules on any rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ..core.arrays import Floats, stream
from ..core.metrics.correlations import WIDEST_MATRIX
from ..core.rules.dependence import CATEGORY, NO_RULE, Dependence
from ..core.rules.rule import Rule
from .batches import Batch
from .space import Space

CELLS = 3_000_000
"""Cells that are searched: 20,000 rows of a narrow table, and 3,000 of one with 1,000 columns."""


def dependence_of(space: Space, rows: Batch) -> Dependence:
    """Columns go by their place among the space's dimensions."""
    dimensions = space.dimensions[:WIDEST_MATRIX]
    count = int(np.clip(CELLS // len(dimensions), 2.5 * len(dimensions), 20_000))
    cells = rows.cells.take(stream(0, "rules").permutation(len(rows))[:count])
    sample = np.array(
        [np.zeros(len(cells)) if d.feature.vector else d.values(cells) for d in dimensions]
    ).T
    units = {"numeric": 0, "date": 1, "duration": 2, "embedding": NO_RULE}
    kinds = np.array([units.get(d.feature.kind, CATEGORY) for d in dimensions])
    plain = [at for at, d in enumerate(dimensions) if d.axes.coordinates and not d.feature.vector]
    return Dependence(sample, kinds, plain)


def obeying(
    rules: Sequence[Rule], values: Callable[[int], Floats], weights: Floats | None
) -> list[float]:
    """The share of some rows, given column by column, that obey each rule."""
    values = cache(values)
    broken = (rule.broken(np.array([values(at) for at in rule.columns]).T) for rule in rules)
    return [1 - float(np.average(breaches > 0, weights=weights)) for breaches in broken]
