"""The small exact pieces: apportioning, ordering, sketches."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

from dcreduce.core.arrays import bins_of, order_of
from dcreduce.core.distances import neighbours
from dcreduce.core.histograms import cross_counts, sums_by_each
from dcreduce.core.metrics.correlations import own_ranks
from dcreduce.core.shares import apportion, round_table
from dcreduce.core.sketch import Sketch, rake

from ..helpers import normal


@given(st.lists(st.integers(1, 1000), min_size=1, max_size=20), st.integers(1, 500))
def test_shares_add_up_and_stay_within_one_of_their_quota(weights, total):
    weights = np.array(weights, float)
    counts = apportion(weights, total)
    assert counts.sum() == total
    assert np.abs(counts - weights * total / weights.sum()).max() < 1


def test_shares_respect_their_bounds():
    counts = apportion(np.array([1000.0, 10, 1]), 10, np.array([1, 1, 1]), np.array([7, 9, 9]))
    assert counts.tolist() == [7, 2, 1]


def test_a_level_that_is_rare_in_every_group_gets_its_share():
    counts = round_table(np.tile([0.9, 0.1], (100, 1)))
    assert counts.sum(axis=0).tolist() == [90, 10] and (counts.sum(axis=1) == 1).all()


@pytest.mark.parametrize("shape", [np.round, np.exp, np.zeros_like, lambda x: 1 / x + 1e9])
def test_order_of_is_the_stable_argsort(shape):
    values = shape(normal(10_000, 1).ravel())
    assert np.array_equal(order_of(values), np.argsort(values, kind="stable"))


def test_merged_sketches_of_sorted_parts_keep_the_distribution():
    values = np.sort(normal(200_000, 1).ravel())
    sketch = Sketch.of(values[:0], None, 256)
    for part in np.split(values, 100):
        sketch = sketch.merged(Sketch.of(part, None, 256, len(part)), 256)
    assert len(sketch.values) <= 12 * 256
    below = [sketch.weights[sketch.values <= mark].sum() for mark in values[999::1000]]
    assert below == pytest.approx(np.arange(1, 201) * 1000, abs=400)


def test_raking_meets_both_margins():
    first, second = np.random.default_rng(0).integers(2, size=(2, 1000))
    totals = np.array([450.0, 550]), np.array([600.0, 400])
    weights = rake(np.ones(1000), [(first, totals[0]), (second, totals[1])])
    assert np.bincount(first, weights) == pytest.approx(totals[0], rel=1e-3)
    assert np.bincount(second, weights) == pytest.approx(totals[1], rel=1e-3)


def test_own_ranks_are_scipys_mid_ranks_standardised():
    lines = normal(3, 200).round(1)
    lines[0, ::7], lines[2] = np.nan, 4
    ranks = stats.rankdata(lines[:2], axis=1, nan_policy="omit")
    expected = np.vstack([stats.zscore(ranks, axis=1, nan_policy="omit"), np.zeros(200)])
    assert own_ranks(lines) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("rows, count", [(5, 5), (97, 8), (3000, 24)])
@pytest.mark.parametrize("width", [1, 2])
def test_neighbours_are_the_nearest_rows_in_order(rows, count, width):
    data, points = normal(rows, width), 2 * normal(30, width, 1)
    assert np.array_equal(neighbours(data, points, count), cdist(points, data).argsort()[:, :count])


@pytest.mark.parametrize(("rows", "count"), [(50, 5), (5000, 0), (5000, 100), (5000, 300)])
def test_bins_are_those_of_a_binary_search(rows, count):
    values = np.round(np.random.default_rng(0).standard_normal(rows), 1)
    values[:3] = np.nan, np.inf, -np.inf
    edges = np.arange(count) / 10 - 2
    np.testing.assert_array_equal(bins_of(values, edges), edges.searchsorted(values))


@pytest.mark.parametrize("rows", [30, 40_000])
def test_columns_that_share_a_pass_have_their_own_cross_tables(rows):
    rng = np.random.default_rng(0)
    sizes = [2, 3, 1, 7, 250, 4, 4]
    others = [(rng.integers(size, size=rows).astype(np.uint8), size) for size in sizes]
    for count in (5, 200):
        bins = rng.integers(count, size=rows).astype(np.uint8)
        for table, (other, size) in zip(cross_counts(bins, count, others), others, strict=True):
            expected = np.zeros((count, size))
            np.add.at(expected, (bins, other), 1)
            np.testing.assert_array_equal(table, expected)


@pytest.mark.parametrize("rows", [30, 40_000])
def test_columns_that_share_a_pass_have_their_own_sums(rows):
    rng = np.random.default_rng(0)
    columns = [(rng.integers(size, size=rows), size) for size in (2, 40_000, 1, 7, 250, 4, 4)]
    amounts = rng.random(rows)
    for sums, (bins, size) in zip(sums_by_each(columns, [None, amounts]), columns, strict=True):
        np.testing.assert_array_equal(sums[0], np.bincount(bins, minlength=size))
        np.testing.assert_allclose(sums[1], np.bincount(bins, amounts, size))
