"""Change weights as little as need be to make means exact, and keep each group's weight.

For rows with values z, less the wanted means, the new weights are

    w_i exp(lambda . z_i), scaled within each group to its total.

That is raking (Deville and Särndal, 1992): the least change in relative entropy, and always
positive.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, Mask, members_of, sums_by
from .weights import EXACT

FARTHEST = 50
"""No weight is changed by more than this factor to make the table's means exact."""
FARTHEST_IN_GROUP = 10
MOST_GROUPS = 5000
"""More groups than this are too small for their own means, and keep only their weights."""


def with_exact_means(
    weights: Floats,
    scores: Floats,
    observed: Mask,
    groups: Ints,
    totals: Floats,
    means: Floats,
    approach: bool = False,
    steady: Mask | None = None,
    farthest: float = FARTHEST,
) -> tuple[Floats, Floats]:
    """The new weights, and the error that is left in each of the table's means.

    `scores`, (n, k), are z-scores with 0 where not `observed`. Group g has the weight `totals[g]`
    and the mean scores `means[g]`. Each group's means are made exact where its rows allow.
    With `approach`, the other groups' weights are drawn towards their means as well. `steady` rows
    are the last to change. No weight is changed by more than the factor `farthest`.
    """
    if len(np.unique(groups)) < len(totals):  # the rows must stand for the other groups too
        groups = np.zeros_like(groups)
        totals = totals.sum(keepdims=True)
    weights = weights * (totals / sums_by(groups, weights, len(totals)))[groups]
    exact = np.zeros(len(weights), bool)
    if 1 < len(totals) <= MOST_GROUPS:
        for group, rows in enumerate(members_of(groups, len(totals))):
            offsets = (scores[rows] - means[group]) * observed[rows]
            if len(rows) > scores.shape[1]:
                tilted = _tilted(weights[rows], offsets, groups[rows], 0.0)
                if _serves(tilted, weights[rows], offsets, 0.0, min(FARTHEST_IN_GROUP, farthest)):
                    weights[rows] = tilted
                    exact[rows] = True
                    continue
            if approach and len(rows) > 1:
                weights[rows] = _nearly(weights[rows], offsets, groups[rows])
    # These rows stay as they are, unless the table's means cannot be met without them.
    exact |= False if steady is None else steady
    every = np.ones(len(weights), bool)
    for moving in (~exact, every) if exact.any() and not exact.all() else (every,):
        rest = weights[~moving] @ scores[~moving]
        tilted = _tilted(weights[moving], scores[moving], groups[moving], rest)
        if _serves(tilted, weights[moving], scores[moving], rest, farthest):
            weights[moving] = tilted
            break
    else:
        weights = _nearly(weights, scores, groups)
    return weights, np.abs(weights @ scores) / np.maximum(weights @ observed, 1e-300)


def _serves(new: Floats, old: Floats, scores: Floats, rest: Floats | float, most: float) -> bool:
    met = np.abs(new @ scores + rest).max(initial=0) < EXACT * new.sum()
    return bool(met and (new * most > old).all() and (new < old * most).all())


def _nearly(weights: Floats, scores: Floats, groups: Ints) -> Floats:
    """As near to the means as weights come that are changed by a factor of 3 at most."""
    best = weights
    for give in (1.0, 0.1, 0.01, 0.001):
        tilted = _tilted(weights, scores, groups, 0.0, give)
        if np.abs(np.log(tilted / weights)).max() > np.log(3):
            break
        best = tilted
    return best


def _tilted(
    weights: Floats, scores: Floats, groups: Ints, rest: Floats | float, give: float = 1e-12
) -> Floats:
    """The weights for which weights @ scores + rest is 0, by Newton's method on the dual.

    With some `give`, the means are only drawn towards that.
    """
    groups = np.unique(groups, return_inverse=True)[1]
    total = weights.sum()
    shares = sums_by(groups, weights) / total
    rest = rest / total

    def dual(multipliers: Floats) -> tuple[Floats, float]:
        raised = weights / total * np.exp(np.clip(scores @ multipliers, -60, 60))
        sums = sums_by(groups, raised)
        value = shares @ np.log(sums) + np.sum((rest + give * multipliers / 2) * multipliers)
        return raised * (shares / sums)[groups], float(value)

    multipliers = np.zeros(scores.shape[1])
    tilted, value = dual(multipliers)
    for _ in range(30):
        slope = tilted @ scores + rest + give * multipliers
        if np.abs(slope).max(initial=0) < EXACT / 1e4:
            break
        centres = np.array([sums_by(groups, tilted * column) / shares for column in scores.T]).T
        centred = scores - centres[groups]
        curve = (centred.T * tilted) @ centred + np.eye(len(slope)) * give
        step = np.linalg.solve(curve, slope)
        for length in 0.5 ** np.arange(20):
            trial, lower = dual(multipliers - length * step)
            if lower <= value + 1e-15:
                break
        else:
            break
        multipliers = multipliers - length * step
        tilted = trial
        value = lower
    return tilted * total
