"""The tests of drift, on arrays: they see a change in a few rows, and leave chance alone."""

import numpy as np
import pytest

from dcreduce.core.metrics.drift import DriftTest, Side

from ...helpers import normal

ROWS, SIZE = 5000, 200
X, Y = normal(ROWS, 2).T


def side(values):
    return Side(np.asarray(values, float), np.full(len(values), 1 / len(values)))


def drift_test(limit=0.05, observations=None):
    even = np.full(SIZE, 1 / SIZE)
    return DriftTest(limit, even if observations is None else observations, ROWS, 10)


def test_random_rows_seldom_fail_however_small_the_limit():
    rng = np.random.default_rng(0)
    numbers = np.where(X > 1, np.exp(Y), 0)
    levels = rng.zipf(1.5, ROWS).clip(max=300)
    test = drift_test(1e-4)
    alarms = 0
    for _ in range(100):
        rows = rng.choice(ROWS, SIZE, replace=False)
        alarms += len(test.in_numbers(side(numbers), side(numbers[rows])))
        alarms += len(test.in_levels(side(levels), side(levels[rows])))
        lines = [X, numbers, X + Y]
        alarms += len(test.in_relations([*map(side, lines)], [side(x[rows]) for x in lines]))
    assert alarms <= 1


@pytest.mark.parametrize("moved_to", [100, 0.1, np.nan])
def test_a_change_in_8_percent_of_the_rows_fails_only_a_limit_below_that(moved_to):
    sample = np.round(np.sort(X)[12::25])
    data = np.where(np.arange(ROWS) % 25 < 2, moved_to, np.round(X))

    def found(test):
        sides = side(data), side(sample)
        return test.in_missing(*sides) + test.in_numbers(*sides)

    assert found(drift_test(0.05))[0].error == pytest.approx(0.08, abs=0.02)
    assert not found(drift_test(0.1))


def test_many_small_levels_that_come_or_go_count_together():
    levels = np.arange(ROWS) % 50
    renamed = np.where(levels < 10, levels + 50, levels)
    forms = {d.form: d for d in drift_test().in_levels(side(renamed), side(levels[:SIZE]))}
    assert forms.keys() == {"vanished", "new"}
    assert (forms["vanished"].sample, forms["new"].data) == pytest.approx((0.2, 0.2))


def test_ids_may_come_and_go():
    assert not drift_test(0.001).in_levels(side(np.arange(ROWS)), side(ROWS + np.arange(SIZE)))


def test_a_relation_that_has_weakened():
    strong, weak = X + 0.5 * Y, 0.3 * X + 1.08 * Y
    data, sample = [side(X), side(weak)], [side(X[:SIZE]), side(strong[:SIZE])]
    [pair] = drift_test().in_relations(data, sample)
    (low, high), (other_low, other_high) = pair.ranges
    met = (low < X) & (high >= X) & (other_low < weak) & (weak <= other_high)
    assert pair.data == pytest.approx(met.mean()) and abs(pair.sample - pair.data) > 0.1
    assert not drift_test(0.3).in_relations(data, sample)


def test_few_units_prove_less_than_as_many_rows():
    sides = side(np.where(np.arange(ROWS) % 10, X, np.nan)), side(X[:SIZE])
    assert drift_test().in_missing(*sides)
    assert not drift_test(observations=np.full(20, 0.05)).in_missing(*sides)


def test_one_heavy_row_is_no_drift():
    shares = np.r_[0.1, np.full(SIZE - 1, 0.9 / (SIZE - 1))]
    sample = Side(np.r_[9.0, X[1:SIZE]], shares)
    assert not drift_test(0.05, shares).in_numbers(side(X), sample)
