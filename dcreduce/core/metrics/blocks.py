"""Both statistics from all pairs within random blocks of rows: quick, where it is precise enough.

Only the data's own term needs sampling. Blocks that share out every row once leave no error that
is linear in the rows, so a few million pairs give it to 1e-4. That serves a few hundred points.
Many points lie closer than that, and are left to `estimates`, whose error is relative.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats
from ..distances import BLOCK, lift, partner
from ..parallel import each, spans
from .exact import Masses, shares_of

FIRST_SIDE, LARGEST_SIDE = 128, 2048
"""Rows in a block. Beyond the largest, directions are the cheaper."""
FEWEST_BLOCKS = 40
"""Their scatter gives the standard error, which fewer would leave uncertain."""
MOST_POINTS = 600
OFF = 0.15
"""The relative error that will do for points that are worse than random rows."""
FLOOR = 3e-4
"""float32 resolves close pairs to this share of the spread, so no lower energy is trusted."""


def in_blocks(
    data: Floats,
    weights: Floats,
    point_sets: Sequence[Floats],
    masses: Masses,
    goals: Sequence[float],
    rng: np.random.Generator,
    sampled: bool,
) -> Floats | None:
    """(statistics, 3, sets): the value, its standard error and the data's own term.

    `goals` are the relative errors wanted of the energy distance and, if there are two, of the
    Cramér statistic. None means that they are out of reach. With `sampled`, the rows are a sample
    and the statistics are those of their table.
    """
    count = len(data)
    if count < FIRST_SIDE * FEWEST_BLOCKS or max(map(len, point_sets)) > MOST_POINTS:
        return None
    centre = weights @ data / weights.sum()
    size = float(np.mean((data[:: count // 2048 + 1] - centre) ** 2)) * data.shape[1]
    if not 1e-2 < size < 2e3:
        return None

    def lifted(rows: Floats) -> Floats:
        result = np.empty((len(rows), rows.shape[1] + 2), np.float32)

        def fill(span: slice) -> None:
            result[span] = lift(rows[span] - centre)

        each(fill, spans(len(rows), 2048))
        result[:, -1] *= np.float32(1 - 4e-7)  # so that equal rows round to below 0, not above
        return result

    order = rng.permutation(count)
    rows, mass = lifted(data).take(order, axis=0), weights[order] / weights.mean()
    pulls, withins = [], []
    for points, shares in zip(map(lifted, point_sets), shares_of(point_sets, masses), strict=True):
        pulls.append(_mean_kernels(rows, points, shares, len(goals)))
        withins.append(_mean_kernels(points, points, shares, len(goals)) @ shares)
    # With these taken off each row, a pair's kernel has a mean of minus the statistic.
    halves = np.stack(pulls, axis=1) - np.stack(withins, axis=1)[..., None] / 2

    side = FIRST_SIDE
    while True:
        found = _estimate(rows, mass, halves, side, sampled)
        values, errors, spreads = found.swapaxes(0, 1)
        # Points that are worse than random rows need no fine figure to say so.
        off = values[0] * np.array([len(points) for points in point_sets]) > spreads[0]
        wanted = np.where(off, OFF, np.array(goals)[:, None]) * values
        shortfall = float((errors / np.maximum(wanted, 1e-30)).max())
        if not np.isfinite(shortfall) or (values[0] < FLOOR * spreads[0]).any():
            return None
        if shortfall <= 1:
            return found
        side = int(side * min(1.3 * shortfall**2, 100))
        if side > min(LARGEST_SIDE, count // FEWEST_BLOCKS):
            return None


def _kernels(squares: Floats, count: int) -> Iterator[Floats]:
    """r and then 1 - exp(-r^2 / 2), in the place of the squares."""
    yield np.sqrt(np.maximum(squares, 0, out=squares))
    if count > 1:
        squares *= -0.5
        np.exp(np.maximum(squares, -60, out=squares), out=squares)
        yield np.subtract(1, squares, out=squares)


def _mean_kernels(rows: Floats, points: Floats, shares: Floats, count: int) -> Floats:
    other, single = partner(points), shares.astype(np.float32)

    def block(span: slice) -> Floats:
        return np.array([table @ single for table in _kernels(rows[span] @ other, count)])

    return np.hstack(each(block, spans(len(rows), BLOCK // len(points)))).astype(np.float64)


def _estimate(rows: Floats, mass: Floats, halves: Floats, side: int, sampled: bool) -> Floats:
    count, blocks = len(rows), len(rows) // side
    cubes = rows[: blocks * side].reshape(blocks, side, -1)
    shares = mass[: blocks * side].reshape(blocks, side)

    def pair_sums(span: slice) -> Floats:
        other, single = partner(cubes[span]), shares[span].astype(np.float32)
        total = np.zeros((len(halves), len(single)))
        for some in spans(side, max(BLOCK // side, 32)):
            for kernel, table in enumerate(_kernels(cubes[span, some] @ other, len(halves))):
                total[kernel] += ((table @ single[..., None])[..., 0] * shares[span, some]).sum(
                    axis=1
                )
        return total

    pairs = np.hstack(each(pair_sums, spans(blocks, BLOCK // side**2)))
    others = shares * (shares.sum(axis=1, keepdims=True) - shares)
    linear = (halves[..., : blocks * side].reshape(*halves.shape[:2], blocks, side) * others).sum(
        -1
    )
    values = (2 * linear - pairs[:, None]) / (side * (side - 1))
    mean = values.mean(axis=-1)
    if not sampled:  # a row is also paired with itself
        mean += (2 * halves @ mass**2 / count - mean) / count
    deviations = 2 * halves @ mass / count - mean
    errors = np.hypot(values.std(axis=-1, ddof=1) / blocks**0.5, 3e-6 * deviations)
    return np.stack([mean, errors, deviations], axis=1)
