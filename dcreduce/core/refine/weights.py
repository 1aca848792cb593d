"""Positive weights w for the points that make some means exact, at the least energy distance:

    minimise 2 a'w - w'Dw + ridge |w|^2   subject to  sum w = 1,  T'w = 0,  w >= floor.

D, (n, n), has the distances between the points, a their mean distances to the data, and T, (n, k),
their values less the data's means. Without the first two terms it is survey calibration (Deville
and Särndal, 1992).
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..arrays import Floats
from ..distances import between, lift, mean_distances

LIGHTEST = 0.02
"""No weight falls below this share of an equal one."""
SOLVED = 2000
"""Up to this many points the energy distance steers the weights. More stay near equal anyway."""
RIDGE = 0.3
"""A pull towards equal weights, in distances between neighbours, which settles twin points."""
EXACT = 1e-7
"""A mean this near, in sd, is met."""


def energy_weights(data: Floats, weights: Floats, points: Floats, terms: Floats) -> Floats:
    """Shares that add up to 1 and give each column of `terms`, (n, k), a mean of 0 if they can."""
    count = len(points)
    if not 1 < count <= SOLVED:
        return nearest_weights(np.full(count, 1 / count), terms)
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
    return nearest_weights(start / start.sum(), terms)


def nearest_weights(start: Floats, terms: Floats, floor: float | None = None) -> Floats:
    """The shares nearest to `start` that meet the means, or come as near to them as any can.

    Newton's method on the dual, in which the means may give a little; the give is then withdrawn.
    """
    floor = floor or LIGHTEST / len(start)
    sides = np.column_stack([np.ones(len(start)), terms])
    goal = np.eye(1, sides.shape[1])[0]
    multipliers = np.zeros(sides.shape[1])

    def dual(multipliers: Floats, give: Floats) -> tuple[Floats, float]:
        shares = np.maximum(start * (1 + sides @ multipliers), floor)
        cost = ((shares - start) ** 2 / start).sum() / 2 - (give * multipliers) @ multipliers / 2
        return shares, float(cost - multipliers @ (shares @ sides - goal))

    with suppress(
        np.linalg.LinAlgError
    ):  # as a rule no weight meets the floor, and one step does it
        direct = start * (
            1 + sides @ np.linalg.solve((sides.T * start) @ sides, goal - start @ sides)
        )
        if direct.min() >= floor and np.abs(direct @ sides - goal).max() < EXACT / 100:
            return np.asarray(direct)
    for softness in (1e-2, 1e-3, 1e-4, 1e-5, 1e-8, 1e-12):
        give = np.r_[1e-12, np.full(terms.shape[1], softness)]
        shares, value = dual(multipliers, give)
        for _ in range(50):
            slope = goal - shares @ sides - give * multipliers
            curve = (sides.T * (start * np.where(shares > floor, 1, 1e-9))) @ sides + np.diag(give)
            step = np.linalg.solve(curve, slope)
            if np.abs(slope).max() < 1e-11:
                break
            sizes = (
                size
                for size in 0.5 ** np.arange(40)
                if dual(multipliers + size * step, give)[1] > value
            )
            if not (size := next(sizes, 0.0)):
                break
            multipliers = multipliers + size * step
            shares, value = dual(multipliers, give)
        if softness == 1e-5 and np.abs(shares @ terms).max(initial=0) > 2e-3:
            break  # out of reach: pressing on would only lose precision
    return np.asarray(shares / shares.sum())
