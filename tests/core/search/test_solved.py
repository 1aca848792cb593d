"""The search for rows and weights, on arrays."""

import numpy as np
import pytest

from dcreduce import algorithms
from dcreduce.core.refine.means import nearest_shares, with_exact_means
from dcreduce.core.search import solved as swaps
from dcreduce.core.search.solved import Quadratic, Quotas

from ...helpers import normal, swept


def quadratic(count, seed):
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(count, 40)) + 0.5
    kernel = features @ features.T / 40 + 0.05 * np.eye(count)
    goal, costs = features @ features.mean(axis=0) / 40, rng.random(count) * 1e-4
    return Quadratic(lambda rows, columns: kernel[rows][:, columns], kernel.diagonal(), goal, costs)


def no_quotas(count):
    return Quotas(np.zeros(count, int), np.zeros((0, count), int), np.zeros(0, int))


@pytest.mark.parametrize("seed", range(4))
def test_fast_swaps_are_those_found_by_solving_from_scratch(seed):
    """With 6 rows a round is one place, and so each swap is the best of all candidates."""
    problem, start = quadratic(80, seed), np.arange(6)
    fast = swaps.improve(problem, start, start, no_quotas(80), 3, np.random.default_rng(seed))
    slow, rng = start.copy(), np.random.default_rng(seed)
    for place in np.concatenate([rng.permutation(6) for _ in range(3)]):
        others = np.delete(np.arange(80), slow)
        trials = [np.where(np.arange(6) == place, row, slow) for row in others]
        positive = [trial for trial in trials if problem.weights(trial)[place] > 0]
        slow = min([slow, *positive], key=problem.value)
    assert fast.tolist() == slow.tolist() != start.tolist()


def test_rounds_of_many_swaps_never_raise_the_objective_and_keep_the_quotas():
    problem, chosen = quadratic(300, 0), np.arange(36)
    groups, codes = np.arange(300) % 3, np.arange(300)[None] % 25
    quotas = Quotas(groups, codes, np.bincount(codes[0, chosen]) - 1)
    values = [problem.value(chosen)]
    for seed in range(3):
        free = np.arange(2, 36)
        chosen = swaps.improve(problem, chosen, free, quotas, 1, np.random.default_rng(seed))
        values.append(problem.value(chosen))
    assert values[1] < values[0] and (np.diff(values) <= 1e-12).all()
    assert len(set(chosen)) == 36 and chosen[:2].tolist() == [0, 1]
    assert np.bincount(groups[chosen]).tolist() == [12] * 3 and len(set(codes[0, chosen])) == 25


def test_the_gain_of_each_places_best_swap_is_that_from_scratch():
    problem, chosen = quadratic(30, 0), np.arange(5)
    wanted = []
    for place in chosen:
        trials = [np.where(chosen == place, row, chosen) for row in range(5, 30)]
        values = [problem.value(trial) for trial in trials if problem.weights(trial)[place] > 0]
        wanted.append(max(problem.value(chosen) - min(values), 0))
    assert swaps.swap_gains(problem, chosen, no_quotas(30)) == pytest.approx(wanted)


def test_weights_that_are_right_are_left_alone():
    scores, weights = normal(30, 3), np.arange(1.0, 31)
    scores -= np.average(scores, axis=0, weights=weights)
    arguments = (np.ones((30, 3), bool), np.zeros(30, int), weights.sum()[None], np.zeros((1, 3)))
    assert with_exact_means(weights, scores, *arguments)[0] == pytest.approx(weights)


def test_shares_meet_the_means_that_they_can_and_keep_their_floor():
    offsets, start = normal(30, 3) + 0.4, np.full(30, 1 / 30)
    shares = nearest_shares(start, offsets, 0.01)
    assert shares @ offsets == pytest.approx(0, abs=1e-7) and shares.sum() == pytest.approx(1)
    assert shares.min() >= 0.01
    offsets[:, 0] = np.abs(offsets[:, 0]) + 0.1  # no shares give that column the mean 0
    shares = nearest_shares(start, offsets, 0.01)
    assert shares.min() >= 0.01 and shares.sum() == pytest.approx(1)
    assert np.linalg.norm(shares @ offsets) < 0.5 * np.linalg.norm(start @ offsets)


@pytest.mark.parametrize("size", [30, *swept(1300)])
def test_weights_are_positive_add_up_and_give_the_means(size):
    rng = np.random.default_rng(0)
    X, mass = rng.lognormal(size=(5000, 4)), rng.integers(0, 4, 5000)
    X[rng.random(5000) < 0.2, 1], X[:, 3] = np.nan, rng.integers(0, 7, 5000)
    rows, weights = algorithms.weighted_rows(X, size, weights=mass, categories=[-1], target=0)
    assert len(set(rows)) == size and mass[rows].all() and (weights > 0).all()
    assert weights.sum() == pytest.approx(mass.sum())
    for column in range(3):
        ours, theirs = (np.ma.masked_invalid(side[:, column]) for side in (X[rows], X))
        mean = np.ma.average(theirs, weights=mass)
        assert np.ma.average(ours, weights=weights) == pytest.approx(mean)


@pytest.mark.crossed
@pytest.mark.parametrize(
    "X",
    [
        np.ones((50, 2)),
        np.arange(50.0)[:, None] % 2,
        np.c_[np.arange(50.0), np.full(50, np.nan)],
        np.c_[np.arange(50.0), np.arange(50.0)] * 1e100,
        np.c_[np.arange(50.0), np.arange(50.0) ** 2] * 1e-100,
        normal(50, 120),
    ],
)
@pytest.mark.parametrize("size", [1, 2, 10, 49, 50])
def test_awkward_arrays(X, size):
    for target in ((), -1):
        rows, weights = algorithms.weighted_rows(X, size, target=target)
        assert len(set(rows)) == size and (weights > 0).all() and weights.sum() == pytest.approx(50)
    assert len(set(algorithms.equal_rows(X, size))) == size


@pytest.mark.parametrize("target", [3, "x", [0.5]])
def test_a_target_that_is_no_column(target):
    with pytest.raises(ValueError, match="positions among 3 columns"):
        algorithms.weighted_rows(normal(20, 3), 5, target=target)
