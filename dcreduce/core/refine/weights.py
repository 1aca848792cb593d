"""Positive weights w for the points that make some means exact, at the least energy distance:

    minimise 2 a'w - w'Dw + ridge |w|^2   subject to  sum w = 1,  T'w = 0,  w >= floor.

D, (n, n), has the distances between the points, a their mean distances to the data, and T, (n, k),
their values less the data's means. Without the first two terms it is survey calibration (Deville
and Särndal, 1992).
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..distances import between, lift, mean_distances
from .means import nearest_shares

LIGHTEST = 0.02
"""No weight falls below this share of an equal one."""
SOLVED = 2000
"""Up to this many points the energy distance steers the weights. More stay near equal anyway."""
RIDGE = 0.3
"""A pull towards equal weights, in distances between neighbours, which settles twin points."""


def energy_weights(data: Floats, weights: Floats, points: Floats, terms: Floats) -> Floats:
    """Shares that add up to 1 and give each column of `terms`, (n, k), a mean of 0 if they can."""
    count = len(points)
    if not 1 < count <= SOLVED:
        return nearest_shares(np.full(count, 1 / count), terms, LIGHTEST / count)
    centre = weights @ data / weights.sum()
    lifted = lift(points - centre, np.float64)
    attraction = mean_distances(lift(data - centre, np.float64), weights / weights.sum(), lifted)
    table = between(lifted, lifted)
    unit = float(attraction.mean()) or 1.0
    spacing = np.median(np.sort(table, axis=1)[:, min(1, count - 1)]) / unit + 1e-3
    sides = np.column_stack([np.ones(count), terms])
    # The least of 2 a'w - w'Dw + ridge |w|^2 under sides' w = (1, 0, ...), with a little give.
    system = np.block(
        [
            [RIDGE * spacing * np.eye(count) - table / unit, sides],
            [sides.T, -np.diag(np.r_[0, np.full(terms.shape[1], 1e-3)])],
        ]
    )
    solved = np.linalg.solve(system, np.r_[-attraction / unit, 1, np.zeros(terms.shape[1])])
    start = np.maximum(solved[:count], 0.2 / count)
    return nearest_shares(start / start.sum(), terms, LIGHTEST / count)
