"""95% intervals for a regression estimate, from each row's part u_i = g_i e_i in its error.

The standard error is |u|. A few large parts make that figure itself uncertain, so the interval
takes Student's t with Satterthwaite's degrees of freedom, 3 |u|^4 / sum u^4, and leans towards a
skewed tail (Johnson, 1978). A share gets Wilson's interval at its effective number of rows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, sums_by
from ..parallel import spans
from .regression import Blocks, Model

UNSEEN, UNSEEN_IN_SHARE = 0.1, 0.7
"""A model that fits all n rows may fail on the next. So the error always has one more part: that of
a row which is off by so many sd, or for a share by so much."""


class Estimates(NamedTuple):
    """For each group. One without a result has no mean, and one with a single result no error."""

    rows: Ints
    mean: Floats
    standard_error: Floats
    low: Floats
    high: Floats


class Sample(NamedTuple):
    """The rows that have a result."""

    y: Floats
    weights: Floats
    groups: Ints


def estimates(
    model: Model, sample: Sample, means: Blocks, sizes: Floats, is_share: bool
) -> Estimates:
    """`means` are each group's in the whole table, and `sizes` its numbers of rows there."""
    from scipy.special import stdtrit

    y, weights, groups = sample
    rows, totals = np.bincount(groups, minlength=len(sizes)), sums_by(groups, weights, len(sizes))
    shares = weights / totals[groups]
    # The finite population correction: a row that stands only for itself adds no error.
    unknown = (1 - 1 / (shares * sizes[groups])).clip(0)
    sums = np.zeros((4, len(sizes)))
    for span in spans(len(sizes), 256):
        own = shares[:, None] * (groups[:, None] == np.arange(span.start, span.stop))
        g = model.weights(own, Blocks(*(block[span] for block in means)))
        parts = g * (model.residuals * unknown**0.5)[:, None]
        sums[:, span] = [y @ g, *(np.sum(parts**power, axis=0) for power in (2, 3, 4))]
    mean, squares, cubes, fourths = sums

    usual_part = sums_by(groups, shares**3 * unknown, len(sizes))
    variance = squares + usual_part * (UNSEEN_IN_SHARE if is_share else UNSEEN * y.std()) ** 2
    freedom = np.minimum(3 * variance**2 / fourths.clip(1e-300), rows - 1.0)
    quantile, error = stdtrit(freedom.clip(1), 0.975), variance**0.5
    if is_share:
        mean = mean.clip(0, 1)
        random_variance = sums_by(groups, shares**2 * unknown, len(sizes))
        low, high = _wilson(mean, variance, random_variance, quantile)
    else:
        lean = cubes / variance.clip(1e-300) * (2 * 1.96**2 + 1) / 6
        low, high = mean + lean - quantile * error, mean + lean + quantile * error
    unsure = (rows == 0) | ((rows == 1) & (sizes > 1))
    error, low, high = (np.where(unsure, np.nan, figure) for figure in (error, low, high))
    return Estimates(rows, np.where(rows > 0, mean, np.nan), error, low, high)


def _wilson(
    share: Floats, variance: Floats, random_variance: Floats, quantile: Floats
) -> tuple[Floats, Floats]:
    """`random_variance` is 1 / n for n random rows. It serves where the share is near 0 or 1."""
    spread = share * (1 - share)
    inverse_rows = variance / np.maximum(spread, 1e-300)
    inverse_rows = np.where(spread < 3 * random_variance, random_variance, inverse_rows)
    pull = quantile**2 * inverse_rows
    middle = (share + pull / 2) / (1 + pull)
    half = (pull * spread + pull**2 / 4) ** 0.5 / (1 + pull)
    return np.minimum(middle - half, share).clip(0), np.maximum(middle + half, share).clip(max=1)
