"""How the points were made and how many they are: old and new ones, or whole units."""

from __future__ import annotations

from typing import Any

from ...fit.reduction import Reduced
from ..distances import by_chance
from .section import Entry, Section, Subject


def _measure(subject: Subject) -> Entry:
    reduced = subject.reduced
    return Entry(
        {
            "method": reduced.options.method if reduced.is_made else None,
            "size": reduced.size,
            "power": reduced.power,
            "extend": _extend(reduced),
            "update": _update(reduced),
            "units": _units(subject),
        }
    )


def _extend(reduced: Reduced) -> dict[str, int] | None:
    if not reduced.is_made or reduced.dataset.stored is None or reduced.update:
        return None
    new = reduced.cells.num_rows
    return {"existing": reduced.size - new, "new": new}


def _update(reduced: Reduced) -> dict[str, Any] | None:
    if (facts := reduced.update) is None:
        return None
    counts: dict[str, Any] = {
        "kept": len(facts.kept),
        "removed": facts.removed,
        "added": reduced.cells.num_rows,
        "left_data": facts.left_data,
        "limit": facts.limit,
    }
    if reduced.options.key:
        counts["refreshed"] = facts.refreshed
    if facts.units is not None and reduced.units is not None:
        counts["units"] = facts.units._asdict() | {"added": reduced.units.chosen - facts.units.kept}
    return counts


def _units(subject: Subject) -> dict[str, float] | None:
    reduced = subject.reduced
    if reduced.units is None:
        return None
    of_rows = by_chance(reduced.dataset, subject.statistics, reduced.size)
    return {
        "count": reduced.units.total,
        "chosen": reduced.units.chosen,
        "random_energy_distance": of_rows * reduced.units.design_effect,
    }


SECTION = Section(_measure)
