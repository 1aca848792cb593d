"""What the points are worth in random rows, and the errors behind that."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.metrics.correlations import Ranks
from ...core.metrics.questions import DRAWN, KINDS
from ...core.moments import observed
from ...errors import listing, quote
from ...fit.examiner import Examiner
from ...fit.reduction import Reduced
from ...profile.space import Dimension
from .. import advice
from ..answers import QUESTION_WORDS
from ..distances import variance_of_mean
from .section import Entry, Section, Subject

ODD = 1.95
"""Random rows' Kolmogorov-Smirnov statistic is above this over sqrt(n) once in 1,000 times."""


def _measure(subject: Subject) -> Entry:
    examiner = subject.examiner
    reduced = subject.reduced
    fields = examiner.worth(reduced)
    fields["typical_errors"] = _typical_errors(examiner, reduced)
    return Entry(fields, _unmatched_notes(examiner, reduced, fields["worth"]))


def _typical_errors(examiner: Examiner, reduced: Reduced) -> dict[str, Any]:
    """The mean absolute errors behind `worth`, beside those of random rows or units."""
    if not examiner.usable:
        return {}
    questions = examiner.questions
    size = reduced.size
    units = reduced.units
    points, weights = examiner.answers(reduced)
    if units:
        table = np.array(examiner.cells_of_units(units, examiner.usable))
        draws = [questions.errors(table[:, rows], np.ones(len(rows))) for rows in units.random_rows]
        chance = np.mean(draws, axis=0)
    else:
        chance = (
            questions.chance(size) * min(size, DRAWN) * variance_of_mean(examiner.dataset, size)
        )
    errors = zip(KINDS, questions.errors(points, weights), chance, strict=True)
    return {
        kind: {"points": float(ours**0.5), "random": float(theirs**0.5)}
        for kind, ours, theirs in errors
        if kind != "slopes" and not np.isnan(ours)
    }


def _unmatched_notes(
    examiner: Examiner, reduced: Reduced, worth: dict[str, int | None]
) -> list[str]:
    """On the columns that came along with real rows, and played no part in choosing them."""
    if reduced.is_made and (reduced.indices is None or not reduced.options.matches):
        return []
    if reduced.units:
        return []
    carried = [column for column in examiner.columns if column.name in examiner.carried]
    remedy = advice.for_unmatched_columns(reduced)
    off = [quote(column.name) for column in carried if _is_off(examiner, column, reduced)]
    if off:
        return [f"Random rows would match {listing(off, 4)} better. {remedy}"]
    low = [kind for kind, rows in worth.items() if rows is not None and rows < reduced.size]
    if not (low and reduced.is_made and any(column in examiner.usable for column in carried)):
        return []
    questions = " and ".join(QUESTION_WORDS[kind] for kind in low)
    names = listing([quote(column.name) for column in carried], 3)
    return [
        f"For {questions} these rows are no better than random ones, as {names} played no part in "
        f"choosing them. {remedy}"
    ]


def _is_off(examiner: Examiner, column: Dimension, reduced: Reduced) -> bool:
    data = Ranks.of(*observed(examiner.data[column.name], examiner.dataset.rows.weights))
    values = examiner.points(reduced, column)
    distance = data.ks_distance(values, reduced.weights) or 0
    return bool(distance * np.count_nonzero(~np.isnan(values)) ** 0.5 > ODD)


SECTION = Section(
    _measure,
    of="rows",
    otherwise={"worth": dict.fromkeys(KINDS), "filter_error": None, "typical_errors": {}},
)
