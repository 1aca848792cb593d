"""Weighted rows for a table that is one matrix in memory."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from ..arrays import Floats, missing_where
from ..moments import Moments, observed
from .census import Census, Roles, Rows
from .choice import weighted_rows


def weighted_rows_of(
    data: Floats,
    weights: Floats,
    size: int,
    categories: Collection[int],
    targets: Sequence[int],
    seed: int,
) -> Rows:
    """`data` is (N, p), with NaN for a missing value. Rows of weight 0 take no part."""
    positions = np.flatnonzero(weights)
    columns = list(data[positions].T.copy())
    weights = weights[positions]
    counts = [0] * len(columns)
    for column in categories:
        levels, codes = np.unique(columns[column], return_inverse=True)
        counts[column] = int(np.isfinite(levels).sum())
        columns[column] = missing_where(codes, columns[column])
    rows = Rows(columns, weights, np.zeros(len(weights), np.intp), positions)
    if size == len(weights):
        return rows
    kinds = ["category" if column in categories else "number" for column in range(len(columns))]
    moments = [Moments.of(*observed(values, weights)) for values in columns]
    roles = Roles.of(rows, kinds, moments, counts, targets)
    census = Census.of(roles, rows)
    sizes = np.array([size])
    return weighted_rows(lambda f: [f(rows)], rows, roles, census, sizes, positions[:0], seed).rows
