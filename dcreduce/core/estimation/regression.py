"""The regression estimator of survey sampling (Särndal, Swensson and Wretman, 1992).

The result y is known for n rows with shares w. With a model f that is fitted to them,

    estimate = mean of f over the whole table + sum_i w_i (y_i - f(x_i)).

A poor model does no harm, as its residuals make up for it. Here f(x) = t(x) b + u(x) c, where b is
free and c has a ridge. The estimate is then linear in y, sum_i g_i y_i, and its variance is about

    sum_i g_i^2 e_i^2,

where e_i is the residual of row i in the fit that leaves it out. With T and U for the n rows,

    R = I - U (U'U + ridge)^-1 U',   P = R - R T (T'R T)^-1 T'R,   e_i = (P y)_i / P_ii.

Rows that came in whole units are left out together: e_c = P_cc^-1 (P y)_c for the rows c of a unit.

Of several ridges and sets of terms, that with the least sum of w_i^2 e_i^2 is taken, unless it does
no better than the plain mean by more than chance. Then the estimate is the textbook's.
"""

from __future__ import annotations

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, members_of, sums_by, sums_of_rows
from ..parallel import parallel_map

RIDGES = 10.0 ** np.arange(-3, 4)
SLOPES = (0.3, 10.0)
"""What the linear part counts for in u, beside the kernel."""
ROWS_PER_TERM = 10
MOST_TERMS = 20
EVIDENCE = 3
"""A term is selected if its t^2 is so far above that of the best by chance, about 2 log(terms)."""
MOST_LEVERAGE = 0.8
"""A term that lies more than this in one row is not selected."""
FEWEST_ROWS = 10
"""Fewer rows, or units, get no model, and their estimate is their mean."""
CLEAR_GAIN = 1.0
"""A model must lower the variance by so many standard errors of that gain."""
OPTIMISM = 8
"""The best of many models looks better than it is. Its variance is raised by this over n."""


def optimism(size: float) -> float:
    """The factor for the variance of a model that was chosen on so many observations."""
    return 1 + OPTIMISM / size


class Blocks(NamedTuple):
    """Predictors of some rows, or their means in some groups: each is (rows or groups, width)."""

    linear: Floats
    kernel: Floats
    terms: Floats

    def shrunk(self, slope: float) -> Floats:
        return np.hstack([self.linear * slope**0.5, self.kernel])

    def free(self, selected: list[int]) -> Floats:
        return np.column_stack([np.ones(len(self.terms)), self.terms[:, selected]])

    def take(self, rows: Ints) -> Blocks:
        return Blocks(*(block[rows] for block in self))


class _Eigenbasis(NamedTuple):
    """U U' = vectors diag(values) vectors'."""

    slope: float
    vectors: Floats
    squares: Floats  # of the vectors
    values: Floats

    @classmethod
    def of(cls, rows: Blocks, slope: float) -> _Eigenbasis:
        shrunk = rows.shrunk(slope)
        if len(shrunk) <= shrunk.shape[1]:
            values, vectors = np.linalg.eigh(shrunk @ shrunk.T)
        else:
            values, vectors = np.linalg.eigh(shrunk.T @ shrunk)
            vectors = shrunk @ vectors[:, values > 1e-9] / values[values > 1e-9] ** 0.5
            values = values[values > 1e-9]
        return cls(slope, vectors, vectors**2, values.clip(0))


class UnitStacks:
    """Which rows belong together. Units of one size are stacked, and so solved at once."""

    def __init__(self, labels: Ints) -> None:
        """`labels` count from 0, with no gap."""
        self.labels = labels
        self.count = int(labels.max()) + 1
        self.sizes = np.bincount(labels)
        self.are_rows = self.count == len(labels)
        members = [] if self.are_rows else members_of(labels, self.count)
        self.stacks: list[Ints] = [
            np.array([members[unit] for unit in np.flatnonzero(self.sizes == size)])
            for size in (() if self.are_rows else np.unique(self.sizes))
        ]

    def means(self, rows: Floats) -> Floats:
        return sums_of_rows(self.labels, rows, 1 / self.sizes[self.labels], self.count)


class Model:
    """One ridge and one set of free terms, fitted to `y`.

    Its predictors are the free ones and then the shrunk ones, as `design` gives them.
    """

    def __init__(
        self,
        rows: Blocks,
        basis: _Eigenbasis,
        ridge: float,
        selected: list[int],
        y: Floats,
        units: UnitStacks | None = None,
    ) -> None:
        self._rows = rows
        self._basis = basis
        self._ridge = ridge
        self._selected = selected
        self._y = y
        self._kept = basis.values / (basis.values + ridge)
        self._free = rows.free(selected)
        products = self._times_r(np.column_stack([self._free, y]))
        self._rt = products[:, :-1]
        self._solved = self._rt @ np.linalg.pinv(self._free.T @ self._rt)  # R T (T'R T)^-1
        self.fit_residuals: Floats = products[:, -1] - self._solved @ (y @ self._rt)
        self.residuals: Floats = self._left_out(units)

    def _left_out(self, units: UnitStacks | None) -> Floats:
        """Each row's residual in the fit without it, or without its unit."""
        basis = self._basis
        if units is None or units.are_rows:
            diagonal = 1 - basis.squares @ self._kept - (self._solved * self._rt).sum(axis=1)
            return np.asarray(self.fit_residuals / diagonal.clip(1e-12))
        residuals = np.empty(len(self._y))
        for rows in units.stacks:
            vectors = basis.vectors[rows]
            blocks = (1 + 1e-12) * np.eye(rows.shape[1]) - vectors * self._kept @ vectors.mT
            blocks -= self._solved[rows] @ self._rt[rows].mT
            residuals[rows] = np.linalg.solve(blocks, self.fit_residuals[rows, None])[..., 0]
        return residuals

    def _times_r(self, columns: Floats) -> Floats:
        vectors = self._basis.vectors
        return np.asarray(columns - vectors @ (self._kept[:, None] * (vectors.T @ columns)))

    def _times_p(self, columns: Floats) -> Floats:
        return np.asarray(self._times_r(columns) - self._solved @ (self._rt.T @ columns))

    def design(self, rows: Blocks) -> Floats:
        """(rows, predictors), of any rows or of their means."""
        return np.hstack([rows.free(self._selected), rows.shrunk(self._basis.slope)])

    def corrections(self, gaps: Floats) -> Floats:
        """(n, k): what each row's weight gains, to close (k, predictors) gaps in the means."""
        free_gaps, shrunk_gaps = np.split(gaps.T, [self._free.shape[1]])
        shrunk = self._rows.shrunk(self._basis.slope)
        by_ridge = self._times_p(shrunk @ shrunk_gaps) / self._ridge
        return np.asarray(self._solved @ free_gaps + by_ridge)

    def weights(self, shares: Floats, means: Blocks) -> Floats:
        """g, (n, groups), from each group's w, (n, groups), and its means in the whole table."""
        return shares + self.corrections(self.design(means) - shares.T @ self.design(self._rows))

    def predict(self, rows: Blocks) -> Floats:
        shrunk = self._rows.shrunk(self._basis.slope)
        slopes = np.r_[self._y @ self._solved, self.fit_residuals @ shrunk / self._ridge]
        return np.asarray(self.design(rows) @ slopes)


class Regression:
    """For some rows. Any number of results can then be fitted on them.

    `strata` are the terms that the design has fixed the totals of. Every model has them.
    """

    def __init__(self, rows: Blocks, weights: Floats, units: UnitStacks, strata: list[int]) -> None:
        self._rows = rows
        self._weights = weights
        self._units = units
        self._strata = strata
        self._bases = parallel_map(partial(_Eigenbasis.of, rows), SLOPES)

    def fit(self, y: Floats) -> tuple[Model, bool]:
        """The best model, and whether it was chosen for its fit, and is not the design's own."""
        plain = Model(self._rows, self._bases[0], np.inf, self._strata, y, self._units)
        if self._units.count < FEWEST_ROWS or not np.ptp(y):
            return plain, False
        selected = [term for term in self._selection(y) if term not in self._strata]
        term_sets = [self._strata, self._strata + selected] if selected else [self._strata]
        settings = list(itertools.product(self._bases, RIDGES, term_sets))
        models = parallel_map(partial(self._model, y), settings)
        best = min(models, key=lambda model: self._squared_parts(model).sum())
        before = self._squared_parts(plain)
        after = self._squared_parts(best)
        gains = before - after
        size = 1 / np.sum(sums_by(self._units.labels, self._weights / self._weights.sum()) ** 2)
        is_gain = optimism(float(size)) ** 2 * after.sum() < before.sum()
        is_clear = gains.sum() > CLEAR_GAIN * gains.std() * len(gains) ** 0.5
        # One extreme row that a model predicts makes the gain uneven, and yet it is no chance.
        if is_gain and (is_clear or 2 * after.sum() < before.sum()):
            return best, True
        return plain, False

    def _model(self, y: Floats, setting: tuple[_Eigenbasis, float, list[int]]) -> Model:
        basis, ridge, terms = setting
        return Model(self._rows, basis, ridge, terms, y, self._units)

    def _squared_parts(self, model: Model) -> Floats:
        residuals = model.residuals - np.average(model.residuals, weights=self._weights)
        return sums_by(self._units.labels, self._weights * residuals) ** 2

    def _selection(self, y: Floats) -> list[int]:
        """A unit's rows are no independent evidence, so terms are sought within and between."""
        terms = self._rows.terms
        units = self._units
        if units.are_rows:
            return forward_selection(terms, y)
        unit_terms = units.means(terms)
        unit_y = units.means(y[:, None])[:, 0]
        within = forward_selection(terms - unit_terms[units.labels], y - unit_y[units.labels])
        return list(dict.fromkeys(within + forward_selection(unit_terms, unit_y)))


def forward_selection(terms: Floats, y: Floats) -> list[int]:
    """The terms that explain far more of y than the best of so many would by chance.

    Chance is judged by each row's own residual (a sandwich variance), so that no term is selected
    for fitting a few extreme rows.
    """
    centred = terms - terms.mean(axis=0)
    lengths = np.einsum("ij,ij->j", centred, centred)
    residuals = y - y.mean()
    threshold = 2 * np.log(terms.shape[1]) + EVIDENCE
    directions = np.empty((len(y), 0))  # orthonormal: those of the selected terms
    remaining = lengths.copy()  # the terms' squared lengths outside them
    selected: list[int] = []
    while len(selected) < min(len(y) // ROWS_PER_TERM, MOST_TERMS):
        along = residuals @ centred
        usable = remaining > 1e-9 * lengths + 1e-12
        gains = np.where(usable, along**2 / remaining.clip(1e-300), 0)
        direction = None
        for best in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains)]:
            column = centred[:, best] - directions @ (centred[:, best] @ directions)
            if np.max(column**2) < MOST_LEVERAGE * (column @ column):
                direction = column / np.linalg.norm(column)
                break
        if direction is None:
            break
        after = residuals - direction * (direction @ residuals)
        leverages = direction**2
        noise = max(np.mean(after**2), leverages @ (after / (1 - leverages)) ** 2)
        if gains[best] <= threshold * noise + 1e-20 * (y @ y):
            break
        selected.append(int(best))
        residuals = after
        directions = np.column_stack([directions, direction])
        remaining -= (direction @ centred) ** 2
    return selected
