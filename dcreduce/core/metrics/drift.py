"""Differences between a sample and its data that are above a limit, and beyond chance too.

A question selects a share p of the data and s of a sample of n rows. It has drifted if

    |s - p| > limit   and   miss(s, p, n) > z,

where the miss is the audit's: in standard errors of random rows, and right for a share near 0 too.
z grows with the number of questions, so that random rows fail any of them with a chance of ALARMS.

Columns are arrays with NaN for a missing value, and with a level's number for a category.
"""

from __future__ import annotations

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, sums_by
from ..moments import observed
from .audit import miss
from .correlations import Ranks

ALARMS = 0.002
"""For each of the two kinds of question: on one column, and on two."""
CUTS = 40
"""Quantiles of each side at which a column of numbers is cut."""

# How many independent questions a column's one-sided cuts amount to, and all its ranges.
TAILS = 20
RANGES = 400

PAIRS = 20
"""So many of the pairs whose correlation has changed most are searched for a filter."""


class Side(NamedTuple):
    """A column of the data, or of the sample."""

    values: Floats
    shares: Floats  # of the rows; they add up to 1


class Drift(NamedTuple):
    """The question `low < value <= high`; or by its `form`, one on missing or unshared values."""

    form: str  # "range", "missing", "vanished" or "new"
    data: float
    sample: float
    low: float = np.nan
    high: float = np.nan

    @property
    def error(self) -> float:
        return abs(self.sample - self.data)


class PairDrift(NamedTuple):
    """The question of two ranges, one in each column."""

    columns: tuple[int, int]
    ranges: tuple[tuple[float, float], tuple[float, float]]
    data: float
    sample: float


class DriftTest:
    def __init__(self, limit: float, observations: Floats, data_rows: int, columns: int) -> None:
        """`observations` are the shares of the sample's independent parts: rows, or whole units."""
        self.limit = limit
        self._rarest = 0.5 / data_rows
        self._heaviest = float(observations.max())
        self._size = 1 / float(observations @ observations)  # Kish's effective sample size
        self._columns = columns

    def in_missing(self, data: Side, sample: Side) -> list[Drift]:
        theirs, ours = (side.shares @ np.isnan(side.values) for side in (data, sample))
        is_drift = self._has_drifted(np.array([theirs]), np.array([ours]), TAILS)
        return [Drift("missing", float(theirs), float(ours))] if is_drift[0] else []

    def in_numbers(self, data: Side, sample: Side) -> list[Drift]:
        """The range that is off by most, if any has drifted."""
        cuts = np.unique(np.concatenate([_cuts(data), _cuts(sample), [-np.inf, np.inf]]))
        first, last = np.triu_indices(len(cuts), 1)
        below = [_shares_up_to(side, cuts) for side in (data, sample)]
        theirs, ours = (shares[last] - shares[first] for shares in below)
        is_tail = (first == 0) | (last == len(cuts) - 1)
        is_drift = self._has_drifted(theirs, ours, RANGES)
        is_drift |= is_tail & self._has_drifted(theirs, ours, TAILS)
        if not is_drift.any():
            return []
        # Of ranges that are off alike, one with a single bound is the easiest to read.
        at = np.argmax(is_drift * np.abs(ours - theirs) * np.where(is_tail, 1.25, 1))
        return [Drift("range", theirs[at], ours[at], cuts[first[at]], cuts[last[at]])]

    def in_levels(self, data: Side, sample: Side) -> list[Drift]:
        """The level that is off by most; and the levels that one side lacks, all together."""
        count = int(np.nanmax(np.r_[data.values, sample.values, 0])) + 1
        theirs, ours = (_level_shares(side, count) for side in (data, sample))
        found = []
        is_drift = self._has_drifted(theirs, ours, max(count, TAILS))
        if is_drift.any():
            level = int(np.argmax(is_drift * np.abs(ours - theirs)))
            found.append(Drift("range", theirs[level], ours[level], level - 1, level))

        # As many of a sample's values may go as the data has values of a single row, such as ids.
        rows = _level_shares(Side(data.values, np.ones(len(data.values))), count)
        by_chance = theirs[rows == 1].sum()
        vanished = ours[theirs == 0].sum()
        is_drift = self._has_drifted(np.array([by_chance]), np.array([vanished]), TAILS)
        if vanished > by_chance and is_drift[0]:
            found.append(Drift("vanished", 0.0, float(vanished)))

        # A level of share p is absent from n random rows with a chance of about exp(-n p).
        recurring = theirs * (rows > 1)
        absent = np.exp(-self._size * recurring)
        lacking = float(recurring[ours == 0].sum())
        excess = lacking - recurring @ absent
        spread = np.sqrt(recurring**2 @ (absent * (1 - absent)))
        # One common level may be absent by bad luck, and then the sum is far from normal.
        beyond = self._threshold(TAILS) ** 2 / 2 / self._size
        if excess > max(self.limit, self._threshold(TAILS) * spread, beyond):
            found.append(Drift("new", lacking, 0.0))
        return found

    def in_relations(self, data: Sequence[Side], sample: Sequence[Side]) -> list[PairDrift]:
        """Pairs whose rank correlation has changed beyond chance, and moved a filter too far.

        The product of two ranks shows that in far fewer rows than any one filter does.
        """
        if len(data) < 2:
            return []
        means = []
        variances = []
        for sides in (data, sample):
            ranks = np.array([_own_ranks(side) for side in sides])
            means.append(ranks * sides[0].shares @ ranks.T)
            variances.append(ranks**2 * sides[0].shares @ ranks.T**2 - means[-1] ** 2)
        errors = np.sqrt(np.maximum(*variances).clip(1e-12) * (1 / self._size + 2 * self._rarest))
        varies = (np.diag(means[0]) > 0) & (np.diag(means[1]) > 0)
        scores = np.triu(np.abs(means[1] - means[0]) / errors, 1) * np.outer(varies, varies)
        # With few rows the scores have longer tails than the normal's.
        least = normal_bound(len(data) * (len(data) - 1) / 2) * (1 + 10 / self._size)
        found = []
        for place in np.argsort(-scores, axis=None)[:PAIRS]:
            first, second = divmod(int(place), len(data))
            if scores[first, second] > least:
                found.append(_worst_quadrant(data, sample, first, second))
        return [pair for pair in found if abs(pair.sample - pair.data) > self.limit]

    def _threshold(self, questions: float) -> float:
        return normal_bound(questions * self._columns)

    def _has_drifted(self, theirs: Floats, ours: Floats, questions: float) -> np.ndarray:
        truth = theirs.clip(self._rarest, 1 - self._rarest)
        size = 1 / (1 / self._size + 2 * self._rarest)
        misses = misses_beyond_one(ours, truth, self._heaviest) * np.sqrt(size)
        return np.asarray(
            (np.abs(ours - theirs) > self.limit) & (misses > self._threshold(questions))
        )


def largest_error(data: Side, sample: Side, is_category: bool) -> float:
    """Of any level's share, or of any share below a value. A missing value counts as one more
    level, or as the largest number.
    """
    if is_category:
        count = int(np.nanmax(np.r_[data.values, sample.values, 0])) + 2
        filled = [Side(np.nan_to_num(s.values, nan=count - 1), s.shares) for s in (data, sample)]
        return float(
            np.abs(_level_shares(filled[0], count) - _level_shares(filled[1], count)).max()
        )
    largest = np.finfo(float).max / 4
    theirs = Ranks.of(np.nan_to_num(data.values, nan=largest), data.shares)
    return theirs.ks_distance(np.nan_to_num(sample.values, nan=largest), sample.shares) or 0.0


def misses_beyond_one(shares: Floats, truth: Floats, heaviest: Floats | float) -> Floats:
    """For a sample of size 1. Any one heavy row or large unit is a surplus where it stands, and so
    the share of the `heaviest` does not count.
    """
    towards_half = np.where(truth < 0.5, 1, -1)
    surplus = np.clip(towards_half * (shares - truth), 0, heaviest)
    return miss((shares - towards_half * surplus).clip(1e-12, 1 - 1e-12), truth, 1)


def normal_bound(questions: float) -> float:
    """Bonferroni's: none of so many normal errors is beyond this, but for a chance of ALARMS."""
    return -NormalDist().inv_cdf(ALARMS / 2 / questions)


def _cuts(side: Side, count: int = CUTS) -> Floats:
    """Quantiles, each with the number just below it, so that a heap of equal values is a range."""
    ranks = Ranks.of(*observed(side.values, side.shares))
    if not len(ranks.values):
        return np.empty(0)
    places = (
        ranks.below[1:].searchsorted(np.linspace(0, 1, count + 1)).clip(max=len(ranks.values) - 1)
    )
    return np.unique(ranks.values[np.r_[places, (places - 1).clip(0)]])


def _shares_up_to(side: Side, cuts: Floats) -> Floats:
    seen = ~np.isnan(side.values)
    bins: Ints = cuts.searchsorted(side.values[seen])
    return np.cumsum(sums_by(bins, side.shares[seen], len(cuts)))


def _level_shares(side: Side, count: int) -> Floats:
    seen = ~np.isnan(side.values)
    return sums_by(side.values[seen].astype(np.intp), side.shares[seen], count)


def _own_ranks(side: Side) -> Floats:
    """With mean 0 and sd 1, and 0 for a missing value."""
    return np.nan_to_num(Ranks.of(*observed(side.values, side.shares)).standardised(side.values))


def _worst_quadrant(
    data: Sequence[Side], sample: Sequence[Side], first: int, second: int
) -> PairDrift:
    ranges = []
    for column in (first, second):
        cuts = _cuts(data[column], 6)
        ranges.append([*((-np.inf, cut) for cut in cuts), *((cut, np.inf) for cut in cuts)])
    tables = []
    for sides in (data, sample):
        met = [
            np.array([(low < values) & (values <= high) for low, high in own], np.float32)
            for values, own in zip((sides[first].values, sides[second].values), ranges, strict=True)
        ]
        tables.append(met[0] * sides[0].shares @ met[1].T)
    theirs, ours = tables
    row, column = divmod(int(np.abs(ours - theirs).argmax()), ours.shape[1])
    bounds = (ranges[0][row], ranges[1][column])
    return PairDrift((first, second), bounds, float(theirs[row, column]), float(ours[row, column]))
