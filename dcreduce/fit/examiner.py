"""Fresh questions for any points, on every column that they have.

The report rests on their answers, and so does the size that --within chooses.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Mask, make_rng
from ..core.metrics.questions import KINDS, Questions
from ..profile.asked import Asked, Exam, kind_of
from ..profile.space import Dimension
from .reduction import Reduced, UnitFacts


class Audited(NamedTuple):
    exam: Exam
    met: Mask  # (conditions, points)
    by_chance: float  # the worst miss of as many random rows, or units


class Examiner:
    """Asks the same fresh questions of any points.

    They have the columns of the `example`: those fitted, those copied, and those of --by.
    """

    def __init__(self, example: Reduced) -> None:
        self.dataset = example.dataset
        self._asked = Asked(example.dataset, example.has_groups, list(example.carried))
        self.columns = self._asked.columns
        self.data = self._asked.data
        self.fitted = {column.name for column in self._asked.fitted}
        self.carried = self._asked.carried
        self.usable = self._asked.usable  # the columns that questions can be asked of

    @property
    def carried_columns(self) -> list[tuple[Dimension, Floats]]:
        """Those that came along unfitted, and that questions can be asked of, with their values."""
        return [(c, self.data[c.name]) for c in self.usable if c.name in self.carried]

    def points(self, reduced: Reduced, column: Dimension) -> Floats:
        """The points' cells in a column, numbered as the data's are."""
        parts = [reduced.carried] if column.name in self.carried else reduced.scored
        return np.concatenate([column.values(part) for part in parts])

    @cached_property
    def questions(self) -> Questions:
        lines = [self.data[column.name] for column in self.usable]
        rng = make_rng(self.dataset.options.seed, "questions")
        return Questions(lines, self.dataset.rows.mass, list(map(kind_of, self.usable)), rng)

    def worth(self, reduced: Reduced) -> dict[str, Any]:
        """The report's `worth` and `filter_error`."""
        dataset = self.dataset
        if not self.usable:
            return {"worth": dict.fromkeys(KINDS), "filter_error": None}
        found, error = self.questions.judge(*self.answers(reduced))
        # A sample's own answers are off as those of so many random rows are.
        noise = 1 / len(dataset.rows) - 1 / dataset.summary.rows
        worth = {
            kind: None
            if value is None
            else round(min(1 / (1 / (value + 1e-9) + noise), dataset.summary.rows))
            for kind, value in found.items()
        }
        return {"worth": worth, "filter_error": error and float(np.hypot(error, 0.8 * noise**0.5))}

    def answers(self, reduced: Reduced) -> tuple[Floats, Floats]:
        """The points' cells in the usable columns, as (columns, points), and their weights."""
        points = np.array([self.points(reduced, column) for column in self.usable])
        return points, np.ones(points.shape[1]) if reduced.weights is None else reduced.weights

    def audited(self, reduced: Reduced) -> Audited | None:
        if (exam := self._asked.exam(reduced.size)) is None:
            return None
        met = exam.audit.conditions.met([self.points(reduced, column) for column in exam.columns])
        by_chance = self._by_units(exam, reduced.units) if reduced.units else exam.by_chance
        return Audited(exam, met, by_chance)

    def _by_units(self, exam: Exam, units: UnitFacts) -> float:
        """A unit's rows are alike, so random units miss by more than random rows. Their worst miss
        also varies more, and so its upper quartile stands in for the median.
        """
        table = self.cells_of_units(units, exam.columns)
        audit = exam.audit
        worst = [audit.worst(audit.conditions.met(table, rows)).worst for rows in units.random_rows]
        return float(np.quantile(worst, 0.75))

    def cells_of_units(self, units: UnitFacts, columns: Sequence[Dimension]) -> list[Floats]:
        """In the rows of the random units."""
        assert units.positions is not None and units.cells is not None
        cells = dict(zip(units.cells.column_names, units.cells.columns, strict=True))
        if any(column.name in self.carried for column in columns):
            cells |= self.dataset.others_at(units.positions)
        return [column.values(cells) for column in columns]
