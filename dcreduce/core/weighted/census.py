"""A table's exact totals within each level of its keys. Those of its parts can be merged.

A key is one of the `groupings`. An amount is a column of numbers that are never negative, which
people add up. An outcome is a target, or the flag for one of its levels.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, bins_of, missing_where, sums_by
from ..histograms import sums_by_each
from ..metrics.conditions import FEW_VALUES
from ..moments import Moments
from .groupings import Grouping, KeyPart

WIDEST = 100
"""So many keys, and so many amounts, are used."""
GUESSES = 20
"""And so many groupings that were guessed."""
OUTCOMES = 12
"""So many of a target's levels are outcomes: the commonest."""


class Rows(NamedTuple):
    """Some of a table's rows, with NaN for a missing value and a level's number for a category."""

    columns: Sequence[Floats]
    weights: Floats  # all positive
    groups: Ints
    positions: Ints  # in the whole table, rising

    def take(self, rows: Ints | slice) -> Rows:
        columns = [column[rows] for column in self.columns]
        return Rows(columns, self.weights[rows], self.groups[rows], self.positions[rows])

    @classmethod
    def join(cls, parts: Sequence[Rows]) -> Rows:
        columns, *others = zip(*parts, strict=True)
        joined = [np.concatenate(column) for column in zip(*columns, strict=True)]
        return cls(joined, *map(np.concatenate, others))


Scan = Callable[[Callable[[Rows], Any]], Iterable[Any]]
"""Applies a function to each part of the table, in order. The function may go to other machines."""


class Outcome(NamedTuple):
    column: int
    level: float | None = None  # None: the column's own value

    def of(self, columns: Sequence[Floats]) -> Floats:
        values = columns[self.column]
        return values if self.level is None else missing_where(values == self.level, values)


@dataclass(frozen=True)
class Roles:
    """What each column is taken for. Its kind is "number", "category" or "date"; or, for one
    coordinate of many, "embedding" or "text". The means of a text's need not be exact.
    """

    kinds: Sequence[str]
    moments: Sequence[Moments]  # of the whole table
    keys: list[Grouping]
    amounts: list[int]
    outcomes: list[Outcome]
    groups: int
    on_ranks: bool = False  # whether distances and second moments see the numbers' ranks

    @classmethod
    def of(
        cls,
        sample: Rows,
        kinds: Sequence[str],
        moments: Sequence[Moments],
        level_counts: Sequence[int],  # of the categories in the whole table
        targets: Sequence[int] = (),
        groups: int = 1,
        on_ranks: bool = False,
        further: Sequence[Grouping] = (),  # pivots and guesses
    ) -> Roles:
        def few_values(column: int) -> Floats | None:
            values = sample.columns[column]
            ends = (moments[column].low, moments[column].high)
            if len(np.unique(values[:: len(values) // 500 + 1])) > FEW_VALUES + 1:
                return None
            distinct = np.union1d(values[~np.isnan(values)], ends)
            return distinct if len(distinct) <= FEW_VALUES else None

        numbers = [column for column in _varying(kinds, moments) if kinds[column] == "number"]
        levels = {column: few_values(column) for column in numbers}
        keyed = [
            c for c, kind in enumerate(kinds) if kind == "category" or levels.get(c) is not None
        ]
        keyed.sort(key=lambda column: column not in targets)
        keys = [key for key in further if key.origin == "pivot"]
        keys += [Grouping((KeyPart(column),)) for column in sorted(keyed[:WIDEST])]
        taken = {*(key.parts for key in keys), *((KeyPart(column),) for column in targets)}
        keys += [key for key in further if key.parts not in taken][:GUESSES]
        amounts = [c for c in numbers if levels[c] is None or c in targets]
        amounts = [column for column in amounts if moments[column].low >= 0][:WIDEST]
        outcomes = [
            outcome
            for column in targets
            for outcome in _outcomes(
                column, kinds[column], levels.get(column), level_counts[column], sample
            )
        ]
        return cls(kinds, moments, keys, amounts, outcomes, groups, on_ranks)

    @property
    def numbers(self) -> list[int]:
        """The columns whose means are to be kept."""
        return _varying(self.kinds, self.moments)

    def standardised(self, columns: Sequence[Floats]) -> Floats:
        """(rows, numbers), with 0 for a missing value."""
        scores = np.empty((len(self.numbers), len(columns[0])))
        for score, column in zip(scores, self.numbers, strict=True):
            score[:] = (columns[column] - self.moments[column].mean) / self.moments[column].sd
        return np.where(np.isnan(scores), 0, scores).T

    def key_values(self, columns: Sequence[Floats]) -> list[Floats]:
        """A missing value is a level too, and stands as infinity."""
        values = (key.of(columns) for key in self.keys)
        return [np.where(np.isnan(cells), np.inf, cells) for cells in values]


def _varying(kinds: Sequence[str], moments: Sequence[Moments]) -> list[int]:
    return [
        c for c, kind in enumerate(kinds) if kind not in ("category", "text") and moments[c].sd > 0
    ]


def _outcomes(
    column: int, kind: str, levels: Floats | None, count: int, sample: Rows
) -> list[Outcome]:
    """Of two levels one says it all: for numbers the value, and for a category the rarer level."""
    if kind != "category":
        classes = [] if levels is None or len(levels) < 3 else levels.tolist()
        return [Outcome(column), *(Outcome(column, level) for level in classes)]
    values = sample.columns[column]
    seen = ~np.isnan(values)
    shares = sums_by(values[seen].astype(np.intp), sample.weights[seen], count)
    commonest = np.argsort(-shares, kind="stable")[:OUTCOMES]
    return [Outcome(column, float(level)) for level in sorted(commonest[len(shares) == 2 :])]


class Totals(NamedTuple):
    """For each level of one key."""

    levels: Floats  # rising
    rows: Floats
    weights: Floats
    amounts: Floats  # (levels, amounts)
    outcomes: Floats  # (levels, outcomes) their sums
    observed: Floats  # (levels, outcomes) the weight of the rows that have them

    def at(self, levels: Floats) -> Totals:
        """The same for these levels, which are rising, with 0 for any that it lacks."""
        places = self.levels.searchsorted(levels).clip(max=len(self.levels) - 1)
        known = self.levels[places] == levels
        return Totals(levels, *((sums[places].T * known).T for sums in self[1:]))

    def merged(self, other: Totals) -> Totals:
        levels = np.union1d(self.levels, other.levels)
        pairs = zip(self.at(levels)[1:], other.at(levels)[1:], strict=True)
        return Totals(levels, *(ours + theirs for ours, theirs in pairs))

    @property
    def means(self) -> Floats:
        """(levels, outcomes), with NaN where no row has the outcome."""
        return self.outcomes / np.where(self.observed > 0, self.observed, np.nan)


class Census(NamedTuple):
    keys: list[Totals]
    groups: Floats  # each one's weight

    @classmethod
    def of(cls, roles: Roles, rows: Rows) -> Census:
        groups = sums_by(rows.groups, rows.weights, roles.groups)
        if not roles.keys:
            return cls([], groups)
        outcomes = [outcome.of(rows.columns) for outcome in roles.outcomes]
        amounts = [rows.columns[column] for column in roles.amounts]
        lines = [*amounts, *outcomes, *(~np.isnan(values) for values in outcomes)]
        weighted = [np.where(np.isnan(line), 0, line) * rows.weights for line in lines]
        levels = []
        columns = []
        for values in roles.key_values(rows.columns):
            levels.append(np.unique(values))
            columns.append((bins_of(values, levels[-1][:-1]), len(levels[-1])))
        tables = sums_by_each(columns, [None, rows.weights, *weighted])
        ends = np.cumsum([len(amounts), len(outcomes)])
        keys = [
            Totals(own, sums[0], sums[1], *np.split(sums[2:].T, ends, axis=1))
            for own, sums in zip(levels, tables, strict=True)
        ]
        return cls(keys, groups)

    @classmethod
    def whole(cls, parts: Iterable[Census | None]) -> Census:
        return reduce(cls.merged, filter(None, parts))

    def merged(self, other: Census) -> Census:
        keys = [ours.merged(theirs) for ours, theirs in zip(self.keys, other.keys, strict=True)]
        return Census(keys, self.groups + other.groups)
