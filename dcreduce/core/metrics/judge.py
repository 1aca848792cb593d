"""A quick score by which candidates for the same problem are compared."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, stream
from ..distances import lift, pull
from ..problem import Problem
from .slices import directions, sliced

PAIRS = 2000
"""Up to this many points, candidates are judged on all pairs; above it, along fixed directions."""


def judge(problem: Problem, seed: int) -> Callable[[Floats], float]:
    """The energy distance of new points joined with the fixed ones, up to a constant."""
    data, unit = problem.single(problem.data), problem.frame[1]
    weights = problem.weights / problem.weights.sum()

    def union(points: Floats) -> Floats:
        return problem.single(np.vstack([problem.fixed, points]))

    if problem.size + len(problem.fixed) > PAIRS:
        rng = stream(seed, "judge")
        along, shifts = directions(96, data.shape[1], rng), rng.random(96)
        uneven = weights if np.ptp(weights) else None
        return lambda new: unit * float(sliced(data, uneven, [union(new)], along, shifts)[0].mean())

    lifted = lift(data)

    def energy(points: Floats) -> float:
        mine = lift(union(points))
        own = pull(mine, np.full(len(mine), 1 / len(mine)), mine)
        return unit * float((2 * pull(lifted, weights, mine) - own).mean())

    return energy
