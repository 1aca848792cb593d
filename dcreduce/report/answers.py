"""The worst answer in the user's words."""

from __future__ import annotations

import calendar
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..core.metrics.conditions import FINITE, Conditions
from ..profile.space import Dimension

BEYOND = 1.4
"""A miss of so many times random rows' usual worst is no chance: theirs is seldom above 1.3."""
LEAST = 3.5
"""Of a short table, random rows leave out little. A smaller miss than this is never called bias."""


def question_words(
    conditions: Conditions, asked: Iterable[int], columns: Sequence[Dimension]
) -> str:
    return " and ".join(_words(conditions, at, columns) for at in dict.fromkeys(asked))


def _words(conditions: Conditions, at: int, columns: Sequence[Dimension]) -> str:
    form, places = conditions.variables[conditions.owners[at]]
    low, high, column = conditions.low[at], conditions.high[at], columns[places[0]]
    name = (" - " if form == "difference" else " / ").join(columns[place].name for place in places)
    if high == np.inf:
        return f"{name} is missing"
    if form in ("month", "weekday", "hour"):
        names = {"month": calendar.month_name, "weekday": calendar.day_name, "hour": range(24)}
        return f"{form} of {name} = {names[form][int(high)]}"  # type: ignore[index]
    sign, value = (">", low) if high == FINITE else ("<=" if low == -np.inf else "=", high)
    if column.levels:
        return f"{name} = {column.levels[int(value)]}"
    if column.feature.kind != "date":
        return f"{name} {sign} {value:.{6 if form != 'value' else 12}g}"
    if form == "difference":
        return f"{name} {sign} {value:.6g} days"
    stamp = np.datetime64(round(value * 86_400), "s")
    return f"{name} {sign} {str(stamp).removesuffix('T00:00:00')}"


def is_biased(answer: dict[str, Any]) -> bool:
    return bool(answer["miss"] > max(BEYOND * answer["by_chance"], LEAST))


def _shares(answer: dict[str, Any]) -> str:
    points, data = (
        f"{100 * answer[side]:.{2 if answer[side] < 0.1 else 3}g}%" for side in ("points", "data")
    )
    return f"{points} of the points have {answer['question']}, for {data} of the rows"


def answer_verdict(answer: dict[str, Any]) -> str:
    return f"{_shares(answer)}: {'beyond' if is_biased(answer) else 'within'} chance"


def bias_notes(answer: dict[str, Any] | None, real: bool) -> list[str]:
    if answer is None or not is_biased(answer):
        return []
    remedy = "" if real else " --rows writes real rows, which avoid that."
    return [
        f"The points are biased: {_shares(answer)}. That is {answer['miss']:.2g} standard errors, "
        f"where random rows' worst is {answer['by_chance']:.2g}.{remedy}"
    ]
