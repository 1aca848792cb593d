"""How well points answer random questions, beside how well random rows do.

    filters  the share of the rows that meet two conditions, such as age > 40 and sex = F
    groups   the mean of a number within a level that holds 5% of the rows or more
    slopes   the extra squared error, on the data, of regressing one number on all other columns
    means    the mean of a number

Random rows' squared errors fall as 1 / n. So n points with a k-th of those errors are worth k n
rows. Tables come as columns, (columns, rows), with NaN for a missing value and a level's number for
a category.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..parallel import ceil_div, parallel_map, spans
from .conditions import FEW_VALUES, FINITE, Conditions

KINDS = ("means", "filters", "groups", "slopes")

# Filters to ask, and the least share of the rows that one must select.
FILTERS = 500
LEAST_SHARE = 0.02

GROUP_SHARE = 0.05
"""The least share of the rows in a group."""

# Sets of random rows to compare with, and the most rows in one.
DRAWS = 16
DRAWN = 2000


class Questions:
    def __init__(
        self,
        data: Sequence[Floats],
        weights: Floats,
        kinds: Sequence[str],
        rng: np.random.Generator,
    ) -> None:
        """Each column's kind is "number", "category" or "date". Dates are only filtered by."""
        self._data = data
        self._weights = weights / weights.sum()
        self._rng = rng
        self._numbers = np.flatnonzero([kind == "number" for kind in kinds])
        sample = self._rows(self._drawn(5000))
        self._centre, self._unit = np.zeros((2, len(self._numbers), 1))
        for place, line in enumerate(data[column] for column in self._numbers.tolist()):
            seen = line[~np.isnan(line)]
            top = np.abs(seen).max(initial=0) or 1
            seen /= top
            self._centre[place] = seen.mean() * top
            self._unit[place] = seen.std() * top
        self._groups: list[tuple[int, float]] = []
        dummies = []
        for column, kind in enumerate(kinds):
            values, counts = np.unique(sample[column], return_counts=True)
            if kind == "category" or (kind == "number" and len(values) <= FEW_VALUES + 1):
                common = values[(counts >= GROUP_SHARE * sample.shape[1]) & ~np.isnan(values)]
                self._groups += [(column, value) for value in common]
                dummies += [kind == "category" and place > 0 for place in range(len(common))]
        self._dummies = np.array(dummies, bool)
        self._filters = self._draw_filters(sample, np.array(kinds) == "category")
        self._truth = self._answers(data, self._weights)
        self._least = self._losses(self._truth[-1])
        self._chances: dict[int, Floats] = {}

    def judge(
        self, points: Floats, weights: Floats
    ) -> tuple[dict[str, float | None], float | None]:
        """The random rows that the points are worth, by kind; and 19 filters in 20's error."""
        answers = self._answers(points, weights / weights.sum())
        size = min(len(weights), DRAWN)
        with np.errstate(divide="ignore", invalid="ignore"):
            worth = size * self.chance(size) / np.maximum(self._errors(answers), 1e-30)
        misses = np.abs(answers[1] - self._truth[1])
        by_kind = {k: None if np.isnan(w) else float(w) for k, w in zip(KINDS, worth, strict=True)}
        return by_kind, float(np.quantile(misses, 0.95)) if len(misses) else None

    def errors(self, points: Floats, weights: Floats) -> Floats:
        """The typical squared error of each of the KINDS, or NaN where it has no question."""
        return self._errors(self._answers(points, weights / weights.sum()))

    def chance(self, size: int) -> Floats:
        """The errors of so many random rows, up to DRAWN."""
        if (size := min(size, DRAWN)) not in self._chances:
            draws = self._drawn(DRAWS * size).reshape(DRAWS, -1)
            even = np.full(size, 1 / size)
            errors = [self._errors(self._answers(self._rows(rows), even)) for rows in draws]
            self._chances[size] = np.mean(errors, axis=0)
        return self._chances[size]

    def _drawn(self, count: int) -> Ints:
        return self._rng.choice(len(self._weights), count, p=self._weights)

    def _rows(self, rows: Ints) -> Floats:
        return np.array([line[rows] for line in self._data])

    def _draw_filters(self, sample: Floats, categorical: Mask) -> tuple[Conditions, Ints]:
        """Some conditions, and (2, filters) the two that make each filter."""
        rng = self._rng
        shape = (2, 4 * FILTERS)
        first = rng.integers(len(sample), size=shape[1])
        count = len(sample)
        columns = np.array(
            [first, (first + 1 + rng.integers(max(count - 1, 1), size=shape[1])) % count]
        )
        levels = categorical[columns]
        shares = np.where(levels, rng.random(shape), rng.uniform(0.1, 0.9, shape))
        seen = (~np.isnan(sample)).sum(axis=1)
        cuts = np.sort(sample)[columns, (shares * seen[columns]).astype(np.intp)]
        above = ~levels & (rng.random(shape) < 0.5)
        low = np.where(levels, np.nextafter(cuts, -np.inf), np.where(above, cuts, -np.inf))
        high = np.where(above, FINITE, cuts)
        candidates = Conditions.between(columns, low, high)
        common = _met(*candidates, sample[:, :1000]).mean(axis=1) >= LEAST_SHARE
        kept = np.flatnonzero(common)[:FILTERS]
        return Conditions.between(columns[:, kept], low[:, kept], high[:, kept])

    def _answers(self, table: Sequence[Floats] | Floats, weights: Floats) -> list[Floats]:
        """The means, the filters' shares, the group means and the second moments."""
        heaviest = weights.max()
        even = weights.min() == heaviest
        # In a long table, float32's rounding is far below the error of any sample.
        is_long = table is self._data and len(weights) > 20_000
        precision = np.float32 if is_long else np.float64

        def shares(span: slice) -> Floats:
            if even and span.stop - span.start > DRAWN:
                return _counts(*self._filters, table, span) * weights[0]
            return _met(*self._filters, table, span) @ weights[span]

        def sums(span: slice) -> list[Floats]:
            values = np.empty((len(self._numbers), span.stop - span.start))
            for line, column in zip(values, self._numbers.tolist(), strict=True):
                line[:] = table[column][span]
            values -= self._centre
            values /= np.maximum(self._unit, 1e-300)
            missing = np.isnan(values)
            values[missing] = 0
            flags = [table[column][span] == value for column, value in self._groups]
            members = np.array([*flags, weights[span] > 0])
            # One symmetric product holds the totals and the second moments.
            design: Floats = np.concatenate([values, members], dtype=precision)
            seen: Floats = np.logical_not(missing).astype(precision)
            if not even:
                roots: Floats = np.sqrt(weights[span] / heaviest).astype(precision)
                design *= roots
                seen *= roots
            products = (design @ design.T, design[len(values) :] @ seen.T)
            return [heaviest * product.astype(np.float64) for product in products]

        parts = parallel_map(sums, spans(len(weights), 4096))
        products, counts = (np.sum(side, axis=0) for side in zip(*parts, strict=True))
        count = len(self._numbers)
        means = products[count:, :count] / np.maximum(counts, 1e-300)
        regressors = np.r_[np.ones(count, bool), self._dummies, True]
        gram = products[np.ix_(regressors, regressors)]
        others = np.array([column for column, _ in self._groups])[:, None] != self._numbers
        runs = spans(len(weights), 80_000 if even else 16_384)
        filters = np.sum(parallel_map(shares, runs), axis=0)
        return [means[-1], filters, means[:-1][others], gram]

    def _losses(self, gram: Floats) -> Floats:
        """The data's squared error under the slopes that these second moments give."""
        inverse = np.linalg.inv(gram + 1e-4 * np.eye(len(gram)))
        fits = (inverse / inverse.diagonal())[:, : len(self._numbers)]
        return np.asarray((self._truth[-1] @ fits * fits).sum(axis=0))

    def _errors(self, answers: Sequence[Floats]) -> Floats:
        """The typical squared error of each kind, or NaN where it has no question."""
        pairs = zip(answers[:3], self._truth, strict=False)
        errors = [
            np.abs(ours - truth).mean() ** 2 if len(ours) else np.nan for ours, truth in pairs
        ]
        noisy = (self._least > 1e-3) & (len(answers[-1]) > 2)  # a formula has no error to compare
        extra = self._losses(answers[-1])[noisy] / self._least[noisy] - 1
        return np.array([*errors, np.median(extra) if len(extra) else np.nan])


def _met(
    conditions: Conditions, pairs: Ints, table: Sequence[Floats] | Floats, rows: slice = slice(None)
) -> Mask:
    """(filters, rows)."""
    met = conditions.met(list(table), rows)
    return np.asarray(met[pairs[0]] & met[pairs[1]])


def _counts(
    conditions: Conditions, pairs: Ints, table: Sequence[Floats] | Floats, rows: slice
) -> Ints:
    """How many of these rows meet each filter. A row takes one bit, so that many fit at a time."""
    bits = np.zeros((len(conditions), ceil_div(rows.stop - rows.start, 64) * 8), np.uint8)
    for some in spans(len(conditions), 32):
        met = conditions.met(list(table), rows, np.arange(some.start, some.stop))
        packed = np.packbits(met, axis=1)
        bits[some, : packed.shape[1]] = packed
    words = bits.view(np.uint64)
    return np.asarray(np.bitwise_count(words[pairs[0]] & words[pairs[1]]).sum(axis=1))
