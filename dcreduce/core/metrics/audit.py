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
from ..parallel import parallel_map, spans
from .conditions import MOST_CONDITIONS, Conditions

ROWS = 60, 20_000, 300_000
"""Rows that give the data's answers: so many for each point, within these bounds."""
DRAWN = 5000
"""The most random rows in a draw. Their worst miss hardly depends on their number."""


class Misses(NamedTuple):
    """Questions, the worst first. One of a single condition has it twice."""

    first: Ints
    second: Ints
    size: Floats
    share: Floats  # of the points

    @property
    def worst(self) -> float:
        return float(self.size.max(initial=0))

    def above(self, limit: float) -> Misses:
        kept = self.size > limit
        return Misses(self.first[kept], self.second[kept], self.size[kept], self.share[kept])


NO_MISSES = Misses(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty(0))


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
        count, rows = int(np.clip(ROWS[0] * size, *ROWS[1:])), rng.permutation(len(weights))
        self._even = not np.ptp(weights)
        # Uneven weights are drawn by, so that the sample's rows all count alike.
        rows = (
            rows[:count]
            if self._even
            else rng.permutation(rows[systematic_sample(weights[rows], count, rng)])
        )
        self._sample, self._rng = [line[rows] for line in table], rng
        self.conditions = Conditions.on(
            [line[: ROWS[1]] for line in self._sample], kinds, size, shift, most
        )
        parts = spans(len(rows), max(len(rows) // (2 if len(rows) < 50_000 else 8) + 1, 4096))
        counts = parallel_map(self._counted, parts)
        # What no row of the sample has is far rarer than one in its size, and may be impossible.
        least = 0.5 / np.clip(len(weights), len(rows), 8 * len(rows))
        self.truth = (reduce(iadd, counts) / len(rows)).clip(least, 1 - least)
        self._variances = self.truth * (1 - self.truth)

    def _counted(self, rows: slice) -> Floats:
        runs = (
            slice(start, min(start + 16_384, rows.stop))
            for start in range(rows.start, rows.stop, 16_384)
        )
        return reduce(iadd, (_counts(self.conditions.met(self._sample, run)) for run in runs))

    def misses(self, met: Mask, least: float, weights: Floats | None = None) -> Misses:
        """Those above `least`, from the (conditions, points) that are met."""
        size = met.shape[1]
        shares = _counts(met, weights) / (size if weights is None else weights.sum())
        # The deviance is at most about twice the Pearson statistic, which needs no logarithm.
        excess = np.square(shares - self.truth)
        likely = np.flatnonzero(excess > np.float32(0.45 * least**2 / size) * self._variances)
        first, second = np.divmod(likely, len(shares))
        first, second = first[first <= second], second[first <= second]
        ours = shares[first, second].astype(np.float64).clip(1e-12, 1 - 1e-12)
        theirs = self.truth[first, second]
        deviance = ours * np.log(ours / theirs) + (1 - ours) * np.log((1 - ours) / (1 - theirs))
        sizes = np.sqrt(2 * size * deviance.clip(0))
        order = np.flatnonzero(sizes > least)
        order = order[np.lexsort((first[order] != second[order], -sizes[order]))]
        return Misses(first[order], second[order], sizes[order], ours[order].round(9))

    def rows_meeting(self, *conditions: int) -> Mask:
        return np.asarray(self.conditions.met(self._sample, only=np.unique(conditions)).all(axis=0))

    def by_chance(self, size: int, draws: int) -> float:
        """The median of random rows' worst miss."""
        count, worst_misses = len(self._sample[0]), []
        for _ in range(draws):
            rows = self._rng.choice(count, min(size, DRAWN), replace=not self._even or size > count)
            worst_misses.append(self.worst(self.conditions.met(self._sample, rows)).worst)
        return float(np.median(worst_misses))

    def worst(self, met: Mask, weights: Floats | None = None) -> Misses:
        """Some of the worst, however small they are."""
        missed = self.misses(met, 3, weights)
        return missed if missed.worst else self.misses(met, 0, weights)


def _counts(met: Mask, weights: Floats | None = None) -> Floats:
    """How many rows meet each pair of conditions."""

    def counted(part: slice) -> Floats:
        block = met[:, part].astype(np.float32)
        if weights is not None:
            block *= np.sqrt(weights[part], dtype=np.float32)
        return block @ block.T

    return reduce(iadd, map(counted, spans(met.shape[1], 2560)))
