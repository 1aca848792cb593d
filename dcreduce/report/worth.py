"""What the points are worth in random rows, judged on every column that they have."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Mask, make_rng
from ..core.metrics.bias import efficiency
from ..core.metrics.correlations import Ranks
from ..core.metrics.questions import DRAWN, KINDS, Questions
from ..core.moments import observed
from ..core.parallel import parallel_map
from ..core.rules.pairs import Bins, starts
from ..errors import listing, quote
from ..fit.reduction import Reduced, UnitFacts
from ..profile.asked import Asked, Exam, kind_of
from ..profile.space import Dimension
from .answers import QUESTION_WORDS, bias_notes, question_words, try_real_rows
from .distances import variance_of_mean

WIDEST_FOR_PAIRS = 60
"""So many columns are searched for unseen pairs."""
UNSEEN = 0.02
"""More points than this share with an unseen pair earn a note."""
ODD = 1.95
"""Random rows' Kolmogorov-Smirnov statistic is above this over sqrt(n) once in 1,000 times."""


class Audited(NamedTuple):
    exam: Exam
    met: Mask  # (conditions, points)
    by_chance: float  # the worst miss of as many random rows, or units


class Examiner:
    """Asks the same fresh questions of any points.

    They have the columns of the `example`: those fitted, those copied, and those of --by.
    """

    def __init__(self, example: Reduced) -> None:
        self.dataset = dataset = example.dataset
        self._all = asked = Asked(dataset, example.has_groups, list(example.carried))
        self.columns, self.data, self._carried = asked.columns, asked.data, asked.carried
        self._asked, places = asked.usable, dataset.space.places
        self._fitted = {d.name: places[d.name] for d in asked.fitted if not d.feature.vector}

    @property
    def carried_columns(self) -> list[tuple[Dimension, Floats]]:
        """Those that came along unfitted, and that questions can be asked of, with their values."""
        return [(c, self.data[c.name]) for c in self._asked if c.name in self._carried]

    def points(self, reduced: Reduced, column: Dimension) -> Floats:
        """The points' cells in a column, numbered as the data's are."""
        parts = [reduced.carried] if column.name in self._carried else reduced.scored
        return np.concatenate([column.values(part) for part in parts])

    @cached_property
    def _questions(self) -> Questions:
        lines = [self.data[column.name] for column in self._asked]
        rng = make_rng(self.dataset.options.seed, "questions")
        return Questions(lines, self.dataset.rows.mass, list(map(kind_of, self._asked)), rng)

    def worth(self, reduced: Reduced) -> dict[str, Any]:
        """The report's `worth` and `filter_error`."""
        dataset = self.dataset
        if not self._asked:
            return {"worth": dict.fromkeys(KINDS), "filter_error": None}
        points = np.array([self.points(reduced, column) for column in self._asked])
        weights = np.ones(points.shape[1]) if reduced.weights is None else reduced.weights
        found, error = self._questions.judge(points, weights)
        # A sample's own answers are off as those of so many random rows are.
        noise = 1 / len(dataset.rows) - 1 / dataset.summary.rows
        worth = {
            kind: None
            if value is None
            else round(min(1 / (1 / (value + 1e-9) + noise), dataset.summary.rows))
            for kind, value in found.items()
        }
        return {"worth": worth, "filter_error": error and float(np.hypot(error, 0.8 * noise**0.5))}

    def typical_errors(self, reduced: Reduced) -> dict[str, Any]:
        """The mean absolute errors behind `worth`, beside those of random rows or units."""
        if not self._asked:
            return {}
        questions, size, units = self._questions, reduced.size, reduced.units
        points = np.array([self.points(reduced, column) for column in self._asked])
        weights = np.ones(points.shape[1]) if reduced.weights is None else reduced.weights
        if units:
            table = np.array(self._cells_of_units(units, self._asked))
            draws = [
                questions.errors(table[:, rows], np.ones(len(rows))) for rows in units.random_rows
            ]
            chance = np.mean(draws, axis=0)
        else:
            chance = (
                questions.chance(size) * min(size, DRAWN) * variance_of_mean(self.dataset, size)
            )
        errors = zip(KINDS, questions.errors(points, weights), chance, strict=True)
        return {
            kind: {"points": float(ours**0.5), "random": float(theirs**0.5)}
            for kind, ours, theirs in errors
            if kind != "slopes" and not np.isnan(ours)
        }

    def audited(self, reduced: Reduced) -> Audited | None:
        if (exam := self._all.exam(reduced.size)) is None:
            return None
        met = exam.audit.conditions.met([self.points(reduced, column) for column in exam.columns])
        by_chance = self._by_units(exam, reduced.units) if reduced.units else exam.by_chance
        return Audited(exam, met, by_chance)

    def worst_answer(self, reduced: Reduced) -> dict[str, Any] | None:
        if (audited := self.audited(reduced)) is None:
            return None
        exam, met, by_chance = audited
        audit = exam.audit
        if not (missed := audit.worst(met, reduced.weights)).worst:
            return None
        first, second = missed.first[0], missed.second[0]
        return {
            "question": question_words(audit.conditions, (first, second), exam.columns),
            "data": float(np.mean(audit.rows_meeting(first, second))),
            "points": float(missed.share[0]),
            "miss": missed.worst * efficiency(reduced.weights) ** 0.5,
            "by_chance": by_chance,
        }

    def _by_units(self, exam: Exam, units: UnitFacts) -> float:
        """A unit's rows are alike, so random units miss by more than random rows. Their worst miss
        also varies more, and so its upper quartile stands in for the median.
        """
        table, audit = self._cells_of_units(units, exam.columns), exam.audit
        worst = [audit.worst(audit.conditions.met(table, rows)).worst for rows in units.random_rows]
        return float(np.quantile(worst, 0.75))

    def _cells_of_units(self, units: UnitFacts, columns: Sequence[Dimension]) -> list[Floats]:
        """In the rows of the random units."""
        assert units.positions is not None and units.cells is not None
        cells = dict(zip(units.cells.column_names, units.cells.columns, strict=True))
        if any(column.name in self._carried for column in columns):
            cells |= self.dataset.others_at(units.positions)
        return [column.values(cells) for column in columns]

    def unseen(self, reduced: Reduced) -> dict[str, Any]:
        columns = [column for column in self._asked if kind_of(column) != "date"][:WIDEST_FOR_PAIRS]
        real = reduced.are_rows and self.dataset.stored is None
        if len(columns) < 2 or real:
            return {"points": 0.0, "worst_pair": None}
        bins = parallel_map(self._bins, columns)
        lacking = self.dataset.dependence.pairs.unseen(bins, 0, grids=1)
        codes = [b.codes(self.points(reduced, c)) for b, c in zip(bins, columns, strict=True)]
        places = np.array(codes) + starts(bins)[:, None]
        odd, counts = np.zeros(places.shape[1], bool), []
        for line in places:
            found = lacking[line, places]
            odd |= found.any(axis=0)
            counts.append(found.sum(axis=1))
        pair = np.unravel_index(np.argmax(counts), (len(columns),) * 2)
        names = [columns[at].name for at in pair] if odd.any() else None
        return {"points": float(np.average(odd, weights=reduced.weights)), "worst_pair": names}

    def _bins(self, column: Dimension) -> Bins:
        if column.name in self._fitted:
            return self.dataset.dependence.bins(self._fitted[column.name])
        return Bins.of(self.data[column.name], bool(column.levels))

    def notes(self, reduced: Reduced, found: dict[str, Any]) -> list[str]:
        made = reduced.is_made
        notes = bias_notes(found["worst_answer"], reduced, found["within"])
        notes += unseen_notes(found["unseen"], reduced)
        carried = [column for column in self.columns if column.name in self._carried]
        if made and (reduced.indices is None or not reduced.options.matches):
            return notes
        off = [quote(column.name) for column in carried if self._is_off(column, reduced)]
        low = [
            k for k, value in found["worth"].items() if value is not None and value < reduced.size
        ]
        remedy = (
            "Name such columns in -c." if reduced.options.all_columns else "Add -a to match them."
        )
        remedy = remedy if made else "Reduce with -a to match every column."
        if off and reduced.options.together == ():
            notes.append(f"Random rows would match {listing(off, 4)} better. {remedy}")
        elif low and made and any(c in self._asked for c in carried) and not reduced.units:
            notes.append(
                f"For {' and '.join(QUESTION_WORDS[kind] for kind in low)} these rows are no "
                f"better "
                f"than random ones, as {listing([quote(c.name) for c in carried], 3)} played no "
                f"part "
                f"in choosing them. {remedy}"
            )
        return notes

    def _is_off(self, column: Dimension, reduced: Reduced) -> bool:
        theirs = Ranks.of(*observed(self.data[column.name], self.dataset.rows.weights))
        values, weights = observed(self.points(reduced, column), reduced.weights)
        return (theirs.largest_gap(Ranks.of(values, weights)) or 0) * len(values) ** 0.5 > ODD


def unseen_notes(unseen: dict[str, Any], reduced: Reduced) -> list[str]:
    if unseen["points"] <= max(UNSEEN, 1.5 / reduced.size):
        return []
    first, second = map(quote, unseen["worst_pair"])
    return [
        f"{unseen['points']:.0%} of the points have a pair of values that no row has, most "
        f"often in {first} and {second}.{try_real_rows(reduced)}"
    ]
