"""What the points are worth in random rows, judged on every column that they have."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Floats, make_rng, subsample
from ..core.metrics.audit import Audit
from ..core.metrics.conditions import MOST_CONDITIONS
from ..core.metrics.correlations import Ranks
from ..core.metrics.questions import KINDS, Questions
from ..core.moments import observed
from ..core.parallel import parallel_map
from ..core.rules.pairs import Bins, starts
from ..errors import listing, quote
from ..fit.reduction import Reduced
from ..profile.columns.selection import LEVELS
from ..profile.space import Dimension
from .verdict import bias_notes, question_words

WIDEST = 100
"""Of more columns than this, a random choice is asked about."""
UNSEEN = 0.02
"""More points than this share with an unseen pair earn a note."""
DRAWS = 5
"""Sets of random rows whose worst answers give `by_chance`."""
FULL_AUDIT = 3000
"""More points are asked fewer questions, down to a tenth, or those would take most of the run."""
ODD = 1.95
"""Random rows' Kolmogorov-Smirnov statistic is above this over sqrt(n) once in 1,000 times."""


class Examiner:
    """Asks the same fresh questions of any points.

    They have the columns of the `example`: those fitted, those copied, and those of --by.
    """

    def __init__(self, example: Reduced) -> None:
        self.dataset = dataset = example.dataset
        carried, grouped = example.carried, example.has_groups
        self._audits: dict[int, tuple[Audit, float]] = {}
        self._rng = make_rng(dataset.options.seed, "questions")
        fitted = [d for d in dataset.space.dimensions if d.axes.coordinates]
        if len(fitted) > WIDEST:
            fitted = [fitted[at] for at in subsample(len(fitted), WIDEST, self._rng, ordered=True)]
        cells = dict(zip(dataset.rows.cells.column_names, dataset.rows.cells.columns, strict=True))
        names = [name for name in dataset.space.by if grouped and name in dataset.selection.ignored]
        self._carried = list(carried)[:WIDEST]
        cells |= {name: dataset.others[name] for name in self._carried}
        others = parallel_map(
            lambda name: Dimension.outside(name, cells[name]), names + self._carried
        )
        self.columns = fitted + others
        places = dataset.space.places
        self._fitted = {d.name: places[d.name] for d in fitted if not d.feature.vector}
        lines = [dataset.column_values[places[column.name]] for column in fitted]
        lines += parallel_map(lambda column: _finite(column.values(cells)), others)
        self.data = {column.name: line for column, line in zip(self.columns, lines, strict=True)}
        self._asked = [
            column
            for column, line in zip(self.columns, lines, strict=True)
            if np.fmin.reduce(line) < np.fmax.reduce(line)
            and (column.axes.coordinates or len(column.levels) <= LEVELS)
        ]

    @property
    def carried_columns(self) -> list[tuple[Dimension, Floats]]:
        """Those that came along unfitted, and that questions can be asked of, with their values."""
        return [(c, self.data[c.name]) for c in self._asked if c.name in self._carried]

    def _audit(self, size: int) -> tuple[Audit, float]:
        """With random rows' worst miss. The cuts lie between those of the fit's own audit."""
        if size not in self._audits:
            table, kinds = [self.data[c.name] for c in self._asked], list(map(_kind, self._asked))
            rng = make_rng(self.dataset.options.seed, "worst answer")
            most = MOST_CONDITIONS * np.clip(FULL_AUDIT / size, 0.1, 1) ** 0.5
            audit = Audit(table, self.dataset.rows.mass, kinds, size, rng, 0.5, most)
            self._audits[size] = audit, audit.by_chance(size, DRAWS)
        return self._audits[size]

    def points(self, reduced: Reduced, column: Dimension) -> Floats:
        """The points' cells in a column, numbered as the data's are."""
        parts = [reduced.carried] if column.name in self._carried else reduced.scored
        return np.concatenate([column.values(part) for part in parts])

    @cached_property
    def _questions(self) -> Questions:
        lines = [self.data[column.name] for column in self._asked]
        return Questions(lines, self.dataset.rows.mass, list(map(_kind, self._asked)), self._rng)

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

    def worst_answer(self, reduced: Reduced) -> dict[str, Any] | None:
        if not self._asked:
            return None
        audit, by_chance = self._audit(reduced.size)
        met = audit.conditions.met([self.points(reduced, column) for column in self._asked])
        if not (missed := audit.worst(met, reduced.weights)).worst:
            return None
        first, second = missed.first[0], missed.second[0]
        return {
            "question": question_words(audit.conditions, (first, second), self._asked),
            "data": float(np.mean(audit.rows_meeting(first, second))),
            "points": float(missed.share[0]),
            "miss": missed.worst * _efficiency(reduced.weights) ** 0.5,
            "by_chance": by_chance,
        }

    def unseen(self, reduced: Reduced) -> dict[str, Any]:
        columns = [column for column in self._asked if _kind(column) != "date"][: WIDEST // 2 + 10]
        real = reduced.indices is not None and self.dataset.given is None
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
        made = reduced.cells.num_rows > 0
        notes = bias_notes(found["worst_answer"], real=reduced.indices is not None)
        notes += unseen_notes(found["unseen"], reduced.size)
        carried = [column for column in self.columns if column.name in self._carried]
        if made and (reduced.indices is None or not reduced.options.matches):
            return notes
        off = [quote(column.name) for column in carried if self._is_off(column, reduced)]
        low = [
            k for k, value in found["worth"].items() if value is not None and value < reduced.size
        ]
        remedy = "-a balances on categories and dates too, and -c on any column."
        if off and reduced.options.together == ():
            notes.append(f"Random rows would match {listing(off, 4)} better. {remedy}")
        elif (
            low and made and any(column in self._asked for column in carried) and not reduced.units
        ):
            notes.append(
                f"For {' and '.join(low)} these rows are no better than random ones, as "
                f"{listing([quote(column.name) for column in carried], 3)} came along "
                f"unfitted. {remedy}"
            )
        return notes

    def _is_off(self, column: Dimension, reduced: Reduced) -> bool:
        theirs = Ranks.of(*observed(self.data[column.name], self.dataset.rows.weights))
        values, weights = observed(self.points(reduced, column), reduced.weights)
        return (theirs.largest_gap(Ranks.of(values, weights)) or 0) * len(values) ** 0.5 > ODD


def unseen_notes(unseen: dict[str, Any], size: int) -> list[str]:
    if unseen["points"] <= max(UNSEEN, 1.5 / size):
        return []
    first, second = map(quote, unseen["worst_pair"])
    return [
        f"{unseen['points']:.0%} of the points have a pair of values that no row has, most "
        f"often in {first} and {second}. --rows writes only real rows."
    ]


def _efficiency(weights: Floats | None) -> float:
    """Kish's effective sample size, over n: unequal weights widen a share's standard error."""
    return 1.0 if weights is None else float(weights.mean() ** 2 / np.mean(weights**2))


def _kind(column: Dimension) -> str:
    return column.feature.kind if column.feature.kind in ("category", "date") else "number"


def _finite(values: Floats) -> Floats:
    return np.where(np.isinf(values), np.nan, values)
