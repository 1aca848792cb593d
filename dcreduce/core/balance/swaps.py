"""Select n of each leaf's m rows by swaps on its distance matrix D, for many leaves at once.

It minimises the energy distance, which up to a constant and a factor is

    (2 n / m) sum_{i selected} sum_j D_ij - sum_{i, k selected} D_ik.

With the potential u_j = (n / m) sum_k D_jk - sum_{k selected} D_jk, swapping row i for row j
changes that by 2 (u_j - u_i + D_ij).
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..distances import BLOCK, partner, root
from ..parallel import ONE_AT_A_TIME, spans

SWEEPS = 12
SETTLED = 0.01
"""Stop once under this share of the chosen rows would move: a sweep then gains next to nothing."""


def _distances(rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each leaf's distance matrix, and its product with the weights while it is in the cache."""
    leaves, depth = weights.shape
    table = np.empty((leaves, depth, depth), np.float32)
    potential = np.empty((leaves, depth), np.float32)
    for span in spans(leaves, BLOCK // depth**2):
        other = partner(rows[span])
        for band in spans(depth, BLOCK // depth):
            block = root(np.matmul(rows[span, band], other, out=table[span, band]))
            diagonal = np.arange(block.shape[1])
            block[:, diagonal, band.start + diagonal] = 0
            potential[span, band] = (block @ weights[span, :, None])[..., 0]
    return table, potential


def swap_rows(
    rows: Floats, real: Mask, selected: Ints, used: Mask, groups: Ints | None = None
) -> Ints:
    """A better selection, (B, n), among each leaf's lifted rows, (B, m, p + 2).

    `real` and `used` tell rows and selections from padding. With `groups`, (B, m), a row is swapped
    only for one of its group.
    """
    leaves, depth = real.shape
    every = np.arange(leaves)
    signed = real * (used.sum(axis=1) / real.sum(axis=1))[:, None]
    signed[np.nonzero(used)[0], selected[used]] -= 1
    table, potential = _distances(rows, signed.astype(np.float32))
    margin = 1e-4 * table[:, 0].mean(axis=1)  # above rounding, so that no two moves undo each other
    closed = np.where(real, 0, np.inf).astype(np.float32)
    closed[np.nonzero(used)[0], selected[used]] = np.inf
    lines = table.reshape(-1, depth)
    first = every * depth

    def gains(leaf: int) -> Floats:
        offers = table[leaf].take(selected[leaf], axis=0)
        offers += potential[leaf] + closed[leaf]
        if groups is not None:
            offers[groups[leaf, selected[leaf], None] != groups[leaf]] = np.inf
        return np.where(used[leaf], potential[leaf, selected[leaf]] - offers.min(axis=1), 0)

    def move(slots: Ints) -> None:
        old = selected[every, slots]
        leaving = lines.take(first + old, axis=0)
        costs = leaving + potential
        costs += closed
        if groups is not None:
            costs[groups != groups[every, old, None]] = np.inf
        best = costs.argmin(axis=1)
        moves = (costs[every, best] < potential[every, old] - margin) & used[every, slots]
        if len(which := moves.nonzero()[0]):
            new = best[which]
            closed[which, old[which]] = 0
            closed[which, new] = np.inf
            selected[which, slots[which]] = new
            leaving -= lines.take(first + selected[every, slots], axis=0)
            np.add(potential, leaving, out=potential)

    can_improve = used.copy()
    queue = np.argsort(~used, axis=1, kind="stable")
    for sweep in range(SWEEPS):
        if sweep:
            best_moves = np.array([gains(leaf) for leaf in range(leaves)])
            can_improve = best_moves > margin[:, None]
            queue = np.argsort(-best_moves, axis=1, kind="stable")
        counts = can_improve.sum(axis=1)
        if counts.sum() <= SETTLED * used.sum():
            break
        with ONE_AT_A_TIME:
            for slots in queue.T[: int(np.quantile(counts, 0.9, method="higher")) or 1]:
                move(slots)
    return selected
