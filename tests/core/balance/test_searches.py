"""The searches for rows and units, against trying every move the slow way."""

from itertools import combinations

import numpy as np
import pytest

from dcreduce.core.balance.swaps import swap_rows
from dcreduce.core.balance.units import divide_units
from dcreduce.core.distances import lift

from ...helpers import energy, normal


@pytest.mark.parametrize("grouped", [False, True])
def test_no_swap_would_lower_a_leafs_energy_distance(grouped):
    leaves, depths, sizes = normal(60, 3).reshape(2, 30, 3), [30, 24], [6, 4]
    real, used = np.arange(30) < np.c_[depths], np.arange(6) < np.c_[sizes]
    groups = np.tile(np.arange(30) % (2 if grouped else 1), (2, 1))
    start = np.tile(np.arange(6), (2, 1))
    found = swap_rows(lift(leaves), real, start, used, groups if grouped else None)
    for leaf, depth, size, selected in zip(leaves, depths, sizes, found, strict=True):
        rows, chosen = leaf[:depth], selected[:size]
        assert len(set(chosen)) == size and (groups[0, chosen] == groups[0, :size]).all()
        swapped = [
            energy(rows, rows[[*np.delete(chosen, out), new]])
            for out in range(size)
            for new in set(range(depth)) - set(chosen)
            if groups[0, new] == groups[0, chosen[out]]
        ]
        assert energy(rows, rows[chosen]) < min(swapped) + 1e-4 < energy(rows, rows[:size])


def units(count):
    return np.column_stack([3.0 + 3 * (np.arange(count) % 4), normal(count, 5)]).astype(np.float32)


def test_no_move_or_exchange_would_balance_the_parts_better():
    sums, shares = units(25), np.array([0.5, 0.3, 0.2])

    def cost(labels):
        parts = np.array([sums[labels == part].sum(axis=0) for part in range(3)])
        return ((parts - shares[:, None] * sums.sum(axis=0)) ** 2).sum()

    labels, every = divide_units(sums, shares, np.random.default_rng(0)), np.arange(25)
    moved = [np.where(every == unit, part, labels) for unit in every for part in range(3)]
    moved += [
        np.where(every == a, labels[b], np.where(every == b, labels[a], labels))
        for a, b in combinations(every, 2)
    ]
    assert cost(labels) == pytest.approx(min(map(cost, moved)), rel=1e-4)
