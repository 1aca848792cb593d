"""The report's `within`: every way in which the sample no longer fits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.arrays import Floats, make_rng, subsample, sums_by
from ...core.metrics.bias import efficiency, least_bias
from ...core.metrics.conditions import FINITE
from ...core.metrics.drift import Drift, DriftTest, Side, largest_error
from ...fit.examiner import Examiner
from ...fit.reduction import Reduced
from ...profile.batches import coded
from ...profile.space import Dimension
from ..answers import condition_words, question_words
from .columns import Compared, compared_columns

NAMED = 5
"""So many columns, and so many differences, are named."""

# The most rows of the data, and the most numbers and levels, whose relations are compared.
RELATED_ROWS = 20_000
RELATED_COLUMNS = 1000

COMMON = 0.05
"""A level takes part in relations if it has this share of the rows."""

Difference = dict[str, Any]


def within_entry(
    reduced: Reduced, examiner: Examiner, filter_error: float | None, limit: float
) -> dict[str, Any]:
    """One broken column among many spoils under one filter in 20, and so leaves the filter error as
    it was. That is why each column and each pair is tested by itself too.
    """
    dataset = reduced.dataset
    columns, mismatched = compared_columns(dataset)
    data_shares = dataset.rows.mass / dataset.rows.mass.sum()
    shares = np.ones(reduced.size) if reduced.weights is None else reduced.weights
    shares = shares / shares.sum()
    test = DriftTest(limit, _observations(reduced, shares), len(data_shares), len(columns))

    differences = []
    errors: dict[str, float] = {}
    for column in columns:
        sides = Side(column.data, data_shares), Side(column.sample, shares)
        differences += [_in_words(column, drift) for drift in _drifts(test, column, *sides)]
        if not column.is_category or np.nanmax(np.r_[column.data, 0]) < len(column.data) / 2:
            error = largest_error(*sides, column.is_category)  # of ids, it is 1 / n
            errors[column.name] = max(errors.get(column.name, 0), error)
    alone = {name for difference in differences for name in difference["columns"]}
    pairs = _in_relations(test, columns, data_shares, shares) + _in_audit(reduced, examiner, limit)
    # A column that has drifted by itself has drifted beside every other one too.
    differences += [pair for pair in pairs if not alone.intersection(pair["columns"])]
    differences.sort(key=lambda found: -abs(found["points"] - found["data"]))

    total = _total_weight(reduced)
    is_stale = total is not None and abs(total["points"] / total["data"] - 1) > limit
    is_close = (filter_error or 0) <= limit and not differences
    worst = sorted(errors, key=lambda name: (name not in alone, -errors[name]))[:NAMED]
    return {
        "limit": limit,
        "passed": is_close and not is_stale and not mismatched,
        "mismatched": mismatched,
        "drifted": [{"name": n, "error": errors[n], "beyond_chance": n in alone} for n in worst],
        "differences": differences[:NAMED],
        "total_weight": total,
        "changes": None,
        "update_options": None,
    }


def _observations(reduced: Reduced, shares: Floats) -> Floats:
    """A unit's rows are alike, so at worst each unit is one observation."""
    stored = reduced.dataset.stored
    assert stored is not None
    if not reduced.units:
        return shares
    units = coded(stored.table.cells().take(stored.used), reduced.dataset.selection.together)[1]
    return sums_by(units, shares)


def _drifts(test: DriftTest, column: Compared, data: Side, sample: Side) -> list[Drift]:
    """Missing values explain themselves, and so come alone."""
    found = test.in_missing(data, sample)
    if found or column.column is None:
        return found
    return test.in_levels(data, sample) if column.is_category else test.in_numbers(data, sample)


def _in_words(column: Compared, drift: Drift) -> Difference:
    forms = {
        "missing": f"no value of {column.name}",
        "vanished": f"a value of {column.name} that the data lacks",
        "new": f"a new value of {column.name}",
    }
    question = forms.get(drift.form) or _range_words(column.column, drift.low, drift.high)
    return _difference(question, [column.name], drift.data, drift.sample)


def _range_words(column: Dimension | None, low: float, high: float) -> str:
    assert column is not None
    if column.levels:
        return condition_words(column.name, column, low, high)
    bounds = [(low, float(FINITE))] if low > -np.inf else []
    if high < np.inf:
        bounds.append((-np.inf, high))
    words = [condition_words(column.name, column, *ends) for ends in bounds]
    return " and ".join(words) or f"a value of {column.name}"


def _difference(question: str, names: Sequence[str], data: float, points: float) -> Difference:
    shares = {"data": round(float(data), 9), "points": round(float(points), 9)}
    return {"question": question, "columns": list(dict.fromkeys(names)), **shares}


def _in_relations(
    test: DriftTest, columns: Sequence[Compared], data_shares: Floats, shares: Floats
) -> list[Difference]:
    """Between numbers, dates and the flags of common levels."""
    rows = subsample(len(data_shares), RELATED_ROWS, make_rng(0, "relations"))
    data_shares = data_shares[rows] / data_shares[rows].sum()
    lines: list[tuple[Compared, float | None]] = []
    for column in columns:
        if column.is_category:
            levels, counts = np.unique(column.data[rows], return_counts=True)
            common = levels[(counts >= COMMON * len(rows)) & ~np.isnan(levels)]
            lines += [(column, level) for level in common]
        elif column.column is not None:
            lines.append((column, None))
    lines = lines[:RELATED_COLUMNS]

    def values(cells: Floats, level: float | None) -> Floats:
        return cells if level is None else (cells == level) * 1.0

    def words(place: int, low: float, high: float) -> str:
        column, level = lines[place]
        if level is None:
            return _range_words(column.column, low, high)
        is_level = _range_words(column.column, level - 1, level)
        return is_level if low >= 0 else f"not {is_level}"

    data = [Side(values(column.data[rows], level), data_shares) for column, level in lines]
    sample = [Side(values(column.sample, level), shares) for column, level in lines]
    found = []
    for pair in test.in_relations(data, sample):
        conditions = [words(at, *ends) for at, ends in zip(pair.columns, pair.ranges, strict=True)]
        names = [lines[place][0].name for place in pair.columns]
        found.append(_difference(" and ".join(conditions), names, pair.data, pair.sample))
    return found


def _in_audit(reduced: Reduced, examiner: Examiner, limit: float) -> list[Difference]:
    """Of the questions that would be called bias, the one farthest beyond the limit."""
    answers = examiner.audited(reduced)
    if answers is None:
        return []
    audit = answers.exam.audit
    least = least_bias(answers.by_chance) / efficiency(reduced.weights) ** 0.5
    missed = audit.misses(answers.met, least, reduced.weights)
    truth = audit.truth[missed.first, missed.second]
    errors = np.abs(missed.share - truth)
    if errors.max(initial=0) <= limit:
        return []
    worst = int(errors.argmax())
    asked = int(missed.first[worst]), int(missed.second[worst])
    question = question_words(audit.conditions, asked, answers.exam.columns)
    names = [answers.exam.columns[at].name for at in sorted(audit.conditions.columns(*asked))]
    data = float(np.mean(audit.rows_meeting(*asked)))
    return [_difference(question, names, data, missed.share[worst])]


def _total_weight(reduced: Reduced) -> dict[str, float] | None:
    """None where there are no weights, or they were scaled on purpose and so give no totals."""
    stored = reduced.dataset.stored
    assert stored is not None
    if reduced.weights is None:
        return None
    total = float(reduced.weights.sum())
    is_scaled = np.isclose(total, [1, 100, reduced.size], rtol=1e-4).any()
    if is_scaled and stored.design.record is None:
        return None
    return {"points": total, "data": reduced.dataset.summary.weight}
