"""Pairs of values that the data lacks.

Each column is cut into bins. Two bins, with n_a and n_b of the N rows, would share n_a n_b / N rows
by chance. The pair is unseen if that is several, and no row has it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, bins_of, make_rng, starts_of, subsample
from ..histograms import cross_counts
from ..parallel import parallel_map

GRIDS = ((40, 3, 0.0), (8, 8, 0.025), (1, 8, 0.025))
"""Bins, the rows that chance must give a pair of them, and the share of those that it may have.
The coarse grids serve small tables, and see past a few mistyped rows."""
COUNTS = 5e7
"""Pairs of cells that are counted. More columns get a sample of the rows."""


@dataclass(frozen=True, eq=False)
class Bins:
    """The bins of one column. The last is for missing values."""

    edges: Floats  # upper ends, the last of them infinite
    grids: tuple[Ints, ...]  # for each of GRIDS, the coarser bin that each bin lies in
    rows: Ints  # the bin of each of the data's rows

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
        grids = tuple(np.append(cut.searchsorted(edges), len(cut) + 1) for cut in cuts)
        return cls(edges, grids, bins_of(values, edges).astype(np.int16))

    def __len__(self) -> int:
        return len(self.edges) + 1

    def codes(self, values: Floats) -> Ints:
        return bins_of(values, self.edges).astype(np.int16)


class Pairs:
    """The counts of a table's pairs of bins. Each pair of columns is counted once, when asked."""

    def __init__(self, rows: int, width: int) -> None:
        """For so many rows, and about so many columns."""
        self.count = min(rows, max(int(2 * COUNTS / max(width, 1) ** 2), 20_000))
        self._some: Ints | slice = slice(None)
        if self.count < rows:
            self._some = subsample(rows, self.count, make_rng(0, "pairs"), ordered=True)
        self._tables: dict[tuple[Bins, Bins], Floats] = {}

    def unseen(self, bins: Sequence[Bins], rows: float, grids: int = len(GRIDS)) -> Mask:
        """(B, B) over all these columns' bins in turn. The chances are for a table of `rows`."""
        codes = {column: column.rows[self._some] for column in bins}
        offsets = starts(bins)
        totals = np.concatenate([np.bincount(codes[b], minlength=len(b)) for b in bins])
        merged = []  # for each grid: where its bins begin, which one each bin is in, and their rows
        for grid in range(grids):
            keys = np.concatenate([b.grids[grid] + at for b, at in zip(bins, offsets, strict=True)])
            _, begins, coarse = np.unique(keys, return_index=True, return_inverse=True)
            merged.append((begins, coarse, np.add.reduceat(totals, begins).astype(np.float32)))
        unseen = np.zeros((len(totals),) * 2, bool)

        def fill(index: int) -> None:
            """One column against all before it: a strip is quicker than the whole square."""
            column = bins[index]
            start = offsets[index]
            own = slice(start, start + len(column))
            counts = np.hstack(self._counts(column, bins[:index], codes))
            for (begins, coarse, sizes), (_, least, share) in zip(merged, GRIDS, strict=False):
                low = coarse[start]
                high = coarse[own.stop - 1] + 1
                table = _sums_of_runs(counts, begins[low:high] - start)
                table = np.add.reduceat(table, begins[:low], axis=1)
                chance = np.outer(sizes[low:high], sizes[:low] / self.count)
                rare = (table <= share * chance) & (chance >= least / max(rows / self.count, 1))
                if rare.any():
                    unseen[own, :start] |= rare[coarse[own] - low][:, coarse[:start]]
            unseen[:start, own] = unseen[own, :start].T

        parallel_map(fill, range(len(bins) - 1, 0, -1))
        return unseen

    def second_moments(self, bins: Sequence[Bins], features: Sequence[Floats]) -> Floats:
        """The mean of f f' over the counted rows, where f is each column's features in turn and
        then 1. `features` has for each column those of its bins, (bins, k).
        """
        codes = {column: column.rows[self._some] for column in bins}
        ends = np.cumsum([own.shape[1] for own in features])
        sums = np.zeros((ends[-1] + 1,) * 2)
        sums[-1, -1] = self.count

        def fill(index: int) -> None:
            """Below the diagonal: one column against all before it, and against itself."""
            column = bins[index]
            own = features[index].T.astype(np.float64)
            places = slice(ends[index] - len(own), ends[index])
            totals = np.bincount(codes[column], minlength=len(column))
            tables = [*self._counts(column, bins[:index], codes), np.diag(totals)]
            blocks = [own @ table @ other for table, other in zip(tables, features, strict=False)]
            sums[places, : places.stop] = np.hstack(blocks)
            sums[-1, places] = own @ totals

        parallel_map(fill, range(len(bins))[::-1])
        return (np.tril(sums) + np.tril(sums, -1).T) / self.count

    def _counts(
        self, column: Bins, others: Sequence[Bins], codes: dict[Bins, Ints]
    ) -> list[Floats]:
        """For each other column: (this one's bins, its bins)."""
        waiting = [other for other in others if (column, other) not in self._tables]
        tables = cross_counts(codes[column], len(column), [(codes[b], len(b)) for b in waiting])
        for other, table in zip(waiting, tables, strict=True):
            self._tables[column, other] = table
        return [self._tables[column, other] for other in others]


def _sums_of_runs(table: Floats, first: Ints) -> Floats:
    """np.add.reduceat(table, first), which is many times slower on short runs of long rows."""
    sums = table[first]
    lengths = np.diff(first, append=len(table))
    for step in range(1, lengths.max()):
        runs = np.flatnonzero(lengths > step)
        sums[runs] += table[first[runs] + step]
    return sums


def starts(bins: Sequence[Bins]) -> Ints:
    """Each column's first bin, when they are numbered through all columns."""
    return starts_of(np.array([len(column) for column in bins]))
