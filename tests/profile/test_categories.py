from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce

from ..helpers import METHODS, SAMPLE, energy, in_space, swept

WORDS = ["Location", "WindDir", "RainTomorrow"]


@pytest.mark.parametrize("method", ["dc", "kmeans", *swept("support", "random")])
def test_points_get_real_levels_and_are_scored_with_them(sample, method):
    sample = sample[::3].drop(columns="Date")
    result = dcreduce.reduce(sample, 40, method, categories=True)
    assert list(result.points) == list(sample)
    assert all(result.points[name].dropna().isin(sample[name]).all() for name in WORDS)
    expected = energy(*in_space(sample, result.points))
    assert result.report["energy_distance"] == pytest.approx(expected, rel=1e-7)
    assert dcreduce.score(sample, result.points, categories=True)["energy_distance"] == (
        pytest.approx(expected)
    )


@pytest.mark.crossed
@pytest.mark.parametrize("method", ["dc", "support"])
@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize("size", [7, 40, 150])
def test_each_level_is_within_one_of_its_share(sample, method, alone, size):
    data = sample[WORDS] if alone else sample
    points = dcreduce.reduce(data, size, method, categories=True).points
    for name in WORDS:
        wanted = data[name].fillna("gap").value_counts(normalize=True) * size
        assert wanted.sub(points[name].fillna("gap").value_counts(), fill_value=0).abs().max() <= 1


def test_levels_that_look_alike_earn_a_note():
    data = pd.DataFrame({"town": ["Perth", "perth.", "Hobart", "Perth"]})
    [note] = dcreduce.reduce(data, 2, categories=True).report["notes"]
    assert "'Perth' and 'perth.' count as different" in note


def test_booleans_count_and_too_many_levels_do_not():
    data = pd.DataFrame({"flag": np.arange(400) < 100, "code": [f"c{i}" for i in range(400)]})
    result = dcreduce.reduce(data, 8, categories=True)
    assert result.points["flag"].tolist().count(True) == 2
    assert result.report["ignored_columns"] == [{"name": "code", "reason": "more than 100 levels"}]


@pytest.mark.crossed
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("source", [SAMPLE, SAMPLE.with_suffix(".parquet")])
def test_a_named_date_is_time_and_is_written_as_dates(cli, method, source):
    cli(source, "-n", 12, "-m", method, "-c", "Date,MinTemp", "-o", "small.csv")
    days = pd.to_datetime(pd.read_csv("small.csv")["Date"], format="%Y-%m-%d")
    assert days.between("2020-01-01", "2022-12-31").all() and days.nunique() > 9
    report = cli("score", source, "small.csv", "-c", "Date,MinTemp").json
    assert report["columns"][0]["type"] == "date"


def test_day_and_month_are_not_guessed(cli):
    Path("in.csv").write_text("day,x\n01/02/2024,1\n03/02/2024,5\n05/02/2024,2\n")
    assert "--date-format" in cli("in.csv", "-n", 1, "-c", "day", code=2).err
    ran = cli("in.csv", "-n", 1, "-c", "day", "--date-format", "%d/%m/%Y")
    assert ran.out == b"day\n2024-02-03\n"
    Path("in.csv").write_text("day,x\n01/02/2024,1\n03/02/2024,5\n25/02/2024,2\n")
    assert cli("in.csv", "-n", 1, "-c", "day").out == ran.out
