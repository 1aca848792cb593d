"""The audit's questions in words."""

from __future__ import annotations

import calendar
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..core.metrics.bias import is_beyond_chance
from ..core.metrics.conditions import FINITE, Conditions
from ..profile.space import Dimension
from ..read.dates import spelled_span

QUESTION_WORDS = {
    "filters": "filters",
    "groups": "group means",
    "slopes": "regression slopes",
    "means": "means",
}


def question_words(
    conditions: Conditions, asked: Iterable[int], columns: Sequence[Dimension]
) -> str:
    return " and ".join(_words(conditions, at, columns) for at in dict.fromkeys(asked))


def _words(conditions: Conditions, at: int, columns: Sequence[Dimension]) -> str:
    form, places = conditions.variables[conditions.owners[at]]
    low = conditions.low[at]
    high = conditions.high[at]
    column = columns[places[0]]
    name = (" - " if form == "difference" else " / ").join(columns[place].name for place in places)
    if high == np.inf:
        return f"{name} is missing"
    if form in ("month", "weekday", "hour"):
        names = {"month": calendar.month_name, "weekday": calendar.day_name, "hour": range(24)}
        return f"{form} of {name} = {names[form][int(high)]}"  # type: ignore[index]
    return condition_words(name, column, low, high, form)


def condition_words(
    name: str, column: Dimension, low: float, high: float, form: str = "value"
) -> str:
    """For low < value <= high, with only one bound or for a single value."""
    sign, value = (">", low) if high == FINITE else ("<=" if low == -np.inf else "=", high)
    if column.levels:
        return f"{name} = {column.levels[int(value)]}"
    if column.feature.kind == "duration" and form != "ratio":
        return f"{name} {sign} {spelled_span(round(value * 1e6))}"
    if column.feature.kind != "date":
        return f"{name} {sign} {value:.{6 if form != 'value' else 12}g}"
    if form == "difference":
        return f"{name} {sign} {value:.6g} days"
    stamp = np.datetime64(round(value * 86_400), "s")
    return f"{name} {sign} {str(stamp).removesuffix('T00:00:00')}"


def is_biased(answer: dict[str, Any] | None) -> bool:
    return answer is not None and is_beyond_chance(answer["miss"], answer["by_chance"])
