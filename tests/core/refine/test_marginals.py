import numpy as np
import pytest
from scipy.spatial.distance import cdist

import dcreduce
from dcreduce.core.refine.marginals import Marginals

from ...helpers import normal, plain_problem


def test_matching_keeps_the_rank_order_and_takes_real_values_at_the_slices_means():
    data, points = normal(10_000, 3), normal(10, 3, 1)
    matched = Marginals(plain_problem(data, 10)).match(points).points
    means = np.sort(data, axis=0).reshape(10, -1, 3).mean(axis=1)
    assert np.sort(matched, axis=0) == pytest.approx(means, abs=0.005)
    assert np.isin(matched, data).all()
    assert np.array_equal(matched.argsort(axis=0), points.argsort(axis=0))


@pytest.mark.parametrize("method", ["dc", "support"])
def test_integers_zeros_and_gaps_keep_their_shares(sample, method):
    points = dcreduce.reduce(sample, 40, method).points
    assert points["WindSpeed"].dtype == np.int64
    assert (points["Rainfall"] == 0).mean() == pytest.approx(
        (sample["Rainfall"] == 0).mean(), abs=1 / 40
    )
    assert (points.isna().mean() - sample[points.columns].isna().mean()).abs().max() < 1 / 40


@pytest.mark.crossed
@pytest.mark.parametrize("method", ["dc", "support"])
@pytest.mark.parametrize("width", [2, 5])
@pytest.mark.parametrize("seed", range(3))
def test_no_point_is_stranded_between_clusters(method, width, seed):
    data = normal(5000, width, seed)
    data[:700] += 40 * (-1) ** np.arange(width)
    points = dcreduce.reduce(data, 100, method, seed=seed).points
    assert cdist(points, data).min(axis=1).max() < 4


def test_plain_matching_would_strand_them():
    data = normal(5000, 2)
    data[:700] += [40, -40]
    points = np.vstack([data[:20], data[-80:]])
    matched = Marginals(plain_problem(data, 100)).match(points).points
    assert cdist(matched, data).min(axis=1).max() > 20
