"""Quick versions of the paper's experiments."""

import pytest

import dcreduce
from benchmarks.paper import experiments as run


def test_kmeans_centres_have_heavy_tails():
    assert dcreduce.reduce(run.normal(20_000, 1), 30, "kmeans").points.var() > 2


def test_the_centres_variance_rises_towards_1_plus_k():
    found = run.variances(10_000, (8, 24), (1, 2, 3), seeds=1)
    for power in (1, 2, 3):
        assert found[8, power] < found[24, power] == pytest.approx(1 + power, rel=0.25)


def test_the_best_power_is_far_above_1_in_ten_dimensions_and_falls_with_n():
    energies = run.energy_by_power(run.normal(10_000, 10), 100, (2, 15, 40))
    assert min(energies, key=energies.get) == 15
    tuned = run.tuned_powers(run.normal(10_000, 9), (20, 200), seeds=1)
    assert tuned[20] > tuned[200]


def test_example_1_dc_has_the_least_energy():
    runs = run.example_1((2, 6), repeats=1)
    energy = runs.groupby(["distribution", "columns", "method"])["energy_distance"].median()
    energy = energy.unstack()
    assert (energy["dc-unmatched"] < energy[["kmeans", "random"]].min(axis=1)).all()
