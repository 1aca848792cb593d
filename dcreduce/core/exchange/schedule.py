"""How the weights in J change as the search goes on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..parallel import ceil_div
from .search import BLOCK

# Sweeps over all column groups, as far as the budget allows. Twice as many gain about a fifth.
SWEEPS = 12
FEWEST_SWEEPS = 2

# The budget of work. A round on one block of points costs 1, and 1 more for so many features. One
# block gets so many rounds, and b blocks sqrt(b) times as many: many points need fewer sweeps.
ROUNDS = 900
FEATURES = 250

CLOSING = 2.5
"""In the last sweep the marginals count so much more, which brings tied columns back to them."""
SPACING = 0.375
"""For well-spread points, n E is about this many times the distance to the nearest other point."""


@dataclass(frozen=True)
class Stage:
    """The weights for one sweep of the points' search."""

    ranks: float  # for the marginals
    means: float


def stages(points: int, rounds: int, features: int) -> list[Stage]:
    """For so many rounds a sweep. Strict weights would hold the points where they start, so each
    grows geometrically.
    """
    budget = ROUNDS * ceil_div(points, BLOCK) ** 0.5
    affordable = round(budget / (rounds * (1 + features / FEATURES)))
    count = int(np.clip(affordable, FEWEST_SWEEPS, min(SWEEPS, 4 + points // 25)))
    return [
        Stage(ranks=0.3 ** (1 - done) * (CLOSING if done == 1 else 1), means=3 * 0.01 ** (1 - done))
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
