"""The report: how close some points are to the data. docs/report.md describes each field."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Progress, silent
from ..core.metrics.judge import ALL_PAIRS, judge, judged_rows
from ..core.metrics.questions import KINDS
from ..core.parallel import together
from ..fit.reduction import Reduced
from ..fit.timed import ReducedPeriods
from ..profile.batches import group_name
from .check.entry import within_entry
from .columns import column_entries, column_notes
from .distances import by_chance, cramer_by_chance, cramer_factor, measure
from .fields import FOR_POINTS, as_json, shared_fields
from .relations import (
    both_correlations,
    correlation_entry,
    obeyed_by_rows,
    rule_entries,
    rule_notes,
    rule_warnings,
)
from .series import series_fields
from .totals import level_fields
from .verdict import rank_notes
from .worth import Examiner


def build_report(
    reduced: Reduced,
    progress: Progress = silent,
    tell: Callable[[Sequence[str]], None] = lambda notes: None,
) -> dict[str, Any]:
    """`tell` is given what the scoring has found that the user should know."""
    dataset, options, size = reduced.dataset, reduced.options, reduced.size
    seed, timed = options.seed, isinstance(reduced, ReducedPeriods)
    [found] = measure([reduced], seed, progress)
    examiner = Examiner(reduced)
    on_ranks = options.scale != "rank" and any(d.is_number for d in dataset.space.dimensions)
    worst, worth, levels, ranks, correlation, unseen, rules, columns, tuning = together(
        lambda: None if timed else examiner.worst_answer(reduced),
        lambda: None if timed else _answers(examiner, reduced),
        lambda: ({}, []) if options.timed else level_fields(reduced, examiner),
        lambda: measure([reduced], seed, progress, on_ranks=True)[0] if on_ranks else found,
        lambda: correlation_entry(reduced, both_correlations(dataset)),
        lambda: examiner.unseen(reduced),
        lambda: rule_entries(reduced, obeyed_by_rows(dataset)),
        lambda: column_entries(reduced),
        lambda: _tuning(reduced, found.energy),
    )
    if isinstance(reduced, ReducedPeriods):
        own, remarks = series_fields(reduced, columns, unseen)
    else:
        own = worth | {"unseen": unseen, "worst_answer": worst} | levels[0]
        own["within"] = None
        if options.within and not reduced.is_made:
            own["within"] = within_entry(reduced, examiner, own["filter_error"], options.within)
        remarks = examiner.notes(reduced, own)
    remarks, steps = remarks + column_notes(columns), sum(map(len, reduced.scored))
    distances = {
        "energy_distance": found.energy,
        "random_energy_distance": by_chance(dataset, found, size),
        "rank_energy_distance": ranks.energy,
        "random_rank_energy_distance": by_chance(dataset, ranks, size),
    }
    remarks += [] if reduced.units else rank_notes(distances, _rank_remedy(reduced))
    remarks += levels[1]
    tell(remarks + rule_warnings(rules, steps, reduced))
    factor, made = cramer_factor(dataset, size), reduced.is_made
    errors = found.errors and {
        "energy_distance": found.errors[0],
        "cramer_statistic": found.errors[1] * factor,
    }
    report = {
        **shared_fields(dataset, options, () if made else FOR_POINTS),
        "method": options.method if made else None,
        "size": size,
        "power": reduced.power,
        "worth": dict.fromkeys(KINDS),
        **dict.fromkeys(("filter_error", "unseen", "worst_answer", "totals", "target")),
        "thin_columns": [],
        "copied_columns": [],
        "typical_errors": {},
        **distances,
        "cramer_statistic": found.cramer * factor,
        "random_cramer_statistic": cramer_by_chance(dataset, found, size),
        "metrics": "estimate" if errors else "exact",
        "standard_error": errors,
        "correlation": correlation,
        "rules": rules,
        "extend": {"existing": size - reduced.cells.num_rows, "new": reduced.cells.num_rows}
        if made and dataset.stored is not None and not reduced.update
        else None,
        "update": _update(reduced),
        "within": None,
        **dict.fromkeys(("periods", "segments")),
        "units": reduced.units
        and {
            "count": reduced.units.total,
            "chosen": reduced.units.chosen,
            "random_energy_distance": by_chance(dataset, found, size) * reduced.units.design_effect,
        },
        "groups": _groups(reduced),
        "columns": columns,
        "tuning": tuning,
        "notes": [*dataset.notes, *reduced.notes, *remarks, *rule_notes(rules, steps)],
    }
    return as_json(report | own)


def _answers(examiner: Examiner, reduced: Reduced) -> dict[str, Any]:
    return examiner.worth(reduced) | {"typical_errors": examiner.typical_errors(reduced)}


def _rank_remedy(reduced: Reduced) -> str:
    options = reduced.options
    if not reduced.is_made or options.timed:
        return ""
    if options.matches and options.method in ("dc", "support"):
        return " --scale rank puts those first."
    flag = "--no-match-marginals" if options.method in ("dc", "support") else f"-m {options.method}"
    return f" Leave out {flag} to match both."


def _update(reduced: Reduced) -> dict[str, int] | None:
    if (facts := reduced.update) is None:
        return None
    counts = {
        "kept": len(facts.kept),
        "removed": facts.removed,
        "added": reduced.cells.num_rows,
        "left_data": facts.left_data,
        "limit": facts.limit,
    }
    if reduced.options.key:
        counts["refreshed"] = facts.refreshed
    return counts


def _groups(reduced: Reduced) -> list[dict[str, Any]] | None:
    space, summary = reduced.dataset.space, reduced.dataset.summary
    if not reduced.has_groups:
        return None
    counts = np.bincount(reduced.point_groups, minlength=len(space.groups)).tolist()
    return [
        {"name": group_name(label), "rows": int(totals[0]), "size": count}
        for (label, totals), count in zip(summary.groups.items(), counts, strict=False)
    ]


def _tuning(reduced: Reduced, energy: float) -> list[dict[str, float]]:
    """Each trial's excess over the result is far cheaper to take than its own energy distance."""
    if not reduced.trials:
        return []
    dataset, points = reduced.dataset, reduced.coordinates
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
