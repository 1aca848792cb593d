"""The parts of a kernel: features f of some rows, in factors so that f is never written out.

`between` gives a factor times f(x) . f(y), `sums` the total of w f(x), and `along` each
row's product with such a total.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, sums_of_rows
from ..distances import BLOCK, partner, root
from ..parallel import parallel_map, spans


def _squares(rows: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


@dataclass(frozen=True, eq=False)
class Linear:
    """The features themselves, (rows, k)."""

    values: Floats

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints | slice) -> Linear:
        return Linear(self.values[rows])

    def squared_lengths(self) -> Floats:
        return _squares(self.values)

    def between(self, other: Any, factor: float) -> Floats:
        return np.asarray((np.float32(factor) * self.values) @ other.values.T)

    def sums(self, weights: Floats) -> Floats:
        return np.asarray(weights.astype(np.float32) @ self.values, np.float64)

    def along(self, sums: Floats) -> Floats:
        return self.values @ sums.astype(np.float32)


@dataclass(frozen=True, eq=False)
class OuterProduct:
    """All products u_a v_b, such as a level's flag times an amount."""

    u: Floats
    v: Floats

    def __len__(self) -> int:
        return len(self.u)

    def take(self, rows: Ints | slice) -> OuterProduct:
        u = self.u[rows]
        return OuterProduct(u, u if self.v is self.u else self.v[rows])

    def squared_lengths(self) -> Floats:
        return _squares(self.u) * _squares(self.v)

    def between(self, other: Any, factor: float) -> Floats:
        root_of_factor = np.float32(factor**0.5)
        table: Floats = (root_of_factor * self.u) @ other.u.T
        table *= table if self.v is self.u else (root_of_factor * self.v) @ other.v.T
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

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints | slice) -> ByGroup:
        return ByGroup(self.groups[rows], self.values[rows], self.count)

    def squared_lengths(self) -> Floats:
        return _squares(self.values)

    def between(self, other: Any, factor: float) -> Floats:
        table: Floats = (np.float32(factor) * self.values) @ other.values.T
        table *= self.groups[:, None] == other.groups
        return table

    def sums(self, weights: Floats) -> Floats:
        return sums_of_rows(self.groups, self.values, weights, self.count)

    def along(self, sums: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", self.values, sums[self.groups]))


Part = Linear | OuterProduct | ByGroup


@dataclass(frozen=True, eq=False)
class Distances:
    """-|x - y| between lifted rows. Between two groups it counts only in the share `across`."""

    lifted: Floats
    groups: Ints
    across: float = 1.0

    def __len__(self) -> int:
        return len(self.lifted)

    def take(self, rows: Ints | slice) -> Distances:
        return Distances(self.lifted[rows], self.groups[rows], self.across)

    def between(self, other: Distances) -> Floats:
        table = root(partner(self.lifted).T @ other.lifted.T)
        if self.across == 1:
            return np.negative(table, out=table)
        is_same = self.groups[:, None] == other.groups
        table *= np.where(is_same, np.float32(-1), np.float32(-self.across))
        return table

    def with_all(self, other: Distances) -> Floats:
        def stripe(span: slice) -> Floats:
            return np.asarray(other.between(self.take(span)).sum(axis=0, dtype=np.float64))

        stripes = spans(len(self), max(2 * BLOCK // len(other), 64))
        return np.concatenate(parallel_map(stripe, stripes))
