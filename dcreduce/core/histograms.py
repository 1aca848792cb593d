"""Two-way tables of counts, between one binned column and many others."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .arrays import Floats, Ints

MOST_CELLS = 8192
"""A pass over the rows fills a table of up to so many counts, which stays in the cache."""


def cross_counts(bins: Ints, count: int, others: Sequence[tuple[Ints, int]]) -> list[Floats]:
    """For each other column's bins and their number: the rows in each pair of bins, (count, that).

    The pass over the rows is the cost, so columns of few bins share one: their tables are the
    margins of a table with an axis for each.
    """
    most = min(MOST_CELLS, len(bins) // 4)
    tables: list[Floats] = []
    while len(tables) < len(others):
        shape = [count]
        cells = bins
        for other, size in others[len(tables) :]:
            total = int(np.prod(shape)) * size
            if len(shape) > 1 and total > most:
                break
            cells = np.multiply(cells, size, dtype=np.int16 if total < 1 << 15 else np.intp)
            cells += other
            shape.append(size)
        joint = np.bincount(cells, minlength=int(np.prod(shape))).astype(np.float32)
        for size in shape[1:]:
            joint = joint.reshape(count, size, -1)
            tables.append(joint @ np.ones(joint.shape[2], np.float32))
            joint = np.ones(size, np.float32) @ joint
    return tables
