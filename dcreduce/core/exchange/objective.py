"""What the exchange search minimises. For n points d and the data x it is

    J = n^2 E(d, x) / mean|x - x'|                                   the energy distance
      + sum over f of a_f |sum_i f(d_i) f(d_i)' - n mean f(x) f(x)'|     second moments
      + b n^2 (each column's E on ranks) + c |sum_i d_i - n mean x|^2    marginals and means
      + h (the unseen pairs and broken orders among the points)

where f runs over the two sets of `features`, each in its own metric. That norm is not squared, so
moments that can be met are met closely; it is minimised as a square that is reweighted. Real rows
have the first two lines alone.

A piece is a set of columns whose cells a point has from one row. Each term holds the points'
features, (n, k), and gives the cost of two moves: a point takes a piece from another row, or two
points trade theirs.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Mask, starts_of
from ..distances import between, lift, partner, root
from ..parallel import spans
from .features import Columns, Encoder, Features

Piece = tuple[int, ...]
MET = 0.01
"""Moments with this share of random rows' squared error count as met."""

SPACING = 0.375
"""For well-spread points, n E is about this many times the distance to the nearest other point."""


def moderated(allowed: float, factor: float, rise: float, spacing: float) -> float:
    """The next factor for the moments' weights, once they have raised n E by `rise`.

    They may raise it by the share `allowed`.
    """
    step = np.clip(allowed * SPACING * spacing / max(rise, 1e-12), 0.4, 1.2)
    return float(np.clip(factor * step, 0.02, 1))


class Term:
    def __init__(self, encode: Encoder, sources: Ints) -> None:
        """`sources[i, c]` is the row from which point i has column c."""
        blocks = [encode(column, rows) for column, rows in enumerate(sources.T)]
        owners = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        self._encode, self.values = encode, np.hstack(blocks)
        self.axes_of = cache(lambda piece: np.flatnonzero(np.isin(owners, piece)))

    def offers(self, piece: Piece, rows: Ints) -> Floats:
        """The features that this piece of these rows would bring."""
        return np.hstack([self._encode(column, rows) for column in piece])

    def takes(self, points: Ints, axes: Ints, offers: Floats) -> Floats | float:
        """(points, offers): the change in the term if that one point took that one offer."""
        raise NotImplementedError

    def trades(self, points: Ints, axes: Ints) -> Floats | float:
        """(points, points): the change if those two traded the features `own`."""
        return 0.0

    def overlaps(
        self, points: Ints, partners: Ints | None, axes: Ints, new: Floats
    ) -> Floats | float:
        """(moves, moves): what two moves cost together, beyond the sum of their costs."""
        return 0.0

    def put(self, points: Ints, axes: Ints, new: Floats) -> None:
        self.values[points[:, None], axes] = new


def _products(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", left, right))


def _table(left: Floats, right: Floats, rows: Floats, columns: Floats) -> Floats:
    """l_i . r_k + rows_i + columns_k for all i and k, as one product."""
    first = np.ones((len(left), left.shape[1] + 2), np.float32)
    second = np.ones((len(right), left.shape[1] + 2), np.float32)
    first[:, 2:], first[:, 0], second[:, 2:], second[:, 1] = left, rows, right, columns
    return first @ second.T


def _differences(left: Floats, right: Floats) -> Floats:
    """(l_i - l_k) . (r_i - r_k) for all i and k."""
    diagonal = _products(left, right)
    return _table(-np.hstack([left, right]), np.hstack([right, left]), diagonal, diagonal)


class Moments(Term):
    """trace(E P E P), where E is the error in the sum of f f'.

    With P = L L' the features are held as g = f L, in which the metric is plain. A move changes E
    by u v' + v u', where u is the change in the piece. For a take, v is the mean of the old and the
    new features; for a trade, the difference of the two points' other features.
    """

    def __init__(self, features: Features, moments: Floats, sources: Ints) -> None:
        super().__init__(features.encode, np.column_stack([sources, sources[:, 0]]))
        self._root = features.root.astype(np.float32)
        self._mapped = mapped = self.values @ self._root
        target = len(sources) * features.root.T @ moments @ features.root
        self._error = (mapped.T.astype(np.float64) @ mapped - target).astype(np.float32)
        self._share, self.weight = features.weight, 0.0

    def reweigh(self, factor: float) -> None:
        level = float(np.vdot(self._error, self._error)) / len(self.values)  # 1 for random rows
        self.weight = factor * self._share / (level + MET) ** 0.5

    def _parts(self, points: Ints, axes: Ints) -> tuple[Floats, Floats, Floats]:
        """The piece's features, its rows of L, and the other features times L."""
        piece, root = self.values[points[:, None], axes], self._root[axes]
        return piece, root, self._mapped[points] - piece @ root

    def takes(self, points: Ints, axes: Ints, offers: Floats) -> Floats:
        _, root, rest = self._parts(points, axes)
        old, slope = self._mapped[points], root @ self._error
        before = 2 * _products(old @ self._error, old) - _products(old, old) ** 2
        lengths = _products(offers @ (root @ root.T), offers)
        after = 2 * _products(offers @ (slope @ root.T), offers)
        before -= 2 * _products(rest @ self._error, rest)
        costs = _table(old @ root.T, offers, _products(old, rest), 0 * after)
        costs *= costs
        costs *= -2
        if len(axes) == old.shape[1] - 1:  # all points then have the same rest, and one line serves
            rest = rest[:1]
        lengths = _table(2 * rest @ root.T, offers, _products(rest, rest), lengths)
        costs += np.square(lengths, out=lengths)
        costs += _table(4 * rest @ slope.T, offers, 0 * rest[:, 0], after)
        costs -= before[:, None]
        costs *= np.float32(self.weight)
        return costs

    def trades(self, points: Ints, axes: Ints) -> Floats | float:
        if not len(axes):
            return 0.0
        piece, root, rest = self._parts(points, axes)
        lengths = _products(rest, rest)
        costs = _table(-2 * rest, rest, lengths, lengths)
        costs *= _differences(piece, piece @ (root @ root.T))
        costs += np.square(_differences(piece, rest @ root.T))
        costs -= _differences(piece, rest @ (2 * root @ self._error).T)
        costs *= np.float32(2 * self.weight)
        return costs

    def overlaps(self, points: Ints, partners: Ints | None, axes: Ints, new: Floats) -> Floats:
        change = (new - self.values[points[:, None], axes]) @ self._root[axes]
        other = self._mapped[points] + change / 2
        if partners is not None:
            other += change / 2 - self._mapped[partners]
        across = change @ other.T
        return 4 * self.weight * ((change @ change.T) * (other @ other.T) + across * across.T)

    def put(self, points: Ints, axes: Ints, new: Floats) -> None:
        old = self._mapped[points]
        super().put(points, axes, new)
        self._mapped[points] = mapped = self.values[points] @ self._root
        self._error += mapped.T @ mapped - old.T @ old


class Energy(Term):
    """The energy distance of whole rows from a pool, whose features are their places in it.

    A row's `potential` is n times its mean distance to the data, less its distances to the points.
    Distances between groups count only in the share `across`.
    """

    def __init__(
        self, lifted: Floats, groups: Ints, attraction: Floats, selected: Ints, across: float
    ) -> None:
        super().__init__(lambda _, places: places[:, None], selected[:, None])
        self._lifted, self._groups, self._across = lifted, groups, across
        self._other, self._attraction = partner(lifted), attraction
        self._scale = 2 * len(selected) / (attraction[selected].mean() or 1)
        self.potential = attraction.astype(np.float64)
        for some in spans(len(selected), 64):
            self.potential -= self._distances(self.values[some]).sum(axis=0)

    def _distances(self, left: Any, right: Any = None) -> Floats:
        """Between places given as columns; or from some to the whole pool."""
        some = slice(None) if right is None else right[:, 0]
        other = self._other if right is None else partner(self._lifted[some])
        found = root(self._lifted[left[:, 0]] @ other)
        if self._across < 1:
            found *= np.where(self._groups[left] == self._groups[some], 1, np.float32(self._across))
        return found

    def measure(self) -> tuple[float, float]:
        """n E less a constant, and the mean distance from a point to the nearest other."""
        selected: Any = self.values[:, 0]
        table = between(self._lifted[selected[:100]], self._lifted[selected])
        np.fill_diagonal(table, table.max())
        total = self.potential[selected] + self._attraction[selected]
        return float(total.mean()), float(table.min(axis=1).mean())

    def takes(self, points: Ints, axes: Ints, offers: Any) -> Floats:
        selected: Any = self.values[points]
        costs = self._distances(selected, offers)
        costs += self.potential[offers.T].astype(np.float32)
        costs -= self.potential[selected].astype(np.float32)
        costs *= np.float32(self._scale)
        return costs

    def put(self, points: Ints, axes: Ints, new: Floats) -> None:
        self.potential += (self._distances(self.values[points]) - self._distances(new)).sum(axis=0)
        super().put(points, axes, new)

    def overlaps(self, points: Ints, partners: Ints | None, axes: Ints, new: Floats) -> Floats:
        old = self.values[points]
        mixed = self._distances(new, old)
        return self._scale * (
            mixed + mixed.T - self._distances(new, new) - self._distances(old, old)
        )


class LocalEnergy(Term):
    """The energy distance to second order: sum_i stiffness_i |d_i - anchor_i|^2."""

    def __init__(self, encode: Encoder, sources: Ints) -> None:
        super().__init__(encode, sources)
        self.anchors, self.stiffness = self.values.copy(), np.zeros(len(sources), np.float32)

    def takes(self, points: Ints, axes: Ints, offers: Floats) -> Floats:
        anchors, stiffness = self.anchors[points][:, axes], self.stiffness[points]
        lifted = lift(anchors)
        lifted[:, -1] -= ((self.values[points][:, axes] - anchors) ** 2).sum(axis=1)
        return (lifted * stiffness[:, None]) @ partner(lift(offers))

    def trades(self, points: Ints, axes: Ints) -> Floats:
        piece, stiffness = self.values[points[:, None], axes], self.stiffness[points, None]
        left = np.hstack([-2 * stiffness * self.anchors[points[:, None], axes], stiffness])
        return -_differences(left, np.column_stack([piece, _products(piece, piece)]))


class Marginal(Term):
    """Each column's energy distance on ranks, and its mean, against those that the points start
    with. The features are a rank and a standardised value for each column. Trades change neither.
    """

    def __init__(self, encode: Encoder, sources: Ints) -> None:
        super().__init__(encode, sources)
        self._start, self.ranks, self.means = self.values.copy(), 0.0, 0.0

    def takes(self, points: Ints, axes: Ints, offers: Floats) -> Floats:
        values, ranks = self.values[points][:, axes[1::2]], self.values[points][:, axes[::2]]
        error = (self.values[:, axes[1::2]] - self._start[:, axes[1::2]]).sum(axis=0)
        costs = lift(values - error) @ partner(lift(offers[:, 1::2])) - np.float32(error @ error)
        costs *= np.float32(self.means / (2 * self.ranks))
        for column, mine, theirs in zip(axes[::2], ranks.T, offers[:, ::2].T, strict=True):
            knots = np.r_[self._start[:, column], self.values[:, column]]
            order = np.argsort(knots)
            slopes = 2 * np.cumsum(np.where(order < len(self.values), 1, -1))[:-1]
            curve = knots[order], np.r_[0, np.cumsum(slopes * np.diff(knots[order]))]
            costs += np.abs(mine.astype(np.float32)[:, None] - theirs.astype(np.float32))
            costs += np.interp(theirs, *curve).astype(np.float32)
            costs -= np.interp(mine, *curve).astype(np.float32)[:, None]
        return costs * np.float32(2 * self.ranks)

    def overlaps(
        self, points: Ints, partners: Ints | None, axes: Ints, new: Floats
    ) -> Floats | float:
        if partners is not None:
            return 0.0
        old = self.values[points][:, axes]
        change = (new - old)[:, 1::2]

        def apart(left: Floats, right: Floats) -> Floats:
            return np.asarray(np.abs(left[:, None, ::2] - right[:, ::2]).sum(axis=2))

        ranks = apart(new, old) + apart(old, new) - apart(new, new) - apart(old, old)
        return 2 * (self.ranks * ranks + self.means * change @ change.T)


class Impossible(Term):
    """Unseen pairs, and orders such as min <= max. The features are each column's bin and cell."""

    def __init__(
        self, columns: Columns, sources: Ints, unseen: Mask, orders: Sequence[Sequence[int]]
    ) -> None:
        def encode(at: int, rows: Ints) -> Floats:
            return np.column_stack([starts[at] + columns.codes[at][rows], columns.cells[at][rows]])

        starts = starts_of(np.array([len(bins) for bins in columns.bins]))
        super().__init__(encode, sources)
        self._unseen = [
            pairs.astype(np.uint8) if pairs.any() else None
            for pairs in np.split(unseen, starts[1:], 1)
        ]
        self._starts, self._orders, self.penalty = starts, orders, 0.0

    def count(self, points: Ints, axes: Ints, offers: Floats) -> Ints:
        """(points, offers): the breaches between the offer and the point's other columns."""
        piece, values = (axes[::2] // 2).tolist(), self.values[points]
        rest = np.delete(values[:, ::2], piece, axis=1).astype(np.intp).T
        counts = np.zeros((len(offers), len(points)), np.uint8)
        for column, bins in zip(piece, offers[:, ::2].astype(np.intp).T, strict=True):
            if (unseen := self._unseen[column]) is not None:
                by_bin = unseen.take(rest, axis=0).sum(axis=0, dtype=np.uint8).T.copy()
                counts += by_bin.take(bins - self._starts[column], axis=0)
        for low, high in self._orders:
            if low in piece and high not in piece:
                counts += offers[:, 2 * piece.index(low) + 1, None] > values[:, 2 * high + 1]
            elif high in piece and low not in piece:
                counts += offers[:, 2 * piece.index(high) + 1, None] < values[:, 2 * low + 1]
        return counts.T

    def breaking(self, piece: Piece) -> Ints:
        """The points with a breach between this piece and their other columns."""
        axes = self.axes_of(piece)
        blocks = np.array_split(np.arange(len(self.values)), len(self.values) // 256 + 1)
        counts = [self.count(b, axes, self.values[b[:, None], axes]).diagonal() for b in blocks]
        return np.flatnonzero(np.concatenate(counts))

    def takes(self, points: Ints, axes: Ints, offers: Floats) -> Floats:
        counts = self.count(points, axes, np.vstack([offers, self.values[points][:, axes]]))
        present = counts[:, len(offers) :].diagonal()[:, None].astype(np.float32)
        return (counts[:, : len(offers)] - present) * np.float32(self.penalty)

    def trades(self, points: Ints, axes: Ints) -> Floats | float:
        counts = self.count(points, axes, self.values[points[:, None], axes]).astype(np.int16)
        counts -= counts.diagonal().copy()[:, None]
        return (counts + counts.T) * np.float32(self.penalty)
