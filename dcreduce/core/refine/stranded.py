"""Bring back the points that marginal matching leaves in empty space.

When two far-apart clusters hold the wrong numbers of points, matching moves the surplus across in
one column and not in another. Those points are replaced by the rows that lower the energy distance
most, which corrects the numbers, and the marginals are matched again. A point that is stranded
even then stays on its row, at some cost to the marginals.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, Mask, draw, stream
from ..distances import BLOCK, between, lift, nearest, partner, pull
from ..parallel import spans
from ..problem import Fit, Problem
from .marginals import Marginals

SAMPLE = 2048
REACH = 1.5
"""A point is stranded this many radii from the nearest row, where the radius is that of the ball
about that row which holds one point's share of the data."""
ATTEMPTS = 3


class Matcher:
    """Marginal matching that leaves no point stranded."""

    def __init__(self, marginals: Marginals) -> None:
        self.marginals = marginals
        self.problem = problem = marginals.problem
        self._axes = [
            a for axes in problem.columns for a in (axes.value, axes.rank) if a is not None
        ]
        rows = _sample(problem, np.arange(len(problem.data)))
        self._sample = self._lifted(problem.data[rows])
        self._whole: Floats | None = None

    def __call__(self, points: Floats) -> Fit:
        for _ in range(ATTEMPTS):
            fit = self.marginals.match(points)
            lost = self.stranded(fit.points)
            if not lost.any():
                return fit
            homes = self._homes(fit.points, lost)
            points = fit.points.copy()
            points[lost] = self.problem.data[homes]
        numeric = np.array([not axes.levels for axes in self.problem.columns])
        fit.sources[np.ix_(lost, numeric)] = homes[:, None]
        return self.marginals.assemble(fit.sources, fit.points)

    def _lifted(self, points: Floats) -> Floats:
        return lift(self.problem.single(points)[:, self._axes])

    def stranded(self, points: Floats) -> Mask:
        """Judged on values alone: a new mix of levels or gaps is no empty space."""
        lost = np.zeros(len(points), bool)
        if len(self._axes) < 2:
            return lost
        lifted = self._lifted(points)
        suspects = np.flatnonzero(self._far(lifted, self._sample))
        if len(suspects):
            if self._whole is None:
                self._whole = self._lifted(self.problem.data)
            lost[suspects] = self._far(lifted[suspects], self._whole)
        return lost

    def _far(self, points: Floats, rows: Floats) -> Mask:
        if len(points) < len(rows) // 64:
            home = np.array([(rows @ column).argmin() for column in partner(points).T])
        else:
            home = nearest(points, rows)[0]
        gaps = ((points - rows[home])[:, :-2] ** 2).sum(axis=1)
        share = max(len(self._sample) // self.problem.size, 8)
        other = partner(self._sample)
        inside = [
            np.count_nonzero(rows[home[span]] @ other < gaps[span, None] / REACH**2, axis=1)
            for span in spans(len(points), BLOCK // len(self._sample))
        ]
        return (np.concatenate(inside) >= share) & (gaps > 1e-5 * (1 + points[:, -1]))

    def _homes(self, points: Floats, lost: Mask) -> Ints:
        """For each lost point in turn, the row of its group that best completes the others."""
        problem, homes = self.problem, []
        for group in np.unique(problem.point_groups[lost]):
            rows = _sample(problem, np.flatnonzero(problem.groups == group))
            mine = problem.point_groups == group
            kept = np.vstack([points[mine & ~lost], problem.fixed[problem.fixed_groups == group]])
            pool = lift(problem.single(problem.data[rows]))
            attraction = pull(pool, np.full(len(pool), 1 / len(pool)), pool)
            repulsion = np.zeros(len(pool))
            if len(kept):
                repulsion += pull(lift(problem.single(kept)), np.ones(len(kept)), pool)
            for count in range(len(kept), len(kept) + np.count_nonzero(mine & lost)):
                best = int(((count + 1) * attraction - repulsion).argmin())
                repulsion += between(pool, pool[best : best + 1])[:, 0]
                homes.append(rows[best])
        return np.array(homes)


def _sample(problem: Problem, rows: Ints) -> Ints:
    """Some of these rows, in proportion to weight."""
    rng = stream(0, "stranded")
    rows = rng.choice(rows, min(len(rows), 16 * SAMPLE), replace=False)
    return rows[draw(problem.weights[rows], min(len(rows), SAMPLE), rng)]
