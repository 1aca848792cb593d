"""The n values that stand for a column: real ones, near the means of its n slices of equal weight.

Those means minimise the Wasserstein distance, integral of (Q(q) - v_ceil(n q))^2 dq, where Q is the
column's quantile function. Each is rounded up or down to a real value so that the mean is kept.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask, ranks_within, starts_of, sums_by

SHIFT = 1.0
"""To put the mean right, values may leave their slice's mean by this many widths of the slice."""


@dataclass(frozen=True, eq=False)
class SortedCells:
    """Some columns' observed cells, sorted within each group: group after group, and then column
    after column. Group g of column c has the number c G + g.
    """

    values: Floats
    weights: Floats
    ends: Ints  # (C G,) where each group's cells end

    @cached_property
    def starts(self) -> Ints:
        return np.r_[0, self.ends[:-1]]

    def place(self, groups: Ints, values: Floats) -> Ints:
        """The first cell in each group that is not below the value: all bisected at once."""
        if len(self.ends) == 1:
            return self.values.searchsorted(values)
        low = self.starts[groups]
        high = self.ends[groups]
        while (searching := low < high).any():
            middle = (low + high) // 2
            above = searching & (self.values[np.minimum(middle, len(self.values) - 1)] < values)
            low = np.where(above, middle + 1, low)
            high = np.where(above, high, middle)
        return low


def slice_means(
    line: SortedCells, lengths: Ints, held_groups: Ints, held: Floats, wanted: Floats
) -> Ints:
    """Cells, as places in the line, for `lengths[g]` slices of each group but those `held`.

    Together with the held values, which are the fixed points', each column's have nearly the
    `wanted` mean.
    """
    groups = np.repeat(np.arange(len(lengths)), lengths)
    count = len(lengths) // len(wanted)
    steps = np.arange(len(groups)) - starts_of(lengths)[groups]
    columns = groups // count
    sizes = np.diff(line.ends[count - 1 :: count], prepend=0)
    mean = wanted[columns]
    centred = line.values - np.repeat(wanted, sizes)
    # One running sum serves all columns, so each is brought to the same order of size.
    units = np.ldexp(1.0, np.frexp(np.maximum.reduceat(np.abs(centred), starts_of(sizes)))[1])
    running = np.concatenate([[0], np.cumsum(line.weights)])
    integral = np.concatenate([[0], np.cumsum(line.weights * centred / np.repeat(units, sizes))])
    first = line.starts[groups]
    last = line.ends[groups] - 1
    width = (running[last + 1] - running[first]) / lengths[groups]
    edges = running[first] + np.array([steps, steps + 1]) * width
    inner = running.searchsorted(edges + np.array([[1e-9], [-1e-9]]) * width) - 1
    lowest, highest = line.values[inner.clip(first, last)]
    means = np.diff(np.interp(edges, running, integral), axis=0)[0] / np.maximum(width, 1e-300)
    # A slice that is mostly zeros is a zero, or many small groups would each lose half a dry day.
    zero = line.values[(running.searchsorted(edges.mean(axis=0)) - 1).clip(first, last)] == 0
    zero &= (lowest == 0) | (highest == 0)
    lowest = np.where(zero, 0, lowest)
    highest = np.where(zero, 0, highest)
    means = np.clip(means * units[columns] + mean, lowest, highest)

    free = np.ones(len(groups), bool)
    if len(held):
        bounds = line.starts[held_groups], line.ends[held_groups]
        low, high = (
            running[line.place(held_groups, x)] for x in (held, np.nextafter(held, np.inf))
        )
        # Equal values spread evenly over the share that their value has.
        ties = np.unique(np.column_stack([held_groups, held]), axis=0, return_inverse=True)[
            1
        ].ravel()
        within = (ranks_within(ties, held) + 0.5) / np.bincount(ties)[ties]
        below = low + within * (high - low) - running[bounds[0]]
        shares = below / np.maximum(running[bounds[1]] - running[bounds[0]], 1e-300)
        free[_nearest_slices(shares, held_groups, lengths)] = False
    groups = groups[free]
    means = means[free]
    first = first[free]
    last = last[free]
    columns = columns[free]
    mean = mean[free]
    lowest = lowest[free]
    highest = highest[free]
    owed = -sums_by(held_groups // count, held - wanted[held_groups // count], len(wanted))
    # A slice of equal values has no width, and so dry days stay at zero.
    room = sums_by(columns, highest - lowest)
    short = owed - sums_by(columns, means - mean)
    shift = np.clip(short, -SHIFT * room, SHIFT * room) / np.where(room > 0, room, 1)
    means = means + shift[columns] * (highest - lowest)
    unheld = ~np.isin(columns, held_groups // count)
    means = np.where(unheld, means.clip(lowest, highest), means)
    above = np.clip(line.place(groups, means), first, last)
    below = np.where(line.values[above] > means, np.maximum(above - 1, first), above)
    up = _rounded_up(means - mean, centred[below], centred[above], columns, owed)
    chosen: Ints = np.sort(np.where(up, above, below))
    return chosen


def _nearest_slices(shares: Floats, groups: Ints, lengths: Ints) -> Ints:
    """A slice of its own for each held value, at or near its share of the way up its group."""
    order = np.lexsort((shares, groups))
    groups = groups[order]
    first = starts_of(lengths)
    ranks = ranks_within(groups, shares[order])
    spare = (lengths - np.bincount(groups, minlength=len(lengths)))[groups]
    # The free slices below each held one can only grow in number, which is met from both ends.
    skipped = first[groups] + np.clip(
        (shares[order] * lengths[groups]).astype(np.intp) - ranks, 0, spare
    )
    rising = np.maximum.accumulate(skipped) + np.minimum.accumulate(skipped[::-1])[::-1]
    return np.asarray(rising // 2 + ranks)


def _rounded_up(
    wanted: Floats, below: Floats, above: Floats, columns: Ints, totals: Floats
) -> Mask:
    """Take the nearer value, and then the other where that best brings a column to its total."""
    counts = np.bincount(columns)
    real = np.arange(counts.max()) < counts[:, None]
    table = np.zeros((3, *real.shape))  # a line for each column, padded with what cannot change
    table[:, real] = wanted, below, above
    wanted, below, above = table
    up = above - wanted < wanted - below
    lines = np.arange(len(counts))[:, None]
    for _ in range(4):
        owed = totals[:, None] - np.where(up, above, below).sum(axis=1, keepdims=True)
        change = np.where(up, below - above, above - below) * np.sign(owed)
        useful = (change > 0) & (change < 2 * np.abs(owed))
        if not useful.any():
            break
        regret = np.abs(np.where(up, below, above) - wanted) / np.where(useful, change, 1)
        order = np.argsort(np.where(useful, regret, np.inf), kind="stable")
        left = np.abs(np.cumsum((change * useful)[lines, order], axis=1) - np.abs(owed))
        up[lines, order] ^= useful[lines, order] & (
            np.arange(up.shape[1]) <= left.argmin(1)[:, None]
        )
    return np.asarray(up[real])
