"""The question that the points answer worst and, for `score --within`, the check."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.metrics.bias import efficiency
from ...errors import Pressing
from ...fit.examiner import Examiner
from ...fit.reduction import Reduced
from .. import advice
from ..answers import is_biased, question_words
from ..check.entry import within_entry
from ..numbers import percent
from .section import Entry, Section, Subject


def _worst_answer(examiner: Examiner, reduced: Reduced) -> dict[str, Any] | None:
    if (audited := examiner.audited(reduced)) is None:
        return None
    exam, met, by_chance = audited
    audit = exam.audit
    if not (missed := audit.worst(met, reduced.weights)).worst:
        return None
    first = missed.first[0]
    second = missed.second[0]
    return {
        "question": question_words(audit.conditions, (first, second), exam.columns),
        "data": float(np.mean(audit.rows_meeting(first, second))),
        "points": float(missed.share[0]),
        "miss": missed.worst * efficiency(reduced.weights) ** 0.5,
        "by_chance": by_chance,
    }


def _measure(subject: Subject) -> Entry:
    return Entry({"worst_answer": _worst_answer(subject.examiner, subject.reduced)})


def _check(subject: Subject) -> Entry:
    reduced = subject.reduced
    limit = reduced.options.within
    within = None
    if limit and not reduced.is_made:
        within = within_entry(reduced, subject.examiner, subject.found["filter_error"], limit)
    return Entry({"within": within}, _bias_notes(subject.found["worst_answer"], reduced, within))


def _bias_notes(
    answer: dict[str, Any] | None, reduced: Reduced, within: dict[str, Any] | None
) -> list[str]:
    """Beside a check, whose outcome is `within`, its verdict has the last word."""
    if answer is None or not is_biased(answer):
        return []
    points = percent(answer["points"])
    data = percent(answer["data"])
    if within is not None:
        tolerated = (
            f"{points} of the sample has {answer['question']}, against {data} of the data. That "
            "is more than chance, but within the limit."
        )
        return [tolerated] if within["passed"] else []
    return [
        Pressing(
            f"The points are biased: {points} of them have {answer['question']}, against {data} "
            f"of the data. Chance does not explain that. {advice.against_bias(reduced)}"
        )
    ]


WORST_ANSWER = Section(_measure, of="rows", otherwise={"worst_answer": None})
CHECK = Section(_check, of="rows", otherwise={"within": None}, comes_last=True)
