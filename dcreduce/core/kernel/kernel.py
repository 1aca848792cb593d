"""The kernel between candidates, which are rows or whole units:

    k(x, y) = sum over the parts f of  a_f f(x) . f(y)   -   a |x - y|.

A weighted sum of candidates is as far from the table as the squared length, in this kernel, of
their difference. The last term is the energy distance's; `landmarks` makes it a part like the rest.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..distances import BLOCK
from ..parallel import parallel_map, spans
from .parts import Distances, Part

Sums = dict[str, Floats]
"""For each part, a total of its features."""


@dataclass(frozen=True, eq=False)
class Kernel:
    parts: Mapping[str, Part]
    factors: Mapping[str, float]
    distances: Distances | None = None

    def __len__(self) -> int:
        return len(next(iter(self.parts.values())) if self.distances is None else self.distances)

    def take(self, rows: Ints | slice) -> Kernel:
        parts = {name: part.take(rows) for name, part in self.parts.items()}
        distances = None if self.distances is None else self.distances.take(rows)
        return Kernel(parts, self.factors, distances)

    def diagonal(self) -> Floats:
        lengths = np.zeros(len(self))
        for name, part in self.parts.items():
            lengths += self.factors[name] * part.squared_lengths()
        return lengths

    def between(self, other: Kernel) -> Floats:
        """(these, the others), in float32. It is quickest if these are the fewer."""
        table = None
        if self.distances is not None and other.distances is not None:
            table = self.distances.between(other.distances)
        for name, part in self.parts.items():
            own = part.between(other.parts[name], self.factors[name])
            table = own if table is None else np.add(table, own, out=table)
        assert table is not None
        return table

    def table(self, other: Kernel) -> Floats:
        """The same, a few rows at a time on all threads."""
        stripes = spans(len(self), max(BLOCK // len(other), 128))
        return np.vstack(parallel_map(lambda span: self.take(span).between(other), stripes))

    def sums(self, weights: Floats) -> Sums:
        return {name: part.sums(weights) for name, part in self.parts.items()}

    def along(self, sums: Sums) -> Floats:
        """Each candidate's product with these totals. The distances have no part in it."""

        def chunk(span: slice) -> Floats:
            products = np.zeros(span.stop - span.start)
            for name, part in self.parts.items():
                products += self.factors[name] * part.take(span).along(sums[name])
            return products

        return np.concatenate(parallel_map(chunk, spans(len(self), 4096)))

    def with_all(self, other: Kernel) -> Floats:
        """Each candidate's kernel with all the others, added up."""
        if not len(other):
            return np.zeros(len(self))
        totals = self.along(other.sums(np.ones(len(other))))
        if self.distances is not None and other.distances is not None:
            totals += self.distances.with_all(other.distances)
        return totals


def squared_length(sums: Sums, factors: Mapping[str, float]) -> float:
    return float(sum(factors[name] * np.sum(own**2) for name, own in sums.items()))
