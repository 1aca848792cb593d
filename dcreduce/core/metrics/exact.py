"""The energy distance and the Cramér statistic, over all pairs and in bounded memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Progress, silent, ticker
from ..distances import lift, partner
from ..parallel import each, spans
from ..repeats import distinct

SIDE = 256
"""A block of float64 pairs is SIDE by SIDE: 512 kB."""


@dataclass(frozen=True)
class Statistics:
    energy: float
    cramer: float  # before the factor nN / (n + N)
    spread: float  # mean|x - x'|
    errors: tuple[float, float] | None = None  # standard errors of the first two, if estimated


def exact(
    data: Floats, weights: Floats, point_sets: Sequence[Floats], progress: Progress = silent
) -> list[Statistics]:
    """Both statistics for each set of points. The data's own term is computed once."""
    centre = weights @ data / weights.sum()

    def cloud(rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
        rows, weights = distinct(rows, weights)
        return lift(rows - centre, np.float64), weights / weights.sum()

    ours = cloud(data, weights)
    within = _pair_means(ours, ours, progress)
    results = []
    for points in point_sets:
        theirs = cloud(points, np.ones(len(points)))
        total = 2 * _pair_means(ours, theirs) - within - _pair_means(theirs, theirs)
        energy, cramer = np.where(total > 1e-13 * within, total, 0).tolist()
        results.append(Statistics(energy, cramer, float(within[0])))
    return results


def _pair_means(
    left: tuple[Floats, Floats], right: tuple[Floats, Floats], progress: Progress = silent
) -> Floats:
    """The weighted means of r and of 1 - exp(-r^2 / 2) over all pairs of lifted rows."""
    (rows, row_weights), (others, other_weights) = left, right
    blocks = spans(len(others), SIDE)
    factors = [partner(others[block]) for block in blocks]
    stripes = spans(len(rows), SIDE)
    tick = ticker(progress, "Scoring all pairs", len(stripes))
    small = max(rows[:, -1].max(), others[:, -1].max()) < 1

    def stripe(index: int) -> Floats:
        mine, shares, total = rows[stripes[index]], row_weights[stripes[index]], np.zeros(2)
        # The product is off by about 1e-16 |x|^2, which matters only for pairs this close.
        close = 1e-8 * mine[:, -1].max()
        for number in range(index + 1 if left is right else len(blocks)):
            squares, theirs = mine @ factors[number], other_weights[blocks[number]]
            if squares.min() <= close:
                i, j = np.nonzero(squares <= close)
                squares[i, j] = ((mine[i, :-2] - others[blocks[number]][j, :-2]) ** 2).sum(axis=1)
            times = 2 if left is right and number < index else 1
            total[0] += times * (shares @ np.sqrt(squares) @ theirs)
            squares *= -0.5
            if small:
                total[1] -= times * (shares @ np.expm1(squares, out=squares) @ theirs)
            else:
                near = np.exp(np.maximum(squares, -60, out=squares), out=squares)
                total[1] += times * (shares.sum() * theirs.sum() - shares @ near @ theirs)
        tick()
        return total

    return np.sum(each(stripe, range(len(stripes))), axis=0)


def ks(values: Floats, weights: Floats | None, point_sets: Sequence[Floats]) -> list[float | None]:
    """The largest gap between the cumulative distributions of `values` and of each set."""
    if weights is None:
        values, running = np.sort(values), np.arange(len(values) + 1.0)
    else:
        order = np.argsort(values)
        values, running = values[order], np.concatenate([[0], np.cumsum(weights[order])])

    def gap(points: Floats) -> float:
        at = points.searchsorted(points, "right"), values.searchsorted(points, "right")
        before = points.searchsorted(points, "left"), values.searchsorted(points, "left")
        return max(
            float(np.abs(ours / len(points) - running[theirs] / running[-1]).max())
            for ours, theirs in (at, before)
        )

    return [gap(np.sort(points)) if len(points) and len(values) else None for points in point_sets]
