"""Intervals for a mean, from each unit's part u in its error.

The standard error is |u|. A few large parts make that figure itself uncertain, so the interval
takes Student's t with Satterthwaite's degrees of freedom, 3 |u|^4 / sum u^4. Where the parts are
skewed, the side of their tail is lengthened by a multiple of Johnson's (1978) term

    (2 z^2 + 1) / 6 * sum u^3 / |u|^2.

A model errs most in the results' own tail, even where the sample shows no such error. So their
skewness counts if it is the larger. A share gets Wilson's interval at its effective number of rows.
"""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, constants_by, sums_by
from .means import Errors
from .sample import Observed

# A model that fits all n rows may fail on the next. So the error always has one more part: that of
# a row which is off by so many sd, or by so much where the results are 0, 1 or -1.
UNSEEN = 0.1
UNSEEN_STEP = 0.7

TAIL = 1.5
"""Johnson's term is for the true skewness. A sample that has missed the tail shows less."""


class Scale(NamedTuple):
    """What is known of the values that a result can take."""

    least: float = -np.inf
    most: float = np.inf
    is_stepped: bool = False  # each run gives 0 or 1, or is the difference of two such

    @property
    def is_share(self) -> bool:
        return self.is_stepped and (self.least, self.most) == (0, 1)


class Estimates(NamedTuple):
    """For each group. One with a single observation has no error."""

    mean: Floats
    standard_error: Floats
    low: Floats
    high: Floats
    skewness: Floats  # (2, groups): the size of the estimate's, and of the plain mean's


def estimates(
    y: Floats, noise: Floats, sample: Observed, errors: Errors, scale: Scale, level: float
) -> Estimates:
    """`noise` is the variance of each y, where it is the mean of several runs."""
    # A row's own noise remains even if it stands only for itself.
    variance = errors.squares + sample.by_group(sample.shares**2 * (1 - sample.unknown) * noise)
    usual_part = sample.by_group(sample.shares**3 * sample.unknown)
    variance += usual_part * (UNSEEN_STEP if scale.is_stepped else UNSEEN * y.std()) ** 2
    error = np.sqrt(variance)
    multiple = t_quantile(level, variance, errors.fourths, sample.cell_counts)
    constants = _constants(y, sample)
    mean = np.where(np.isnan(constants), errors.mean, constants)
    mean = mean.clip(scale.least, scale.most)
    skewness = errors.cubes / (variance * error).clip(1e-300)
    own_skewness = _skewness(y, sample)

    if scale.is_share:
        cell_shares = sums_by(sample.cells, sample.shares * np.sqrt(sample.unknown))
        low, high = _wilson(mean, variance, sample.by_group_of_cells(cell_shares**2), multiple)
    else:
        normal = NormalDist().inv_cdf((1 + level) / 2)
        factor = TAIL * (2 * normal**2 + 1) / 6
        low = mean - (multiple - factor * np.minimum(skewness, own_skewness).clip(max=0)) * error
        high = mean + (multiple + factor * np.maximum(skewness, own_skewness).clip(min=0)) * error
    low = low.clip(scale.least, scale.most)
    high = high.clip(scale.least, scale.most)
    is_alone = (sample.cell_counts == 1) & (sample.by_group(sample.unknown) > 0)
    error, low, high = (np.where(is_alone, np.nan, figure) for figure in (error, low, high))
    return Estimates(mean, error, low, high, np.abs([skewness, own_skewness]))


def t_quantile(level: float, squares: Floats, fourths: Floats, counts: np.ndarray) -> Floats:
    """The standard errors on each side of an interval, for errors of so many parts."""
    from scipy.special import stdtrit

    freedom = np.minimum(3 * squares**2, (counts - 1) * fourths) / fourths.clip(1e-300)
    freedom = np.where(fourths > 1e-300, freedom, counts - 1)
    return np.asarray(stdtrit(freedom.clip(1), (1 + level) / 2))


def _skewness(y: Floats, sample: Observed) -> Floats:
    """Of each group's plain mean."""
    parts = sums_by(sample.cells, sample.shares * sample.centred(y) * np.sqrt(sample.unknown))
    squares, cubes = (sample.by_group_of_cells(parts**power) for power in (2, 3))
    return np.asarray(cubes / (squares**1.5).clip(1e-300))


def _constants(y: Floats, sample: Observed) -> Floats:
    """The one result of a group's several rows, or NaN. Other groups cannot tell better there."""
    constants = constants_by(sample.groups, y, sample.group_count)
    return np.where(sample.cell_counts > 1, constants, np.nan)


def _wilson(
    share: Floats, variance: Floats, random_variance: Floats, multiple: Floats
) -> tuple[Floats, Floats]:
    """`random_variance` is 1 / n for n random rows. It serves where the share is near 0 or 1."""
    spread = share * (1 - share)
    inverse_rows = variance / np.maximum(spread, 1e-300)
    inverse_rows = np.where(spread < 3 * random_variance, random_variance, inverse_rows)
    pull = multiple**2 * inverse_rows
    middle = (share + pull / 2) / (1 + pull)
    half = (pull * spread + pull**2 / 4) ** 0.5 / (1 + pull)
    return np.minimum(middle - half, share), np.maximum(middle + half, share)
