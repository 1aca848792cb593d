import numpy as np
import pytest
from scipy import stats

import dcreduce
from dcreduce.core import parallel
from dcreduce.core.frame import Frame
from dcreduce.core.metrics.estimates import estimate
from dcreduce.core.metrics.exact import exact
from dcreduce.core.metrics.slices import grid_serves, sliced

from ...helpers import normal, swept


def test_one_direction_matches_scipy():
    data, points = normal(500, 1), normal(20, 1, 1)
    found, _ = sliced(data, None, [points], np.ones((1, 1)))
    assert found.item() == pytest.approx(stats.energy_distance(data[:, 0], points[:, 0]) ** 2)


def test_the_grid_adds_no_bias_even_where_it_is_coarse():
    data = np.vstack([normal(2000, 1), [[4000.0]]])
    along, points = np.ones((400, 1)), data[:30]
    [[truth]], _ = sliced(data, None, [points], along[:1])
    rough, _ = sliced(data, None, [points], along, (np.arange(400) + 0.5) / 400)
    assert rough.std() > 0.05 * truth
    assert rough.mean() == pytest.approx(truth, rel=0.01)


def test_the_grid_is_not_used_where_it_cannot_see_the_difference():
    data, rng = normal(20_000, 2), np.random.default_rng(0)
    assert grid_serves(data, None, [data[:50]], rng)
    data[::2] += 1e7
    assert not grid_serves(data, None, [data[:50]], rng)


@pytest.mark.parametrize(
    "rows, width", [(2000, 1), *swept((16_000, 12), (2000, 12), (12_000, 12), (17_000, 3))]
)
def test_standard_errors_are_small_and_honest(rows, width):
    data = np.random.default_rng(0).gamma(2, 0.7, (rows, width)).round(1)
    sets, weights = [dcreduce.reduce(data, 50, "support").points], np.ones(rows)
    with parallel.using(None):
        [truth] = exact(data, weights, sets)
        found = [estimate(Frame.of(data), weights, sets, seed)[0] for seed in range(20)]
    values = np.array([(own.energy, own.cramer) for own in found])
    errors = np.array([own.errors for own in found])
    assert (errors <= values * [0.02, 0.05]).all()
    assert (np.abs(values - [truth.energy, truth.cramer]) <= 3 * errors).mean(axis=0).min() >= 0.95


def test_an_estimate_survives_a_large_offset():
    data = normal(3000, 2) + 1e9
    rough, truth = (
        dcreduce.score(data, data[:40], scale="none", metrics=mode)
        for mode in ("estimate", "exact")
    )
    for key, error in rough["standard_error"].items():
        assert abs(rough[key] - truth[key]) < 4 * error


@pytest.mark.parametrize("rows, mode", [(30_000, "exact"), (30_001, "estimate")])
def test_auto_is_exact_up_to_30000_rows(rows, mode):
    data = normal(rows, 1).round(1)
    assert dcreduce.score(data, data[:10])["metrics"] == mode
