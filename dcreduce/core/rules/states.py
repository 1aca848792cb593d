"""Missing values that only occur together, and common levels that never do."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, bins_of
from .rule import FALSE_ALARM, Labels, Rule, beyond_chance

COMMON = 0.004
"""The least share of the rows that a state needs. Rarer ones get no point at the usual sizes."""
NEVER = 0.01
"""A pair of states is barred if it has at most this share of the rows that chance would give it."""

# Bounds on the work: the commonest states are tried, and the plainest pairs of columns kept.
MOST_STATES = 3000
MOST_PAIRS = 500

OBSERVED = np.inf
"""The state of any number that is no missing value."""


@dataclass(frozen=True)
class MissingTogether:
    columns: tuple[int, ...]
    ties = False

    def broken(self, cells: Floats) -> Ints:
        missing: Ints = np.count_nonzero(np.isnan(cells), axis=1)
        return np.minimum(missing, len(self.columns) - missing)

    def text(self, names: Sequence[str], labels: Labels) -> str:
        return "missing only together: " + ", ".join(names[column] for column in self.columns)


@dataclass(frozen=True, eq=False)
class Never:
    """Pairs of states, one from each of two columns, that no row has."""

    columns: tuple[int, ...]
    states: tuple[Floats, Floats]  # of each column: levels' numbers, NaN or OBSERVED
    barred: Floats  # 1 for a barred pair
    ties = False

    def broken(self, cells: Floats) -> Mask:
        first, second = (_places(cells[:, side], self.states[side]) for side in (0, 1))
        barred = np.pad(self.barred > 0, (1, 0))  # a first line and column for no state
        return barred.take((first + 1).astype(np.intp) * barred.shape[1] + second + 1)

    def text(self, names: Sequence[str], labels: Labels) -> str:
        def state(side: int, place: int) -> str:
            column = self.columns[side]
            value = self.states[side][place]
            if not np.isfinite(value):
                return f"{'a missing value' if np.isnan(value) else 'a value'} in {names[column]}"
            levels = labels[column]
            return f"{names[column]} = {levels[int(value)] if levels else format(value, 'g')}"

        (first, second), *more = np.argwhere(self.barred)
        others = f" (and {len(more):,} more such)" if more else ""
        return f"never {state(0, first)} with {state(1, second)}{others}"


def _places(values: Floats, states: Floats) -> Ints:
    """Each value's place among the states, which are rising levels and then any others; or -1."""
    levels = states[np.isfinite(states)]
    missing = np.isnan(values)
    places = np.full(len(values), -1, np.int16)
    for place, state in enumerate(states[len(levels) :], len(levels)):
        places[missing == np.isnan(state)] = place
    if len(levels):
        near = bins_of(values, levels[:-1])
        np.copyto(places, near, "unsafe", levels.take(near) == values)
    return places


def find_states(sample: Floats, categorical: Mask) -> list[Rule]:
    """A numeric column of just two values, such as a 0/1 flag, counts as a category."""
    rows = len(sample)
    missing = np.isnan(sample)
    patterns: dict[bytes, list[int]] = {}
    for column in np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)).tolist():
        patterns.setdefault(np.packbits(missing[:, column]).tobytes(), []).append(column)
    rules: list[Rule] = []
    spoken_for = set()
    for columns in patterns.values():
        count = int(missing[:, columns[0]].sum())
        if len(columns) > 1 and beyond_chance(
            0, 2 * count * (1 - count / rows), len(patterns) ** 2
        ):
            rules.append(MissingTogether(tuple(columns)))
            spoken_for |= set(columns[1:])

    owners = []
    states = []
    members = []
    for column, values in enumerate(sample.T):
        ends = np.fmin.reduce(values), np.fmax.reduce(values)
        flag = ends[0] < ends[1] and not ((values > ends[0]) & (values < ends[1])).any()
        levels = (
            np.unique(values[~missing[:, column]]).tolist() if categorical[column] or flag else []
        )
        if missing[:, column].any() and column not in spoken_for:
            levels += [np.nan] if levels else [np.nan, OBSERVED]
        if levels:
            places = _places(values, np.array(levels))
            common = np.flatnonzero(np.bincount(places + 1)[1:] >= COMMON * rows)
            owners += [column] * len(common)
            states += [levels[place] for place in common]
            members.append(common.astype(np.int16)[:, None] == places)
    if len(set(owners)) < 2:
        return rules
    table = np.vstack(members)
    kept = np.sort(np.argsort(-table.sum(axis=1), kind="stable")[:MOST_STATES])
    return rules + _barred(table[kept].T, np.array(owners)[kept], np.array(states)[kept])


def _barred(members: Mask, owners: Ints, states: Floats) -> list[Rule]:
    table = members.astype(np.float32)
    counts = table.T @ table
    expected = np.outer(counts.diagonal(), counts.diagonal()) / len(table)
    # A count that should be e is 0 with a chance of exp(-e) at most.
    barred = (counts <= NEVER * expected) & (expected > np.log(counts.size / FALSE_ALARM))
    barred &= owners[:, None] < owners
    strength: Counter[tuple[int, int]] = Counter()
    for first, second in np.argwhere(barred).tolist():
        strength[int(owners[first]), int(owners[second])] += int(expected[first, second])
    rules: list[Rule] = []
    for pair in sorted(pair for pair, _ in strength.most_common(MOST_PAIRS)):
        first, second = (owners == column for column in pair)
        block = barred[np.ix_(first, second)].astype(np.float32)
        rules.append(Never(pair, (states[first], states[second]), block))
    return rules
