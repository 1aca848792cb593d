"""The checks on the arguments of `algorithms`. The core beneath them checks nothing."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from .core.arrays import Floats
from .errors import DataError, UsageError, quote

LARGEST = 1e140
"""The squares of larger numbers, added over many columns, would overflow."""


def as_matrix(values: Any, name: str, missing: bool = False) -> Floats:
    """As float64 of shape (N, p), with NaN only where values may be `missing`."""
    matrix = _as_floats(values, name)
    if matrix.ndim != 2:
        hint = f" For one column, pass {name}.reshape(-1, 1)." if matrix.ndim == 1 else ""
        raise UsageError(f"{name} must be 2-D, of shape (rows, columns), not {matrix.shape}.{hint}")
    if not matrix.size:
        raise DataError(f"{name} is empty: its shape is {matrix.shape}.")
    bad = np.abs(matrix) > LARGEST if missing else ~(np.abs(matrix) <= LARGEST)
    if bad.any():
        row, column = np.argwhere(bad)[0]
        value = matrix[row, column]
        remedy = "dcreduce.reduce takes missing values" if np.isnan(value) else "rescale or drop it"
        shown = "NaN" if np.isnan(value) else f"{value:g}"
        raise DataError(
            f"{name}[{row}, {column}] is {shown}, but {name} must be finite and below {LARGEST:g}; "
            f"{remedy}."
        )
    return matrix


def as_weights(values: Any, rows: int, name: str) -> Floats:
    """One for each row, and 1 each if there are none."""
    if values is None:
        return np.ones(rows)
    weights = _as_floats(values, name)
    if weights.shape != (rows,):
        raise UsageError(
            f"{name} must be one for each row: of shape ({rows},), not {weights.shape}."
        )
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise DataError(f"{name} must be finite, and none negative.")
    if not weights.any():
        raise DataError(f"{name} are all zero, so no row counts.")
    return weights


def as_count(n: Any, rows: int) -> int:
    if not _is_whole(n) or not 1 <= n <= rows:
        raise UsageError(
            f"n must be a whole number from 1 to the {rows:,} rows that count, not {quote(n)}."
        )
    return operator.index(n)


def as_positions(columns: Any, width: int, name: str, noun: str = "columns") -> list[int]:
    """One position or several, which may count from the end."""
    places = list(columns) if isinstance(columns, Iterable) else [columns]
    if not all(_is_whole(place) and -width <= place < width for place in places):
        raise UsageError(f"{name} must be positions among {width} {noun}, not {quote(columns)}.")
    return list(dict.fromkeys(operator.index(place) % width for place in places))


def as_power(power: Any) -> float:
    if not isinstance(power, Real) or not 1 <= float(power) < math.inf:
        raise UsageError(f"power must be a number from 1 up, not {quote(power)}; 0 is dc_asymp.")
    return float(power)


def as_seed(seed: Any) -> int:
    """A numpy generator gives the seed, and so moves on."""
    if draw := getattr(seed, "integers", None) or getattr(seed, "randint", None):
        return int(draw(0, (1 << 31) - 1))
    if not _is_whole(seed) or seed < 0:
        raise UsageError(f"seed must be a whole number from 0 up, not {quote(seed)}.")
    return operator.index(seed)


def _is_whole(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def _as_floats(values: Any, name: str) -> Floats:
    if hasattr(values, "toarray"):
        raise UsageError(f"{name} is a sparse matrix; pass {name}.toarray().")
    try:
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else values
        if np.asarray(array).dtype.kind in "biufO":
            return np.asarray(array, np.float64)
    except (TypeError, ValueError):
        pass
    raise UsageError(
        f"{name} must be an array of real numbers, with rows of one length. dcreduce.reduce takes "
        "text and dates."
    )
