"""The regression estimator of survey sampling (Särndal, Swensson and Wretman, 1992).

The result y is known for n rows with shares w. With a model f that is fitted to them,

    estimate = mean of f over the whole table + sum_i w_i (y_i - f(x_i)).

A poor model does no harm, as its residuals make up for it. Here f(x) = t(x) b + u(x) c, where b is
free and c has a ridge. The estimate is then linear in y, sum_i g_i y_i, and its variance is about

    sum_i g_i^2 e_i^2,

where e_i is the residual of row i in the fit that leaves it out. With T and U for the n rows,

    R = I - U (U'U + ridge)^-1 U',   P = R - R T (T'R T)^-1 T'R,   e_i = (P y)_i / P_ii.

Of several ridges and sets of terms, that with the least sum of w_i^2 e_i^2 is taken.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats

RIDGES = 10.0 ** np.arange(-3, 4)
SLOPES = (0.3, 10.0)
"""What the linear part counts for in u, beside the kernel."""
ROWS_PER_TERM, MOST_TERMS = 10, 20
EVIDENCE = 3
"""A term is selected if its t^2 is so far above that of the best by chance, about 2 log(terms)."""
FEWEST_ROWS = 10
"""Fewer rows get no model, and their estimate is their mean."""


class Blocks(NamedTuple):
    """Predictors of some rows, or their means in some groups: each is (rows or groups, width)."""

    linear: Floats
    kernel: Floats
    terms: Floats

    def shrunk(self, slope: float) -> Floats:
        return np.hstack([self.linear * slope**0.5, self.kernel])

    def free(self, selected: list[int]) -> Floats:
        return np.column_stack([np.ones(len(self.terms)), self.terms[:, selected]])


class _Basis(NamedTuple):
    """U U' = vectors diag(values) vectors'."""

    slope: float
    vectors: Floats
    squares: Floats  # of the vectors
    values: Floats

    @classmethod
    def of(cls, rows: Blocks, slope: float) -> _Basis:
        shrunk = rows.shrunk(slope)
        if len(shrunk) <= shrunk.shape[1]:
            values, vectors = np.linalg.eigh(shrunk @ shrunk.T)
        else:
            values, vectors = np.linalg.eigh(shrunk.T @ shrunk)
            vectors = shrunk @ vectors[:, values > 1e-9] / values[values > 1e-9] ** 0.5
            values = values[values > 1e-9]
        return cls(slope, vectors, vectors**2, values.clip(0))


class Model:
    """One ridge and one set of free terms, fitted to `y`."""

    def __init__(
        self, rows: Blocks, basis: _Basis, ridge: float, selected: list[int], y: Floats
    ) -> None:
        self._rows, self._basis, self._ridge, self._selected = rows, basis, ridge, selected
        self._kept = basis.values / (basis.values + ridge)
        self._free = rows.free(selected)
        self._rt = self._times_r(self._free)
        self._solved = self._rt @ np.linalg.pinv(self._free.T @ self._rt)  # R T (T'R T)^-1
        diagonal = 1 - basis.squares @ self._kept - (self._solved * self._rt).sum(axis=1)
        self.residuals: Floats = self._times_p(y[:, None])[:, 0] / diagonal.clip(1e-12)

    def _times_r(self, columns: Floats) -> Floats:
        vectors = self._basis.vectors
        return np.asarray(columns - vectors @ (self._kept[:, None] * (vectors.T @ columns)))

    def _times_p(self, columns: Floats) -> Floats:
        return np.asarray(self._times_r(columns) - self._solved @ (self._rt.T @ columns))

    def weights(self, shares: Floats, means: Blocks) -> Floats:
        """g, (n, groups), from each group's w, (n, groups), and its means in the whole table."""
        shrunk = self._rows.shrunk(self._basis.slope)
        free_errors = means.free(self._selected).T - self._free.T @ shares
        shrunk_errors = means.shrunk(self._basis.slope).T - shrunk.T @ shares
        by_ridge = self._times_p(shrunk @ shrunk_errors) / self._ridge
        return np.asarray(shares + self._solved @ free_errors + by_ridge)


class Regression:
    """For some rows. Any number of results can then be fitted on them."""

    def __init__(self, rows: Blocks, weights: Floats) -> None:
        self._rows, self._weights = rows, weights
        self._bases = [_Basis.of(rows, slope) for slope in SLOPES]

    def fit(self, y: Floats) -> Model:
        rows = self._rows
        best = Model(rows, self._bases[0], np.inf, [], y)
        if len(y) < FEWEST_ROWS or not np.ptp(y):
            return best
        selected = forward_selection(rows.terms, y)
        for terms in ([], selected) if selected else ([],):
            for basis in self._bases:
                for ridge in RIDGES:
                    best = min(best, Model(rows, basis, ridge, terms, y), key=self._variance)
        return best

    def _variance(self, model: Model) -> float:
        return float(np.sum((self._weights * model.residuals) ** 2))


def forward_selection(terms: Floats, y: Floats) -> list[int]:
    """The terms that explain far more of y than the best of so many would by chance.

    Chance is judged by each row's own residual (a sandwich variance), so that no term is selected
    for fitting a few extreme rows.
    """
    left, residuals = terms - terms.mean(axis=0), y - y.mean()
    lengths, selected = np.sum(left**2, axis=0), list[int]()
    threshold = 2 * np.log(terms.shape[1]) + EVIDENCE
    while len(selected) < min(len(y) // ROWS_PER_TERM, MOST_TERMS):
        squares, along = left**2, residuals @ left
        sums = squares.sum(axis=0)
        usable = (sums > 1e-9 * lengths + 1e-12) & (squares.max(axis=0) < 0.8 * sums)
        gains = np.where(usable, along**2 / sums.clip(1e-300), 0)
        best = int(gains.argmax())
        after = residuals - left[:, best] * (along[best] / max(sums[best], 1e-300))
        leverages = (squares[:, best] / max(sums[best], 1e-300)).clip(max=0.8)
        noise = max(np.mean(after**2), leverages @ (after / (1 - leverages)) ** 2)
        if gains[best] <= threshold * noise + 1e-20 * (y @ y):
            break
        selected.append(best)
        direction, residuals = left[:, best] / sums[best] ** 0.5, after
        left = left - np.outer(direction, direction @ left)
    return selected
