"""What the exchange search minimises. For n points d and the data x it is the sum of its `terms`,

    J = n^2 E(d, x) / mean|x - x'|                                       the energy distance
      + sum over f of a_f |sum_i f(d_i) f(d_i)' - n mean f(x) f(x)'|^2   second moments
      + b n^2 (each column's E on ranks) + c |sum_i d_i - n mean x|^2    marginals and means
      + h (the unseen pairs and broken orders among the points)

where f runs over the two sets of `kernel.features`. The weights a, b and c change between rounds,
as `schedule` says, and within a round J never rises.

A column group is a set of columns whose cells a point has from one row. There are two moves: a
point replaces its cells there with another row's, or two points swap theirs.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats, Ints

ColumnGroup = tuple[int, ...]
Encoder = Callable[[int, Ints], Any]
"""The features, (m, k), that one column gives to m rows."""


class Term:
    """One term of J. It holds the points' features as `values`, (n, k).

    `value` is its formula. The other methods are fast forms of its changes, and are tested against
    it. In them, `axes` are the places among the k of the features of the column group that moves.
    """

    def __init__(self, encode: Encoder, sources: Ints) -> None:
        """`sources[i, c]` is the row from which point i has column c."""
        blocks = [encode(column, rows) for column, rows in enumerate(sources.T)]
        owners = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        self._encode = encode
        self.values = np.ascontiguousarray(np.hstack(blocks))
        self.axes_of = cache(lambda column_group: np.flatnonzero(np.isin(owners, column_group)))

    def value(self) -> float:
        """The term for the present points, from `values` alone, in float64."""
        raise NotImplementedError

    def offers(self, column_group: ColumnGroup, rows: Ints) -> Floats:
        """The features that this column group of these rows would bring."""
        return np.hstack([self._encode(column, rows) for column in column_group])

    def features_of(self, points: Ints, axes: Ints) -> Floats:
        """The features that these points now have from the column group."""
        return self.values.take(points, axis=0).take(axes, axis=1)

    def replace_costs(self, points: Ints, axes: Ints, offers: Floats) -> Floats:
        """(points, offers): the change in the term if that one point took that one offer."""
        raise NotImplementedError

    def swap_costs(self, points: Ints, axes: Ints) -> Floats | float:
        """(points, points): the change if those two swapped the column group."""
        return 0.0

    def overlaps(
        self, points: Ints, partners: Ints | None, axes: Ints, new: Floats
    ) -> Floats | float:
        """(moves, moves): what two moves cost together, beyond the sum of their costs.

        In each move a point gets `new` features: by a replacement, or by a swap with its partner.
        """
        return 0.0

    def put(self, points: Ints, axes: Ints, new: Floats) -> None:
        self.values[points[:, None], axes] = new


def dots(left: Floats, right: Floats) -> Floats:
    """l_i . r_i for each i."""
    return np.asarray(np.einsum("ij,ij->i", left, right))


def products(
    left: Floats, right: Floats, per_row: Floats | float = 0, per_column: Floats | float = 0
) -> Floats:
    """l_i . r_k + per_row_i + per_column_k for all i and k, as one float32 matrix product."""
    return _bordered([left], per_row, 1) @ _bordered([right], 1, per_column).T


def differences(left: Floats, right: Floats) -> Floats:
    """(l_i - l_k) . (r_i - r_k) for all i and k."""
    diagonal = dots(left, right)
    return _bordered([-left, -right], diagonal, 1) @ _bordered([right, left], 1, diagonal).T


def squared_distances(rows: Floats) -> Floats:
    """|r_i - r_k|^2 for all i and k. A symmetric product takes half the time."""
    table = rows @ rows.T
    lengths = table.diagonal().copy()
    table *= -2
    table += lengths
    table += lengths[:, None]
    return table


def _bordered(blocks: list[Floats], first: Floats | float, second: Floats | float) -> Floats:
    """The blocks side by side in float32, after two more columns."""
    result = np.empty((len(blocks[0]), 2 + len(blocks) * blocks[0].shape[1]), np.float32)
    result[:, 0] = first
    result[:, 1] = second
    np.concatenate(blocks, axis=1, out=result[:, 2:], casting="same_kind")
    return result
