"""The real rows from which points take several cells at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, stream
from ..problem import Fit, Problem
from ..repeats import fingerprints

CHOICES = 48
"""Each point chooses among so many of the nearest distinct rows."""
FIRST_MOMENTS = 4.0
"""How much more an error in a mean or a share counts than one in a covariance."""
PARTNERS = 12
"""Covariances with more columns than this count no more in all, or they would outvote the means."""
NEARNESS = 0.3
"""What a squared distance to the lender costs, beside those squared errors in sums."""
FLAG = 3.0
"""Lenders should agree in gaps, levels and zeros before they agree in values."""
POOL, PRODUCTS, MOVABLE = 10_000_000, 160, 4_000_000
"""Bounds on the work: cells in the tree, covariances kept, and terms in the table of choices."""


def lenders(problem: Problem, fit: Fit, columns: Ints, points: Ints, rows: Ints) -> Ints:
    """For each of these points, one of `rows` that is near it in these columns.

    The nearest rows lie too far inward, so others are taken until the sums are right, and the
    products with the other columns are again what they were.
    """
    from scipy.spatial import KDTree

    rng = stream(0, "lenders")
    rows = np.sort(rng.permutation(rows)[: max(POOL // len(columns), 20 * len(points))])
    sums, places, smooth = _features(problem, columns, rows, fit.sources[points])
    places = np.column_stack(
        [places, 1e4 * np.r_[problem.groups[rows], problem.point_groups[points]]]
    )
    pool = np.unique(fingerprints(places[: len(rows)]), return_index=True)[1]
    mine = len(rows) + np.arange(len(points))
    count = min(CHOICES, len(pool))
    apart, near = KDTree(places[pool]).query(places[mine], range(1, count + 1), eps=0.2)
    near, costs = pool[near], NEARNESS * apart**2

    outside = [
        a for at, a in enumerate(problem.columns) if at not in columns and a.value is not None
    ]
    others = fit.points[points][:, np.array([a.rank or a.value for a in outside], np.intp)]
    spread = others.std(axis=0)
    varies = spread > 1e-6 * np.abs(others).max(axis=0)
    others = (others - others.mean(axis=0))[:, varies] / spread[varies]

    def terms(chosen: Ints, which: Any) -> Floats:
        """(m, k) rows of the features, for those m points, as what they add to the sums."""
        own = smooth[chosen]
        rest = np.broadcast_to(others[which, None], (*chosen.shape, others.shape[1]))
        partners = np.concatenate([own, rest], axis=2)[..., : PRODUCTS // max(own.shape[2], 1)]
        products = (own[..., None] * partners[..., None, :]).reshape(*chosen.shape, -1)
        products = products * min(1, (PARTNERS / max(partners.shape[2], 1)) ** 0.5)
        return np.concatenate([FIRST_MOMENTS * sums[chosen], products], axis=2, dtype=np.float32)

    every = slice(None)
    error = (terms(near[:, :1], every) - terms(mine[:, None], every)).sum(axis=(0, 1))
    owed = _mean_errors(problem, fit, columns)
    error[: len(owed)] += FIRST_MOMENTS * owed
    movable = rng.permutation(len(points))[: max(MOVABLE // (count * len(error)), 16)]
    choices = np.zeros(len(points), np.intp)
    choices[movable] = _balanced(terms(near[movable], movable), costs[movable], error)
    return rows[near[np.arange(len(points)), choices]]


def _standardiser(problem: Problem, column: int) -> Callable[[Floats], Floats]:
    """A gap gives 0, so that values whose sum is 0 have the table's mean."""
    cells = problem.facts.cells(column)
    seen = ~np.isnan(cells)
    mean = np.average(cells[seen], weights=problem.weights[seen]) - problem.facts.drift(column)
    sd = cells[seen].std() or 1
    return lambda values: np.nan_to_num((values - mean) / sd)


def _mean_errors(problem: Problem, fit: Fit, columns: Ints) -> Floats:
    """By how much the sums are off already, as where each flag of a code was rounded by itself."""
    facts, varied = (
        problem.facts,
        [c for c in columns.tolist() if problem.columns[c].value is not None],
    )
    cells = (np.r_[facts.fixed(c), facts.cells(c)[fit.sources[:, c]]] for c in varied)
    return np.array(
        [_standardiser(problem, c)(own).sum() for c, own in zip(varied, cells, strict=True)]
    )


def _features(
    problem: Problem, columns: Ints, rows: Ints, sources: Ints
) -> tuple[Floats, Floats, Floats]:
    """For the rows and then the points: what is summed, what is near, and what is multiplied."""
    values, smooth, flags = [], [], []
    for column in columns.tolist():
        axes, own = problem.columns[column], np.r_[rows, sources[:, column]]
        flags += [problem.data[own, axis] > 0 for axis in axes.flags]
        if axes.value is None:
            continue
        cells = problem.facts.cells(column)
        values.append(_standardiser(problem, column)(cells[own]))
        smooth.append(values[-1] if axes.rank is None else problem.data[own, axes.rank])
        if np.mean(cells == 0) > 0.05:
            flags.append(cells[own] == 0)

    def stacked(*lines: Any) -> Floats:
        return np.array(lines, np.float64).reshape(-1, len(rows) + len(sources)).T

    near = np.hstack([stacked(*values, *smooth) / 2**0.5, FLAG * stacked(*flags)])
    return stacked(*values, *flags), near, stacked(*smooth)


def _balanced(terms: Floats, costs: Floats, error: Floats) -> Ints:
    """From the first choice for all, make the best single change until none helps."""
    count = len(terms)
    choices = np.zeros(count, np.intp)
    changes = terms - terms[:, :1]
    fixed = np.einsum("ijk,ijk->ij", changes, changes) + costs - costs[:, :1]
    for _ in range(min(4 * count, 600)):
        losses = fixed + 2 * (changes.reshape(-1, len(error)) @ error).reshape(fixed.shape)
        point, choice = np.unravel_index(losses.argmin(), losses.shape)
        if losses[point, choice] > -1e-4:
            break
        error = error + changes[point, choice]
        choices[point], changes[point] = choice, terms[point] - terms[point, choice]
        fixed[point] = (changes[point] ** 2).sum(axis=1) + costs[point] - costs[point, choice]
    return choices
