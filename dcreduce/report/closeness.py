"""The report: how close some points are to the data. docs/report.md describes each field."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from .. import __version__
from ..core.arrays import Floats, Progress, silent
from ..core.metrics.estimates import estimate
from ..core.metrics.exact import Statistics, exact, ks
from ..core.parallel import each
from ..fit.reduction import Reduced
from ..profile.batches import codes, group_name
from ..profile.dataset import Dataset
from ..profile.space import Dimension
from ..profile.summary import Moments, observed
from ..read.values import as_floats

REPORT_VERSION = 1
EXACT_ROWS = 30_000
"""--metrics auto takes all pairs up to this many rows."""
_NOT_IN_REPORT = ("threads", "memory", "scheduler")
"""These say where the work ran, and the same work must give the same bytes."""


def measure(
    dataset: Dataset, point_sets: Sequence[Floats], seed: int, progress: Progress = silent
) -> list[Statistics]:
    """Both statistics for each set of points; the data's side is worked out once for all."""
    if (check := dataset.check) is not None:
        data = dataset.space.encode(check.cells)
        return estimate(data, check.mass, point_sets, seed, progress, dataset.summary.rows)
    mode, largest = dataset.options.metrics, max(len(dataset.rows), *map(len, point_sets))
    if mode == "exact" or (mode == "auto" and largest <= EXACT_ROWS):
        return exact(dataset.matrix, dataset.rows.mass, point_sets, progress)
    return estimate(dataset.matrix, dataset.rows.mass, point_sets, seed, progress)


def cramer_factor(dataset: Dataset, size: int) -> float:
    return size * dataset.summary.population / (size + dataset.summary.population)


def column_values(reduced: Reduced, dimension: Dimension) -> Floats:
    """A column of the scored points: numbers with NaN for a gap, or each level's share."""
    name, levels = dimension.feature.name, dimension.levels
    if dimension.feature.levels is None:
        return np.concatenate([as_floats(table[name]) for table in reduced.scored])
    places = np.concatenate([codes(table[name], levels) for table in reduced.scored])
    return np.bincount(places, minlength=len(levels)) / len(places)


def level_shares(dataset: Dataset, dimension: Dimension) -> Floats:
    """The data's share of each of a category's levels."""
    labels = (*(dimension.feature.levels or ()), None)
    weights = dict(zip(labels, dataset.summary.levels[dimension.feature.name], strict=True))
    return np.array([weights.get(label, 0) for label in dimension.levels]) / dataset.summary.weight


def column_gaps(results: Sequence[Reduced], dimension: Dimension) -> list[float | None]:
    """One column's `ks` for each result; for a category, the largest gap in any level's share."""
    dataset = results[0].dataset
    columns = [column_values(reduced, dimension) for reduced in results]
    if dimension.feature.levels is not None:
        return [float(np.abs(own - level_shares(dataset, dimension)).max()) for own in columns]
    present = [observed(values, None)[0] for values in columns]
    return ks(*dataset.distribution(dimension.feature.name), present)


def build_report(reduced: Reduced, progress: Progress = silent) -> dict[str, Any]:
    dataset, options, points = reduced.dataset, reduced.options, reduced.coordinates
    [found] = measure(dataset, [points], options.seed, progress)
    factor, made = cramer_factor(dataset, len(points)), reduced.cells.num_rows > 0
    errors = found.errors and {
        "energy_distance": found.errors[0],
        "cramer_statistic": found.errors[1] * factor,
    }
    chance = max(1 / len(points) - 1 / dataset.summary.population, 0)
    in_force = asdict(options) | {"match_marginals": options.matches}
    in_force["power"] = "auto" if options.power is None else options.power
    in_force["by"] = options.by[0] if len(options.by) == 1 else options.by or None
    unused = () if made else ("method", "power", "match_marginals", "rows", "keep_extremes")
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
        "random_energy_distance": found.spread * chance,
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
        "columns": each(lambda dimension: _column(reduced, dimension), dataset.space.dimensions),
        "ignored_columns": [
            {"name": name, "reason": reason} for name, reason in dataset.selection.ignored.items()
        ],
        "tuning": [
            {"power": power, "energy_distance": max(found.energy + excess, 0)}
            for power, excess in reduced.trials.items()
        ],
        "options": {k: v for k, v in in_force.items() if k not in (*_NOT_IN_REPORT, *unused)},
        "notes": [*dataset.notes, *reduced.notes],
    }
    result: dict[str, Any] = json.loads(to_json(report))
    return result


def to_json(report: dict[str, Any]) -> str:
    """Strict JSON in ASCII, so that nothing from a user's file can act on a terminal."""
    return json.dumps(report, indent=2, allow_nan=False) + "\n"


def _column(reduced: Reduced, dimension: Dimension) -> dict[str, Any]:
    feature, theirs, values = (
        dimension.feature,
        dimension.moments,
        column_values(reduced, dimension),
    )
    size = sum(table.num_rows for table in reduced.scored)
    if feature.levels is None:
        present = observed(values, None)[0]
        ours = Moments.of(present, None, size - len(present))
    else:
        ours = Moments(round(size * values[-1]) if dimension.levels[-1] is None else 0)
    return {
        "name": feature.name,
        "type": feature.kind,
        **({} if feature.levels is None else {"levels": len(feature.levels)}),
        "missing": theirs.missing,
        "mean": theirs.mean if theirs.weight else None,
        "sd": theirs.sd if theirs.weight else None,
        "reduced_missing": ours.missing,
        "reduced_mean": ours.mean if ours.weight else None,
        "reduced_sd": ours.sd if ours.weight else None,
        "ks": column_gaps([reduced], dimension)[0],
    }


def _groups(reduced: Reduced) -> list[dict[str, Any]] | None:
    space, summary = reduced.dataset.space, reduced.dataset.summary
    if not all(map(space.has_groups, reduced.scored)):
        return None
    counts = np.bincount(reduced.targets.groups, minlength=len(space.groups)).tolist()
    return [
        {"name": group_name(label), "rows": int(totals[0]), "size": count}
        for (label, totals), count in zip(summary.groups.items(), counts, strict=False)
    ]
