"""Find the columns that are tied, so that their cells make sense only together.

There is one test. A row's nearest neighbours in some columns X offer guesses at its cell in another
column y: their own cells, and a plane or a quadratic through them. The miss is the distance to the
best guess. y is tied to X if

    mean miss of the real cells < limit * mean miss of the same cells shuffled.

X starts as the one column that guesses best, and grows by the column that best explains what is
left (as in Azadkia and Chatterjee, 2021). Samples are (m, columns) in random order, with NaN for a
missing value.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..distances import neighbours
from ..metrics.correlations import Ranks, own_ranks
from ..parallel import parallel_map

# Rows among which neighbours are sought, rows that are tested, and neighbours of each.
ROWS = 10_000
TESTED = 600
NEIGHBOURS = 12

DETERMINED = 0.025
"""The limit for one column. Two normal columns meet it from a correlation of about 0.99."""
PATCHY = 0.45
"""The limit where only the residuals from a straight line are shuffled: for rings or coasts."""

# The limit for the median miss of the plane alone, in up to so many columns.
FORMULA = 0.02
LONGEST = 4

EVIDENCE = 25
"""Shuffled cells that must miss, or a column of nearly one value would be tied to any other."""


def related(sample: Floats, most: int) -> Ints:
    """Up to `most` columns: all, or those whose ranks correlate beyond chance with another's."""
    if sample.shape[1] <= most:
        return np.arange(sample.shape[1])
    count = min(len(sample), 400)
    ranks = np.nan_to_num(own_ranks(sample[:count].T).astype(np.float32))
    ranks /= np.linalg.norm(ranks, axis=1, keepdims=True) + 1e-9
    links = np.abs(ranks @ ranks.T)
    np.fill_diagonal(links, 0)
    best = np.argsort(-links.max(axis=1), kind="stable")[:most]
    return np.sort(best[links[best].max(axis=1) > 6 / count**0.5])


def find_ties(sample: Floats, categorical: Mask) -> list[list[int]]:
    """Sets of tied columns, which may overlap."""
    if len(sample) <= 4 * NEIGHBOURS or sample.shape[1] < 2:
        return []
    table = _Table(sample[:ROWS], categorical)
    columns = range(sample.shape[1])
    plain, beside_line = np.array(parallel_map(table.ratios, columns)).swapaxes(0, 1)
    pairs = (plain < DETERMINED) | ((beside_line < PATCHY) & (plain < 0.12))
    targets = [y for y in columns if not categorical[y] and plain[:, y].min() < 0.92]
    formulas = parallel_map(
        lambda y: list(table.formulas(y, plain[:, y].argsort()[:2].tolist())), targets
    )
    return np.argwhere(pairs).tolist() + [tie for ties in formulas for tie in ties]


class _Table:
    def __init__(self, sample: Floats, categorical: Mask) -> None:
        self.categorical = categorical
        # Nearness is measured on ranks and values together: either alone hides tails or clusters.
        self.values = np.array(sample)
        self.places = np.array(sample)
        for column in np.flatnonzero(~categorical):
            seen = np.sort(sample[~np.isnan(sample[:, column]), column])
            if len(seen) and seen[0] < seen[-1]:
                low, high = seen[[len(seen) // 200, -1 - len(seen) // 200]]
                self.values[:, column] = (sample[:, column] - low) / (high - low or np.ptp(seen))
                ranks = Ranks.of(seen, None).standardised(sample[:, column])
                self.places[:, column] = ranks / 7 + self.values[:, column].clip(0, 1) / 2
        self._single = np.ascontiguousarray(self.places.clip(-1e30, 1e30), np.float32)
        self._guesses = np.where(np.isnan(self._single), np.float32(np.inf), self._single)

    def ratios(self, x: int) -> Floats:
        """(2, columns): each column's miss given x over that of a shuffle, of either kind."""
        order = np.flatnonzero(~np.isnan(self.places[:, x]))
        order = order[np.argsort(self.places[order, x], kind="stable")]
        ratios = np.ones((2, len(self.categorical)))
        half = NEIGHBOURS // 2
        if len(order) <= 4 * NEIGHBOURS:
            return ratios
        tested = half + np.argsort(order[half:-half])[:TESTED]
        real = self._single[order[tested]]
        centred = np.nan_to_num(real - np.nansum(real, 0) / np.maximum((real == real).sum(0), 1))
        line = np.outer(centred[:, x], centred[:, x] @ centred / (centred[:, x] ** 2 + 1e-12).sum())
        shuffled = np.roll(real, 1, axis=0), line + np.roll(real - line, 1, axis=0)
        trials = np.array([real, *shuffled], np.float32)
        misses = np.full_like(trials, np.inf)
        distances = np.empty_like(trials)
        for step in (*range(-half, 0), *range(1, half + 1)):
            np.subtract(self._guesses[order[tested + step]], trials, out=distances)
            np.minimum(misses, np.abs(distances, out=distances), out=misses)
        misses[:, ~np.isfinite(misses).all(axis=0)] = 0
        misses[..., self.categorical] = np.sign(misses[..., self.categorical])
        totals = misses.sum(axis=1, dtype=float)
        judged = np.count_nonzero(misses[1], axis=0) >= EVIDENCE
        judged[x] = False
        ratios[:, judged] = totals[0, judged] / (totals[1:, judged] + 1e-12)
        # A line means nothing to levels, nor to a column whose cells mostly repeat their guesses.
        ratios[1, self.categorical | (np.mean(misses[0] > 0, axis=0) < 0.3)] = 1
        return ratios

    def formulas(self, y: int, starts: list[int]) -> Iterator[list[int]]:
        """The fewest columns of which y is a smooth function, if any, grown from these starts."""
        for first in starts:
            if first == y:
                continue
            columns = [first]
            (miss, explained) = self._plane(y, [first])
            # If r more columns complete a formula, the best explains about 1 / r of what is left.
            while miss > 1e-4 and explained.max() * (LONGEST - len(columns)) > 0.6:
                columns.append(int(explained.argmax()))
                before = miss
                (miss, explained) = self._plane(y, columns)
                if miss < min(FORMULA, before / 2):
                    for column in columns[:-1]:  # an early choice may have stood in for others
                        rest = [other for other in columns if other != column]
                        if rest and self._plane(y, rest)[0] < 1.5 * miss + 1e-6:
                            columns = rest
                    yield [*columns, y]
            if not FORMULA < miss < 4 * FORMULA:  # only a near miss earns another start
                return

    def _plane(self, y: int, columns: list[int]) -> tuple[float, Floats]:
        """The local planes' miss, and the share of their residuals that each column explains."""
        rows = np.flatnonzero(~np.isnan(self.values[:, [y, *columns]]).any(axis=1))
        if len(rows) <= 4 * NEIGHBOURS:
            return np.inf, np.zeros(1)
        places = self.places[rows[:, None], columns]
        count = min(TESTED // 5, len(rows) // 4)
        tested = np.arange(count)
        others = neighbours(places[count:], places[:count], 2 * NEIGHBOURS)
        near = np.column_stack([tested, count + others])
        values = self.values[rows[near]]  # (tested, 1 + neighbours, columns): the row itself first
        missing = np.isnan(values)
        values[missing] = 0
        values -= values.sum(1, keepdims=True) / np.maximum((~missing).sum(1, keepdims=True), 1)
        values[missing] = 0
        basis = np.dstack([np.ones(near.shape), values[..., columns]])
        left = _residuals(basis, values)
        actual = self.values[rows[tested], y]
        if not (spread := np.median(np.abs(actual - np.roll(actual, 1)))):
            return np.inf, np.zeros(1)
        # A value that most cells have, such as no rain, is easy to guess: the others decide.
        middle = (1 + np.unique(actual, return_counts=True)[1].max() / len(actual)) / 2
        miss = np.quantile(np.abs(left[:, 0, y]), middle) / spread
        if FORMULA < miss < 8 * FORMULA and len(columns) > 1:
            first, second = np.triu_indices(basis.shape[2])
            curved = _residuals(basis[..., first] * basis[..., second], values[..., [y]])
            miss = min(miss, np.quantile(np.abs(curved[:, 0]), middle) / spread)

        def shares(others: Floats) -> Floats:
            sizes = np.einsum("tkc,tkc->tc", others, others) * (left[..., y] ** 2).sum(1)[:, None]
            return ((left[:, None, :, y] @ others)[:, 0] ** 2 / (sizes + 1e-30)).mean(axis=0)

        explained = np.maximum(shares(left), shares(left**2 - (left**2).mean(1, keepdims=True)))
        explained[[y, *columns]] = 0
        return float(miss), explained


def _residuals(basis: Floats, values: Floats) -> Floats:
    """From least squares in each neighbourhood, which leaves out its first row."""
    gram = basis[:, 1:].swapaxes(1, 2) @ basis[:, 1:]
    gram += np.eye(basis.shape[2]) * (1e-9 * gram + 1e-24)
    return values - basis @ np.linalg.solve(gram, basis[:, 1:].swapaxes(1, 2) @ values[:, 1:])
