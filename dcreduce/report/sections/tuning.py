"""The energy distance at each power that was tried."""

from __future__ import annotations

from ...core.metrics.judge import ALL_PAIRS, judge, judged_rows
from ...fit.reduction import Reduced
from .section import Entry, Section, Subject


def _measure(subject: Subject) -> Entry:
    return Entry({"tuning": _tuning(subject.reduced, subject.statistics.energy)})


def _tuning(reduced: Reduced, energy: float) -> list[dict[str, float]]:
    """Each trial's excess over the result is far cheaper to take than its own energy distance."""
    if not reduced.trials:
        return []
    dataset = reduced.dataset
    points = reduced.coordinates
    some = (
        judged_rows(len(dataset.rows))
        if reduced.options.matches and len(points) <= 300
        else slice(None)
    )
    measured = judge(
        dataset.frame[some], dataset.rows.mass[some], len(points) > ALL_PAIRS, reduced.options.seed
    )
    offset = energy - measured(points)
    return [
        {"power": power, "energy_distance": max(measured(trial) + offset, 0)}
        for power, trial in reduced.trials.items()
    ]


SECTION = Section(_measure)
