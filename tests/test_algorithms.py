"""The paper's three algorithms, written out literally, and the fast code held against them."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from dcreduce import algorithms

from .helpers import cramer, energy, normal, swept

X = np.random.default_rng(0).gamma(3, size=(400, 3)) * [1, 2, 0.5] + [0, 100, -7]


def lloyd(data, centres, centre_of):
    for _ in range(500):
        labels = cdist(data, centres).argmin(axis=1)
        moved = np.array([centre_of(data[labels == i]) for i in range(len(centres))])
        if np.allclose(moved, centres, rtol=0, atol=1e-5):
            break
        centres = moved
    return centres


def dc_asymp(data, start):
    def least_log_potential(members):
        nearest = np.argsort(cdist(members, [members.mean(axis=0)])[:, 0])
        candidates = members[nearest[: int(np.ceil(len(members) / 10))]]
        distances = cdist(candidates, members)
        return candidates[np.log(np.where(distances > 0, distances, 1)).sum(axis=1).argmin()]

    return lloyd(data, start, least_log_potential)


def dc_finite(data, start, k):
    def least_power(members):
        def loss(centre):
            return np.log((cdist(members, [centre]) ** k).sum())

        return minimize(loss, members.mean(axis=0), tol=1e-7).x

    return lloyd(data, start, least_power)


def dc(data, asymp, finite):
    power, best, k = 0, asymp(), 1
    while energy(data, points := finite(k)) < energy(data, best):
        power, best, k = k, points, k + 0.5
    return power, best


def in_order(points):
    return points[np.lexsort(points.T)]


@pytest.mark.parametrize("seed", range(4))
def test_algorithm_1(seed):
    literal = dc_asymp(X, algorithms.random_rows(X, 6, seed))
    assert np.array_equal(in_order(algorithms.dc_asymp(X, 6, seed)), in_order(literal))


@pytest.mark.parametrize("k", [1, 2, *swept(1.5, 6)])
def test_algorithm_2(k):
    """The fast steps take another path, and so may end in another of Lloyd's fixed points."""

    def loss(centres):
        return np.mean(cdist(X, centres).min(axis=1) ** k) ** (1 / k)

    ratios = []
    for seed in range(4):
        fast = algorithms.dc_finite(X, 4, k, seed)
        assert dc_finite(X, fast, k) == pytest.approx(fast, abs=0.01)
        ratios.append(loss(fast) / loss(dc_finite(X, algorithms.random_rows(X, 4, seed), k)))
    assert np.median(ratios) < 1.01


def test_algorithm_3():
    powers = []
    for seed, data in enumerate([X, X, normal(600, 2), normal(600, 3), normal(600, 1)]):
        power, points = dc(
            data,
            lambda d=data, s=seed: algorithms.dc_asymp(d, 10, s),
            lambda k, d=data, s=seed: algorithms.dc_finite(d, 10, k, s),
        )
        result = algorithms.dc(data, 10, seed, tuning="paper")
        assert result.power == power and np.array_equal(result.points, points)
        assert list(result.energies) == [0, *np.arange(1, max(power + 1, 1.5), 0.5)]
        assert result.energies[power] == pytest.approx(energy(data, points))
        powers.append(power)
    assert max(powers) > 1


CALLS = {
    "": lambda *given, **more: algorithms.dc(*given, **more).points,
    "--power 0": algorithms.dc_asymp,
    "--power 3": lambda data, n, seed, **more: algorithms.dc_finite(data, n, 3, seed, **more),
    "-m kmeans": algorithms.kmeans,
    "-m random": algorithms.random_rows,
    "-m support": algorithms.support_points,
}


@pytest.mark.crossed
@pytest.mark.parametrize("options", CALLS)
@pytest.mark.parametrize("kind", ["plain", "weights", "repeats and a constant"])
def test_the_same_points_as_the_command(cli, options, kind):
    data, weights = X, None
    if kind == "repeats and a constant":
        data = np.column_stack([np.vstack([X, X[[5] * 150]]), np.full(550, 2.5)])
    frame = pd.DataFrame(data).add_prefix("x")
    if kind == "weights":
        frame["w"] = weights = np.arange(len(X)) % 4 * 0.7
    frame.to_parquet("in.parquet")
    line = f"in.parquet -n 12 --seed 3 --no-match-marginals --scale none {options} --no-report"
    cli(*line.split(), *(["--weights", "w"] if kind == "weights" else []), "-o", "out.parquet")
    ours = CALLS[options](data, 12, 3, weights=weights)
    assert np.array_equal(ours, pd.read_parquet("out.parquet"))


def test_the_statistics_against_all_pairs():
    points, counts = X[:20] + 0.1, np.arange(len(X)) % 3
    repeated = np.repeat(X, counts, axis=0)
    for ours, slow in ((algorithms.energy_distance, energy), (algorithms.cramer_statistic, cramer)):
        assert ours(X, points) == pytest.approx(slow(X, points))
        assert ours(X, points, weights=counts) == pytest.approx(slow(repeated, points))
    assert algorithms.energy_distance(points, X, point_weights=counts) == pytest.approx(
        energy(points, repeated)
    )


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_small_and_odd_arrays(call):
    data = X[:6].astype(np.float32)
    data.flags.writeable = False
    assert np.array_equal(call(data, 6, 0), data)
    assert call(np.ones((9, 2), int), 3, 0).tolist() == [[1, 1]] * 3
    assert set(call([[0], [1]] * 10, 4, 0).ravel()) == {0, 1}


@pytest.mark.parametrize(
    "given, said",
    [
        ({"X": [1.0, 2.0]}, r"2-D.*reshape"),
        ({"X": np.empty((0, 2))}, "empty"),
        ({"X": [[1.0], [np.nan]]}, r"X\[1, 0\] is NaN"),
        ({"X": [[np.inf], [1.0]]}, "is inf"),
        ({"X": [["a"], ["b"]]}, "real numbers"),
        ({"X": [[1j], [2]]}, "real numbers"),
        ({"X": [[1.0], [1.0, 2.0]]}, "one length"),
        ({"n": 0}, "n must be"),
        ({"n": 1.5}, "n must be"),
        ({"n": 401}, "400 rows"),
        ({"seed": -1}, "seed"),
        ({"power": 0.5}, "power"),
        ({"weights": [1, 2]}, "one for each row"),
        ({"weights": -np.ones(400)}, "negative"),
        ({"weights": np.zeros(400)}, "all zero"),
    ],
)
def test_bad_arguments_are_named(given, said):
    with pytest.raises(ValueError, match=said):
        algorithms.dc_finite(**{"X": X, "n": 1, "power": 2, **given})


def test_it_needs_only_numpy_and_scipy():
    script = """
import sys
sys.modules["sklearn"] = None
from dcreduce import algorithms
algorithms.dc([[0.0], [1.0], [3.0]], 2).energies
assert not {"pandas", "pyarrow", "click", "rich"} & set(sys.modules)
from dcreduce import *
import dcreduce
dcreduce.DistributionalClustering
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ImportError: DistributionalClustering needs scikit-learn" in done.stderr, done.stderr


def test_a_clustering_can_be_pickled_before_its_energies_are_known():
    result = algorithms.dc(normal(200, 2), 5)
    assert pickle.loads(pickle.dumps(result)).energies == result.energies
