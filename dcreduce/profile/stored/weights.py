"""Which column of a stored sample, if any, says how many rows each of its own stands for."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection

import numpy as np

from ...core.arrays import Floats
from ...read.table import Table
from ...read.values import as_floats, column_cells

WEIGHT = "weight"
"""The column that says how many rows a point stands for."""


def first_free_name(taken: Collection[str]) -> str:
    """`weight`, or `weight_2` and so on if that is the name of one of the table's own columns."""
    numbered = (f"{WEIGHT}_{number}" for number in itertools.count(2))
    return next(name for name in itertools.chain([WEIGHT], numbered) if name not in taken)


def weight_columns(table: Table) -> dict[str, Floats]:
    """The columns that could be weights, by their names and signs."""
    found = {}
    for column in table.columns:
        if re.fullmatch(rf"{WEIGHT}(_\d+)?", column.name) and column.kind == "numeric":
            weights = as_floats(column_cells(table, column))
            if np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0:
                found[column.name] = weights
    return found


def were_solved(weights: Floats) -> bool:
    """Whether these are weights that were solved to add up to some table's rows.

    Such numbers have all their digits, and yet their sum is whole. A measured weight, such as a
    parcel's, has few digits or any sum.
    """
    total = float(weights.sum())
    has_all_digits = np.mean(np.abs(weights - weights.round(6)) > 1e-9) > 0.5
    return bool(has_all_digits and total > len(weights) + 0.5 and abs(total - round(total)) < 1e-6)
