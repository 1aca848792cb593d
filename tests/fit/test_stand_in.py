"""-a: every column, points that could be real, and the same answers. pandas is the judge."""

import numpy as np
import pandas as pd
import pytest

import dcreduce
from benchmarks.questions import Questions, unseen
from benchmarks.tables import trips
from dcreduce.report.verdict import rough

from ..helpers import SAMPLE, as_text, swept

DATA = trips()


def check_possible(points, data=DATA):
    assert points.dtypes.equals(data.dtypes) and points["trip"].is_unique
    assert (5 + 60 * points["miles"] / points["speed"] - points["minutes"]).abs().max() < 0.006
    assert (np.hypot(points["east"], points["north"]) - 1).abs().max() < 0.1
    assert len(points.merge(data[["route", "miles"]].drop_duplicates())) == len(points)


@pytest.fixture(scope="module")
def questions():
    return Questions(DATA)


@pytest.mark.parametrize("rows, least", [(False, [15, 40, 15]), (True, [4.5, 12, 4])])
def test_filters_group_means_and_slopes(questions, rows, least):
    """Over seeds the worth is about 22, 270 and 200, and for rows 7, 30 and 20; the last two vary
    by a factor of 2. Random rows' is never above 3.3, and their worst season is off by about 1.
    """
    points = dcreduce.reduce(DATA, 150, all_columns=True, rows=rows).points
    check_possible(points)
    worth = questions.worth(points)
    assert (worth > least).all(), worth
    assert unseen(DATA, points) <= 0.02
    seasons = [t.groupby(t["day"].dt.quarter)["warmth"].mean() for t in (DATA, points)]
    assert (seasons[0] - seasons[1]).abs().max() < 0.8


@pytest.mark.parametrize("way", ["groups", *swept("top-up", "weights", "passes")])
def test_it_holds_with(way, questions):
    old = DATA.sample(40, random_state=0) if way == "top-up" else None
    options = {
        "groups": {"by": "kind"},
        "weights": {"weights": np.arange(len(DATA)) % 3 + 1},
        "top-up": {"extend": old},
        "passes": {"memory": "1M"},
    }[way]
    points = dcreduce.reduce(DATA, 60, "support", all_columns=True, **options).points
    check_possible(points := pd.concat([old, points]))
    assert (questions.worth(points) > 3).all()


@pytest.mark.parametrize("method", ["dc", "kmeans", "random", *swept("support")])
def test_every_method_writes_every_column_in_its_type(method):
    data = DATA[:600].assign(ticket=np.arange(600) * 7919 % 10007)
    result = dcreduce.reduce(data, 200 if method == "support" else 9, method, all_columns=True)
    assert result.points.dtypes.equals(data.dtypes) and result.points["trip"].is_unique
    assert result.points["ticket"].is_unique
    assert ("--rows avoids" in "".join(result.report["notes"])) == (method != "random")


def test_cells_keep_their_spelling_and_score_alike(cli):
    data = as_text(SAMPLE)[:500].assign(zip=[f"{at:05}" for at in range(500)])
    data["Date"] = pd.to_datetime(data["Date"]).dt.strftime("%d.%m.%Y")
    data.to_csv("in.csv", index=False)
    ran = cli("in.csv", "-n", 20, "-a", "-o", "out.csv")
    points = as_text("out.csv")
    assert list(points) == list(data) and all(points[c].isin(data[c]).all() for c in data)
    assert "all 12 columns" in ran.said and "Copied but not matched: zip" in ran.said
    report = cli("score", "in.csv", "out.csv", "-a").json
    assert report["columns"][0]["type"] == "date"
    assert f"distance {rough(report['energy_distance'])}" in ran.said


def test_a_column_of_weights_says_what_each_point_stands_for():
    data = pd.DataFrame({"x": np.arange(50.0) ** 2, "people": np.arange(50) % 3 * 10})
    assert (
        dcreduce.reduce(data, 7, weights="people", all_columns=True).points["people"].sum() == 490
    )


def test_the_summary_says_how_to_keep_the_others(cli):
    plain = cli(SAMPLE, "-n", 8, "--by", "Location", "--no-report").said
    assert "with 8 of the 11 columns" in plain and "Add -a to keep Date, WindDir" in plain
    assert "Add -a to match Date" in cli(SAMPLE, "-n", 8, "--rows", "--no-report").said


@pytest.mark.sweep
def test_houses_stand_on_land_and_degrees_match_their_years(shared):
    houses = pd.read_parquet(shared / "data" / "housing.parquet")
    points = dcreduce.reduce(houses, 100, all_columns=True).points
    assert len(points.merge(houses[["longitude", "latitude"]].drop_duplicates())) == 100
    adults = pd.read_parquet(shared / "data" / "adult.parquet")[:8000]
    points = dcreduce.reduce(adults, 60, all_columns=True).points
    assert len(points.merge(adults[["education", "education_num"]].drop_duplicates())) == 60
