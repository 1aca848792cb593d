"""A quick score by which candidates for the same problem are compared."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints, stream
from ..distances import Scaling, energy_terms, lift
from .slices import directions, sliced

PAIRS = 2000
"""Up to this many points, candidates are judged on all pairs; above it, along fixed directions."""
JUDGED = 12_000
"""So many rows tell candidates apart to a few percent of a hundred points' energy distance."""


def judged_rows(count: int) -> slice | Ints:
    return (
        slice(None) if count <= JUDGED else np.sort(stream(0, "judged").permutation(count)[:JUDGED])
    )


def judge(data: Floats, weights: Floats, size: int, seed: int) -> Callable[[Floats], float]:
    """The energy distance of about `size` points, up to a constant."""
    scaling, weights = Scaling.of(data), weights / weights.sum()
    rows, unit = scaling.single(data), scaling.unit
    if size > PAIRS:
        rng = stream(seed, "judge")
        along, shifts = directions(96, data.shape[1], rng), rng.random(96)
        uneven = weights if np.ptp(weights) else None
        return lambda candidate: (
            unit * float(sliced(rows, uneven, [scaling.single(candidate)], along, shifts)[0].mean())
        )

    lifted = lift(rows)
    return lambda points: (
        unit * float(energy_terms(lifted, weights, lift(scaling.single(points))).mean())
    )
