import numpy as np
import pandas as pd
import pytest

import dcreduce
from dcreduce import algorithms
from dcreduce.core.distances import mean_distances
from dcreduce.core.leaves import stack_leaves
from dcreduce.core.rows import pools

from ...helpers import METHODS, energy, normal, plain_problem, swept


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1, 30, 399])
def test_rows_are_distinct_and_in_input_order(method, size):
    data = normal(400, 2).round(1)
    result = dcreduce.reduce(data, size, method, rows=True)
    assert len(result.indices) == size and (np.diff(result.indices) > 0).all()
    assert np.array_equal(result.points, data[result.indices])


def test_no_single_swap_would_lower_the_energy_by_more_than_the_moments_may_cost():
    data = normal(80, 3)
    chosen = dcreduce.reduce(data, 6, rows=True, scale="none").indices
    swapped = [
        energy(data, data[[*np.delete(chosen, out), new]])
        for out in range(6)
        for new in set(range(80)) - set(chosen)
    ]
    # Over seeds the ratio is 0.99, with an sd of 0.02. For random rows it is 0.5.
    assert min(swapped) > 0.9 * energy(data, data[chosen])


@pytest.mark.parametrize("method, rows", [("dc", False), *swept(("support", False), ("dc", True))])
def test_half_of_a_table_is_found_in_leaves_and_beats_random_rows(method, rows):
    result = dcreduce.reduce(normal(2400, 3), "50%", method, rows=rows)
    assert len(np.unique(result.points, axis=0)) == 1200
    assert result.report["energy_distance"] < result.report["random_energy_distance"] / 4.2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rows", [False, True])
def test_few_distinct_rows_repeat_in_proportion(method, rows):
    data = np.repeat([[0.0, 1], [5, 2], [9, 7]], [600, 300, 100], axis=0)
    points = dcreduce.reduce(data, 10, method, rows=rows).points
    assert np.unique(points, axis=0, return_counts=True)[1].tolist() == [6, 3, 1]


def test_a_row_that_is_half_the_table_gets_half_the_points():
    data = np.vstack([np.zeros((1000, 2)), normal(1000, 2) + 3])
    points = dcreduce.reduce(data, 40, match_marginals=False).points
    assert (np.abs(points).sum(axis=1) == 0).sum() == 20


@pytest.mark.sweep
@pytest.mark.parametrize("width, size", [(8, 1500), (2, 3000)])
def test_points_in_several_leaves_are_nearly_as_close_as_rows(width, size):
    data = normal(12_000, width)
    points, rows = (
        dcreduce.reduce(data, size, rows=rows, metrics="estimate").report for rows in (False, True)
    )
    assert points["energy_distance"] < 2 * rows["energy_distance"]


def test_the_function_on_arrays_is_the_commands_search():
    table = pd.DataFrame(normal(1500, 2).round(2), columns=["x", "y"])
    table["kind"] = np.digitize(table["x"] + normal(1500, 1, 1).ravel(), [-1, 1.5])
    table.loc[::7, "y"] = np.nan
    rows = algorithms.equal_rows(table, 40, 3, categories=[2])
    named = table.assign(kind=table["kind"].map(dict(enumerate("abc"))))
    command = dcreduce.reduce(named, 40, rows=True, all_columns=True, seed=3).report
    ours = dcreduce.score(named, named.iloc[rows], all_columns=True)
    assert ours["energy_distance"] < 1.3 * command["energy_distance"]
    assert ours["energy_distance"] < 0.3 * ours["random_energy_distance"]
    shares = table["kind"].value_counts() * 40 / 1500
    assert (table["kind"][rows].value_counts() - shares).abs().max() < 1.5


def test_it_completes_fixed_rows_and_follows_weights():
    X = normal(600, 2)
    fixed = np.flatnonzero(X[:, 0] > 0)[:15]
    rows = algorithms.equal_rows(X, 15, fixed=fixed)
    assert not np.isin(rows, fixed).any() and (X[rows, 0] < 0).sum() >= 13
    rows = algorithms.equal_rows(X, 20, weights=np.where(X[:, 1] > 0, 9, X[:, 1] > -1))
    assert X[rows, 1].min() > -1 and 17 <= (X[rows, 1] > 0).sum() <= 19
    with pytest.raises(ValueError, match="positions among 600 rows"):
        algorithms.equal_rows(X, 5, fixed=[600])


def test_a_sample_stands_in_for_a_leaf_with_less_error_than_its_own():
    stack = stack_leaves(plain_problem(normal(6000, 12), 20), 0)[0]
    pool, proxy = stack.lifted[:, :300], stack.lifted[:, -1500:]
    exact = mean_distances(stack.lifted, stack.weights, pool)
    plain = mean_distances(proxy, np.full((1, 1500), 1 / 1500), pool)
    assert np.std(pools._by_proxy(stack, proxy, pool) - exact) < 0.5 * np.std(plain - exact)
