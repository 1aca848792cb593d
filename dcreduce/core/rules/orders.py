"""One column is never above another, though their ranges overlap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask
from .rule import NEARLY_ALL, Labels, Rule, beyond_chance

SCREEN = 96
"""Rows on which every pair is tried. A rule that 1% break fails 5 of them once in 300 times."""
FEW_ORDERS = 64
"""Of more orders than this, those that follow from two others are left out."""


@dataclass(frozen=True)
class Order:
    columns: tuple[int, ...]
    ties = False

    def broken(self, cells: Floats) -> Mask:
        return np.greater(cells[:, 0], cells[:, 1])

    def text(self, names: Sequence[str], labels: Labels) -> str:
        return " <= ".join(names[column] for column in self.columns)


def find_orders(sample: Floats, kinds: Ints, rng: np.random.Generator) -> list[Rule]:
    """`sample` is in random order. Columns of one kind are compared, unless it is negative."""
    columns = np.ascontiguousarray(sample.T)
    shuffled, present = columns[:, rng.permutation(len(sample))], ~np.isnan(columns)
    lows, highs = np.fmin.reduce(columns, axis=1), np.fmax.reduce(columns, axis=1)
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
