"""How the weights in J change as the search goes on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

SWEEPS, FEWEST_SWEEPS, ROUNDS = 12, 4, 500
"""Sweeps over all column groups, as far as so many rounds allow; few points need fewer.
Twice as many gain about a fifth."""
CLOSING = 2.5
"""In the last sweep the marginals count so much more, which brings tied columns back to them."""
SPACING = 0.375
"""For well-spread points, n E is about this many times the distance to the nearest other point."""


@dataclass(frozen=True)
class Stage:
    """The weights for one sweep of the points' search."""

    penalty: float  # for an impossible pair
    ranks: float  # for the marginals
    means: float
    repairs: bool = False  # whether points that are still impossible may take a cell from any row


def stages(points: int, rounds: int) -> list[Stage]:
    """For so many rounds a sweep. Strict weights would hold the points where they start, so each
    grows geometrically: the penalty until the middle sweep, and the others until the last.
    """
    count = int(np.clip(ROUNDS / rounds, FEWEST_SWEEPS, min(SWEEPS, 4 + points // 25)))

    def grown(first: float, last: float, share: float) -> float:
        return float(first * (last / first) ** min(share, 1))

    return [
        Stage(
            penalty=grown(0.02, 50, 2 * done),
            ranks=grown(0.1, 1, done) * (CLOSING if done == 1 else 1),
            means=grown(0.03, 3, done),
            repairs=done > 0.7,
        )
        for done in np.arange(1, count + 1) / count
    ]


class Allowance:
    """The factor on the moments' weights that holds their cost in energy to a `share` of it."""

    def __init__(self, share: float) -> None:
        self._share, self.factor = share, 1.0

    def update(self, rise: float, spacing: float) -> None:
        """`rise` is how far n E now stands above the least that it has been."""
        step = np.clip(self._share * SPACING * spacing / max(rise, 1e-12), 0.4, 1.2)
        self.factor = float(np.clip(self.factor * step, 0.02, 1))
