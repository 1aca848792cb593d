"""Quick versions of the paper's experiments."""

import numpy as np
import pytest

import dcreduce
from benchmarks.paper import experiments as run


def test_kmeans_centres_have_heavy_tails():
    assert dcreduce.reduce(run.normal(20_000, 1), 30, "kmeans").points.var() > 2


def test_the_centres_variance_rises_towards_1_plus_k():
    found = run.variances(10_000, (8, 24), (1, 2, 3), seeds=1)
    for power in (1, 2, 3):
        assert found[8, power] < found[24, power] == pytest.approx(1 + power, rel=0.3)


@pytest.mark.sweep
def test_the_best_power_is_far_above_1_in_ten_dimensions_and_falls_with_n():
    energies = run.energy_by_power(run.normal(10_000, 10), 100, (2, 15, 40))
    assert min(energies, key=energies.get) == 15
    tuned = run.tuned_powers(run.normal(10_000, 9), (20, 200), seeds=1)
    assert tuned[20] > tuned[200]


def test_the_papers_method_owes_its_closeness_to_its_centres():
    """Each point is where its cluster's sum of distances to the tuned power has no slope.

    Over seeds the largest slope is up to 0.11, and for random rows at least 1.
    """
    data = run.normal(5000, 6)
    result = dcreduce.reduce(data, 30, match_marginals=False, scale="none")
    offsets = data - result.points[result.labels]
    pulls = np.linalg.norm(offsets, axis=1, keepdims=True) ** (result.report["power"] - 2)
    for members in result.labels == np.arange(30)[:, None]:
        assert np.linalg.norm(np.average(offsets[members], 0, pulls[members, 0])) < 0.3
    start = dcreduce.reduce(data, 30, "random", scale="none")
    assert result.report["energy_distance"] < 0.4 * start.report["energy_distance"]


@pytest.mark.sweep
def test_example_1_dc_has_the_least_energy():
    runs = run.example_1((2, 6), repeats=1)
    energy = runs.groupby(["distribution", "columns", "method"])["energy_distance"].median()
    energy = energy.unstack()
    assert (energy["dc-unmatched"] < energy[["kmeans", "random"]].min(axis=1)).all()
