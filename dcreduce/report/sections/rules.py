"""The rules that nearly all rows obey, and how many of the points do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...errors import counted, listing, quote, sentences
from ...fit.reduction import Reduced
from ...profile.rules import obeying
from .. import advice
from .section import Entry, Section, Subject

FEW_POINTS = 2, 0.02
"""A rule that no more points break than so many, or this share, is noted in the report alone."""


def _measure(subject: Subject) -> Entry:
    reduced = subject.reduced
    entries = _entries(reduced)
    size = sum(map(len, reduced.scored))  # of periods, their steps
    return Entry({"rules": entries}, _notes(entries, size), _in_short(entries, size, reduced))


def _entries(reduced: Reduced) -> list[dict[str, Any]]:
    dataset = reduced.dataset
    dimensions = dataset.space.dimensions
    rules = dataset.dependence.rules
    theirs = obeying(rules, dataset.scored_values.__getitem__, dataset.scored.weights)

    def ours(at: int) -> Floats:
        return np.concatenate([dimensions[at].values(part) for part in reduced.scored])

    names = [d.feature.name for d in dimensions]
    labels = [d.levels for d in dimensions]
    return [
        {
            "rule": rule.text(names, labels),
            "columns": [names[at] for at in rule.columns],
            "data": data,
            "points": points,
        }
        for rule, data, points in zip(
            rules, theirs, obeying(rules, ours, reduced.weights), strict=True
        )
    ]


def _broken(entries: Sequence[dict[str, Any]], size: int) -> list[dict[str, Any]]:
    """The rules that more points break than real rows might by chance, the worst first."""

    def beyond(entry: dict[str, Any]) -> bool:
        expected = size * (1 - entry["data"])
        return bool(size * (1 - entry["points"]) > expected + 4 * expected**0.5 + 1e-6)

    return sorted(filter(beyond, entries), key=lambda entry: entry["points"])


def _in_short(entries: Sequence[dict[str, Any]], size: int, reduced: Reduced) -> list[str]:
    """For the terminal: one note, on the rules that more than a few points break."""
    few = max(FEW_POINTS[0] / size, FEW_POINTS[1]) + 1e-9
    breaches = [
        f"{1 - e['points']:.0%} break the rule {quote(e['rule'], 120)}"
        for e in _broken(entries, size)
        if 1 - e["points"] > few
    ]
    note = f"Of the points, {listing(breaches, 4)}, which nearly all rows obey."
    return [sentences(note, advice.real_rows(reduced))] if breaches else []


def _notes(entries: Sequence[dict[str, Any]], size: int) -> list[str]:
    broken = _broken(entries, size)
    notes = [
        f"{100 - 100 * e['points']:.3g}% of the points break the rule {quote(e['rule'], 120)}, "
        f"which {100 * e['data']:.4g}% of the rows obey."
        for e in broken[:5]
    ]
    if len(broken) > 5:
        notes.append(f"The points break {counted(len(broken) - 5, 'more rule')}.")
    return notes


SECTION = Section(_measure)
