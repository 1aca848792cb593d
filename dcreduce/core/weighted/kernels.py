"""Sets of features f of some rows, held in factors so that f itself is never written out.

`between` gives the kernel f(x) . f(y), `sums` the total of w f(x), and `along` each row's product
with such a total.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, sums_by


def _squares(rows: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


@dataclass(frozen=True, eq=False)
class Linear:
    """The features themselves, (rows, k)."""

    values: Floats

    def take(self, rows: Ints | slice) -> Linear:
        return Linear(self.values[rows])

    def squared_lengths(self) -> Floats:
        return _squares(self.values)

    def between(self, other: Any) -> Floats:
        return np.asarray(self.values @ other.values.T)

    def sums(self, weights: Floats) -> Floats:
        return np.asarray(weights.astype(np.float32) @ self.values, np.float64)

    def along(self, sums: Floats) -> Floats:
        return self.values @ sums.astype(np.float32)


@dataclass(frozen=True, eq=False)
class OuterProduct:
    """All products u_a v_b, such as a level's flag times an amount."""

    u: Floats
    v: Floats

    def take(self, rows: Ints | slice) -> OuterProduct:
        u = self.u[rows]
        return OuterProduct(u, u if self.v is self.u else self.v[rows])

    def squared_lengths(self) -> Floats:
        return _squares(self.u) * _squares(self.v)

    def between(self, other: Any) -> Floats:
        table: Floats = self.u @ other.u.T
        table *= table if self.v is self.u else self.v @ other.v.T
        return table

    def sums(self, weights: Floats) -> Floats:
        return np.asarray(self.u.T @ (self.v * weights.astype(np.float32)[:, None]), np.float64)

    def along(self, sums: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", self.u @ sums.astype(np.float32), self.v))


@dataclass(frozen=True, eq=False)
class ByGroup:
    """The product of a flag for each of `count` groups with the `values`."""

    groups: Ints
    values: Floats
    count: int

    def take(self, rows: Ints | slice) -> ByGroup:
        return ByGroup(self.groups[rows], self.values[rows], self.count)

    def squared_lengths(self) -> Floats:
        return _squares(self.values)

    def between(self, other: Any) -> Floats:
        return np.asarray(self.values @ other.values.T * (self.groups[:, None] == other.groups))

    def sums(self, weights: Floats) -> Floats:
        return np.column_stack(
            [sums_by(self.groups, v * weights, self.count) for v in self.values.T]
        )

    def along(self, sums: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", self.values, sums[self.groups]))


Kernel = Linear | OuterProduct | ByGroup
