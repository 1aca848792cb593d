"""Distances as matrix products, a cache-sized block at a time.

A row x is lifted to (x, 1, |x|^2) and a point d to (-2d, |d|^2, 1), so that their dot product is
|x - d|^2. Leading axes, where present, run over leaves. The product cancels under a large offset,
so everything here must be centred first.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .arrays import Floats, Ints, order_of
from .parallel import ceil_div, parallel_map, spans

BLOCK = 1 << 17
"""Pairs in a block: 512 kB of float32, which stays in a core's L2 cache."""


def lift(rows: Floats, dtype: DTypeLike = np.float32) -> Floats:
    """(..., m, p) to (..., m, p + 2)."""
    lifted = np.empty((*rows.shape[:-1], rows.shape[-1] + 2), dtype)
    plain = lifted[..., :-2]
    plain[...] = rows
    lifted[..., -2] = 1
    lifted[..., -1] = np.einsum("...i,...i->...", plain, plain)
    return lifted


def partner(lifted: Floats) -> Floats:
    """Lifted points (..., n, p + 2) as the other factor of the product, (..., p + 2, n)."""
    points = lifted[..., :-2]
    ones = lifted[..., -2:-1]
    squares = lifted[..., -1:]
    other = np.concatenate([-2 * points, squares, ones], axis=-1)
    return np.ascontiguousarray(other.swapaxes(-1, -2))


def root(squares: Floats) -> Floats:
    """Squared distances to distances, in place. Rounding can leave a square just below zero."""
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def between(rows: Floats, points: Floats) -> Floats:
    """All distances between lifted rows and lifted points, (..., m, n)."""
    return root(rows @ partner(points))


def nearest(rows: Floats, points: Floats) -> tuple[Ints, Floats]:
    """Each lifted row's nearest lifted point and the squared distance to it, both (..., m)."""
    other = partner(points)
    labels = np.empty(rows.shape[:-1], np.intp)
    squares = np.empty(rows.shape[:-1], rows.dtype)

    def block(span: slice) -> None:
        table = (rows[..., span, :] @ other).reshape(-1, other.shape[-1])
        best = table.argmin(axis=1)
        labels[..., span] = best.reshape(*rows.shape[:-2], -1)
        best += np.arange(0, table.size, table.shape[1])
        squares[..., span] = table.take(best).reshape(*rows.shape[:-2], -1)

    parallel_map(block, spans(rows.shape[-2], max(2 * BLOCK // points[..., 0].size, 64)))
    return labels, np.maximum(squares, 0, out=squares)


def neighbours(rows: Floats, points: Floats, count: int) -> Ints:
    """For plain points, the `count` nearest of the plain rows, nearest first: (n, count)."""
    if rows.shape[1] == 1 and len(rows) >= 2 * count:
        return _neighbours_on_a_line(rows[:, 0], points[:, 0], count)
    if len(rows) * len(points) > 1e7:  # below this, importing SciPy would take longer
        from scipy.spatial import KDTree

        return np.asarray(KDTree(rows).query(points, range(1, count + 1), eps=0.2)[1])
    # The nearest rows lie in as many bundles: those whose own nearest are nearest.
    depth = max(int((len(rows) / count) ** 0.5), 1)
    bundles = ceil_div(len(rows), depth)
    other = np.zeros((rows.shape[1] + 2, depth * bundles))
    other[:, : len(rows)] = partner(lift(rows, np.float64))
    other[-2, len(rows) :] = 1e300
    nearest_rows = []
    for span in spans(len(points), BLOCK // len(rows)):
        squares = lift(points[span], np.float64) @ other
        least = squares.reshape(-1, depth, bundles).min(axis=1)
        best = np.argpartition(least, count - 1)[:, :count, None] + bundles * np.arange(depth)
        best = best.reshape(len(best), -1)
        order = np.take_along_axis(squares, best, 1).argsort()[:, :count]
        nearest_rows.append(np.take_along_axis(best, order, 1))
    return np.vstack(nearest_rows)


def _neighbours_on_a_line(rows: Floats, points: Floats, count: int) -> Ints:
    """In sorted order they lie within `count` places of the point."""
    order = order_of(rows)
    starts = (rows[order].searchsorted(points) - count).clip(0, len(rows) - 2 * count)
    near = order[starts[:, None] + np.arange(2 * count)]
    closest = np.argsort(np.abs(rows[near] - points[:, None]), kind="stable")[:, :count]
    return np.take_along_axis(near, closest, 1)


def mean_distances(rows: Floats, weights: Floats, points: Floats) -> Floats:
    """For each lifted point, the weighted sum of its distances to the lifted rows, (..., n)."""
    weights = weights.astype(rows.dtype, copy=False)[..., None, :]
    others = [partner(points[..., span, :]) for span in spans(points.shape[-2], 512)]
    step = max(BLOCK // others[0][..., 0, :].size, 64)

    def stripe(span: slice) -> Floats:
        part = rows[..., span, :]
        share = weights[..., span]
        sums = [
            sum(
                (share[..., block] @ root(part[..., block, :] @ other)).astype(np.float64)
                for block in spans(part.shape[-2], step)
            )
            for other in others
        ]
        return np.concatenate(sums, axis=-1)[..., 0, :]

    height = max(4 * step, rows.shape[-2] // 64)
    return np.sum(parallel_map(stripe, spans(rows.shape[-2], height)), axis=0)


def energy_terms(rows: Floats, weights: Floats, points: Floats) -> Floats:
    """2 mean|x - d_i| - mean|d - d_i| for each lifted point. The weights add up to 1.

    Their mean is the energy distance plus a constant, mean|x - x'|.
    """
    even = np.full(points.shape[:-1], 1 / points.shape[-2])
    return 2 * mean_distances(rows, weights, points) - mean_distances(points, even, points)


class Scaling(NamedTuple):
    """A centre and a unit in which the data are of order 1, and so safe in float32."""

    centre: Floats
    unit: float

    @classmethod
    def of(cls, data: Floats) -> Scaling:
        return cls.around(data[:: max(len(data) // 4096, 1)], data.min(), data.max())

    @classmethod
    def around(cls, sample: Floats, low: float, high: float) -> Scaling:
        """From a sample of the rows, and the least and greatest coordinate of all."""
        centre = sample.mean(axis=0)
        reach = max(high - centre.min(), centre.max() - low)
        return cls(centre, float(max(np.abs(sample - centre).mean(), reach * 1e-6)) or 1.0)

    def single(self, points: Floats) -> Floats:
        """Rows or points in this frame, as float32."""
        result = np.empty(points.shape, np.float32)

        def fill(span: slice) -> None:
            result[span] = (points[span] - self.centre) / self.unit

        parallel_map(fill, spans(len(points), max(BLOCK // points.shape[1], 256)))
        return result
