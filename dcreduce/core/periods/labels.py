"""Give every period x a point d, minimising sum_j |x_j - d_label(j)|^2, such that each point labels
as many periods as its weight: a transportation problem.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..distances import lift, partner
from ..shares import allot, largest_remainder

ASSIGNED = 2000
"""Up to this many periods the assignment is the best one. More are assigned by dual ascent."""
ROUNDS = 200
"""Steps of that ascent. The counts are made exact afterwards."""


def assign(vectors: Floats, points: Floats, weights: Floats) -> Ints:
    counts = largest_remainder(weights * (len(vectors) / weights.sum()), len(vectors))
    centre = vectors.mean(axis=0)
    costs = lift(vectors - centre, np.float64) @ partner(lift(points - centre, np.float64))
    costs /= costs.mean() or 1
    costs[costs < 1e-9] = -1e3  # a real period stands for itself
    if len(vectors) <= ASSIGNED:
        from scipy.optimize import linear_sum_assignment

        owners = np.repeat(np.arange(len(counts)), counts)
        return np.asarray(owners[linear_sum_assignment(costs[:, owners])[1]])
    multipliers = np.zeros(len(counts))
    for left in np.linspace(1, 0, ROUNDS) ** 2:
        taken = np.bincount((costs + multipliers).argmin(axis=1), minlength=len(counts))
        multipliers += 0.03 * left * np.log((taken + 1) / (counts + 1))
    costs += multipliers
    # Those who would lose most by their second choice choose first.
    second = np.partition(costs, min(1, len(counts) - 1), axis=1)[:, min(1, len(counts) - 1), None]
    return allot(second - costs, np.zeros(len(vectors), np.intp), counts[None])
