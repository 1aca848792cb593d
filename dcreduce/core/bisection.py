"""Cut rows into leaves across their widest directions, and pad leaves into one array.

It is a principal direction tree (Boley, 1998). Each cut gives a side the share of the weight that
it gets of the points, so the leaves' errors have no mass of their own, and largely cancel.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, Mask, order_of
from .parallel import parallel_map, spans


class Leaf(NamedTuple):
    rows: Ints
    size: int  # the points that it is to get
    fixed: Ints = np.empty(0, np.intp)  # those that it has already


class Cut(NamedTuple):
    low: Ints  # positions among the rows that were cut, in order along the direction
    high: Ints
    share: float  # of the weight, on the low side
    direction: Floats
    edge: float  # where the high side begins


def bisect_all(
    leaves: Sequence[Leaf], halve: Callable[[Leaf], Sequence[Leaf]], share_a_level: float = 0
) -> list[Leaf]:
    """Halve the leaves, and then their halves, until `halve` returns each of them whole.

    Each level of the tree is `share_a_level` of any work that is being metered.
    """
    while True:
        halves = [half for pair in parallel_map(halve, leaves, share_a_level) for half in pair]
        if len(halves) == len(leaves):
            return halves
        leaves = halves


def bisect(data: Floats, rows: Ints, weights: Floats, share: float) -> Cut:
    """Cut these rows across their first principal axis, with about `share` of the weight below."""
    sample = data[rows[:: len(rows) // 512 + 1]]
    sample = sample - sample.mean(axis=0)
    direction = np.abs(sample).mean(axis=0)
    for _ in range(8):  # power iteration; any wide direction will do
        direction = (sample @ direction) @ sample
        direction /= np.linalg.norm(direction) or 1
    along = np.concatenate([data.take(rows[s], 0) @ direction for s in spans(len(rows), 1 << 16)])
    order = order_of(along)
    below = np.cumsum(weights[order])
    middle = int(np.abs(below[:-1] - below[-1] * share).argmin()) + 1
    return Cut(
        order[:middle],
        order[middle:],
        below[middle - 1] / below[-1],
        direction,
        along[order[middle]],
    )


def padded(leaves: Sequence[Ints]) -> tuple[Ints, Mask]:
    """(leaves, m) their rows, each filled up with its first; and which places are no padding."""
    counts = np.array([len(rows) for rows in leaves])
    real = np.arange(counts.max()) < counts[:, None]
    table = np.repeat([[rows[0]] for rows in leaves], counts.max(), axis=1)
    table[real] = np.concatenate(leaves)
    return table, real
