"""score --within: whether a stored sample still fits the data, and which columns have drifted."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow.compute as pc

from ..core.arrays import Floats, sums_by
from ..core.metrics.bias import efficiency
from ..core.metrics.correlations import Ranks
from ..core.moments import observed
from ..fit.reduction import Reduced
from ..profile.columns.oddities import not_measured
from ..profile.dataset import Dataset
from ..profile.space import Dimension
from ..read.values import are_numbers, as_labels
from .results import added_columns, lacking_columns
from .worth import Examiner

BEYOND_CHANCE = 2.3
"""Random rows' largest error in one column is above this over sqrt(n) once in 20,000 times."""
NAMED = 5
"""So many columns are named."""


def within_entry(reduced: Reduced, filter_error: float | None, limit: float) -> dict[str, Any]:
    """The report's `within`.

    One broken column among many spoils under one filter in 20, and so leaves the filter error as it
    was. It fails the check by its own error, if that is above the limit and beyond chance.
    """
    errors = _column_errors(reduced)
    most = max(limit, BEYOND_CHANCE / (reduced.size * efficiency(reduced.weights)) ** 0.5)
    drifted = [
        {"name": name, "error": error, "beyond_chance": error > most}
        for name, error in sorted(errors.items(), key=lambda item: -item[1])[:NAMED]
    ]
    mismatched = mismatched_columns(reduced.dataset)
    is_close = (filter_error or 0) <= limit and max(errors.values(), default=0) <= most
    return {
        "limit": limit,
        "passed": is_close and not mismatched,
        "mismatched": mismatched,
        "drifted": drifted,
    }


def mismatched_columns(dataset: Dataset) -> list[str]:
    """Those that only the points have; those that a fresh sample would have, and they lack; and
    those that hold numbers in the points and text in the data.
    """
    stored, table, reasons = dataset.given_table, dataset.table, dataset.selection.ignored
    assert stored is not None
    lacking = lacking_columns(dataset)
    if not dataset.options.all_columns:
        fitted = [c for c in table.columns if reasons.get(c.name) == "not in the points"]
        lacking = [c.name for c in fitted if c.name not in not_measured(table, [c])[0]]
    numbers = {column.name for column in stored.columns if column.kind == "numeric"}
    retyped = [
        column.name
        for column in table.columns
        if column.name in numbers
        and column.kind == "text"
        and reasons.get(column.name) not in ("excluded", "not selected")
        and _is_mostly_words(dataset, column.name)
    ]
    return [*lacking, *(column.name for column in added_columns(dataset)), *retyped]


def _is_mostly_words(dataset: Dataset, name: str) -> bool:
    cells = (
        dataset.rows.cells[name]
        if name in dataset.rows.cells.column_names
        else dataset.others.get(name)
    )
    if cells is None or not len(text := as_labels(cells).drop_null()[:10_000]):
        return False
    return bool(pc.mean(are_numbers(text, ".").cast("int8")).as_py() < 0.5)


def _column_errors(reduced: Reduced) -> dict[str, float]:
    """Each column's largest error in the share of a filter on that column alone."""
    dataset, examiner = reduced.dataset, Examiner(reduced)
    columns = [*zip(dataset.space.dimensions, dataset.column_values, strict=True)]
    columns += [
        (column, values)
        for column, values in examiner.carried_columns
        if dataset.selection.ignored[column.name] not in ("excluded", "not selected")
    ]
    errors: dict[str, float] = {}
    for column, values in columns:
        sides = (values, dataset.rows.weights), (examiner.points(reduced, column), reduced.weights)
        name = column.feature.sources[0].name
        errors[name] = max(errors.get(name, 0), _largest_error(column, *sides))
    return errors


def _largest_error(column: Dimension, *sides: tuple[Floats, Floats | None]) -> float:
    """A missing value counts as one more level, or as the largest number."""
    if column.levels:
        count = len(column.levels) + 1
        codes = [np.nan_to_num(values, nan=count - 1).astype(np.intp) for values, _ in sides]
        data, points = (sums_by(c, side[1], count) for c, side in zip(codes, sides, strict=True))
        return float(np.abs(data / data.sum() - points / points.sum()).max())
    theirs, ours = (
        Ranks.of(*observed(np.nan_to_num(values, nan=np.finfo(float).max), weights))
        for values, weights in sides
    )
    return theirs.largest_gap(ours) or 0.0
