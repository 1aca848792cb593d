"""The report: how close some points are to the data. docs/report.md describes each field."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from .. import __version__
from ..core.arrays import Progress, silent
from ..core.metrics.judge import judge
from ..fit.reduction import Reduced
from ..profile.batches import group_name
from .columns import column_entries
from .distances import by_chance, cramer_factor, measure
from .relations import correlation_entry, rule_entries, rule_notes

REPORT_VERSION = 1
_NOT_IN_REPORT = ("threads", "memory", "scheduler")
"""These say where the work ran, and the same work must give the same bytes."""


def build_report(reduced: Reduced, progress: Progress = silent) -> dict[str, Any]:
    dataset, options, points = reduced.dataset, reduced.options, reduced.coordinates
    masses = None if reduced.weights is None else [reduced.weights]
    [found] = measure(dataset, [points], options.seed, progress, masses)
    ranked = dataset.rank_space.encode((dataset.check or dataset.rows).cells)
    ranks = found
    if options.scale != "rank" and any(d.is_number for d in dataset.space.dimensions):
        ours = np.vstack([dataset.rank_space.encode(own) for own in reduced.scored])
        [ranks] = measure(dataset, [ours], options.seed, progress, masses, ranked)
    rules = rule_entries(reduced)
    factor, made = cramer_factor(dataset, len(points)), reduced.cells.num_rows > 0
    errors = found.errors and {
        "energy_distance": found.errors[0],
        "cramer_statistic": found.errors[1] * factor,
    }
    in_force = asdict(options) | {"match_marginals": options.matches}
    in_force["power"] = "auto" if options.power is None else options.power
    in_force["by"] = options.by[0] if len(options.by) == 1 else options.by or None
    unused = (
        () if made else ("method", "power", "match_marginals", "rows", "keep_extremes", "calibrate")
    )
    check = dataset.check
    report = {
        "report_version": REPORT_VERSION,
        "version": __version__,
        "method": options.method if made else None,
        "size": len(points),
        "seed": options.seed,
        "power": reduced.power,
        "energy_distance": found.energy,
        "cramer_statistic": found.cramer * factor,
        "metrics": "estimate" if errors else "exact",
        "standard_error": errors,
        "random_energy_distance": by_chance(dataset, found, len(points)),
        "rank_energy_distance": ranks.energy,
        "random_rank_energy_distance": by_chance(dataset, ranks, len(points)),
        "correlation": correlation_entry(reduced, ranked),
        "rules": rules,
        "input": {
            "rows": dataset.table.rows,
            "rows_used": dataset.summary.rows,
            "columns": len(dataset.table.own_columns),
            **({"weight": dataset.summary.weight} if dataset.selection.weights else {}),
            **dataset.table.info,
        },
        "streaming": None
        if check is None
        else {"sample_rows": len(dataset.rows), "holdout_rows": len(check)},
        "extend": {"existing": len(points) - reduced.cells.num_rows, "new": reduced.cells.num_rows}
        if made and dataset.given is not None
        else None,
        "groups": _groups(reduced),
        "columns": column_entries(reduced),
        "ignored_columns": [
            {"name": name, "reason": reason} for name, reason in dataset.selection.ignored.items()
        ],
        "tuning": _tuning(reduced, found.energy),
        "options": {k: v for k, v in in_force.items() if k not in (*_NOT_IN_REPORT, *unused)},
        "notes": [*dataset.notes, *reduced.notes, *rule_notes(rules, len(points))],
    }
    result: dict[str, Any] = json.loads(to_json(report))
    return result


def to_json(report: dict[str, Any]) -> str:
    """Strict JSON in ASCII, so that nothing from a user's file can act on a terminal."""
    return json.dumps(report, indent=2, allow_nan=False) + "\n"


def _groups(reduced: Reduced) -> list[dict[str, Any]] | None:
    space, summary = reduced.dataset.space, reduced.dataset.summary
    if not all(map(space.has_groups, reduced.scored)):
        return None
    counts = np.bincount(reduced.targets.groups, minlength=len(space.groups)).tolist()
    return [
        {"name": group_name(label), "rows": int(totals[0]), "size": count}
        for (label, totals), count in zip(summary.groups.items(), counts, strict=False)
    ]


def _tuning(reduced: Reduced, energy: float) -> list[dict[str, float]]:
    """Each trial's excess over the result is far cheaper to take than its own energy distance."""
    if not reduced.trials:
        return []
    dataset, points = reduced.dataset, reduced.coordinates
    measured = judge(dataset.matrix, dataset.rows.mass, len(points), reduced.options.seed)
    offset = energy - measured(points)
    return [
        {"power": power, "energy_distance": max(measured(own) + offset, 0)}
        for power, own in reduced.trials.items()
    ]
