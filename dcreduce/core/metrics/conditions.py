"""Conditions on rows, such as x <= 3, month of d = 5 or x - y > 0.2.

A variable is a column, a part of a date, or the difference or ratio of two related columns. A
condition is low < variable <= high, where a missing value counts as infinite. Tables come as a
sequence of columns, with NaN for a missing value, a level's number for a category, and days since
1970 for a date.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints, Mask, bins_of, missing_where
from .correlations import correlations, own_ranks

CUTS = (0.007, 0.02, 0.05, 0.11, 0.21, 0.34, 0.5, 0.66, 0.79, 0.89, 0.95, 0.98, 0.993)
"""The quantiles at which a variable is cut. Bias hides in the tails, so they lie closer there."""
FEW_VALUES = 12
"""A number with up to so many values, such as a month, is asked about as a category is."""

# So many of a column's levels are asked about, down to this share of the rows: the more, the fewer
# columns have levels.
LEVELS = (32, 100)
RARE = 0.004

# The most pairs of columns that are subtracted and divided, and their least rank correlation.
PAIRS = 48
RELATED = 0.45

MOST_CONDITIONS = 1800
"""About the most conditions, as the work grows with their square. Wider tables get fewer cuts."""
CHEAP = 400
"""So many cost next to nothing, and narrow tables get more cuts."""
FEW_ROWS = 256
"""For so few, a call for each variable would cost more than its cells."""
CALENDAR = ("month", "weekday", "hour")
FINITE = np.finfo(np.float64).max


def calendar_part(days: Floats, part: str) -> Floats:
    """The month or day from 1, the weekday from Monday as 0, or the hour."""
    whole = np.floor(days)
    if part == "hour":
        hours = np.floor((days - whole) * 24 + 1e-6)
        return np.where(hours == 24, 0, hours)
    if part == "weekday":
        return whole + 3 - 7 * np.floor((whole + 3) / 7)  # far quicker than % on floats
    numbers = np.where(np.isfinite(whole), whole, 0).astype(np.int64)
    first = int(numbers.min(initial=0))
    last = int(numbers.max(initial=0))
    if last - first < len(numbers):  # each day is then looked up once
        parts = _month_or_day(np.arange(first, last + 1), part)[numbers - first]
    else:
        parts = _month_or_day(numbers, part)
    return missing_where(parts, days)


def _month_or_day(days: Ints, part: str) -> Ints:
    dates = days.astype("M8[D]")
    months = dates.astype("M8[M]")
    if part == "month":
        return months.astype(np.int64) % 12 + 1
    return (dates - months).astype(np.int64) + 1


class Variable(NamedTuple):
    form: str  # "value", "difference", "ratio", or a part of the CALENDAR
    columns: tuple[int, ...]

    def of(self, table: Sequence[Floats], rows: Ints | slice = slice(None)) -> Floats:
        first, last = (table[self.columns[end]][rows] for end in (0, -1))
        if self.form in CALENDAR:
            return calendar_part(first, self.form)
        if self.form == "value":
            return first
        # In float32, 0.4 - 0.1 and 0.5 - 0.2 are the same.
        with np.errstate(all="ignore"):
            derived = first - last if self.form == "difference" else first / last
            derived = derived.astype(np.float32)
            return np.where(np.isfinite(derived), derived, np.nan)


@dataclass(frozen=True, eq=False)
class Conditions:
    variables: list[Variable]
    owners: Ints  # each condition's variable, in rising order
    low: Floats
    high: Floats

    @classmethod
    def on(
        cls,
        sample: Sequence[Floats],
        kinds: Sequence[str],
        size: int,
        shift: float = 0,
        most: float = MOST_CONDITIONS,
    ) -> Conditions:
        """For `size` points. Each column's kind is "number", "category" or "date".

        `shift` moves the cuts by that share of the way to the next, and there are about `most`
        conditions at most.
        """
        levelled = [
            kind == "category" or len(np.unique(line[~np.isnan(line)])) <= FEW_VALUES
            for line, kind in zip(sample, kinds, strict=True)
        ]
        variables = [Variable("value", (column,)) for column in range(len(kinds))]
        dates = [column for column, kind in enumerate(kinds) if kind == "date"]
        variables += [Variable(part, (column,)) for column in dates for part in CALENDAR]
        variables += _derived(
            sample, [column for column, few in enumerate(levelled) if not few], kinds
        )
        # A bias between two cuts shows more as the points grow in number.
        wanted = len(CUTS) * np.clip(size / 250, 1, 8) ** 0.5
        wanted = np.clip(CHEAP / len(variables), wanted, 2.5 * wanted)
        quantiles = _quantiles(int(np.clip(most / len(variables), 3, wanted)), shift)
        most_levels = int(np.clip(most / 2 / max(sum(levelled), 1), *LEVELS))
        ranges = []
        for variable in variables:
            values = variable.of(sample)
            few = variable.form == "value" and levelled[variable.columns[0]]
            if few or variable.form in CALENDAR:
                bounds = _levels(values, most_levels)
            else:
                bounds = _cuts(values, quantiles)
            if variable.form == "value" and RARE < np.isnan(values).mean() < 1:
                bounds.append((FINITE, np.inf))
            ranges.append(bounds)
        low, high = np.reshape([ends for bounds in ranges for ends in bounds], (-1, 2)).T
        return cls(variables, np.repeat(np.arange(len(ranges)), list(map(len, ranges))), low, high)

    @classmethod
    def between(cls, columns: Ints, low: Floats, high: Floats) -> tuple[Conditions, Ints]:
        """The conditions low < column <= high, and where each stands among them."""
        order = np.argsort(columns, axis=None, kind="stable")
        variables = [Variable("value", (column,)) for column in range(columns.max(initial=0) + 1)]
        conditions = cls(variables, columns.take(order), low.take(order), high.take(order))
        return conditions, np.argsort(order).reshape(columns.shape)

    def __len__(self) -> int:
        return len(self.owners)

    def columns(self, *conditions: int) -> set[int]:
        return {
            c for condition in conditions for c in self.variables[self.owners[condition]].columns
        }

    def met(
        self, table: Sequence[Floats], rows: Ints | slice = slice(None), only: Ints | None = None
    ) -> Mask:
        """(conditions, rows), for all conditions or `only` those, which are in rising order."""
        only = np.arange(len(self)) if only is None else only
        result = np.empty((len(only), len(table[0][rows])), bool)
        if result.shape[1] <= FEW_ROWS and len(only):
            values = self._values(table, rows, self.owners[only])
            return np.asarray((self.low[only, None] < values) & (values <= self.high[only, None]))
        owners, starts, counts = np.unique(self.owners[only], return_index=True, return_counts=True)
        for owner, start, count in zip(owners, starts, counts, strict=True):
            values = self.variables[owner].of(table, rows)
            own = only[start : start + count]
            _within(values, self.low[own], self.high[own], result[start : start + count])
        return result

    @cached_property
    def _recipes(self) -> tuple[Ints, Ints, NDArray[np.str_]]:
        """Each variable's first column, its last, and its form."""
        first, last = np.array([(v.columns[0], v.columns[-1]) for v in self.variables]).T
        return first, last, np.array([variable.form for variable in self.variables])

    def _values(self, table: Sequence[Floats], rows: Ints | slice, owners: Ints) -> Floats:
        """(owners, rows), with infinity for a missing value: `Variable.of`, for many at once."""
        columns = np.array([line[rows] for line in table], np.float64)
        firsts, lasts, forms = self._recipes
        first = columns[firsts]
        last = columns[lasts]
        with np.errstate(all="ignore"):
            derived = np.where((forms == "ratio")[:, None], first / last, first - last)
            derived = derived.astype(np.float32)
        derived[~np.isfinite(derived)] = np.inf
        values = np.where((firsts == lasts)[:, None], first, derived)
        for owner in set(owners.tolist()):
            if (form := self.variables[owner].form) in CALENDAR:
                values[owner] = calendar_part(first[owner], form)
        values[np.isnan(values)] = np.inf
        return values[owners]

    def binned(self, owner: int, table: Sequence[Floats]) -> tuple[Ints, Floats]:
        """A variable's bin in each row; and (its conditions, bins), 1 where the bin meets one."""
        own = self.owners == owner
        values = self.variables[owner].of(table)
        low = self.low[own, None]
        high = self.high[own, None]
        upper_ends = np.unique(np.r_[low[:, 0], high[:, 0], np.inf])
        members = (low < upper_ends) & (upper_ends <= high)
        return bins_of(values, upper_ends[:-1]).astype(np.int16), members.astype(np.float32)


def _within(values: Floats, low: Floats, high: Floats, out: Mask) -> None:
    """low < value <= high for each pair of bounds, (bounds, values)."""
    values = values.astype(np.float64, copy=False)
    if len(values) < 2000 or np.isinf(values).any():
        values = np.where(np.isnan(values), np.inf, values)
        np.logical_and(low[:, None] < values, values <= high[:, None], out=out)
        return
    # Most have only one bound to test. Any comparison with NaN is false.
    for met, least, most in zip(out, low.tolist(), high.tolist(), strict=True):
        if most == np.inf:
            np.logical_not(values <= least, out=met)
        elif least == -np.inf:
            np.less_equal(values, most, out=met)
        else:
            np.greater(values, least, out=met)
            if most < FINITE:
                met &= values <= most


def _quantiles(count: int, shift: float) -> Floats:
    places = (np.arange(count) + 0.5 + shift) / count * len(CUTS) - 0.5
    return np.interp(places, np.arange(-1, len(CUTS) + 1), [0.002, *CUTS, 0.998])


def _levels(values: Floats, most: int) -> list[tuple[float, float]]:
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    common = np.argsort(-counts, kind="stable")[:most]
    common = common[(counts[common] >= RARE * len(values)) & (counts[common] < len(values))]
    return [(np.nextafter(level, -np.inf), level) for level in levels[common].astype(np.float64)]


def _cuts(values: Floats, quantiles: Floats) -> list[tuple[float, float]]:
    """Each asks for the smaller side of its cut. Of a heap of equal values, both edges are cut."""
    seen = np.sort(values[~np.isnan(values)]).astype(np.float64)
    if not len(seen):
        return []
    places = (quantiles * (len(seen) - 1)).astype(np.intp)
    cuts, counts = np.unique(seen[places], return_counts=True)
    before = seen[(seen.searchsorted(cuts[counts > 1]) - 1).clip(0)]
    cuts = np.union1d(cuts, before)
    return [
        (-np.inf, cut) if seen.searchsorted(cut, "right") <= 0.55 * len(seen) else (cut, FINITE)
        for cut in cuts[cuts < seen[-1]]
    ]


def _derived(sample: Sequence[Floats], numbers: list[int], kinds: Sequence[str]) -> list[Variable]:
    if len(numbers) < 2:
        return []
    ranks = own_ranks(np.array([sample[column][:4000] for column in numbers]))
    related = np.nan_to_num(correlations(ranks))
    pairs = [
        (-related[i, k], numbers[i], numbers[k])
        for i, k in combinations(range(len(numbers)), 2)
        if related[i, k] > RELATED and kinds[numbers[i]] == kinds[numbers[k]]
    ]
    variables = []
    for _, first, second in sorted(pairs)[:PAIRS]:
        variables.append(Variable("difference", (first, second)))
        if kinds[first] == "number" and not any(
            (sample[column] < 0).any() for column in (first, second)
        ):
            variables.append(Variable("ratio", (first, second)))
    return variables
