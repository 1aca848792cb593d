"""Put every question of one or two conditions to the points and to the data.

A question's answer is the share of the rows that meet its conditions: p in the data, and s among n
points. Its miss is in standard errors of random rows, by the binomial deviance

    miss^2 = 2 n (s log(s / p) + (1 - s) log((1 - s) / (1 - p))),

which also judges a share near 0. Among so many questions, random rows' worst miss is 3 to 5 by
chance alone. More than that is bias.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import iadd
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask, systematic_sample
from ..histograms import cross_counts
from ..parallel import parallel_map, spans
from .conditions import MOST_CONDITIONS, Conditions

ROWS_PER_POINT = 60
FEWEST_ROWS = 20_000
MOST_ROWS = 300_000
"""The rows that give the data's answers. With fewer, their noise makes the guard of the exchanges
refuse cells that a column needs for its mean."""
DRAWN = 5000
"""The most random rows in a draw. Their worst miss hardly depends on their number."""
HISTOGRAM_FROM = 8
"""Conditions for each variable, from which histograms count faster than a matrix product."""
GRID = 4096
"""Shares for which the range of counts is solved. They are evenly spaced in standard errors."""


class Misses(NamedTuple):
    """Questions, the worst first. One of a single condition has it twice."""

    first: Ints
    second: Ints
    size: Floats
    share: Floats  # of the points

    @property
    def worst(self) -> float:
        return float(self.size.max(initial=0))


def miss(share: Floats, truth: Floats, size: int) -> Floats:
    """Both shares lie strictly between 0 and 1."""
    deviance = share * np.log(share / truth) + (1 - share) * np.log((1 - share) / (1 - truth))
    return np.sqrt(2 * size * deviance.clip(0))


class Audit:
    def __init__(
        self,
        table: Sequence[Floats],
        weights: Floats,
        kinds: Sequence[str],
        size: int,
        rng: np.random.Generator,
        shift: float = 0,
        most: float = MOST_CONDITIONS,
    ) -> None:
        """For about `size` points. `kinds`, `shift` and `most` are as for `Conditions.on`."""
        count = int(np.clip(ROWS_PER_POINT * size, FEWEST_ROWS, MOST_ROWS))
        rows = rng.permutation(len(weights))
        self._even = not np.ptp(weights)
        # Uneven weights are drawn by, so that the sample's rows all count alike.
        rows = (
            rows[:count]
            if self._even
            else rng.permutation(rows[systematic_sample(weights[rows], count, rng)])
        )
        self._sample = [line[rows] for line in table]
        self._rng = rng
        self.conditions = Conditions.on(
            [line[:FEWEST_ROWS] for line in self._sample], kinds, size, shift, most
        )
        counts = _all_counts(self.conditions, self._sample)
        # What no row of the sample has is far rarer than one in its size, and may be impossible.
        least = 0.5 / np.clip(len(weights), len(rows), 8 * len(rows))
        self.truth = (counts / len(rows)).clip(least, 1 - least)

    def misses(self, met: Mask, least: float, weights: Floats | None = None) -> Misses:
        """Those above `least`, from the (conditions, points) that are met."""
        size = met.shape[1]
        shares = pair_counts(met, weights) / (size if weights is None else weights.sum())
        # The deviance is at most about twice the Pearson statistic, which needs no logarithm.
        excess = np.square(shares - self.truth)
        variances = self.truth * (1 - self.truth)
        likely = np.flatnonzero(excess > np.float32(0.45 * least**2 / size) * variances)
        first, second = np.divmod(likely, len(shares))
        is_ordered = first <= second
        first = first[is_ordered]
        second = second[is_ordered]
        ours = shares[first, second].astype(np.float64).clip(1e-12, 1 - 1e-12)
        sizes = miss(ours, self.truth[first, second], size)
        order = np.flatnonzero(sizes > least)
        order = order[np.lexsort((first[order] != second[order], -sizes[order]))]
        return Misses(first[order], second[order], sizes[order], ours[order].round(9))

    def count_range(self, size: int, limit: float) -> tuple[Floats, Floats]:
        """For each question, the fewest and the most of so many points that miss within `limit`."""
        shares = np.sin((np.arange(GRID) + 0.5) / GRID * np.pi / 2) ** 2
        places = (np.arcsin(np.sqrt(self.truth)) * (2 * GRID / np.pi)).astype(np.intp)
        ends = []
        for end in (1e-15, 1 - 1e-15):
            inside = shares
            outside = np.full(GRID, end)
            for _ in range(25):  # bisection
                middle = (inside + outside) / 2
                within = miss(middle, shares, size) < limit
                inside = np.where(within, middle, inside)
                outside = np.where(within, outside, middle)
            ends.append((size * inside).astype(np.float32).take(places, mode="clip"))
        return ends[0], ends[1]

    def rows_meeting(self, *conditions: int) -> Mask:
        return np.asarray(self.conditions.met(self._sample, only=np.unique(conditions)).all(axis=0))

    def by_chance(self, size: int, draws: int) -> float:
        """The median of random rows' worst miss."""
        count = len(self._sample[0])
        worst_misses = []
        for _ in range(draws):
            rows = self._rng.choice(count, min(size, DRAWN), replace=not self._even or size > count)
            worst_misses.append(self.worst(self.conditions.met(self._sample, rows)).worst)
        return float(np.median(worst_misses))

    def worst(self, met: Mask, weights: Floats | None = None) -> Misses:
        """Some of the worst, however small they are."""
        missed = self.misses(met, 3, weights)
        return missed if missed.worst else self.misses(met, 0, weights)


def pair_counts(met: Mask, weights: Floats | None = None) -> Floats:
    """How many rows meet each pair of conditions."""

    def counted(part: slice) -> Floats:
        block = met[:, part].astype(np.float32)
        if weights is not None:
            block *= np.sqrt(weights[part], dtype=np.float32)
        return block @ block.T

    return reduce(iadd, map(counted, spans(met.shape[1], 2560)))


def _all_counts(conditions: Conditions, table: Sequence[Floats]) -> Floats:
    """`pair_counts` for a long table, in the cheaper of two ways."""
    if len(conditions) > HISTOGRAM_FROM * len(conditions.variables):
        return _counts_by_histogram(conditions, table)

    def counted(run: slice) -> Floats:
        return pair_counts(conditions.met(table, run))

    totals = np.zeros((len(conditions),) * 2, np.float32)
    runs = spans(len(table[0]), 10_000)
    for some_runs in spans(len(runs), 4):  # each result is large, so few are held at a time
        totals += reduce(iadd, parallel_map(counted, runs[some_runs]))
    return totals


def _counts_by_histogram(conditions: Conditions, table: Sequence[Floats]) -> Floats:
    """Each variable is cut at all its conditions' bounds. With H the histogram of two variables'
    bins, and M which bins meet which conditions, the counts are M_1 H M_2'.
    """
    owners = np.unique(conditions.owners)
    ends = conditions.owners.searchsorted(owners, "right")
    binned = parallel_map(lambda owner: conditions.binned(owner, table), owners.tolist())
    columns = [(bins, members.shape[1]) for bins, members in binned]
    counts = np.empty((len(conditions),) * 2, np.float32)

    def fill(last: int) -> None:
        """One variable against itself and all before it."""
        histograms = cross_counts(*columns[last], columns[: last + 1])
        pairs = zip(histograms, binned, strict=False)
        members = binned[last][1]
        strip = members @ np.hstack([histogram @ others.T for histogram, (_, others) in pairs])
        own = slice(ends[last] - len(members), ends[last])
        counts[own, : own.stop] = strip
        counts[: own.stop, own] = strip.T

    parallel_map(fill, range(len(owners))[::-1])
    return counts
