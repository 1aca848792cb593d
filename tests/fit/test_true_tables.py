"""What users take from the points: means, correlations and rows that could exist.

Everything is judged by pandas on the output, not by our own report.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce
from benchmarks.tables import heavy_tails, orders, typos

from ..helpers import SAMPLE, normal, swept

OURS = ["dc", "support"]


def mean_error(data, points):
    return ((points.mean() - data.mean()) / data.std(ddof=0)).abs().max()


def correlation_error(data, points, method="pearson"):
    errors = (points.corr(method) - data.corr(method)).abs().to_numpy()
    return errors[np.triu_indices(len(errors), 1)].mean()


def broken_orders(table):
    return int(
        (
            ((table["quantity"] * table["price"] - table["total"]).abs() > 0.006)
            | ((table[["goods", "freight", "tax"]].sum(axis=1) - 1).abs() > 2e-4)
            | (table[["web", "shop", "phone"]].sum(axis=1) != 1)
            | (table["shipped"] < table["ordered"])
        ).sum()
    )


@pytest.mark.parametrize(
    "table, method, size",
    [*swept(("weather", "dc", 100)), ("sample", "support", 30), ("sample", "support", 600)],
)
def test_the_weather_keeps_its_means_correlations_and_orders(request, table, method, size):
    data = request.getfixturevalue(table).select_dtypes("number")
    points = dcreduce.reduce(data, size, method).points
    assert mean_error(data, points) < 0.5 / size
    assert correlation_error(data, points) < 0.25 / size**0.5
    assert not (points.filter(["MinTemp", "Temp3pm"]).max(axis=1) > points["MaxTemp"]).any()
    assert abs((points["Rainfall"] == 0).sum() - size * (data["Rainfall"] == 0).mean()) <= 1.5


@pytest.mark.crossed
@pytest.mark.parametrize("method, rows", [("dc", False), *swept(("support", False), ("dc", True))])
@pytest.mark.parametrize("make", [heavy_tails, typos])
def test_heavy_tails_and_typos_leave_the_bulk_right(make, rows, method):
    data = make(8000)
    result = dcreduce.reduce(data, 100, method, rows=rows)
    assert correlation_error(data, result.points, "spearman") < 0.05
    assert (
        result.report["rank_energy_distance"] < 0.3 * result.report["random_rank_energy_distance"]
    )


@pytest.mark.parametrize(
    "way", ["dc", *swept("weights", "passes", "support", "groups", "top-up", "rank")]
)
def test_no_order_is_impossible(way):
    data = orders(4000)
    old = dcreduce.reduce(data, 50, "support").points if way == "top-up" else None
    options = {
        "dc": {"method": "dc"},
        "groups": {"by": data["ordered"] // 100},
        "weights": {"weights": np.arange(4000) % 3 + 1},
        "top-up": {"extend": old},
        "passes": {"memory": "1M"},
        "rank": {"scale": "rank"},
    }.get(way, {})
    result = dcreduce.reduce(data, 100, **{"method": "support", **options})
    points = pd.concat([old, result.points])
    data = data.loc[data.index.repeat(options.get("weights", 1))]
    assert broken_orders(points) == 0 and points["quantity"].dtype == np.int64
    assert mean_error(data, points) < 0.015 and correlation_error(data, points) < 0.02
    assert [rule["points"] for rule in result.report["rules"]] == [1] * 4


def test_gaps_and_levels_keep_their_company():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(normal(5000, 4), columns=list("abcd"))
    data.loc[rng.random(5000) < 0.3, ["a", "b"]] = np.nan
    data.loc[data["a"].isna() & (rng.random(5000) < 0.5), "c"] = np.nan
    data["state"] = rng.choice(list("pqrs"), 5000)
    data["town"] = data["state"] + rng.choice(list("12"), 5000)
    points = dcreduce.reduce(data, 60, categories=True).points
    assert points["a"].isna().equals(points["b"].isna())
    assert points["a"][points["c"].isna()].isna().all()
    assert (points["town"].str[0] == points["state"]).all()
    assert abs(points["a"].isna().sum() - 60 * data["a"].isna().mean()) <= 1


@pytest.mark.parametrize("size", [1, 3, *swept(2, 8)])
def test_too_few_points_for_the_columns_stay_finite(size):
    result = dcreduce.reduce(normal(500, 40) @ normal(40, 40), size, "support", calibrate=True)
    assert np.isfinite(result.points).all() and (result.weights > 0).all()
    assert "No positive weights" in result.report["notes"][0]


@pytest.mark.parametrize("method", ["dc", "random", *swept("support", "kmeans")])
def test_calibrated_rows_have_exact_means_and_score_alike(cli, sample, method):
    cli(SAMPLE, "-n", 60, "-m", method, "--rows", "--calibrate", "-o", "rows.csv")
    rows, report = pd.read_csv("rows.csv"), json.loads(Path("rows.report.json").read_text())
    assert (rows["weight"] > 0).all() and rows["weight"].sum() == pytest.approx(3000)
    for column in report["columns"]:
        seen = rows.dropna(subset=column["name"])
        mean = np.average(seen[column["name"]], weights=seen["weight"])
        assert [mean, column["reduced_mean"]] == pytest.approx([sample[column["name"]].mean()] * 2)
    again = cli("score", SAMPLE, "rows.csv").json
    assert again["energy_distance"] == pytest.approx(report["energy_distance"])
    rows.assign(weight=1 + rows.index).to_csv("other.csv", index=False)
    [note] = cli("score", SAMPLE, "other.csv").json["notes"]
    assert note.startswith("Only the points have 'weight'")


def test_calibrate_refuses_what_it_cannot_do(sample):
    with pytest.raises(dcreduce.UsageError, match="`extend`"):
        dcreduce.reduce(sample, 5, calibrate=True, extend=sample[:3])
    with pytest.raises(dcreduce.UsageError, match="adds a column 'weight'"):
        dcreduce.reduce(sample.assign(weight=sample["MinTemp"]), 5, calibrate=True)
