"""Where rows or groups tie, their place in the file must not decide."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest

import dcreduce

from ..helpers import METHODS, normal


def spread_evenly(positions, rows):
    return kstest(np.asarray(positions) / rows, "uniform").pvalue > 1e-3


@pytest.fixture
def sales():
    prices = np.random.default_rng(0).choice([9.75, 12.5, 16.0, 20.75], 4000)
    return pd.DataFrame({"sale": [f"s{at}" for at in range(4000)], "price": prices})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("memory", [None, "1M"])
def test_equal_rows_are_taken_from_the_whole_file(sales, method, memory):
    assert spread_evenly(
        dcreduce.reduce(sales, 200, method, rows=True, memory=memory).indices, 4000
    )


def test_the_groups_that_get_a_point_are_not_the_first():
    data = pd.DataFrame({"x": normal(2000, 1)[:, 0], "g": np.arange(2000) // 4})
    assert spread_evenly(dcreduce.reduce(data, 60, by="g", rows=True).indices, 2000)


def test_a_tied_extreme_is_not_the_first_row(sales):
    rows = [
        dcreduce.reduce(sales[:size], 2, rows=True, keep_extremes="price").indices / size
        for size in (200, 1000, 4000)
    ]
    assert np.mean(rows) > 0.2


def test_a_top_up_of_equal_rows_repeats_none(sales):
    old = dcreduce.reduce(sales, 1500, rows=True, seed=1)
    new = dcreduce.reduce(sales, 1500, rows=True, extend=old.points)
    assert not set(old.indices) & set(new.indices) and spread_evenly(new.indices, 4000)


@pytest.mark.parametrize("options", [{}, {"by": "sale"}, {"together": "sale"}])
def test_folds_of_equal_rows_follow_no_pattern(sales, options):
    labels = dcreduce.split(sales[:1500], 5, columns="price", **options).labels
    for fold in range(5):
        rows = np.flatnonzero(labels == fold)
        assert spread_evenly(rows, 1500) and np.bincount(rows % 5).max() < 100
