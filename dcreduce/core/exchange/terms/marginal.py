"""Each column's distribution and mean, against those of matched points.

A column has two features: a rank r and a standardised value z. With s the matched ranks, it costs

    ranks * (2 sum |r_i - s_k| - sum |r_i - r_k| - sum |s_i - s_k|) + means * (error in sum z)^2,

where the sums are over all i and k. Swaps change neither part.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints
from ...binned import Binned
from ...metrics.correlations import Ranks
from ...parallel import parallel_map
from ..objective import Encoder, Term, dots, products

MISSING_RANK = 1.2


def _apart(left: Floats, right: Floats) -> Floats:
    """(i, k): the distances between ranks, added over the columns."""
    return np.asarray(np.abs(left[:, None] - right).sum(axis=2))


def _total_distances(values: Floats, places: Floats) -> Floats:
    """sum_k |t - values_k| for each of the places t."""
    ordered = np.sort(values)
    below = ordered.searchsorted(places)
    sums = np.append(0, np.cumsum(ordered))
    return np.asarray(places * (2 * below - len(ordered)) + sums[-1] - 2 * sums[below])


def ranks_and_values(table: Binned, sources: Ints) -> Encoder:
    """Each cell's rank among these points' cells, from 0 to 1, and its z-score.

    A missing value ranks beyond all values, a level by its number, and each group has a range of
    its own.
    """

    def scales(column: int) -> tuple[Ranks, Floats] | None:
        if table.columns[column].scores is None:
            return None
        cells = table.cells[column]
        ranks = Ranks.of(np.nan_to_num(cells[sources[:, column]], nan=np.inf), None)
        cells = cells / (np.nanmax(np.abs(cells)) or 1)  # the coordinate may be a rank instead
        centred = np.nan_to_num(cells - np.nanmean(cells))
        return ranks, np.asarray(centred / (centred.std() or 1), np.float32)

    numbers = parallel_map(scales, range(len(table.axes)))

    def encode(column: int, rows: Ints) -> Floats:
        cells = table.cells[column][rows]
        positions = cells / len(table.bins[column])
        scores: Floats = np.zeros(len(rows))
        if number := numbers[column]:
            positions = number[0].interpolated(cells)
            scores = number[1][rows]
        positions = np.nan_to_num(positions, nan=MISSING_RANK) + 2 * table.problem.groups[rows]
        return np.column_stack([positions, scores])

    return encode


class Marginal(Term):
    def __init__(self, encode: Encoder, sources: Ints, matched: Ints) -> None:
        super().__init__(encode, sources)
        self._wanted = Term(encode, matched).values
        self.ranks = 0.0
        self.means = 0.0

    def value(self) -> float:
        now = self.values.astype(np.float64)
        wanted = self._wanted.astype(np.float64)
        r = now[:, ::2]
        s = wanted[:, ::2]
        energy = 2 * _apart(r, s).sum() - _apart(r, r).sum() - _apart(s, s).sum()
        drift = (now - wanted)[:, 1::2].sum(axis=0)
        return float(self.ranks * energy + self.means * drift @ drift)

    def replace_costs(self, points: Ints, axes: Ints, offers: Floats) -> Floats:
        """The ranks' part gains 2 (potential(new) - potential(old) + |new - old|). The means' part
        becomes |new + others|^2, where `others` is the drift without this point's value.
        """
        rank_axes = axes[::2]
        value_axes = axes[1::2]
        drift = (self.values[:, value_axes] - self._wanted[:, value_axes]).sum(axis=0)
        others = drift - self.features_of(points, value_axes)
        new = offers[:, 1::2]
        means = products(2 * others, new, dots(others, others) - drift @ drift, dots(new, new))
        ranks = np.zeros_like(means)
        for axis, offered in zip(rank_axes, offers[:, ::2].T, strict=True):
            old = self.values[points, axis]
            potential = self._potential(axis, np.concatenate([offered, old])).astype(np.float32)
            apart = old.astype(np.float32)[:, None] - offered.astype(np.float32)
            ranks += np.abs(apart, out=apart)
            ranks += potential[: len(offered)]
            ranks -= potential[len(offered) :, None]
        ranks *= np.float32(2 * self.ranks)
        means *= np.float32(self.means)
        return np.add(ranks, means, out=ranks)

    def _potential(self, axis: int, places: Floats) -> Floats:
        """sum_k |t - s_k| - |t - r_k| at each of these t, less its mean: float32 then holds it."""
        wanted = _total_distances(self._wanted[:, axis], places)
        potential = wanted - _total_distances(self.values[:, axis], places)
        return np.asarray(potential - potential.mean())

    def overlaps(
        self, points: Ints, partners: Ints | None, axes: Ints, new: Floats
    ) -> Floats | float:
        if partners is not None:
            return 0.0
        old = self.features_of(points, axes)
        change = (new - old)[:, 1::2]
        r = old[:, ::2]
        q = new[:, ::2]
        ranks = _apart(q, r) + _apart(r, q) - _apart(q, q) - _apart(r, r)
        return 2 * (self.ranks * ranks + self.means * change @ change.T)
