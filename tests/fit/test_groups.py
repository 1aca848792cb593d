import numpy as np
import pandas as pd
import pytest

import dcreduce

from ..helpers import METHODS, normal


@pytest.mark.crossed
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rows", [False, True])
def test_sizes_go_by_largest_remainder(sample, method, rows):
    result = dcreduce.reduce(sample, 25, method, by="Location", rows=rows)
    sizes = {"Coast": 9, "Valley": 6, "Plateau": 6, "Desert": 4}
    assert result.points["Location"].value_counts().to_dict() == sizes
    assert {group["name"]: group["size"] for group in result.report["groups"]} == sizes


def test_each_group_keeps_its_own_distribution(sample):
    points = dcreduce.reduce(sample, 100, by="Location").points
    means = [table.groupby("Location")["MinTemp"].mean() for table in (sample, points)]
    assert (means[0] - means[1]).abs().max() < 0.2


def test_small_groups_and_gaps_get_a_point_where_n_allows():
    data = pd.DataFrame({"x": normal(1003, 1)[:, 0], "g": ["a"] * 1000 + ["b", "c", None]})
    points = dcreduce.reduce(data, 10, by="g").points
    assert points["g"].fillna("gap").value_counts().to_dict() == {"a": 7, "b": 1, "c": 1, "gap": 1}
    assert "get no point" in dcreduce.reduce(data, 2, by="g").report["notes"][0]


@pytest.mark.parametrize("method", METHODS)
def test_thousands_of_small_groups(method):
    data = pd.DataFrame(normal(15_000, 2)).assign(g=np.arange(15_000) % 3000)
    points = dcreduce.reduce(data, 6000, method, by="g", rows=True).points
    assert points["g"].value_counts().tolist() == [2] * 3000


@pytest.mark.sweep
@pytest.mark.parametrize("method", ["dc", "support"])
def test_rows_of_many_small_groups_also_stand_for_the_whole(method):
    data = pd.DataFrame(normal(12_000, 3)).assign(g=np.arange(12_000) % 1200)
    result = dcreduce.reduce(data, 1200, method, by="g", rows=True, metrics="estimate")
    assert result.points["g"].nunique() == 1200
    assert result.report["energy_distance"] < result.report["random_energy_distance"] / 2
    assert "--rows spreads them" in dcreduce.reduce(data[:2400], 1200, by="g").report["notes"][0]


@pytest.mark.sweep
def test_all_49_stations_in_proportion(cli, weather, weather_path):
    points = cli(weather_path, "-n", 500, "--by", "Location", "--rows", "-m", "support", "-q").table
    quotas = weather["Location"].value_counts(normalize=True) * 500
    assert points["Location"].nunique() == 49
    assert (points["Location"].value_counts() - quotas).abs().max() < 1
