"""penalty * (the points' unseen pairs, and their broken orders such as min <= max).

A column has two features: its bin, numbered through all columns, and its cell. What stands within
one column group came from one real row, and is not counted.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...binned import Binned
from ...rules import pairs
from ..objective import ColumnGroup, Term

PENALTY = 50.0
"""Far above what any move gains in the other terms."""


class Impossible(Term):
    def __init__(
        self,
        table: Binned,
        sources: Ints,
        column_groups: Sequence[ColumnGroup],
        unseen: Mask,
        orders: Sequence[Sequence[int]],
    ) -> None:
        """`unseen` is (bins, bins), and each of the `orders` is a lower and a higher column."""

        def encode(column: int, rows: Ints) -> Floats:
            return np.column_stack(
                [starts[column] + table.codes[column][rows], table.cells[column][rows]]
            )

        starts = pairs.starts(table.bins)
        super().__init__(encode, sources)
        self._unseen = unseen
        self._orders = orders
        self._column_groups = column_groups
        self._starts = starts
        self.penalty = PENALTY
        self._by_column = [
            block.astype(np.uint8) if block.any() else None
            for block in np.split(unseen, starts[1:], 1)
        ]

    def value(self) -> float:
        def are_apart(*pair: int) -> bool:
            return not any(set(pair) <= set(column_group) for column_group in self._column_groups)

        bins = self.values[:, ::2].astype(np.intp).T
        cells = self.values[:, 1::2].T
        both = combinations(range(len(bins)), 2)
        unseen = sum(self._unseen[bins[a], bins[b]].sum() for a, b in both if are_apart(a, b))
        broken = sum((cells[a] > cells[b]).sum() for a, b in self._orders if are_apart(a, b))
        return self.penalty * float(unseen + broken)

    def _count(self, points: Ints, axes: Ints, offers: Floats) -> Ints:
        """(points, offers): the breaches between the offer and the point's other columns."""
        column_group = (axes[::2] // 2).tolist()
        values = self.values[points]
        rest = np.delete(values[:, ::2], column_group, axis=1).astype(np.intp).T
        counts = np.zeros((len(offers), len(points)), np.uint8)
        for column, bins in zip(column_group, offers[:, ::2].astype(np.intp).T, strict=True):
            if (unseen := self._by_column[column]) is not None:
                by_bin = unseen.take(rest, axis=0).sum(axis=0, dtype=np.uint8).T.copy()
                counts += by_bin.take(bins - self._starts[column], axis=0)
        offered = dict(zip(column_group, offers[:, 1::2].T, strict=True))
        own = values[:, 1::2].T
        for low, high in self._orders:
            if low in column_group and high not in column_group:
                counts += offered[low][:, None] > own[high]
            elif high in column_group and low not in column_group:
                counts += offered[high][:, None] < own[low]
        return counts.T

    def replace_costs(self, points: Ints, axes: Ints, offers: Floats) -> Floats:
        counts = self._count(points, axes, np.vstack([offers, self.features_of(points, axes)]))
        present = counts[:, len(offers) :].diagonal()[:, None].astype(np.float32)
        return (counts[:, : len(offers)] - present) * np.float32(self.penalty)

    def swap_costs(self, points: Ints, axes: Ints) -> Floats | float:
        counts = self._count(points, axes, self.features_of(points, axes)).astype(np.int16)
        counts -= counts.diagonal().copy()[:, None]
        return (counts + counts.T) * np.float32(self.penalty)
