"""Whole numbers in proportion."""

from __future__ import annotations

import numpy as np

from .arrays import Floats, Ints, ranks_within


def largest_remainder(quotas: Floats, total: int) -> Ints:
    """Round quotas that add up to `total` to whole numbers that do."""
    counts = np.floor(quotas + 1e-9).astype(np.intp)
    counts[np.argsort(np.round(counts - quotas, 9), kind="stable")[: total - counts.sum()]] += 1
    return counts


def apportion(
    weights: Floats, total: int, least: Ints | None = None, most: Ints | None = None
) -> Ints:
    """Share `total` out by largest remainder, within bounds that must leave room for it."""
    low = np.zeros(len(weights)) if least is None else least
    high = np.full(len(weights), total) if most is None else most
    counts = largest_remainder(weights * (total / weights.sum()), total)
    if np.all((low <= counts) & (counts <= high)):
        return counts
    # Bisect for the rate at which the quotas, held to their bounds, add up.
    under = np.log(1e-9 / weights.sum())
    over = np.log(total / weights[weights > 0].min())
    for _ in range(100):
        middle = (under + over) / 2
        if np.clip(weights * np.exp(middle), low, high).sum() > total:
            over = middle
        else:
            under = middle
    return largest_remainder(np.clip(weights * np.exp(under), low, high), total)


def balance(counts: Ints, quotas: Floats, members: Floats) -> Ints:
    """Change which quotas were rounded up, until each class's total is within 1 of its quota.

    `members` is (m, classes), with 1 where an item is in a class. An exchange at a time lowers the
    squared errors; for three or more crossing classifications it can stop short.
    """
    counts = counts.copy()
    sizes = members.sum(axis=1)
    while np.abs(errors := (counts - quotas) @ members).max(initial=0) >= 1:
        slopes = members @ errors
        over = np.flatnonzero(counts > quotas + 1e-9)
        under = np.flatnonzero(counts < quotas - 1e-9)
        over = over[np.argsort(-slopes[over])[:64]]
        under = under[np.argsort(slopes[under])[:64]]
        apart = sizes[over, None] + sizes[under] - 2 * members[over] @ members[under].T
        gains = 2 * (slopes[over, None] - slopes[under]) - apart
        if gains.max(initial=0) <= 1e-9:
            break
        giver, taker = np.unravel_index(gains.argmax(), gains.shape)
        counts[over[giver]] -= 1
        counts[under[taker]] += 1
    return counts


def round_table(quotas: Floats) -> Ints:
    """Round each row of quotas up or down so that it keeps its whole sum.

    What a column loses in one row is carried to the next. Otherwise a level that is rare in each
    of many small groups would never get a point.
    """
    counts = np.floor(quotas + 1e-9).astype(np.intp)
    parts = quotas - counts
    spare = np.rint(parts.sum(axis=1)).astype(np.intp)
    owed = np.zeros(quotas.shape[1])
    for row in np.flatnonzero(spare):
        owed += parts[row]
        chosen = np.argsort(np.where(parts[row] > 1e-9, -owed, np.inf), kind="stable")[: spare[row]]
        counts[row, chosen] += 1
        owed[chosen] -= 1
    return counts


def allot(scores: Floats, groups: Ints, counts: Ints) -> Ints:
    """A state for each point, `counts[g, s]` of each; the points that lean most choose first."""
    states = np.zeros(len(scores), np.intp)
    left = counts.copy()
    waiting = np.arange(len(scores) if counts.shape[1] > 1 else 0)
    while len(waiting):
        offers = np.where(left[groups[waiting]] > 0, scores[waiting], -np.inf)
        choice = offers.argmax(axis=1)
        queues = groups[waiting] * counts.shape[1] + choice
        accepted = ranks_within(queues, -offers.max(axis=1)) < left.ravel()[queues]
        states[waiting[accepted]] = choice[accepted]
        np.subtract.at(left.ravel(), queues[accepted], 1)
        waiting = waiting[~accepted]
    return states
