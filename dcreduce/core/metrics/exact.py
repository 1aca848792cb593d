"""The energy distance and the Cramér statistic, over all pairs and in bounded memory:

    2 mean f|x - d| - mean f|x - x'| - mean f|d - d'|,

with f(r) = r (Székely and Rizzo, 2013) and f(r) = 1 - exp(-r^2 / 2) (Baringhaus and Franz, 2010).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Floats, Progress, distinct, silent, ticker
from ..distances import lift, partner
from ..parallel import parallel_map, spans

SIDE = 256
"""A block of float64 pairs is SIDE by SIDE: 512 kB."""


@dataclass(frozen=True)
class Statistics:
    energy: float
    cramer: float  # before the factor nN / (n + N)
    spread: float  # mean|x - x'|
    errors: tuple[float, float] | None = None  # standard errors of the first two, if estimated
    cramer_spread: float = 0.0  # the mean of 1 - exp(-|x - x'|^2 / 2)


Masses = Sequence[Floats] | None
"""The weights of each set's points, unless they count equally."""


def shares_of(point_sets: Sequence[Floats], masses: Masses) -> list[Floats]:
    return [mass / mass.sum() for mass in masses or [np.ones(len(points)) for points in point_sets]]


def exact(
    data: Floats,
    weights: Floats,
    point_sets: Sequence[Floats],
    progress: Progress = silent,
    masses: Masses = None,
    cramer: bool = True,
) -> list[Statistics]:
    """Both statistics for each set of points. The data's own term is computed once."""
    centre = weights @ data / weights.sum()

    def cloud(rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
        rows, weights = distinct(rows, weights)
        return lift(rows - centre, np.float64), weights / weights.sum()

    ours = cloud(data, weights)
    means = partial(_pair_means, cramer=cramer)
    within = means(ours, ours, progress)
    results = []
    for points, shares in zip(point_sets, shares_of(point_sets, masses), strict=True):
        theirs = cloud(points, shares)
        total = 2 * means(ours, theirs) - within - means(theirs, theirs)
        energy, second = np.where(total > 1e-13 * within, total, 0).tolist()
        results.append(Statistics(energy, second, float(within[0]), None, float(within[1])))
    return results


def _pair_means(
    left: tuple[Floats, Floats],
    right: tuple[Floats, Floats],
    progress: Progress = silent,
    cramer: bool = True,
) -> Floats:
    """The weighted means of r and of 1 - exp(-r^2 / 2) over all pairs of lifted rows."""
    (rows, row_weights) = left
    (others, other_weights) = right
    blocks = spans(len(others), SIDE)
    factors = [partner(others[block]) for block in blocks]
    stripes = spans(len(rows), SIDE)
    tick = ticker(progress, "Scoring all pairs", len(stripes))
    small = max(rows[:, -1].max(), others[:, -1].max()) < 1

    def stripe(index: int) -> Floats:
        own_rows = rows[stripes[index]]
        shares = row_weights[stripes[index]]
        total = np.zeros(2)
        # The product is off by about 1e-16 |x|^2, which matters only for pairs this close.
        close = 1e-8 * own_rows[:, -1].max()
        buffers = np.empty((2, len(own_rows) * SIDE))
        for number in range(index + 1 if left is right else len(blocks)):
            theirs = other_weights[blocks[number]]
            squares, roots = (
                b[: len(own_rows) * len(theirs)].reshape(len(own_rows), -1) for b in buffers
            )
            np.matmul(own_rows, factors[number], out=squares)
            if squares.min() <= close:
                i, j = np.divmod(np.flatnonzero(squares <= close), len(theirs))
                squares[i, j] = ((own_rows[i, :-2] - others[blocks[number]][j, :-2]) ** 2).sum(
                    axis=1
                )
            times = 2 if left is right and number < index else 1
            total[0] += times * (shares @ np.sqrt(squares, out=roots) @ theirs)
            if not cramer:
                continue
            if small:
                squares *= -0.5
                total[1] -= times * (shares @ np.expm1(squares, out=squares) @ theirs)
            else:
                squares *= -0.5 / np.log(2)  # exp2 is quicker than exp
                near = np.exp2(np.maximum(squares, -90, out=squares), out=squares)
                total[1] += times * (shares.sum() * theirs.sum() - shares @ near @ theirs)
        tick()
        return total

    return np.sum(parallel_map(stripe, range(len(stripes))), axis=0)
