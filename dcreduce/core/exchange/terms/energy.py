"""The energy distance: exactly for whole rows, and to second order for points of mixed cells."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...distances import between, lift, partner, root
from ...parallel import spans
from ..objective import Encoder, Term, differences, dots


class Energy(Term):
    """scale * (sum_i attraction_i - sum_{i < k} |d_i - d_k|), for whole rows from a pool.

    A point's one feature is its place in the pool. A row's attraction is n times its mean distance
    to the data, and its `potential` is that less its distances to the points. Distances between
    groups count only in the share `across`.
    """

    def __init__(
        self, lifted: Floats, groups: Ints, attraction: Floats, selected: Ints, across: float
    ) -> None:
        super().__init__(lambda _, places: places[:, None], selected[:, None])
        self._lifted = lifted
        self._groups = groups
        self._across = across
        self._other = partner(lifted)
        self._attraction = attraction
        self._scale = 2 * len(selected) / (attraction[selected].mean() or 1)
        self.potential = attraction.astype(np.float64)
        for block in spans(len(selected), 64):
            self.potential -= self._distances(self.values[block]).sum(axis=0)

    def value(self) -> float:
        selected: Any = self.values[:, 0]
        rows = self._lifted[selected, :-2].astype(np.float64)
        groups = self._groups[selected]
        apart = np.linalg.norm(rows[:, None] - rows, axis=2)
        apart *= np.where(groups[:, None] == groups, 1, self._across)
        return float(self._scale * (self._attraction[selected].sum() - apart.sum() / 2))

    def _distances(self, left: Any, right: Any = None) -> Floats:
        """Between places given as columns; or from some to the whole pool."""
        targets = slice(None) if right is None else right[:, 0]
        other = self._other if right is None else partner(self._lifted[targets])
        distances = root(self._lifted[left[:, 0]] @ other)
        if self._across < 1:
            distances *= np.where(
                self._groups[left] == self._groups[targets], 1, np.float32(self._across)
            )
        return distances

    def measure(self) -> tuple[float, float]:
        """n E less a constant, and the mean distance from a point to the nearest other."""
        selected: Any = self.values[:, 0]
        table = between(self._lifted[selected[:100]], self._lifted[selected])
        np.fill_diagonal(table, table.max())
        total = self.potential[selected] + self._attraction[selected]
        return float(total.mean()), float(table.min(axis=1).mean())

    def replace_costs(self, points: Ints, axes: Ints, offers: Any) -> Floats:
        """potential(new) - potential(old) + |new - old|, as the old row no longer repels."""
        selected: Any = self.values[points]
        costs = self._distances(selected, offers)
        costs += self.potential[offers.T].astype(np.float32)
        costs -= self.potential[selected].astype(np.float32)
        costs *= np.float32(self._scale)
        return costs

    def overlaps(self, points: Ints, partners: Ints | None, axes: Ints, new: Floats) -> Floats:
        old = self.values[points]
        mixed = self._distances(new, old)
        return self._scale * (
            mixed + mixed.T - self._distances(new, new) - self._distances(old, old)
        )

    def put(self, points: Ints, axes: Ints, new: Floats) -> None:
        self.potential += (self._distances(self.values[points]) - self._distances(new)).sum(axis=0)
        super().put(points, axes, new)


class LocalEnergy(Term):
    """sum_i stiffness_i |d_i - anchor_i|^2. The features are the points' coordinates."""

    def __init__(self, encode: Encoder, sources: Ints) -> None:
        super().__init__(encode, sources)
        self.anchors = self.values.copy()
        self.stiffness = np.zeros(len(sources), np.float32)

    def value(self) -> float:
        squares = np.sum((self.values.astype(np.float64) - self.anchors) ** 2, axis=1)
        return float(self.stiffness @ squares)

    def replace_costs(self, points: Ints, axes: Ints, offers: Floats) -> Floats:
        """stiffness (|anchor - offer|^2 - |anchor - present|^2), over the column group's
        coordinates.
        """
        anchors = self.anchors[points][:, axes]
        stiffness = self.stiffness[points]
        lifted = lift(anchors)
        lifted[:, -1] -= ((self.features_of(points, axes) - anchors) ** 2).sum(axis=1)
        return (lifted * stiffness[:, None]) @ partner(lift(offers))

    def swap_costs(self, points: Ints, axes: Ints) -> Floats:
        """With the column group p, point i pays l_i . (p, |p|^2), where l_i = stiffness (-2 anchor,
        1).
        """
        own = self.features_of(points, axes)
        stiffness = self.stiffness[points, None]
        prices = np.hstack([-2 * stiffness * self.anchors[points[:, None], axes], stiffness])
        return -differences(prices, np.column_stack([own, dots(own, own)]))
