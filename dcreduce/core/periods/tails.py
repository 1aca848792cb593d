"""The joint tails of a series: the rare periods in which several columns are hard at once.

A mix is a random weighted sum of the standardised columns, such as load less wind. A period's
summaries of a mix are the means of its highest or lowest few steps. For a summary, with quantile
functions Q for all periods and R for the weighted points, both from the highest down,

    tail error^2 = integral over 0 < q < 1 of (R(q) - Q(q))^2 (q + FLOOR)^-POWER dq, normalised,

which is a Wasserstein distance that stresses the top. Cubes are (periods, steps, columns).
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..arrays import Floats, Mask
from ..distances import BLOCK, between, lift, partner, root
from ..parallel import spans

MIXES = 32
"""Random mixes beside the single columns, and up to twice as many where there are many columns."""

# With these, the worst period of a year carries about a third of the integral.
POWER = 1.5
FLOOR = 0.002
NODES = 256

HIGHEST = ((0, 1), (0, 4), (0, 12), (0, 24))
SUSTAINED = ((0, 24), (12, 24), (20, 24), (23, 24))
"""Ranges of a period's steps from the highest down, in 24ths: for the choice, and for the moves."""

# In the moves, the weights of the energy distance, the means, and staying near the real period.
ENERGY = 0.6
MEANS = 5.0
ANCHOR = 0.02

# Gradient steps, and the length of the first for values, in sd, and for the weights' logs.
ROUNDS = 40
VALUE_STEP = 0.15
WEIGHT_STEP = 0.2

BATCHED = 12
"""A step sees one in BATCHED // columns of the mixes. Few columns' mixes are much alike."""


def mixes(cube: Floats, signs: Floats, rng: np.random.Generator) -> Floats:
    """(mixes, columns) unit vectors. A column is hard in the way of its sign; for 0, in either."""
    width = cube.shape[2]
    steps = cube.reshape(-1, cube.shape[2])
    count = int(np.clip(8 * width, MIXES, 2 * MIXES))
    drawn = rng.standard_normal((count * (2 if signs.any() else 1), width))
    # Heavy tails let few columns lead. Those that move together, as neighbours' loads, mix alike.
    drawn = drawn * np.abs(drawn) @ (steps.T @ steps / len(steps)).clip(0) ** 2
    directions = np.vstack([np.eye(width)[: MIXES * 2], drawn])
    directions = directions if signs.all() else np.vstack([directions, -directions])
    directions = np.where(signs == 0, directions, np.abs(directions) * signs)
    return (directions / np.linalg.norm(directions, axis=1, keepdims=True).clip(1e-12)).astype(
        np.float32
    )


@cache
def _averages(ranges: tuple[tuple[int, int], ...], length: int) -> Floats:
    """(steps, ranges): the matrix that averages each range of sorted steps."""
    low, high = np.array(ranges).T * length // 24
    steps = np.arange(length)[:, None]
    inside = (steps >= np.minimum(low, length - 1)) & (steps < np.maximum(high, 1))
    return np.asarray(inside / inside.sum(axis=0), np.float32)


def _summaries(cube: Floats, along: Floats, ranges: tuple[tuple[int, int], ...]) -> Floats:
    """(mixes * ranges, periods)."""
    steps = cube.reshape(-1, cube.shape[2]).T.astype(np.float32)
    averages = _averages(ranges, cube.shape[1])
    summaries = []
    for block in spans(len(along), BLOCK // steps.shape[1]):
        lowered = (-along[block] @ steps).reshape(-1, cube.shape[1])
        lowered.sort()
        summaries.append((lowered @ -averages).reshape(-1, len(cube), len(ranges)).swapaxes(1, 2))
    return np.concatenate(summaries).reshape(-1, len(cube))


def shortfalls(cube: Floats, along: Floats) -> Floats:
    """(periods, summaries): by how much each period falls short of a nearly worst one, squared."""
    peaks = _summaries(cube, along, HIGHEST).T
    top, middle = np.quantile(peaks, [0.995, 0.5], axis=0)
    short = ((top - peaks).clip(0) / np.maximum(top - middle, 0.1)) ** 2
    return np.asarray(short / peaks.shape[1], np.float32)


class Tails:
    """The tail error of some weighted periods against the `cube` of all."""

    def __init__(self, cube: Floats, along: Floats) -> None:
        self._cube = cube
        self._along = along
        # The nodes cut the integral's weight into equal parts.
        ends = (np.array([0, 1]) + FLOOR) ** (1 - POWER)
        self._start = ends[0]
        self._span = ends[1] - ends[0]
        shares = (self._start + self._span * (np.arange(NODES) + 0.5) / NODES) ** (1 / (1 - POWER))
        ordered = -np.sort(-_summaries(cube, along, SUSTAINED))
        self._curves = ordered[:, ((shares - FLOOR) * len(cube)).astype(np.intp)].astype(np.float64)
        self._integrals = (self._curves.cumsum(axis=1) - self._curves) / NODES
        self._squares = (self._curves**2).mean(axis=1)

    def measure(
        self, points: Floats, shares: Floats, batch: slice = slice(None)
    ) -> tuple[float, Floats, Floats]:
        """The mean squared tail error over a batch of mixes, and half its two gradients."""
        along = self._along[batch]
        (count, length, width) = points.shape
        summaries = np.arange(len(self._curves)).reshape(len(self._along), -1)[batch].ravel()
        averages = _averages(SUSTAINED, length)
        # Sorted places are kept as flat indices, which numpy takes and puts far more quickly.
        mixed = (along @ points.reshape(-1, width).T.astype(np.float32)).reshape(-1, length)
        steps = np.argsort(-mixed) + length * np.arange(len(mixed))[:, None]
        highs = (mixed.take(steps) @ averages).reshape(len(along), count, -1)
        highs = highs.swapaxes(1, 2).reshape(-1, count)
        order = np.argsort(-highs)
        places = order + count * np.arange(len(highs))[:, None]
        highs = highs.take(places)
        reach = shares[order].cumsum(axis=1) + FLOOR
        # Each point stands for the stretch of the curve between two edges.
        powers = reach ** (1 - POWER)
        edges = (powers - self._start) / self._span
        rest, nodes = np.modf((edges * NODES).clip(0, NODES - 1e-6))
        nodes = nodes.astype(np.intp) + NODES * summaries[:, None]
        at_edges = self._curves.ravel()[nodes]
        areas = _steps(self._integrals.take(nodes) + rest * at_edges / NODES)
        widths = _steps(edges)
        error = (highs * (widths * highs - 2 * areas)).sum(axis=1) + self._squares[summaries]

        slopes = np.empty(highs.shape, np.float32)
        slopes.ravel()[places] = widths * highs - areas
        by_summary = slopes.reshape(len(along), -1, count).swapaxes(1, 2).reshape(len(mixed), -1)
        mixed.ravel()[steps] = by_summary @ averages.T
        # More weight for a point moves every edge below it.
        jumps = (highs[:, :-1] - at_edges[:, :-1]) ** 2 - (highs[:, 1:] - at_edges[:, :-1]) ** 2
        jumps *= (powers / reach)[:, :-1] * ((1 - POWER) / self._span / 2)
        below = jumps[:, ::-1].cumsum(axis=1)[:, ::-1]
        by_share = np.bincount(order[:, :-1].ravel(), below.ravel(), count)
        by_value = (mixed.reshape(len(along), -1).T @ along).reshape(points.shape)
        return float(error.mean()), by_value / len(highs), by_share / len(highs)

    def moved(self, start: Floats, shares: Floats, fixed: Mask) -> tuple[Floats, Floats]:
        """Points and shares with less tail error, by Adam with one step size for each period."""
        cube = self._cube
        points = start
        rows = cube.reshape(len(cube), -1)
        width = cube.shape[2]
        other = partner(lift(rows))
        low = cube.min(axis=(0, 1))
        high = cube.max(axis=(0, 1))
        rows = rows.astype(np.float32)
        value_steps = _Adam()
        share_steps = _Adam()
        batches = max(BATCHED // width, 1)
        evenly = np.full(cube.shape[1], 1 / cube.shape[1])
        for done in range(ROUNDS):
            slopes = self.measure(points, shares, slice(done % batches, None, batches))[1:]
            by_value, by_share = (width * slope for slope in slopes)
            flat = points.reshape(len(points), -1)
            levels = evenly @ points
            mean = shares @ levels
            lifted = lift(flat)
            to_rows = root(lifted @ other)
            to_points = between(lifted, lifted)
            drawn = 1 / len(rows) / np.sqrt(to_rows**2 + 1)
            pushed = shares / np.hypot(to_points, 1)
            force = flat * (drawn.sum(1) - pushed.sum(1))[:, None] - drawn @ rows + pushed @ flat
            scale = ENERGY / (to_rows.mean() or 1)
            pulls = (MEANS * mean + ANCHOR * (points - start)) / points.shape[1]
            by_value += shares[:, None, None] * (scale * force.reshape(points.shape) + pulls)
            by_share += scale * (to_rows.mean(1) - to_points @ shares) + MEANS * levels @ mean

            left = 1 - done / ROUNDS
            points = (points - VALUE_STEP * left * value_steps(by_value)).clip(low, high)
            points = np.where(fixed, start, points)
            shares = shares * np.exp(
                -WEIGHT_STEP * left * share_steps(shares * (by_share - shares @ by_share))
            )
            shares = np.maximum(shares / shares.sum(), 1 / len(cube))
            shares /= shares.sum()
        return points, shares


def _steps(running: Floats) -> Floats:
    """What each place of a line adds to its running sum."""
    totals = running.copy()
    totals[:, 1:] -= running[:, :-1]
    return totals


class _Adam:
    def __init__(self) -> None:
        self._mean: Floats = np.zeros(1)
        self._square = self._mean
        self._count = 0

    def __call__(self, gradient: Floats) -> Floats:
        square = (gradient**2).mean(axis=tuple(range(1, gradient.ndim)), keepdims=True)
        self._mean = 0.7 * self._mean + 0.3 * gradient
        self._square = 0.9 * self._square + 0.1 * square
        self._count += 1
        return np.asarray(self._mean / np.sqrt(self._square / (1 - 0.9**self._count) + 1e-20))
