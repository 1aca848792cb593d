"""Cut steps into k runs, minimising the sum over steps of |x_t - the mean of its run|^2.

A period is cut exactly, by dynamic programming (Bellman, 1961). A whole series is cut by merging
neighbours (Ward, 1963), after which cuts are shifted, and moved from where they help least to
where they help most. A cut is the position at which a run starts.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, Mask, ranks_within, starts_of

MERGED = 0.1
"""The share of the runs that one round may merge. One at a time is no better after the shifts."""

# The share of the cuts that a revision may move, and the number of revisions.
REVISED = 0.15
REVISIONS = 4


def best_cuts(steps: Floats, count: int) -> Ints:
    """For (T, columns) steps of one period."""
    sums = _running(steps)
    places = np.arange(len(steps) + 1)
    lengths = places - places[:, None]
    squares = (sums**2).sum(axis=1)
    gains = (squares + squares[:, None] - 2 * sums @ sums.T) / lengths.clip(1)
    gains[lengths < 1] = -np.inf
    best = gains[0]
    choices = []
    cuts = [len(steps)]
    for _ in range(count - 1):
        totals = best[:, None] + gains
        choices.append(totals.argmax(axis=0))
        best = totals.max(axis=0)
    for choice in reversed(choices):
        cuts.append(choice[cuts[-1]])
    return np.array([0, *cuts[:0:-1]])


def series_cuts(steps: Floats, count: int, forced: Mask) -> Ints:
    """For a long series, in which the steps that are `forced` must each start a run."""
    sums = _running(steps)
    cuts = _merged(sums, np.arange(len(steps)), count, forced)
    for _ in range(REVISIONS):
        places, gains = _best_splits(sums, cuts, np.append(cuts[1:], len(steps)))
        more = places[np.argsort(-gains)[: int(REVISED * count) + 1]]
        cuts = _merged(sums, _shifted(sums, np.union1d(cuts, more), forced), count, forced)
        cuts = _shifted(sums, cuts, forced)
    return cuts


def run_means(values: Floats, cuts: Ints) -> Floats:
    """Along the first axis, over the cells that are no missing values."""
    counts = np.add.reduceat(~np.isnan(values), cuts, dtype=np.float64)
    return np.add.reduceat(np.nan_to_num(values), cuts) / np.where(counts, counts, np.nan)


def run_bearings(degrees: Floats, cuts: Ints) -> Floats:
    """The same on the compass, where the mean of 350 and 10 is 0."""
    east, north = (run_means(part(np.radians(degrees)), cuts) for part in (np.sin, np.cos))
    return np.asarray(np.degrees(np.arctan2(east, north)).round(6) % 360)


def _running(steps: Floats) -> Floats:
    return np.vstack([np.zeros(steps.shape[1]), np.cumsum(steps - steps.mean(axis=0), axis=0)])


def _gains(sums: Floats, starts: Ints, cuts: Ints, ends: Ints) -> Floats:
    """By how much each cut lowers the squared error of the run from its start to its end."""
    left = (cuts - starts).clip(1)
    right = (ends - cuts).clip(1)
    apart = (sums[cuts] - sums[starts]) / left[:, None] - (sums[ends] - sums[cuts]) / right[:, None]
    return np.where(cuts > starts, (apart**2).sum(axis=1) * left * right / (left + right), -1)


def _merged(sums: Floats, cuts: Ints, count: int, forced: Mask) -> Ints:
    while len(cuts) > count:
        gains = _gains(sums, np.r_[0, cuts[:-1]], cuts, np.append(cuts[1:], len(forced)))
        gains[forced[cuts]] = np.inf
        # Cuts go only where they gain less than both neighbours. Ties alternate, as at night.
        order = np.lexsort((np.arange(len(cuts)) % 2, gains))
        ranks = np.argsort(order)
        least = (ranks < np.r_[len(cuts), ranks[:-1]]) & (ranks < np.r_[ranks[1:], len(cuts)])
        order = order[: min(len(cuts) - count, int(MERGED * len(cuts)) + 1)]
        cuts = np.delete(cuts, order[least[order]])
    return cuts


def _best_splits(sums: Floats, starts: Ints, ends: Ints) -> tuple[Ints, Floats]:
    """The best cut within each run, and its gain. A run of one step has its start, and -1."""
    runs = np.repeat(np.arange(len(starts)), ends - starts)
    firsts = starts_of(ends - starts)
    places = starts[runs] + np.arange(len(runs)) - firsts[runs]
    gains = _gains(sums, starts[runs], places, ends[runs])
    best = np.flatnonzero(ranks_within(runs, -gains) == 0)
    return places[best], gains[best]


def _shifted(sums: Floats, cuts: Ints, forced: Mask) -> Ints:
    """Every other cut moves to its best place between its neighbours, and then the rest do."""
    edges = np.append(cuts, len(forced))
    for first in (1, 2):
        free = np.arange(first, len(cuts), 2)
        if len(free := free[~forced[edges[free]]]):
            edges[free] = _best_splits(sums, edges[free - 1], edges[free + 1])[0]
    return edges[:-1]
