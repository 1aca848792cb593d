"""What every report has, and its JSON."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from .. import __version__
from ..options import Options
from ..profile.dataset import Dataset

REPORT_VERSION = 1
_NOT_IN_REPORT = ("threads", "memory", "scheduler")
"""These say where the work ran, and the same work must give the same bytes."""
_FOR_ESTIMATES = ("difference", "quantiles", "level")
FOR_POINTS = (
    *("method", "power", "match_marginals", "rows", "keep_extremes"),
    *("calibrate", "within", "weighted", "each"),
)
"""Options that are in force only where points are made."""
_FIRST = (
    *("report_version", "version", "seed", "method", "size", "power"),
    *("worth", "filter_error", "unseen", "worst_answer", "totals", "target"),
    *("pivots", "grouped_by", "not_grouped_by"),
    *("thin_columns", "copied_columns", "typical_errors", "energy_distance"),
    *("random_energy_distance", "rank_energy_distance", "random_rank_energy_distance"),
    *("cramer_statistic", "random_cramer_statistic", "metrics", "standard_error"),
)
_LAST = ("input", "streaming", "ignored_columns", "options", "notes")
"""The headline figures open a report, and the long, dull fields close it."""


def shared_fields(dataset: Dataset, options: Options, unused: Sequence[str]) -> dict[str, Any]:
    in_force: dict[str, Any] = asdict(options) | {"match_marginals": options.matches}
    in_force["power"] = "auto" if options.power is None else options.power
    for name in ("by", "together"):
        in_force[name] = in_force[name][0] if len(in_force[name]) == 1 else in_force[name] or None
    check = dataset.check
    ignored = dataset.selection.ignored
    return {
        "report_version": REPORT_VERSION,
        "version": __version__,
        "seed": options.seed,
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
        "ignored_columns": [{"name": name, "reason": reason} for name, reason in ignored.items()],
        "options": {
            k: v
            for k, v in in_force.items()
            if k not in (*_NOT_IN_REPORT, *_FOR_ESTIMATES, *unused)
        },
    }


def as_json(report: dict[str, Any]) -> dict[str, Any]:
    """The report as a reader of the file gets it."""
    first = {key: report[key] for key in _FIRST if key in report}
    middle = {key: value for key, value in report.items() if key not in _LAST}
    ordered = first | middle | {key: report[key] for key in _LAST}
    result: dict[str, Any] = json.loads(to_json(ordered))
    return result


def to_json(report: dict[str, Any]) -> str:
    """Strict JSON in ASCII, so that nothing from a user's file can act on a terminal."""
    return json.dumps(report, indent=2, allow_nan=False) + "\n"
