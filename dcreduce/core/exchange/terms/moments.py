"""Second moments: weight * |E|^2, where E = sum_i g_i g_i' - n mean g(x) g(x)'.

The features f, (n, k), have the metric P = L L', and g = f L are the same in a plain metric. A
point's g is the sum of its column group's part, p L, and the rest, r.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arrays import Floats, Ints
from ...kernel.features import Cells, Features
from ..objective import Term, differences, dots, products, squared_distances

MET = 0.01
"""Moments with this share of random rows' squared error count as met."""


class SecondMoments(Term):
    def __init__(
        self, features: Features, table: Sequence[Cells], sources: Ints, share: float
    ) -> None:
        with_constant = np.column_stack([sources, sources[:, 0]])
        super().__init__(partial(features.of_column, table), with_constant)
        self._root = features.root.astype(np.float32)
        self._target = len(sources) * features.mapped_moments
        mapped = self.values @ self._root
        self._mapped = mapped
        self._error = (mapped.T.astype(np.float64) @ mapped - self._target).astype(np.float32)
        self._share = share
        self.weight = 0.0

    def value(self) -> float:
        mapped = self.values.astype(np.float64) @ self._root
        return self.weight * float(np.sum((mapped.T @ mapped - self._target) ** 2))

    def reweigh(self, factor: float) -> None:
        """Weighted by 1 / |E|, the square acts as |E|: moments that can be met are met closely."""
        level = float(np.vdot(self._error, self._error)) / len(self.values)  # 1 for random rows
        self.weight = factor * self._share / (level + MET) ** 0.5

    def _parts(self, points: Ints, axes: Ints) -> tuple[Floats, Floats, Floats]:
        """p, the column group's rows of L, and r."""
        own = self.features_of(points, axes)
        root = self._root[axes]
        rest = np.dot(-own, root)  # far quicker than @ where the column group has one feature
        rest += self._mapped.take(points, axis=0)
        return own, root, rest

    def replace_costs(self, points: Ints, axes: Ints, offers: Floats) -> Floats:
        """For an offer o, g becomes h = r + o L, and E becomes E + h h' - g g'. So |E|^2 gains

            2 h'Eh + |h|^4 - 2 (g . h)^2 - 2 g'Eg + |g|^4.

        Each part with h is expanded in r and o, which makes it one product of points by offers.
        """
        own, root, rest = self._parts(points, axes)
        old = self._mapped[points]
        old_by_error = old @ self._error
        root_by_error = root @ self._error
        leaving = dots(old, old) ** 2 - 2 * dots(old_by_error, old)
        g_dot_h = products(old @ root.T, offers, dots(old, rest))
        if len(axes) == len(self._root) - 1:  # r is then the constant feature, and one line serves
            rest = rest[:1]
        rest_by_error = old_by_error[: len(rest)] - np.dot(own[: len(rest)], root_by_error)
        h_squared = products(
            2 * rest @ root.T, offers, dots(rest, rest), dots(offers @ (root @ root.T), offers)
        )
        twice_heh = products(
            4 * rest @ root_by_error.T,
            offers,
            2 * dots(rest_by_error, rest),
            2 * dots(offers @ (root_by_error @ root.T), offers),
        )
        # In place, as these tables are the search's main cost.
        costs = np.square(g_dot_h, out=g_dot_h)
        costs *= -2
        costs += np.square(h_squared, out=h_squared)
        costs += twice_heh
        costs += leaving[:, None]
        costs *= np.float32(self.weight)
        return costs

    def swap_costs(self, points: Ints, axes: Ints) -> Floats | float:
        """With u = (p_i - p_k) L and v = r_i - r_k, E becomes E - u v' - v u'. So |E|^2 gains

        2 (|u|^2 |v|^2 + (u . v)^2 - 2 u'Ev).
        """
        if not len(axes):
            return 0.0
        own, root, rest = self._parts(points, axes)
        u_squared = differences(own, own @ (root @ root.T))
        v_squared = squared_distances(rest)
        u_dot_v = differences(own, rest @ root.T)
        twice_uev = differences(own, rest @ (2 * root @ self._error).T)
        costs = np.multiply(u_squared, v_squared, out=u_squared)
        costs += np.square(u_dot_v, out=u_dot_v)
        costs -= twice_uev
        costs *= np.float32(2 * self.weight)
        return costs

    def overlaps(self, points: Ints, partners: Ints | None, axes: Ints, new: Floats) -> Floats:
        """A move adds u v' + v u' to E, where u is the change in g. For a replacement, v is the
        mean of the old and new g; for a swap, the new g less the partner's old. Two moves share

            4 ((u_a . u_b) (v_a . v_b) + (u_a . v_b) (v_a . u_b)).
        """
        old = self._mapped[points]
        u = (new - self.features_of(points, axes)) @ self._root[axes]
        v = old + u / 2 if partners is None else old + u - self._mapped[partners]
        across = u @ v.T
        return 4 * self.weight * ((u @ u.T) * (v @ v.T) + across * across.T)

    def put(self, points: Ints, axes: Ints, new: Floats) -> None:
        if not len(points):
            return
        old = self._mapped[points]
        super().put(points, axes, new)
        mapped = self.values[points] @ self._root
        self._mapped[points] = mapped
        # One general product: numpy's symmetric one is slow for few rows of many features.
        self._error += np.concatenate([mapped, -old]).T @ np.concatenate([mapped, old])
