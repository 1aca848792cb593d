"""penalty * (the points' unseen pairs, and their broken orders such as min <= max).

A column has two features: its bin, numbered through all columns, and its cell. What stands within
one piece came from one real row, and is not counted.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...rules import pairs
from ..features import Binned
from ..objective import Piece, Term


class Impossible(Term):
    def __init__(
        self,
        table: Binned,
        sources: Ints,
        pieces: Sequence[Piece],
        unseen: Mask,
        orders: Sequence[Sequence[int]],
    ) -> None:
        """`unseen` is (bins, bins), and each of the `orders` is a lower and a higher column."""

        def encode(at: int, rows: Ints) -> Floats:
            return np.column_stack([starts[at] + table.codes[at][rows], table.cells[at][rows]])

        starts = pairs.starts(table.bins)
        super().__init__(encode, sources)
        self._unseen, self._orders, self._pieces = unseen, orders, pieces
        self._starts, self.penalty = starts, 0.0
        self._by_column = [
            some.astype(np.uint8) if some.any() else None
            for some in np.split(unseen, starts[1:], 1)
        ]

    def value(self) -> float:
        def are_apart(*pair: int) -> bool:
            return not any(set(pair) <= set(piece) for piece in self._pieces)

        bins, cells = self.values[:, ::2].astype(np.intp).T, self.values[:, 1::2].T
        both = combinations(range(len(bins)), 2)
        unseen = sum(self._unseen[bins[a], bins[b]].sum() for a, b in both if are_apart(a, b))
        broken = sum((cells[a] > cells[b]).sum() for a, b in self._orders if are_apart(a, b))
        return self.penalty * float(unseen + broken)

    def _count(self, points: Ints, axes: Ints, offers: Floats) -> Ints:
        """(points, offers): the breaches between the offer and the point's other columns."""
        piece, values = (axes[::2] // 2).tolist(), self.values[points]
        rest = np.delete(values[:, ::2], piece, axis=1).astype(np.intp).T
        counts = np.zeros((len(offers), len(points)), np.uint8)
        for column, bins in zip(piece, offers[:, ::2].astype(np.intp).T, strict=True):
            if (unseen := self._by_column[column]) is not None:
                by_bin = unseen.take(rest, axis=0).sum(axis=0, dtype=np.uint8).T.copy()
                counts += by_bin.take(bins - self._starts[column], axis=0)
        offered, own = dict(zip(piece, offers[:, 1::2].T, strict=True)), values[:, 1::2].T
        for low, high in self._orders:
            if low in piece and high not in piece:
                counts += offered[low][:, None] > own[high]
            elif high in piece and low not in piece:
                counts += offered[high][:, None] < own[low]
        return counts.T

    def breaking(self, piece: Piece) -> Ints:
        """The points with a breach between this piece and their other columns."""
        axes = self.axes_of(piece)
        blocks = np.array_split(np.arange(len(self.values)), len(self.values) // 256 + 1)
        counts = [self._count(b, axes, self.piece(b, axes)).diagonal() for b in blocks]
        return np.flatnonzero(np.concatenate(counts))

    def takes(self, points: Ints, axes: Ints, offers: Floats) -> Floats:
        counts = self._count(points, axes, np.vstack([offers, self.piece(points, axes)]))
        present = counts[:, len(offers) :].diagonal()[:, None].astype(np.float32)
        return (counts[:, : len(offers)] - present) * np.float32(self.penalty)

    def trades(self, points: Ints, axes: Ints) -> Floats | float:
        counts = self._count(points, axes, self.piece(points, axes)).astype(np.int16)
        counts -= counts.diagonal().copy()[:, None]
        return (counts + counts.T) * np.float32(self.penalty)
