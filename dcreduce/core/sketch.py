"""A column's distribution in bounded memory, and weights that make a sample agree with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints, order_of


@dataclass(frozen=True, eq=False)
class Sketch:
    """Weighted values. Thinning to `size` moves a share of the data by 1 / (2 size) at most."""

    values: Floats
    weights: Floats

    @classmethod
    def of(
        cls,
        values: Floats,
        weights: Floats | None,
        size: int,
        total: float = 0,
        in_runs: bool = False,
    ) -> Sketch:
        """Without weights, the values share `total` equally. Sorted runs are merged, not sorted."""
        if len(values) <= size:
            even = np.full(len(values), total / max(len(values), 1))
            return cls(values.copy(), even if weights is None else weights)
        marks = (np.arange(size) + 0.5) / size
        if weights is None:
            chosen = np.sort(values)[(marks * len(values)).astype(np.intp)]
            return cls(chosen, np.full(size, total / size))
        order = np.argsort(values, kind="stable") if in_runs else order_of(values)
        running = np.cumsum(weights[order])
        chosen = values[order[running.searchsorted(marks * running[-1])]]
        return cls(chosen, np.full(size, running[-1] / size))

    def merged(self, other: Sketch, size: int) -> Sketch:
        values = np.r_[self.values, other.values]
        weights = np.r_[self.weights, other.weights]
        if len(values) > 12 * size:
            return Sketch.of(values, weights, 4 * size, in_runs=True)
        return Sketch(values, weights)

    def bins(self, sample: Floats, count: int, gap_weight: float) -> tuple[Ints, Floats]:
        """The sample's bin among `count` quantile ranges or the missing values, and the bins'
        weights.
        """
        edges = np.unique(Sketch.of(self.values, self.weights, count, in_runs=True).values)[
            : count - 1
        ]
        totals = np.bincount(edges.searchsorted(self.values), self.weights, len(edges) + 1)
        labels = np.where(np.isnan(sample), len(totals), edges.searchsorted(sample))
        return labels, np.append(totals, gap_weight)


def rake(weights: Floats, margins: Sequence[tuple[Ints, Floats]]) -> Floats:
    """Scale the weights until each margin's bins hold their true totals (Deming and Stephan)."""
    for _ in range(3):
        for labels, totals in margins:
            held = np.bincount(labels, weights, len(totals))
            factors = np.clip(totals / np.maximum(held, 1e-300), 0.5, 2)
            weights = weights * factors[labels]
    return weights
