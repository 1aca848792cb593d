"""One column, or the sum of two, is never above another, though their ranges overlap."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask
from .identities import PRECISION, complete_rows, rounding_of
from .rule import NEARLY_ALL, RARER, Labels, Rule, beyond_chance

SCREEN = 96
"""Rows on which every pair is tried. A rule that 1% break fails 5 of them once in 300 times."""
FEW_ORDERS = 64
"""Of more orders than this, those that follow from two others are left out."""

# Two parts must come to this share of their whole in this share of the rows. Any two small columns
# stay below a large one, but only parts come close to it and never pass it.
CLOSE = 0.9
FEWEST_CLOSE = 0.01

MOST_PARTS = 24
"""Of the columns that stay below another, the largest so many are tried as its parts."""


@dataclass(frozen=True)
class Order:
    columns: tuple[int, ...]
    ties = False

    def broken(self, cells: Floats) -> Mask:
        return np.greater(cells[:, 0], cells[:, 1])

    def text(self, names: Sequence[str], labels: Labels) -> str:
        return " <= ".join(names[column] for column in self.columns)


@dataclass(frozen=True)
class PartsOfWhole:
    """The first two columns add up to the third at most."""

    columns: tuple[int, ...]
    slack: float  # what rounding may add
    ties = True

    def broken(self, cells: Floats) -> Mask:
        return np.greater(cells[:, 0] + cells[:, 1], cells[:, 2] * (1 + PRECISION) + self.slack)

    def text(self, names: Sequence[str], labels: Labels) -> str:
        return "{} + {} <= {}".format(*(names[column] for column in self.columns))


def find_parts(sample: Floats, kinds: Ints) -> Iterator[Rule]:
    """Among the columns of one kind that are never negative. `sample` is in random order."""
    amounts = np.flatnonzero((kinds >= 0) & (np.fmin.reduce(sample) >= 0))
    head = np.nan_to_num(sample[: 10 * SCREEN].T[amounts])
    for whole, wholes in zip(amounts.tolist(), sample[: 10 * SCREEN].T[amounts], strict=True):
        allowed = (1 - NEARLY_ALL) * len(wholes)
        below = ((head > wholes).sum(axis=1) <= allowed) & (kinds[amounts] == kinds[whole])
        parts = np.flatnonzero(below & (amounts != whole))
        parts = np.sort(parts[np.argsort(-head[parts].sum(axis=1), kind="stable")[:MOST_PARTS]])
        for place, first in enumerate(parts):
            others = parts[place + 1 :]
            sums = head[first] + head[others]
            close = (
                np.count_nonzero(sums > CLOSE * wholes, axis=1) >= FEWEST_CLOSE * len(wholes) / 2
            )
            for second in others[close & ((sums > 1.01 * wholes).sum(axis=1) <= allowed)]:
                columns = int(amounts[first]), int(amounts[second]), whole
                if rule := _as_parts(columns, complete_rows(sample, columns), len(amounts) ** 3):
                    yield rule


def _as_parts(columns: tuple[int, ...], cells: Floats, tries: int) -> PartsOfWhole | None:
    """The rule, if it has a sharp edge and says more than that each part is below the whole."""
    roundings = [rounding_of(values) for values in cells.T]
    rule = PartsOfWhole(columns, sum(rounding for rounding in roundings if rounding < 0.5))
    broken = np.count_nonzero(rule.broken(cells))
    (first, second, whole) = cells.T
    close = np.count_nonzero((first + second > CLOSE * whole) & (first > 0) & (second > 0))
    if broken > (1 - NEARLY_ALL) * len(cells) / 10 or close < FEWEST_CLOSE * len(cells):
        return None
    for column in range(3):
        shuffled = cells.copy()
        shuffled[:, column] = np.roll(cells[:, column], 1)
        chance = np.count_nonzero(rule.broken(shuffled) & (shuffled[:, column] <= whole))
        if not beyond_chance(broken, chance, tries):
            return None
    return rule if close > 5 * RARER * (broken + 0.25) else None


def find_orders(sample: Floats, kinds: Ints, rng: np.random.Generator) -> list[Rule]:
    """`sample` is in random order. Columns of one kind are compared, unless it is negative."""
    columns = np.ascontiguousarray(sample.T)
    shuffled = columns[:, rng.permutation(len(sample))]
    present = ~np.isnan(columns)
    lows = np.fmin.reduce(columns, axis=1)
    highs = np.fmax.reduce(columns, axis=1)
    head = columns[:, :SCREEN].copy()
    holds = np.zeros((len(columns), len(columns)), bool)
    for low in np.flatnonzero(kinds >= 0):
        likely = (kinds == kinds[low]) & (highs[low] > lows) & ((head[low] > head).sum(axis=1) < 5)
        likely[low] = False
        if not len(others := np.flatnonzero(likely)):
            continue
        broken = np.count_nonzero(columns[low] > columns[others], axis=1)
        both = np.count_nonzero(present[low] & present[others], axis=1)
        # The shuffle pairs up another number of observed cells than the rows do.
        paired = np.count_nonzero(~np.isnan(shuffled[low]) & present[others], axis=1)
        chance = np.count_nonzero(shuffled[low] > columns[others], axis=1)
        chance = chance * np.minimum(both / np.maximum(paired, 1), 1)
        rare = broken <= (1 - NEARLY_ALL) * both
        holds[low, others] = rare & beyond_chance(broken, chance, len(columns) ** 2)
    holds &= ~holds.T  # a copied column is an identity
    if holds.sum() > FEW_ORDERS:
        steps = holds.astype(np.float32)
        holds &= steps @ steps == 0
    return [Order((low, high)) for low, high in np.argwhere(holds).tolist()]
