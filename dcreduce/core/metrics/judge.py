"""A quick score by which candidates for the same problem are compared."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints, make_rng, subsample
from ..distances import Scaling, energy_terms, lift
from .slices import directions, sliced

ALL_PAIRS = 2000
"""Up to this many points, candidates are judged on all pairs; above it, along fixed directions."""
JUDGED = 12_000
"""So many rows tell candidates apart to a few percent of a hundred points' energy distance."""


def judged_rows(count: int) -> Ints:
    return subsample(count, JUDGED, make_rng(0, "judged"), ordered=True)


def judge(data: Floats, weights: Floats, by_slices: bool, seed: int) -> Callable[[Floats], float]:
    """The energy distance of any points up to a constant: over all pairs, or `by_slices`."""
    scaling = Scaling.of(data)
    weights = weights / weights.sum()
    rows = scaling.single(data)
    unit = scaling.unit
    if by_slices:
        rng = make_rng(seed, "judge")
        along = directions(96, data.shape[1], rng)
        shifts = rng.random(96)
        uneven = weights if np.ptp(weights) else None
        return lambda candidate: (
            unit * float(sliced(rows, uneven, [scaling.single(candidate)], along, shifts)[0].mean())
        )

    lifted = lift(rows)
    return lambda points: (
        unit * float(energy_terms(lifted, weights, lift(scaling.single(points))).mean())
    )
