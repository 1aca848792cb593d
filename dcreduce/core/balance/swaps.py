"""Swaps on the distance matrices of many cells at once."""

from __future__ import annotations

import threading

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..distances import BLOCK, partner, root
from ..parallel import spans

SWEEPS = 12
SETTLED = 0.01
"""Stop once under this share of the chosen rows would move: a sweep then gains next to nothing."""

_TURN = threading.Lock()
"""Moves are short numpy calls, and two threads that make them at once mostly pass the GIL to and
fro. So one moves while the others work out distances and gains."""


def _distances(rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each cell's distance matrix, and its product with the weights while it is in the cache."""
    cells, depth = weights.shape
    table = np.empty((cells, depth, depth), np.float32)
    field = np.empty((cells, depth), np.float32)
    for span in spans(cells, BLOCK // depth**2):
        other = partner(rows[span])
        for band in spans(depth, BLOCK // depth):
            block = root(np.matmul(rows[span, band], other, out=table[span, band]))
            own = np.arange(block.shape[1])
            block[:, own, band.start + own] = 0
            field[span, band] = (block @ weights[span, :, None])[..., 0]
    return table, field


def swapped(rows: Floats, real: Mask, seats: Ints, used: Mask, groups: Ints | None = None) -> Ints:
    """Better seats, (B, n), among each cell's lifted rows, (B, m, p + 2).

    `real` and `used` tell rows and seats from padding. With `groups`, (B, m), a seat keeps its
    group.
    A cell's energy distance depends on a seat through its field, n times its mean distance to the
    rows less its distances to the other seats.
    """
    cells, depth = real.shape
    every = np.arange(cells)
    signed = real * (used.sum(axis=1) / real.sum(axis=1))[:, None]
    signed[np.nonzero(used)[0], seats[used]] -= 1
    table, field = _distances(rows, signed.astype(np.float32))
    margin = 1e-4 * table[:, 0].mean(axis=1)  # above rounding, so that no two moves undo each other
    closed = np.where(real, 0, np.inf).astype(np.float32)
    closed[np.nonzero(used)[0], seats[used]] = np.inf
    lines, first = table.reshape(-1, depth), every * depth

    def gains(cell: int) -> Floats:
        offers = table[cell].take(seats[cell], axis=0)
        offers += field[cell] + closed[cell]
        if groups is not None:
            offers[groups[cell, seats[cell], None] != groups[cell]] = np.inf
        return np.where(used[cell], field[cell, seats[cell]] - offers.min(axis=1), 0)

    def move(slots: Ints) -> None:
        old = seats[every, slots]
        leaving = lines.take(first + old, axis=0)
        costs = leaving + field
        costs += closed
        if groups is not None:
            costs[groups != groups[every, old, None]] = np.inf
        best = costs.argmin(axis=1)
        moves = (costs[every, best] < field[every, old] - margin) & used[every, slots]
        if len(which := moves.nonzero()[0]):
            new = best[which]
            closed[which, old[which]], closed[which, new] = 0, np.inf
            seats[which, slots[which]] = new
            leaving -= lines.take(first + seats[every, slots], axis=0)
            np.add(field, leaving, out=field)

    restless = used.copy()
    queue = np.argsort(~used, axis=1, kind="stable")
    for sweep in range(SWEEPS):
        if sweep:
            found = np.array([gains(cell) for cell in range(cells)])
            restless, queue = found > margin[:, None], np.argsort(-found, axis=1, kind="stable")
        counts = restless.sum(axis=1)
        if counts.sum() <= SETTLED * used.sum():
            break
        with _TURN:
            for slots in queue.T[: int(np.quantile(counts, 0.9, method="higher")) or 1]:
                move(slots)
    return seats
