import numpy as np
import pytest

from dcreduce.core.exchange.schedule import stages
from dcreduce.core.exchange.search import blocks


def visited(points, share):
    found = blocks(np.arange(points), np.zeros(points, int), np.random.default_rng(0), share)
    return np.concatenate(found)


def visits(points):
    """How often any point is looked at, in a table of 20 column groups."""
    rounds = 20 * len(blocks(np.arange(points), np.zeros(points, int), np.random.default_rng(0)))
    return sum(len(visited(points, stage.share)) for stage in stages(points, rounds, 300))


def test_the_work_stops_growing_with_the_points():
    assert visits(50_000) <= 1.1 * visits(5_000)


@pytest.mark.parametrize("points", [10, 200, 1000])
def test_every_point_is_visited_where_the_budget_allows(points):
    for stage in stages(points, 20, 300):
        assert sorted(visited(points, stage.share)) == list(range(points))
