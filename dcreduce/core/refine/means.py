"""Change weights as little as need be to make means exact, and keep each group's weight.

For rows with values z, less the wanted means, the new weights are

    w_i exp(lambda . z_i), scaled within each group to its total.

That is raking (Deville and Särndal, 1992): the least change in relative entropy, and always
positive.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints, Mask, members_of, sums_by

EXACT = 1e-7
"""A mean this near, in sd, is met."""
FARTHEST = 50
"""No weight is changed by more than this factor to make the table's means exact."""
FARTHEST_IN_GROUP = 10
GIVES = (1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-5)
"""Means that no shares can meet are approached with less and less give."""
MOST_GROUPS = 5000
"""More groups than this are too small for their own means, and keep only their weights."""


def with_exact_means(
    weights: Floats,
    scores: Floats,
    observed: Floats | Mask,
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
    steady = np.zeros(len(weights), bool) if steady is None else steady
    exact = np.zeros(len(weights), bool)
    if 1 < len(totals) <= MOST_GROUPS:
        for group, rows in enumerate(members_of(groups, len(totals))):
            offsets = scores[rows] - means[group] * observed[rows]
            found = None
            if len(rows) > scores.shape[1]:
                most = min(FARTHEST_IN_GROUP, farthest)
                found = _exact(weights[rows], offsets, groups[rows], steady[rows], most)
            if found is not None:
                weights[rows] = found
                exact[rows] = True
            elif approach and len(rows) > 1:
                weights[rows] = _nearly(weights[rows], offsets, groups[rows])
    found = _exact(weights, scores, groups, exact | steady, farthest)
    weights = _nearly(weights, scores, groups) if found is None else found
    return weights, np.abs(weights @ scores) / np.maximum(weights @ observed, 1e-300)


def nearest_shares(start: Floats, offsets: Floats, floor: float) -> Floats:
    """Shares near `start` under which each column of `offsets` has the mean 0, or as near to it as
    any come. None falls below the `floor`: it is their excess over that which is raked.
    """
    excess = np.maximum(start - floor, floor)
    excess *= (1 - floor * len(start)) / excess.sum()
    groups = np.zeros(len(start), np.intp)
    rest = floor * offsets.sum(axis=0)
    shares = floor + _tilted(excess, offsets, groups, rest)
    if np.abs(shares @ offsets).max(initial=0) < EXACT:
        return shares
    return floor + _tilted(excess, offsets, groups, rest, GIVES)


def _exact(
    weights: Floats, scores: Floats, groups: Ints, steady: Mask, most: float
) -> Floats | None:
    """Weights that meet the means within a factor of `most`, if there are any. The `steady` rows
    stay as they are, unless it cannot be done without them.
    """
    every = np.ones(len(weights), bool)
    for moving in (~steady, every) if steady.any() and not steady.all() else (every,):
        new = weights.copy()
        rest = weights[~moving] @ scores[~moving]
        new[moving] = _tilted(weights[moving], scores[moving], groups[moving], rest)
        is_met = np.abs(new @ scores).max(initial=0) < EXACT * new[moving].sum()
        if is_met and _is_within(new, weights, most):
            return new
    return None


def _is_within(new: Floats, old: Floats, factor: float) -> bool:
    return bool((new * factor > old).all() and (new < old * factor).all())


def _nearly(weights: Floats, scores: Floats, groups: Ints) -> Floats:
    """As near to the means as weights come that are changed by a factor of 3 at most."""
    best = weights
    for give in (1.0, 0.1, 0.01, 0.001):
        tilted = _tilted(weights, scores, groups, 0.0, [give])
        if not _is_within(tilted, weights, 3):
            break
        best = tilted
    return best


def _tilted(
    weights: Floats,
    scores: Floats,
    groups: Ints,
    rest: Floats | float,
    gives: Sequence[float] = (1e-12,),
) -> Floats:
    """The weights for which weights @ scores + rest is 0, by Newton's method on the dual.

    With some give, the means are only drawn towards that. Each of the `gives` starts from the last.
    """
    groups = np.unique(groups, return_inverse=True)[1]
    total = weights.sum()
    shares = sums_by(groups, weights) / total
    rest = rest / total

    def dual(multipliers: Floats, give: float) -> tuple[Floats, float]:
        exponents = scores @ multipliers
        highest = np.full(len(shares), -np.inf)
        np.maximum.at(highest, groups, exponents)
        raised = weights / total * np.exp(np.maximum(exponents - highest[groups], -200))
        sums = sums_by(groups, raised)
        value = shares @ (np.log(sums) + highest) + (rest + give * multipliers / 2) @ multipliers
        return raised * (shares / sums)[groups], float(value)

    multipliers = np.zeros(scores.shape[1])
    for give in gives:
        tilted, value = dual(multipliers, give)
        for _ in range(30):
            slope = tilted @ scores + rest + give * multipliers
            if np.abs(slope).max(initial=0) < EXACT / 1e4:
                break
            centres = np.array([sums_by(groups, tilted * column) / shares for column in scores.T]).T
            centred = scores - centres[groups]
            curve = (centred.T * tilted) @ centred + np.eye(len(slope)) * give
            step = np.linalg.solve(curve, slope)
            for length in 0.5 ** np.arange(20):
                trial, lower = dual(multipliers - length * step, give)
                if lower <= value + 1e-15:
                    break
            else:
                break
            multipliers = multipliers - length * step
            tilted = trial
            value = lower
    return tilted * total
