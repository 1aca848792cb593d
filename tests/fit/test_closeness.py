"""The closeness that is promised at n = 100, on published and on generated tables."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import dcreduce
from benchmarks.cases import frame_of, standardised
from dcreduce.core import parallel
from dcreduce.core.distances import lift, mean_distances

from ..helpers import SAMPLE, swept

SPREAD = {
    "weather-4": 2.63021716,
    "weather-17": 5.48322371,
    "weather-all": 5.37713471,
    "normal-10": 4.36191663,
}
"""mean|x - x'| over all pairs, which takes too long to work out in every run."""
CASES = ("weather-4", "weather-17", "weather-all", "normal-10", "skewed-6")
LIMITS = {
    "dc": ({}, (0.0043, 0.0139, 0.016, 0.013, 0.0054)),
    "dc unmatched": ({"match_marginals": False}, (0.009, None, None, 0.0143, 0.0145)),
    "support": ({"method": "support"}, (0.0043, 0.0138, None, None, 0.0054)),
    "support unmatched": (
        {"method": "support", "match_marginals": False},
        (0.00377, 0.0119, None, 0.012, 0.0048),
    ),
    "rows": ({"rows": True}, (0.00396, 0.015, None, 0.0145, 0.0057)),
}
"""Each is at least 3 sd above the mean over seeds, and random rows are far above all of them.
Unmatched dc varies by 10 to 15% from seed to seed, and the others by a few percent."""


def _is_quick(name, case):
    return case == "skewed-6" or (case == "weather-4" and name in ("dc", "rows"))


@pytest.fixture
def data(request, case):
    if case == "skewed-6":
        rng = np.random.default_rng(0)
        clusters = rng.normal(0, 2, (3, 6))[rng.integers(3, size=8000)]
        return pd.DataFrame(clusters + rng.gamma(2, size=(8000, 6)) @ rng.normal(size=(6, 6)))
    path = "" if case == "normal-10" else str(request.getfixturevalue("weather_path"))
    return frame_of(case, path)


def exact_energy(case, data, points):
    def mean(left, right):
        return mean_distances(left, np.full(len(left), 1 / len(left)), right).mean()

    rows, mine = (lift(standardised(table, data), np.float64) for table in (data, points))
    with parallel.using(None):
        if case not in SPREAD:
            SPREAD[case] = mean(rows, rows)
        return 2 * mean(rows, mine) - SPREAD[case] - mean(mine, mine)


@pytest.mark.parametrize(
    "name, case, limit",
    [
        pytest.param(name, case, limit, marks=[] if _is_quick(name, case) else pytest.mark.sweep)
        for name, (_, limits) in LIMITS.items()
        for case, limit in zip(CASES, limits, strict=True)
        if limit
    ],
)
def test_energy_at_100_points(name, case, limit, data):
    points = dcreduce.reduce(data, 100, **LIMITS[name][0]).points
    assert exact_energy(case, data, points) <= limit


@pytest.mark.parametrize("case", ["skewed-6", *swept(*CASES[:-1])])
def test_the_measure_of_those_limits_against_scipys_distances(case, data):
    """Both the fast sums and the stored SPREAD, which half a million random pairs give to 0.3%."""
    rows, rng = standardised(data, data), np.random.default_rng(0)
    points = data.sample(100, random_state=0)
    ours, theirs = exact_energy(case, data, points), standardised(points, data)
    slow = 2 * cdist(rows, theirs).mean() - SPREAD[case] - cdist(theirs, theirs).mean()
    assert ours == pytest.approx(slow, rel=1e-5)
    first, second = rows[rng.integers(len(rows), size=(2, 500_000))]
    assert np.linalg.norm(first - second, axis=1).mean() == pytest.approx(SPREAD[case], rel=0.003)


@pytest.mark.sweep
@pytest.mark.parametrize("case, size", [("weather-4", 100), ("skewed-6", 100), ("skewed-6", 500)])
def test_dc_beats_kmeans_and_random_rows_also_with_many_points(case, data, size):
    data = data[:: len(data) // 8000]
    ours, *rivals = (dcreduce.reduce(data, size, m).report for m in ("dc", "kmeans", "random"))
    assert ours["energy_distance"] < ours["random_energy_distance"] / 4
    for measure in ("energy_distance", "cramer_statistic"):
        assert ours[measure] < min(rival[measure] for rival in rivals)


@pytest.mark.parametrize(
    "published, width, random", [(False, 7, 0.0334), *swept((True, 17, 0.0537))]
)
def test_every_column_of_the_whole_file_is_matched(request, published, width, random):
    path = request.getfixturevalue("weather_path") if published else SAMPLE
    report = dcreduce.reduce(path, 100).report
    assert len(report["columns"]) == width
    for column in report["columns"]:
        assert column["ks"] <= 0.02
        assert (
            abs(column["reduced_missing"] - 100 * column["missing"] / report["input"]["rows"]) <= 1
        )
    assert report["random_energy_distance"] == pytest.approx(random, rel=0.01)


@pytest.mark.sweep
@pytest.mark.parametrize("case", ["skewed-6"])
def test_50_points_and_50_more_come_close_to_100_at_once(case, data):
    first = dcreduce.reduce(data, 50, "support").points
    union = pd.concat([first, dcreduce.reduce(data, 50, "support", extend=first).points])
    at_once = dcreduce.reduce(data, 100, "support").points
    assert exact_energy(case, data, union) <= 1.25 * exact_energy(case, data, at_once)


def test_a_table_of_1000_columns():
    data = np.random.default_rng(0).standard_normal((600, 1000))
    report = dcreduce.reduce(data, 30, "support").report
    assert report["energy_distance"] < report["random_energy_distance"]
