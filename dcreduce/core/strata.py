"""Small samples that stand for a cell much better than random ones do."""

from __future__ import annotations

import numpy as np

from .arrays import Ints, draw, stable_order
from .cells import Stack
from .distances import nearest

STRATA = 64


def spread_rows(stack: Stack, count: int, rng: np.random.Generator) -> Ints:
    """`count` positions in each cell, in proportion to weight, stratum after stratum."""
    labels, _ = nearest(stack.lifted, stack.lifted[:, :STRATA])
    picks = []
    for strata, weights in zip(labels, stack.weights, strict=True):
        order = stable_order(strata, STRATA)
        picks.append(order[draw(weights[order], count, rng)])
    return np.array(picks)
