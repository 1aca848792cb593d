"""Choose real periods by swaps, solving for their weights w at each swap. It minimises

    2 a'w - w'Dw + |F'w|^2 + ridge |w|^2 + sum over tail summaries of the least shortfall,

subject to sum w = 1. The first two terms are the energy distance, and F holds each period's errors
in the means and duration curves. What one more period would take off the quadratic's minimum is a
Schur complement, which is worked out for all candidates at once. The summaries are in `tails`.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints, Mask, sums_by
from ..distances import Scaling, lift, mean_distances, partner, root

# What a squared error of the means, and of the duration curves, counts beside the energy distance,
# over the mean distance between periods. CURVES takes a fifth off their error.
MEANS = 100.0
CURVES = 25.0

LEVELS = 24
"""Places along each column's range at which the duration curves are compared."""
RIDGE = 0.08
"""Towards equal weights, over the mean distance. It keeps them within about half of equal."""
MOST_SWAPPED = 100
"""More periods than this are chosen as rows are, and get their weights afterwards."""
FORCED_RIDGE = 25 * RIDGE
"""This leaves a forced peak the weight of a few periods, so that it does not recur all year."""

# The weight of the shortfalls; and MEANS and RIDGE beside them, so that rare days can be light.
TAILS = 5.0
TAIL_MEANS = 10.0
TAIL_RIDGE = 0.01

# A search has at most so many sweeps, and is started afresh while its products stay below this.
SWEEPS = 5
EFFORT = 7e5


def curve_features(cube: Floats) -> Floats:
    """For one column, (P, T): each period's share of steps above each level, less the usual
    share.
    """
    low = np.fmin.reduce(cube, axis=None)
    high = np.fmax.reduce(cube, axis=None)
    if not low < high:
        return np.zeros((len(cube), 0))
    seen = ~np.isnan(cube)
    bins = ((cube[seen] - low) / (high - low) * LEVELS + 0.5).astype(np.intp)
    counts = sums_by(np.nonzero(seen)[0] * (LEVELS + 1) + bins, None, len(cube) * (LEVELS + 1))
    below = np.cumsum(counts.reshape(len(cube), -1), axis=1)
    usual = below.sum(axis=0) / below[:, -1].sum()
    # Where few steps lie, a small error of share is a large one of value.
    rarity = 1 / np.sqrt(np.diff(usual, prepend=0)[:-1] + np.diff(usual) + 0.02)
    return np.asarray((below - usual * below[:, -1:])[:, :-1] * rarity / (cube.shape[1] * LEVELS))


class PeriodChoice:
    """`vectors` are the periods; `means` and `curves` their features, whose totals should be 0."""

    def __init__(
        self, vectors: Floats, means: Floats, curves: Floats, short: Floats | None
    ) -> None:
        self._short = None if short is None else np.ascontiguousarray(TAILS * short)
        self._ridge, weight = (RIDGE, MEANS) if short is None else (TAIL_RIDGE, TAIL_MEANS)
        self._rows = lift(Scaling.of(vectors).single(vectors))
        self._other = partner(self._rows)
        count = len(vectors)
        self._attraction = mean_distances(self._rows, np.full(count, 1 / count), self._rows)
        self._unit = float(self._attraction.mean()) or 1.0
        width = max(means.shape[1], 1)
        self._features = np.hstack(
            [means * (weight / width) ** 0.5, curves * (CURVES / width) ** 0.5]
        )
        self._linear = -self._attraction / self._unit
        self._diagonal = (self._features**2).sum(axis=1) + self._ridge

    def _kernel(self, periods: Ints | Sequence[int]) -> Floats:
        """(k, P): the quadratic's terms between these periods and all."""
        distances = root(self._rows[periods] @ self._other)
        distances[np.arange(len(distances)), periods] = 0
        return np.asarray(self._features[periods] @ self._features.T - distances / self._unit)

    def _system(self, kernel: Floats, chosen: Ints, forced: int) -> tuple[Floats, Floats]:
        """The weights are bordered by the Lagrange multiplier for their adding up to 1."""
        system = np.ones((len(chosen) + 1, len(chosen) + 1))
        system[:-1, :-1] = kernel[:, chosen]
        system[-1, -1] = 0
        ridges = np.where(np.arange(len(chosen)) < forced, FORCED_RIDGE, self._ridge)
        system.flat[: -1 : len(system) + 1] += ridges
        return system, np.append(self._linear[chosen], 1)

    def shares(self, chosen: Ints, forced: int) -> tuple[Floats, float]:
        """The best weights for these periods, the first `forced` of them forced; and their cost."""
        system, right = self._system(self._kernel(chosen), chosen, forced)
        solved = np.linalg.solve(system, right)
        regret = 0 if self._short is None else self._short[chosen].min(axis=0).sum()
        return solved[:-1], float(regret - solved @ right)

    def choose(
        self, size: int, forced: Ints, open_: Mask, rng: np.random.Generator, start: Ints | None
    ) -> Ints:
        """`size` periods, beginning with the forced ones; the others are among the open ones."""
        free = np.flatnonzero(open_)
        tries = int(
            np.clip(EFFORT / (len(open_) * size * (size + 60)), 1, 6 if self._short is None else 3)
        )
        starts = [rng.choice(free, size - len(forced), replace=False) for _ in range(tries)]
        starts = starts if start is None else [start]
        attempts = [self._swapped(np.r_[forced, first], len(forced), open_) for first in starts]
        return min(attempts, key=lambda chosen: self.shares(chosen, len(forced))[1])

    def _swapped(self, chosen: Ints, forced: int, open_: Mask) -> Ints:
        size = len(chosen)
        if size == 1:
            costs = np.where(open_, self._diagonal - 2 * self._linear, np.inf)
            return chosen if forced else np.array([costs.argmin()])
        kernel = np.vstack([self._kernel(chosen), np.ones(len(open_))])
        still = 0
        everyone = np.arange(size + 1)
        for slot in list(range(forced, size)) * SWEEPS:
            others = everyone[everyone != slot]
            system, right = self._system(kernel[others[:-1]], chosen[others[:-1]], forced)
            inverse = np.linalg.inv(system)
            sides = kernel[others]
            slopes = self._linear - (inverse @ right) @ sides
            curves = np.maximum(
                self._diagonal - np.einsum("ij,ij->j", inverse @ sides, sides), 1e-12
            )
            gains = slopes * np.abs(slopes) / curves  # a weight is positive
            if self._short is not None:
                weights = np.maximum(slopes / curves, 1 / len(open_))
                covered = self._short[chosen[others[:-1]]].min(axis=0)
                regrets = np.minimum(self._short, covered) @ np.ones_like(covered)
                gains = weights * (2 * slopes - weights * curves) - regrets
            gains[~open_] = -np.inf
            gains[chosen[others[:-1]]] = -np.inf
            best = int(gains.argmax())
            if best != chosen[slot] and gains[best] > gains[chosen[slot]] + 1e-9:
                chosen[slot] = best
                kernel[slot] = self._kernel([best])[0]
                still = 0
            elif (still := still + 1) >= size - forced:
                break
        return chosen
