import numpy as np
import pytest

import dcreduce

from ...helpers import METHODS, energy, normal, swept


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
