"""Pairs of values that the data lacks.

Each column is cut into bins. Two bins, with n_a and n_b of the N rows, would share n_a n_b / N rows
by chance. The pair is unseen if that is several, and no row has it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, starts_of, stream
from ..parallel import each

GRIDS = ((40, 3, 0.0), (8, 8, 0.025), (1, 8, 0.025))
"""Bins, the rows that chance must give a pair of them, and the share of those that it may have.
The coarse grids serve small tables, and see past a few mistyped rows."""
COUNTS = 5e7
"""Pairs of cells that are counted. More columns get a sample of the rows."""


@dataclass(frozen=True, eq=False)
class Bins:
    """The bins of one column. The last is for gaps."""

    edges: Floats  # upper ends, the last of them infinite
    grids: tuple[Ints, ...]  # for each of GRIDS, the coarser bin that each bin lies in

    @classmethod
    def of(cls, values: Floats, categorical: bool) -> Bins:
        ordered = np.sort(values[~np.isnan(values)])
        steps = np.diff(ordered)
        ends = np.flatnonzero(steps)  # where each distinct value but the last ends
        # An empty stretch between two clusters must not lie inside a bin.
        inner = ends[(ends > 0.005 * len(ordered)) & (ends < 0.995 * len(ordered))]
        wide = inner[steps[inner] > steps[inner].sum() / 8]
        cuts: list[Floats] = []
        for count, *_ in GRIDS:
            quantiles = (np.arange(1, count) * (len(ordered) - 1)) // count
            knots = ends if categorical or len(ends) < count else quantiles
            cuts.append(np.unique(ordered[np.r_[knots, wide] if cuts else knots]))
        edges = np.append(np.unique(np.concatenate(cuts)), np.inf)
        return cls(edges, tuple(np.append(cut.searchsorted(edges), len(cut) + 1) for cut in cuts))

    def __len__(self) -> int:
        return len(self.edges) + 1

    def codes(self, values: Floats) -> Ints:
        return self.edges.searchsorted(values).astype(np.int16)


def unseen_pairs(
    bins: Sequence[Bins], codes: Sequence[Ints], rows: float, grids: int = len(GRIDS)
) -> Mask:
    """(B, B) over all the columns' bins in turn. `codes` may be a sample of a table of `rows`."""
    sizes = np.array([len(column) for column in bins])
    starts, most = starts_of(sizes), max(int(2 * COUNTS / len(bins) ** 2), 20_000)
    if len(codes[0]) > most:
        some = np.sort(stream(0, "pairs").permutation(len(codes[0]))[:most])
        codes = [column[some] for column in codes]
    counts = np.zeros((sizes.sum(), sizes.sum()), np.float32)

    def fill(first: int) -> None:
        for second in range(first + 1):
            both = codes[first].astype(np.int32) * sizes[second] + codes[second]
            table = np.bincount(both, minlength=sizes[first] * sizes[second])
            block = np.s_[starts[first] : starts[first] + sizes[first]]
            other = np.s_[starts[second] : starts[second] + sizes[second]]
            counts[block, other] = table.reshape(sizes[first], -1)
            counts[other, block] = counts[block, other].T

    each(fill, range(len(bins)))
    unseen, owners = np.zeros(counts.shape, bool), np.repeat(np.arange(len(bins)), sizes)
    for grid, (_, least, share) in enumerate(GRIDS[:grids]):
        keys = np.concatenate([column.grids[grid] for column in bins]) + starts[owners]
        _, first, coarse = np.unique(keys, return_index=True, return_inverse=True)
        table = np.add.reduceat(np.add.reduceat(counts, first), first, axis=1)
        chance = np.outer(table.diagonal(), table.diagonal() / len(codes[0]))
        rare = (table <= share * chance) & (chance * max(rows / len(codes[0]), 1) >= least)
        unseen |= rare[coarse][:, coarse]
    return unseen & (owners[:, None] != owners)
