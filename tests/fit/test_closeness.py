"""The closeness that is promised on the standard cases: the median over seeds at n = 100."""

import numpy as np
import pandas as pd
import pytest

import dcreduce
from benchmarks.cases import standardised
from dcreduce.core import parallel
from dcreduce.core.distances import lift, mean_distances

from ..helpers import W4, normal

SPREAD = {"W4": 2.63021716, "W17": 5.48322371, "N10": 4.36191663, "WALL": 5.37713471}
"""mean|x - x'| over all pairs, which takes too long to work out in every run."""
TARGETS = {
    "dc": ({}, {"W4": 0.0048, "W17": 0.0170, "WALL": 0.020, "N10": 0.0141}),
    "dc unmatched": ({"match_marginals": False}, {"W4": 0.008, "N10": 0.015}),
    "support": ({"method": "support"}, {"W4": 0.0041, "W17": 0.0134, "N10": 0.0124}),
    "support unmatched": (
        {"method": "support", "match_marginals": False},
        {"W4": 0.00370, "W17": 0.0115, "N10": 0.0113},
    ),
    "dc rows": ({"rows": True}, {"W4": 0.00396, "W17": 0.0147, "N10": 0.0144}),
    "support rows": (
        {"method": "support", "rows": True},
        {"W4": 0.00396, "W17": 0.0147, "N10": 0.0144},
    ),
}


@pytest.fixture
def data(request, case):
    if case == "N10":
        return pd.DataFrame(normal(100_000, 10))
    numeric = request.getfixturevalue("weather").select_dtypes("number")
    return {"W4": numeric[W4].dropna(), "W17": numeric.dropna(), "WALL": numeric}[case]


def exact_energy(case, data, points):
    rows, mine = (lift(standardised(table, data), np.float64) for table in (data, points))
    with parallel.using(None):
        means = [mean_distances(x, np.full(len(x), 1 / len(x)), mine).mean() for x in (rows, mine)]
    return 2 * means[0] - SPREAD[case] - means[1]


@pytest.mark.parametrize(
    "name, case", [(name, case) for name, (_, cases) in TARGETS.items() for case in cases]
)
def test_energy_at_100_points(name, case, data):
    options, targets = TARGETS[name]
    seeds = range(5 if options.get("method") == "support" else 1 if options else 3)
    results = [dcreduce.reduce(data, 100, seed=seed, **options) for seed in seeds]
    found = np.median([exact_energy(case, data, result.points) for result in results])
    assert targets[case] / 2 < found <= targets[case]


@pytest.mark.parametrize("case, size", [("W4", 100), ("W4", 1000)])
def test_dc_beats_kmeans_and_random_rows_also_with_many_points(case, data, size):
    ours, *rivals = (dcreduce.reduce(data[::3], size, m).report for m in ("dc", "kmeans", "random"))
    assert ours["energy_distance"] < ours["random_energy_distance"] / 4
    for measure in ("energy_distance", "cramer_statistic"):
        assert ours[measure] < min(rival[measure] for rival in rivals)


def test_every_column_of_the_whole_file_is_matched(weather_path):
    report = dcreduce.reduce(weather_path, 100).report
    assert len(report["columns"]) == 17
    for column in report["columns"]:
        assert column["ks"] <= 0.02
        assert abs(column["reduced_missing"] / 100 - column["missing"] / 142_193) <= 1 / 100
    assert report["random_energy_distance"] == pytest.approx(0.0537, rel=0.01)


@pytest.mark.parametrize("case", ["W4"])
def test_50_points_and_50_more_come_close_to_100_at_once(case, data):
    first = dcreduce.reduce(data, 50, "support").points
    union = pd.concat([first, dcreduce.reduce(data, 50, "support", extend=first).points])
    at_once = dcreduce.reduce(data, 100, "support").points
    assert exact_energy(case, data, union) <= 1.25 * exact_energy(case, data, at_once)


def test_a_table_of_1000_columns():
    report = dcreduce.reduce(normal(2000, 1000), 30, "support").report
    assert report["energy_distance"] < report["random_energy_distance"]
