"""The columns that questions are asked about, and the audit that the report puts to any points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, make_rng, subsample
from ..core.metrics.audit import Audit
from ..core.metrics.conditions import MOST_CONDITIONS
from ..core.parallel import parallel_map
from .columns.oddities import ROW_NUMBERS
from .columns.selection import LEVELS
from .dataset import Dataset
from .space import Dimension

WIDEST = 100
"""Of more columns than this, a random choice is asked about."""
DRAWS = 5
"""Sets of random rows whose worst answers give `by_chance`."""
FULL_AUDIT = 3000
"""More points are asked fewer questions, down to a tenth, or those would take most of the run."""
COUNTERS = (ROW_NUMBERS, "index", "units")
"""Why a column is not fitted, where it measures nothing. No question is asked about it."""
LEFT_OUT = ("excluded", "not selected", "weights")
"""The same, where the user has left it out. It is no ground for calling the points biased."""


class Exam(NamedTuple):
    columns: list[Dimension]
    audit: Audit
    by_chance: float  # the median of random rows' worst miss


class Asked:
    """The fitted columns, those of --by if the points are `grouped`, and any `carried` ones."""

    def __init__(self, dataset: Dataset, grouped: bool, carried: Sequence[str] = ()) -> None:
        self.dataset = dataset
        space = dataset.space
        reasons = dataset.selection.ignored
        fitted = [d for d in space.dimensions if d.axes.coordinates]
        rng = make_rng(dataset.options.seed, "asked columns")
        self.fitted = [fitted[at] for at in subsample(len(fitted), WIDEST, rng, ordered=True)]
        self.carried = [name for name in carried if reasons.get(name) not in COUNTERS][:WIDEST]
        cells = {n: dataset.rows.cells[n] for n in space.by if grouped and n in reasons}
        cells |= {name: dataset.others[name] for name in self.carried}
        others = parallel_map(lambda name: Dimension.outside(name, cells[name]), list(cells))
        self.columns = self.fitted + others
        lines = [dataset.column_values[space.places[column.name]] for column in self.fitted]
        lines += parallel_map(lambda column: _finite(column.values(cells)), others)
        self.data = {column.name: line for column, line in zip(self.columns, lines, strict=True)}
        self.usable = [
            column
            for column, line in zip(self.columns, lines, strict=True)
            if np.fmin.reduce(line) < np.fmax.reduce(line)
            and (column.axes.coordinates or len(column.levels) <= LEVELS)
        ]

    def exam(self, size: int) -> Exam | None:
        """For so many points. Its cuts lie between those that guard the search."""
        dataset = self.dataset
        columns = [c for c in self.usable if c.name not in self.carried or self._counts(c.name)]
        if not columns:
            return None
        key = (size, *(column.name for column in columns))
        if key not in dataset.exams:
            table = [self.data[c.name] for c in columns]
            kinds = list(map(kind_of, columns))
            rng = make_rng(dataset.options.seed, "worst answer")
            most = MOST_CONDITIONS * np.clip(FULL_AUDIT / size, 0.1, 1) ** 0.5
            audit = Audit(table, dataset.rows.mass, kinds, size, rng, 0.5, most)
            dataset.exams.clear()  # each is large
            dataset.exams[key] = Exam(columns, audit, audit.by_chance(size, DRAWS))
        exam: Exam = dataset.exams[key]
        return exam

    def _counts(self, carried: str) -> bool:
        """Under -a, whatever is not fitted is either left out by the user or not usable."""
        dataset = self.dataset
        return (
            not dataset.options.all_columns and dataset.selection.ignored[carried] not in LEFT_OUT
        )


def kind_of(column: Dimension) -> str:
    return column.feature.kind if column.feature.kind in ("category", "date") else "number"


def _finite(values: Floats) -> Floats:
    return np.where(np.isinf(values), np.nan, values)
