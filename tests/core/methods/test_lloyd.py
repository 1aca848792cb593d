import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

import dcreduce
from dcreduce.core import leaves
from dcreduce.core.methods.lloyd import Centres, lloyd

from ...helpers import normal, plain_problem, swept


@pytest.mark.parametrize("width, size", [(2, 10), (4, 100), (10, 50), *swept((4, 500))])
def test_kmeans_reaches_scikit_learns_inertia_from_the_same_start(width, size):
    data = np.random.default_rng(0).gamma(3, size=(20_000, width))
    start, ours = (
        dcreduce.reduce(data, size, m, scale="none").points for m in ("random", "kmeans")
    )
    theirs = KMeans(size, init=start, n_init=1).fit(data).inertia_
    assert cdist(data, ours, "sqeuclidean").min(axis=1).sum() <= 1.01 * theirs


@pytest.mark.parametrize("power", [0, 1, 2, 8])
def test_empty_clusters_are_reseated(power):
    [stack] = leaves.stack_leaves(plain_problem(normal(500, 2), 6), 0)
    found = lloyd(stack, Centres(np.full((1, 6, 2), 50, np.float32)), power, 50, 1e-5).points[0]
    assert len(set(cdist(stack.lifted[0, :, :2], found).argmin(axis=1))) == 6


@pytest.mark.parametrize("method", ["dc", "support", "kmeans"])
def test_an_offset_only_shifts_the_points(method):
    data = (normal(2000, 2) * 1024).round() / 1024
    near, far = (dcreduce.reduce(data + at, 20, method, scale="none") for at in (0, 2.0**30))
    assert far.report["energy_distance"] == pytest.approx(near.report["energy_distance"], rel=0.1)
