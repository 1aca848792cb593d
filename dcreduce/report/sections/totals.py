"""How the points answer GROUP BY: totals and the target by level, pivots, and what is left out."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ...core.weighted.choice import COVERING
from ...core.weighted.features import MOST_CELLS
from ...core.weighted.groupings import MOST_NAMED, ROWS_PER_VALUE, whole_values
from ...errors import Pressing, counted, quote
from ...profile.asked import COUNTERS, LEFT_OUT
from ...profile.columns.selection import NAMED_LEVELS
from ...read.table import is_text
from ..by_level import ByLevel, Key, value_name
from ..thin import thin_columns
from .section import Entry, Section, Subject

MOST_LEVELS = 60
"""Totals are judged by columns of up to this many levels."""


def _measure(subject: Subject) -> Entry:
    levels = ByLevel(subject.reduced, subject.examiner)
    pivots = levels.pivots
    thin, notes = thin_columns(levels)
    is_asked = subject.reduced.options.weighted
    fields = {
        "totals": _totals(levels),
        "target": _target(levels),
        "pivots": [_pivot(levels, key) for key in pivots],
        "grouped_by": [key.name for key in levels.keys] if is_asked else None,
        "not_grouped_by": _left_out(levels) if is_asked else None,
        "thin_columns": thin,
    }
    return Entry(fields, [*_pivot_notes(levels, pivots), *notes])


def _totals(levels: ByLevel) -> dict[str, Any] | None:
    keys = [
        key for key in levels.columns if len(key.data.levels) <= MOST_LEVELS and key.counts.any()
    ]
    if not keys:
        return None
    return levels.errors(keys) | {
        "levels": sum(int(key.counts.sum()) for key in keys),
        "levels_lost": sum(int((key.points.rows[key.counts] == 0).sum()) for key in keys),
    }


def _pivot(levels: ByLevel, key: Key) -> dict[str, Any]:
    judged = key if key.counts.any() else key._replace(counts=key.data.rows > 0)
    errors = levels.errors([judged]) if len(key.counts) else {}
    return {
        "name": key.name,
        "cells": len(key.data.levels),
        "cells_lost": int(np.count_nonzero(key.points.rows == 0)),
        "mean_error": errors.get("mean_error"),
        "random_mean_error": errors.get("random_mean_error"),
    }


def _pivot_notes(levels: ByLevel, pivots: list[Key]) -> list[str]:
    """Half of the rows may go to giving cells their first, whichever pivot those are of."""
    reduced = levels.reduced
    cells = sum(len(key.data.levels) for key in pivots)
    size = reduced.units.chosen if reduced.units else reduced.size
    population = reduced.units.total if reduced.units else reduced.dataset.summary.rows
    enough = min(math.ceil(max(cells / COVERING, 1.5 * size)), population)
    notes: list[str] = []
    for key in pivots:
        count = len(key.data.levels)
        lost = int(np.count_nonzero(key.points.rows == 0))
        if not lost:
            continue
        remedy = f"-n {enough} would give each a row."
        if reduced.options.each:
            remedy = f"That takes about {enough:,} in all groups together."
        if count > MOST_CELLS:
            remedy = f"At most {MOST_CELLS:,} cells can be served: leave out a key."
        has = "has" if lost == 1 else "have"
        note = f"--pivot {quote(key.name, 40)} has {counted(count, 'cell')}"
        notes.append(Pressing(f"{note}, and {lost:,} {has} no row. {remedy}"))
    return notes


def _target(levels: ByLevel) -> list[dict[str, Any]] | None:
    """For a category, the means are the shares of the level that is named as the `outcome`."""
    entries = []
    outcomes = levels.found.roles.outcomes
    for place, outcome in enumerate(outcomes):
        column = levels.found.columns[outcome.column]
        if outcome.level is not None and not column.levels:
            continue
        named = None if outcome.level is None else value_name(column, outcome.level)
        for key in levels.keys:
            if key.name == column.name:
                continue
            data = key.data.means[:, place]
            points = key.points.means[:, place]
            entries += [
                {
                    "column": column.name,
                    "outcome": named,
                    "by": key.name,
                    "level": key.level_name(level),
                    "data": float(data[level]),
                    "points": None if np.isnan(points[level]) else float(points[level]),
                    "data_total": float(key.data.outcomes[level, place]),
                    "points_total": float(key.points.outcomes[level, place]),
                    "rows": int(key.data.rows[level]),
                    "size": int(key.points.rows[level]),
                }
                for level in np.flatnonzero(~np.isnan(data)).tolist()
            ]
    return entries if outcomes else None


def _left_out(levels: ByLevel) -> list[str]:
    """The columns that could well be grouped by, and were not, or only by common values."""
    dataset = levels.reduced.dataset
    most = len(dataset.rows) // ROWS_PER_VALUE
    covered = {column.name for key in levels.keys for column in key.columns}
    covered |= set(dataset.selection.targets)
    names = []
    for column, values in zip(dataset.space.dimensions, dataset.column_values, strict=True):
        feature = column.feature
        if feature.pooled:
            is_likely = _are_few(dataset.rows.cells[column.name], most)
        elif column.name in covered or not column.axes.coordinates:
            is_likely = False
        elif feature.kind == "numeric":
            is_likely = whole_values(values, min(MOST_NAMED, most)) is not None
        else:
            is_likely = feature.kind == "category"
        if is_likely:
            names.append(column.name)
    for name, cells in dataset.others.items():
        is_wanted = dataset.selection.ignored[name] not in (*COUNTERS, *LEFT_OUT)
        if is_wanted and name not in covered and is_text(cells.type) and _are_few(cells, most):
            names.append(name)
    return names


def _are_few(cells: Any, most: int) -> bool:
    return bool(1 < pc.count_distinct(cells).as_py() <= min(NAMED_LEVELS, most))


_BLANK: dict[str, Any] = dict.fromkeys(("totals", "target", "grouped_by", "not_grouped_by"))
SECTION = Section(_measure, of="rows", otherwise=_BLANK | {"pivots": [], "thin_columns": []})
