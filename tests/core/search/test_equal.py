"""The kernel, the search with equal weights and the policy of an update, against slow versions."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dcreduce.core.distances import lift
from dcreduce.core.kernel.kernel import Kernel
from dcreduce.core.kernel.landmarks import Landmarks
from dcreduce.core.kernel.parts import ByGroup, Distances, Linear, OuterProduct
from dcreduce.core.search import equal
from dcreduce.core.search.equal import Candidates, Effort
from dcreduce.core.search.update import Limits, Update, updated

from ...helpers import normal

COUNT = 120
X = normal(COUNT, 3).astype(np.float32)
U = np.column_stack([X, np.ones(COUNT, np.float32)]) / 2
NOBODY = np.zeros(COUNT, bool)
RNG = np.random.default_rng


def written_out(groups, across=1.0):
    return 0.5 * (U @ U.T) ** 2 - cdist(X, X) * np.where(groups[:, None] == groups, 1, across)


def candidates(count=1, pinned=NOBODY, effort=None):
    groups = np.arange(COUNT) % count
    kernel = Kernel({"own": OuterProduct(U, U)}, {"own": 0.5}, Distances(lift(X), groups))
    return Candidates(
        kernel, written_out(groups).mean(axis=1), groups, pinned, effort or Effort(12)
    )


def slow_error(chosen):
    signed = np.isin(np.arange(COUNT), chosen) - len(chosen) / COUNT
    return signed @ written_out(np.zeros(COUNT)) @ signed


def swapped(chosen, groups, places):
    others = np.delete(np.arange(COUNT), chosen)
    return [
        [
            slow_error([*np.delete(chosen, at), new])
            for new in others[groups[others] == groups[chosen[at]]]
        ]
        for at in places
    ]


def test_factored_features_are_the_written_out_ones():
    u, v, groups = normal(9, 3), normal(9, 4) + 1, np.arange(9) % 2
    weights = np.arange(9.0)

    def outer(left):
        return np.einsum("ij,ik->ijk", left, v).reshape(9, -1)

    for part, table in (
        (Linear(u), u),
        (OuterProduct(u, v), outer(u)),
        (ByGroup(groups, v, 2), outer(np.eye(2)[groups])),
    ):
        assert part.between(part.take(slice(4)), 3) == pytest.approx(3 * table @ table[:4].T)
        assert part.squared_lengths() == pytest.approx((table**2).sum(axis=1))
        assert part.along(part.sums(weights)) == pytest.approx(table @ (weights @ table), rel=1e-4)


@pytest.mark.parametrize("across", [1.0, 0.2])
def test_a_kernel_is_the_sum_of_its_parts(across):
    groups = np.arange(COUNT) % 3
    kernel = Kernel({"own": OuterProduct(U, U)}, {"own": 0.5}, Distances(lift(X), groups, across))
    table, some = written_out(groups, across), kernel.take(slice(9))
    assert kernel.table(some) == pytest.approx(table[:, :9], abs=3e-3)
    assert kernel.with_all(some) == pytest.approx(table[:, :9].sum(axis=1), abs=3e-3)
    assert kernel.diagonal() == pytest.approx(table.diagonal(), rel=1e-5)


def test_landmarks_give_the_energy_distance_where_they_are_all_the_rows():
    landmarks = Landmarks(X, 10)
    features = landmarks.raw(X) @ landmarks.whitening
    signed = (np.arange(COUNT) < 10) - 10 / COUNT
    assert np.sum((signed @ features) ** 2) == pytest.approx(
        -signed @ cdist(X, X) @ signed, rel=0.02
    )


@pytest.mark.parametrize("count", [1, 3])
def test_no_swap_would_lower_the_error_and_held_rows_and_quotas_stay(count):
    own = candidates(count)
    search = own.start(COUNT, np.full(count, 9 // count), np.arange(COUNT) >= COUNT - 2)
    before = search.error - slow_error(search.chosen)
    search.run(RNG(0))
    chosen = search.chosen
    assert len(set(chosen)) == 9 and {COUNT - 2, COUNT - 1} <= set(chosen)
    assert np.bincount(own.groups[chosen]).tolist() == [9 // count] * count
    assert search.error - slow_error(chosen) == pytest.approx(before, abs=0.05)  # J's constant
    rivals = swapped(chosen, own.groups, np.flatnonzero(~search.held))
    assert slow_error(chosen) < min(map(min, rivals)) + 0.01


def test_annealing_ends_lower_than_plain_descent():
    def error(heat, seed):
        search = candidates(effort=Effort(30, heat=heat)).take(RNG(seed).permutation(COUNT))
        search = search.start(COUNT, np.array([12]))
        search.run(RNG(seed))
        return search.error

    # Over sets of six seeds the gap is 0.9, with an sd of 0.2.
    assert np.mean([error(0, seed) - error(1.5, seed) for seed in range(6)]) > 0.2


def test_rows_in_blocks_make_up_for_each_other(monkeypatch):
    monkeypatch.setattr(equal, "BLOCK", 10)
    search = candidates().start(COUNT, np.array([30]))
    before = slow_error(search.chosen)
    search.run(RNG(0))
    assert len(set(search.chosen)) == 30 and slow_error(search.chosen) < 0.25 * before


def test_a_lopsided_start_gets_many_distinct_replacements_in_one_round():
    order = np.argsort(X[:, 0])
    search = candidates(effort=Effort(2, heat=0)).take(order).start(COUNT, np.array([30]))
    search.run(RNG(0))
    assert slow_error(order[search.chosen]) < 0.05 * slow_error(order[:30])


def test_the_gain_of_each_rows_best_swap_is_that_from_scratch():
    own = candidates(2)
    search = own.start(COUNT, np.array([3, 3]))
    best = np.array([min(line) for line in swapped(search.chosen, own.groups, range(6))])
    assert 2 * search.swap_gains() == pytest.approx(slow_error(search.chosen) - best, abs=0.02)


def update(own, stored, sizes, changes, enough=-np.inf):
    wanted = Update(own.groups, stored, own.pinned, np.array(sizes))
    return updated(own.start, wanted, Limits(changes), enough, RNG(0)).chosen


def test_an_update_changes_no_more_than_it_may_or_needs():
    order = np.argsort(X[:, 0])
    own = candidates().take(order)
    errors = []
    for changes in (0, 3, 8):
        chosen = update(own, 20, [20], changes)
        assert np.count_nonzero(chosen >= 20) == changes
        errors.append(own.error_of(chosen))
    assert errors[0] > errors[1] > errors[2]
    assert np.count_nonzero(update(own, 20, [20], 12, errors[1] + 0.01) >= 20) == 3


def test_a_smaller_sample_is_about_the_best_of_the_stored_rows():
    chosen = update(candidates(), 9, [4], 0)
    best = sorted(map(slow_error, combinations(range(9), 4)))
    assert chosen.max() < 9 and slow_error(chosen) <= best[2]


def test_pinned_rows_come_in_and_stay_and_use_up_the_changes():
    order = np.argsort(X[:, 0])
    own = candidates().take(order)._replace(pinned=np.isin(np.arange(COUNT), [0, 21, 22]))
    for changes in (2, 12):
        chosen = update(own, 20, [20], changes)
        assert {0, 21, 22} <= set(chosen) and np.count_nonzero(chosen >= 20) == changes


def test_a_group_that_has_too_many_rows_makes_room():
    own = candidates(2).take(np.r_[0:32:2, 1:COUNT:2, 32:COUNT:2])
    for changes, wanted in ((3, [13, 5]), (12, [9, 9])):
        chosen = update(own, 18, [9, 9], changes, np.inf)
        assert np.bincount(own.groups[chosen]).tolist() == wanted
