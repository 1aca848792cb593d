"""A result's quantiles, by inverting an estimate of its distribution function (Woodruff, 1952).

A model predicts f(x) for every row of the table, and so a chance G((t - f(x)) / s) that its result
is at most t. The sample corrects the mean of those chances:

    F(t) = mean over the table of G + sum_i w_i ([y_i <= t] - G_i).

G is the logistic curve. A sampled row is predicted by the fit that leaves it out. The quantile is
the least t with F(t) >= q, and its interval has the t whose F is within so many standard errors
of q. Where the model does not help, G is dropped, and F is the sample's own.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, sums_by
from .intervals import UNSEEN_STEP, t_quantile

SOFTNESS = (0.15, 0.3, 0.6, 1.2)
"""The values of s that are tried, in sd of the residuals."""
DIGITS = 5
"""Values of t are rounded to about so many digits of the results' range."""
GAIN = 0.8
"""The model is used if it leaves less than this share of the variance."""

# The most values of t, and the quantiles that stand for the table's predictions.
GRID = 1000
PREDICTIONS = 500


class GroupSample(NamedTuple):
    """The sampled rows of one group."""

    y: Floats
    predicted: Floats | None
    shares: Floats
    unknown: Floats
    units: Ints


class GroupPredictions(NamedTuple):
    """The predictions for that group in the table."""

    predicted: Floats
    noise: float  # 1 / m if these are m rows of many more, and else 0

    @classmethod
    def of(cls, predicted: Floats, weights: Floats, noise: float) -> GroupPredictions:
        order = np.argsort(predicted)
        running = np.cumsum(weights[order]) / weights.sum()
        places = running.searchsorted((np.arange(PREDICTIONS) + 0.5) / PREDICTIONS)
        return cls(predicted[order[places]], noise + 1 / PREDICTIONS**2)


def quantile(
    q: float, rows: GroupSample, table: GroupPredictions | None, optimism: float, level: float
) -> tuple[float, float, float]:
    """The value and its bounds. A bound that lies beyond every result is NaN."""
    grid = _grid(rows.y)
    order = np.argsort(rows.y)
    running = np.r_[0, np.cumsum(rows.shares[order])]
    own = running[rows.y[order].searchsorted(grid, "right")]
    value = _least_reaching(grid, own, q)
    softness = None if table is None else _best_softness(rows, value)

    def chances(predicted: Floats | None, cuts: Floats) -> Floats:
        if softness is None or predicted is None:
            return np.zeros((len(cuts), 1))
        return _logistic(cuts[:, None] - predicted, softness)

    shares_below = own
    noise = 0.0
    if table is not None and softness is not None:
        if len(np.unique(rows.y)) > 0.7 * len(rows.y):  # then any number can be a result
            between = _rounded(table.predicted, grid[-1] / 2 - grid[0] / 2)
            grid = np.union1d(grid, np.clip(between, grid[0], grid[-1]))
            own = running[rows.y[order].searchsorted(grid, "right")]
        in_sample = [
            chances(rows.predicted, cuts) @ rows.shares for cuts in np.array_split(grid, 16)
        ]
        raw = own + chances(table.predicted, grid).mean(axis=1) - np.concatenate(in_sample)
        shares_below = np.sort(raw)  # the rearrangement that makes it rise
        value = _least_reaching(grid, shares_below, q)
        noise = table.noise * q * (1 - q)

    # Where results tie at the quantile, either edge of their heap may decide it.
    cuts = np.array([value, np.nextafter(value, -np.inf)])
    misses = (rows.y <= cuts[:, None]) - chances(rows.predicted, cuts)
    parts = max((_parts(rows, line) for line in misses), key=lambda line: line @ line)
    variance = parts @ parts * (1 if softness is None else optimism) + noise
    variance += UNSEEN_STEP**2 * (rows.shares**3 @ rows.unknown)
    sums = np.array([variance]), np.array([np.sum(parts**4)]), np.array([len(parts)])
    reach = float(t_quantile(level, *sums)[0] * np.sqrt(variance))
    if not rows.unknown.any():
        return value, value, value
    low = _least_reaching(grid, shares_below, q - reach) if q > reach else np.nan
    high = _least_reaching(grid, shares_below, q + reach) if q + reach < 1 else np.nan
    return value, low, high


def _grid(y: Floats) -> Floats:
    values = np.unique(y)
    if len(values) <= GRID:
        return values
    # Closer together in the tails, where a quantile's interval holds few results.
    shares = np.sin(np.linspace(0, np.pi / 2, GRID)) ** 2
    return np.unique(np.quantile(y, shares, method="inverted_cdf"))


def _rounded(values: Floats, reach: float) -> Floats:
    places = DIGITS - math.floor(math.log10(max(reach, 1e-300)))
    return np.array([round(value, places) for value in values.tolist()])


def _least_reaching(grid: Floats, shares_below: Floats, share: float) -> float:
    return float(grid[min(int(shares_below.searchsorted(share - 1e-9)), len(grid) - 1)])


def _logistic(distances: Floats, softness: float) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(distances / (2 * softness)))


def _parts(rows: GroupSample, misses: Floats) -> Floats:
    """Each unit's part in the error of the mean of these."""
    deviations = misses - rows.shares @ misses
    inverse_size = float(np.sum(sums_by(rows.units, rows.shares) ** 2))
    parts = sums_by(rows.units, rows.shares * deviations * np.sqrt(rows.unknown))
    return np.asarray(parts / np.sqrt(max(1 - inverse_size, 1e-12)))


def _best_softness(rows: GroupSample, cut: float) -> float | None:
    """None if the model does not help at this cut."""
    if rows.predicted is None:
        return None
    is_below = (rows.y <= cut) * 1.0
    # The residuals near the cut are the ones that count, and may be smaller than others.
    nearest = np.argsort(np.abs(rows.predicted - cut))[: max(len(rows.y) // 3, 10)]
    spread = np.sqrt(np.mean((rows.y - rows.predicted)[nearest] ** 2)) + 1e-9
    variances = {}
    for softness in spread * np.array(SOFTNESS):
        misses = is_below - _logistic(cut - rows.predicted, softness)
        variances[float(softness)] = np.sum(_parts(rows, misses) ** 2)
    best = min(variances, key=variances.__getitem__)
    return best if variances[best] < GAIN * np.sum(_parts(rows, is_below) ** 2) else None
