"""When a worst answer counts as bias, and which points must then go back to their real rows."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Mask
from .audit import Audit

BEYOND = 1.4
"""A miss of so many times random rows' usual worst is no chance: theirs is seldom above 1.3."""
LEAST = 3.5
"""Of a short table, random rows leave out little. A smaller miss than this is never called bias."""
REPAIRED_FROM = 1.2
"""Points are repaired before they are called biased, as other questions may be missed by more."""

# Rounds of repair, and the worst questions that each attends to.
ROUNDS = 8
QUESTIONS = 200


def least_bias(by_chance: float) -> float:
    """The miss above which chance is no explanation."""
    return max(BEYOND * by_chance, LEAST)


def is_beyond_chance(miss: float, by_chance: float) -> bool:
    return bool(miss > least_bias(by_chance))


def to_put_back(
    audit: Audit, by_chance: float, met: Mask, met_by_rows: Mask, weights: Floats | None
) -> Mask:
    """Which points must become the real rows that they started from: few, or else all.

    `met` and `met_by_rows` are (conditions, points). None goes back for what the rows miss too.
    """
    size = met.shape[1]
    back = np.zeros(met.shape[1], bool)
    scale = efficiency(weights) ** 0.5
    limit = max(REPAIRED_FROM * by_chance, LEAST * REPAIRED_FROM / BEYOND) / scale
    for _ in range(ROUNDS):
        missed = audit.misses(np.where(back, met_by_rows, met), limit, weights)
        before = back.copy()
        for first, second, miss, share in zip(*(part[:QUESTIONS] for part in missed), strict=True):
            excess = (share - audit.truth[first, second]) * size
            now = met[first] & met[second]
            then = met_by_rows[first] & met_by_rows[second]
            culprits = now & ~then if excess > 0 else then & ~now
            needed = np.ceil(abs(excess) * (1 - 0.9 * limit / miss))
            needed -= np.count_nonzero(culprits & back & ~before)
            back[np.flatnonzero(culprits & ~back)[: max(int(needed), 0)]] = True
        if (back == before).all():
            break

    def is_biased(conditions: Mask) -> bool:
        return is_beyond_chance(audit.misses(conditions, limit, weights).worst * scale, by_chance)

    if missed.worst and is_biased(np.where(back, met_by_rows, met)):
        return np.full(size, not is_biased(met_by_rows))
    return back


def efficiency(weights: Floats | None) -> float:
    """Kish's effective sample size, over n: unequal weights widen a share's standard error."""
    return 1.0 if weights is None else float(weights.mean() ** 2 / np.mean(weights**2))
