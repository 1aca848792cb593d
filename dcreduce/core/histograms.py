"""Tables of counts and sums by bins, for many columns in few passes over the rows.

The pass is the cost, so columns of few bins share one. Their tables are then the margins of a table
with an axis for each.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .arrays import Floats, Ints, sums_by

MOST_CELLS = 8192
"""A pass over the rows fills a table of up to so many cells, which stays in the cache."""

Column = tuple[Ints, int]
"""Each row's bin, and the number of bins."""


def cross_counts(bins: Ints, count: int, others: Sequence[Column]) -> list[Floats]:
    """For each other column: the rows in each pair of bins, (count, its own number)."""
    tables: list[Floats] = []
    for cells, sizes in _passes(bins, count, others):
        joint = np.bincount(cells, minlength=count * math.prod(sizes))
        tables += _margins(joint.astype(np.float32).reshape(count, -1), sizes)
    return tables


def sums_by_each(columns: Sequence[Column], amounts: Sequence[Floats | None]) -> list[Floats]:
    """For each column: the amounts' sums in its bins, (amounts, bins). None counts the rows."""
    tables: list[Floats] = []
    for cells, sizes in _passes(np.zeros(len(columns[0][0]), np.int16), 1, columns):
        cells = cells.astype(np.intp)
        joint = np.array([sums_by(cells, amount, math.prod(sizes)) for amount in amounts])
        tables += _margins(joint, sizes)
    return tables


def _passes(bins: Ints, count: int, others: Sequence[Column]) -> Iterator[tuple[Ints, list[int]]]:
    """Each row's cell in the table of these bins by some of the others', and their sizes."""
    most = min(MOST_CELLS, len(bins) // 4)
    done = 0
    while done < len(others):
        sizes: list[int] = []
        cells = bins
        total = count
        for other, size in others[done:]:
            total *= size
            if sizes and total > most:
                break
            cells = np.multiply(cells, size, dtype=np.int16 if total < 1 << 15 else np.intp)
            cells += other
            sizes.append(size)
        done += len(sizes)
        yield cells, sizes


def _margins(joint: Floats, sizes: Sequence[int]) -> list[Floats]:
    """From (lines, the product of the sizes), one table (lines, size) for each size."""
    tables = []
    for size in sizes[:-1]:
        joint = joint.reshape(len(joint), size, -1)
        tables.append(joint @ np.ones(joint.shape[2], joint.dtype))
        joint = np.ones(size, joint.dtype) @ joint
    return [*tables, joint]
