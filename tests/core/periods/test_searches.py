"""The searches for periods and segments, against their formulas worked out the slow way."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from dcreduce.core.periods import choice, tails
from dcreduce.core.periods.segments import best_cuts, series_cuts

from ...helpers import normal

VECTORS, MEANS, CURVES = normal(24, 5), normal(24, 2, 1) / 8, normal(24, 3, 2) / 8


def cost(chosen, weights):
    apart = cdist(VECTORS, VECTORS)
    energy = 2 * apart[chosen].mean(axis=1) @ weights
    energy -= weights @ apart[np.ix_(chosen, chosen)] @ weights
    errors = choice.MEANS * np.sum((weights @ MEANS[chosen]) ** 2)
    errors += choice.CURVES * np.sum((weights @ CURVES[chosen]) ** 2)
    return energy / apart.mean() + errors / 2 + choice.RIDGE * weights @ weights


def best_weights(chosen):
    found = minimize(lambda w: cost(chosen, np.r_[w, 1 - w.sum()]), np.zeros(len(chosen) - 1))
    return np.r_[found.x, 1 - found.x.sum()], found.fun


def test_the_weights_are_best_and_no_swap_of_a_period_would_gain():
    search, none = choice.PeriodChoice(VECTORS, MEANS, CURVES, None), np.empty(0, int)
    chosen = search.choose(3, none, np.ones(24, bool), np.random.default_rng(0), None)
    (weights, least), (found, claimed) = best_weights(chosen), search.shares(chosen, 0)
    assert found == pytest.approx(weights, abs=1e-3) and claimed == pytest.approx(least, rel=1e-3)
    for out in range(3):
        for new in set(range(24)) - set(chosen):
            weights, swapped = best_weights([*np.delete(chosen, out), new])
            assert swapped > least - 1e-4 or weights[-1] < 0


def test_the_tail_error_is_its_integral_and_has_these_gradients():
    cube, along = normal(400 * 24, 2).reshape(400, 24, 2), np.array([[0.6, -0.8]], np.float32)
    points, shares = cube[:5].copy(), np.array([0.02, 0.38, 0.3, 0.2, 0.1])
    measure = tails.Tails(cube, along).measure
    error, by_value, by_share = measure(points, shares)

    def summaries(periods):
        highest = -np.sort(-periods @ along[0])
        return [highest[:, low:high].mean(axis=1) for low, high in tails.SUSTAINED]

    q = (np.arange(200_000) + 0.5) / 200_000
    stress, squares = (q + tails.FLOOR) ** -tails.POWER, []
    for theirs, ours in zip(summaries(cube), summaries(points), strict=True):
        order = np.argsort(-ours)
        curve = ours[order][np.cumsum(shares[order]).searchsorted(q)]
        squares.append(stress @ (curve + np.sort(-theirs)[(400 * q).astype(int)]) ** 2)
    assert error == pytest.approx(np.mean(squares) / stress.sum(), rel=0.01)

    step, shift = 1e-3 * normal(5 * 24, 2, 3).reshape(points.shape), 1e-4 * np.r_[1, -2, 3, -1, -1]
    for moved, slope in (((step, 0), np.vdot(by_value, step)), ((0, shift), by_share @ shift)):
        up, down = (measure(points + k * moved[0], shares + k * moved[1])[0] for k in (1, -1))
        assert (up - down) / 2 == pytest.approx(2 * slope, rel=0.05)


def squared_error(steps, cuts):
    return sum(((run - run.mean(axis=0)) ** 2).sum() for run in np.split(steps, cuts[1:]))


def test_a_period_is_cut_best_and_a_series_nearly_so():
    steps = normal(14, 2).cumsum(axis=0)
    least = min(squared_error(steps, [0, *cuts]) for cuts in combinations(range(1, 14), 3))
    assert squared_error(steps, best_cuts(steps, 4)) == pytest.approx(least)
    steps = normal(400, 2).cumsum(axis=0)
    cuts = series_cuts(steps, 30, np.arange(400) == 0)
    assert len(cuts) == 30
    assert squared_error(steps, cuts) < 1.1 * squared_error(steps, best_cuts(steps, 30))
