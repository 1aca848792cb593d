"""How the weights in J change as the search goes on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..parallel import ceil_div
from .search import BLOCK

# Sweeps over all column groups, as far as the budget allows. Narrow tables gain most from them.
SWEEPS = 16
FEWEST_SWEEPS = 2

# The budget of work. A round on one block of points costs 1, and 1 more for so many features. One
# block gets so many rounds, and b blocks sqrt(b) times as many, up to MOST_BLOCKS. Where that does
# not pay for the fewest sweeps, each visits only some blocks, which make up for the others' errors.
ROUNDS = 480
FEATURES = 250
MOST_BLOCKS = 6
FULL_POINTS = 200
"""Fewer points settle sooner, and get a budget in proportion."""
WITHOUT_LEVELS = 0.7
"""The share of it for numbers alone, which have no group means to meet."""

CLOSING = 2.5
"""In the last sweep the marginals count so much more, which brings tied columns back to them."""
SPACING = 0.375
"""For well-spread points, n E is about this many times the distance to the nearest other point."""


@dataclass(frozen=True)
class Stage:
    """The weights for one sweep of the points' search."""

    ranks: float  # for the marginals
    means: float
    share: float  # of the blocks of points, that it visits


def stages(points: int, rounds: int, features: int, has_levels: bool = True) -> list[Stage]:
    """For so many rounds a sweep. Strict weights would hold the points where they start, so each
    grows geometrically.
    """
    budget = ROUNDS * np.clip(points / FULL_POINTS, 0.25, 1)
    budget *= 1 if has_levels else WITHOUT_LEVELS
    budget *= min(ceil_div(points, BLOCK), MOST_BLOCKS) ** 0.5
    affordable = budget / (rounds * (1 + features / FEATURES))
    count = int(np.clip(round(affordable), FEWEST_SWEEPS, min(SWEEPS, 2 + points // 14)))
    share = min(affordable / FEWEST_SWEEPS, 1)
    return [
        Stage(0.3 ** (1 - done) * (CLOSING if done == 1 else 1), 3 * 0.01 ** (1 - done), share)
        for done in np.arange(1, count + 1) / count
    ]


class Allowance:
    """The factor on the moments' weights that holds their cost in energy to a `share` of it."""

    def __init__(self, share: float, least: float) -> None:
        """`least` is n E without the moments, less any constant."""
        self._share = share
        self._least = least
        self.factor = 1.0

    def update(self, energy: float, spacing: float) -> None:
        self._least = min(self._least, energy)
        step = self._share * SPACING * spacing / max(energy - self._least, 1e-12)
        self.factor = float(np.clip(self.factor * np.clip(step, 0.4, 1.2), 0.02, 1))
