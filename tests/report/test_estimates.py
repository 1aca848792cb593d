"""`estimate`, judged against the truth that the tests hide from it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce

from ..helpers import normal

FIGURES = ["column", "rows", "mean", "standard_error", "low", "high", "total", "warning"]
POOL = pd.DataFrame(normal(4000, 3).round(3), columns=[*"abc"])
POOL["kind"] = np.resize(["p", "p", "q", "r"], 4000)


def cost(table):
    return (
        10
        + 2 * table["a"]
        + np.sin(2 * table["b"]) * (1 + (table["kind"] == "q"))
        + table["c"].abs()
    )


def with_cost(table):
    return table.assign(cost=cost(table))


def some(count=100, seed=0):
    return POOL.sample(count, random_state=seed)


def notes(found):
    return " ".join(found.attrs["notes"])


@pytest.mark.sweep
@pytest.mark.parametrize("options", [{"method": "random"}, {}, {"rows": True}, {"weighted": True}])
def test_intervals_cover_the_truth_and_are_narrow(options):
    lines = pd.concat(
        dcreduce.estimate(
            POOL,
            with_cost(dcreduce.reduce(POOL, 100, seed=seed, all_columns=True, **options).points),
        )
        for seed in range(30)
    )
    truth = cost(POOL).mean()
    assert ((lines["low"] <= truth) & (truth <= lines["high"])).sum() >= 24
    assert (lines["high"] - lines["low"]).mean() < 0.4 * 2 * 1.96 * cost(POOL).std() / 10
    assert lines["total"].tolist() == pytest.approx((4000 * lines["mean"]).tolist())


def test_noise_gets_about_the_usual_interval():
    noise = normal(100, 20, 5)
    found = dcreduce.estimate(POOL, some().assign(**{f"y{k}": y for k, y in enumerate(noise.T)}))
    assert found["standard_error"].tolist() == pytest.approx(noise.std(0, ddof=1) / 10, rel=0.25)
    assert not found.attrs["notes"]


def test_the_command_writes_numbers_and_shares_by_group(cli):
    POOL.to_csv("pool.csv", index=False)
    results = with_cost(some(300)).assign(label=lambda t: np.where(t["a"] > 0.5, "spam", "ham"))
    results.to_csv("done.csv", index=False)
    found = cli("estimate", "pool.csv", "done.csv").table
    assert list(found) == FIGURES and list(found["column"]) == ["cost", "label=ham", "label=spam"]
    assert found["mean"][1:].sum() == pytest.approx(1)
    assert found["low"][2] < (POOL["a"] > 0.5).mean() < found["high"][2]
    in_python = dcreduce.estimate("pool.csv", "done.csv")
    pd.testing.assert_frame_equal(found, in_python.astype({"warning": float}))

    cli("estimate", "pool.csv", "done.csv", "--by", "kind", "-o", "found.parquet")
    found = pd.read_parquet("found.parquet").query("column == 'cost'").set_index("kind")
    truth = cost(POOL).groupby(POOL["kind"]).agg(["mean", "sum"])
    assert list(found) == FIGURES and (found["rows"] == results.groupby("kind").size()).all()
    assert ((found["mean"] - truth["mean"]).abs() < 3.5 * found["standard_error"]).all()
    assert found["total"].tolist() == pytest.approx(truth["sum"].tolist(), rel=0.02)


def test_weights_are_used_and_are_no_result():
    noise = pd.Series(normal(4000, 1, 9)[:, 0])
    rows = pd.concat([POOL[noise > 0][:150], POOL[noise <= 0][:50]]).assign(y=noise)
    rows["weight"] = np.where(rows["y"] > 0, (noise > 0).sum() / 150, (noise <= 0).sum() / 50)
    [line] = dcreduce.estimate(POOL, rows).itertuples()
    assert line.low < noise.mean() < line.high < rows["y"].mean()
    rows["weight"] /= 40
    assert "pass --weighted" in notes(dcreduce.estimate(POOL, rows))
    assert dcreduce.estimate(POOL, rows, weighted=True)["mean"][0] == pytest.approx(line.mean)


def test_the_datas_own_weights_count():
    counts = np.where(POOL["a"] > 0, 5, 1)
    data = POOL.assign(count=counts)
    points = dcreduce.reduce(data, 100, weights="count", all_columns=True).points
    [line] = dcreduce.estimate(data, with_cost(points), weights="count").itertuples()
    assert line.low < np.average(cost(POOL), weights=counts) < line.high
    assert line.total == pytest.approx(counts @ cost(POOL), rel=0.02)


def test_a_table_in_passes_is_added_up_whole(drifting, folder):
    results = drifting.sample(200, random_state=0).assign(y=lambda t: 3 * t["a"] - t["b"])
    truth = (3 * drifting["a"] - drifting["b"]).mean()
    assert dcreduce.estimate(folder, results, memory="1M")["mean"][0] == pytest.approx(
        truth, abs=1e-5
    )


def test_many_results_and_all_of_them():
    [many], [every] = (
        dcreduce.estimate(POOL, with_cost(t)).itertuples() for t in (some(2000), POOL)
    )
    assert many.low < cost(POOL).mean() < many.high < many.low + 0.02
    assert (every.mean, every.standard_error) == pytest.approx((cost(POOL).mean(), 0), abs=1e-6)


def test_missing_results_are_counted():
    results = with_cost(some())
    results.loc[results.index[:7], "cost"] = np.nan
    found = dcreduce.estimate(POOL, results.assign(blank=np.nan, remark=results.index.astype(str)))
    assert found["rows"].tolist() == [93] and "missing in 7 of 100 rows" in notes(found)
    assert "'blank' is left out" in notes(found) and "'remark' is left out" in notes(found)


@pytest.mark.parametrize(
    "count, y, doubt",
    [
        (8, np.arange(8.0), "too few"),
        (100, np.arange(100) < 2, "rare event"),
        (100, np.zeros(100), "rare event"),
        (100, np.exp(2 * normal(100, 1)[:, 0]), "heavy tail"),
    ],
)
def test_doubtful_intervals_are_named(count, y, doubt):
    found = dcreduce.estimate(POOL, some(count).assign(y=y))
    assert doubt in notes(found) and (found["high"] > found["low"]).all()
    if doubt == "rare event":
        assert found["low"].min() >= 0 and found["high"].max() <= 1


def test_a_line_of_totals_among_the_results_is_named():
    results = with_cost(some())
    totals = results.drop(columns="kind").abs().sum().to_frame().T
    assert "row 101" in notes(dcreduce.estimate(POOL, pd.concat([results, totals])))


def test_groups_with_one_result_or_none_get_no_interval():
    results = pd.concat([POOL[POOL["kind"] == "p"][:60], POOL[POOL["kind"] == "q"][:1]])
    found = dcreduce.estimate(POOL, with_cost(results), by="kind")
    assert found["rows"].tolist() == [60, 1, 0] and "in 2 of 3 groups" in notes(found)
    assert found[["mean", "low"]].isna().to_numpy().tolist() == [[0, 0], [0, 1], [1, 1]]


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_unit_does_not_matter(scale):
    plain, scaled = (dcreduce.estimate(POOL, some().assign(y=cost(POOL) * s)) for s in (1, scale))
    assert scaled["high"][0] / scale == pytest.approx(plain["high"][0])


@pytest.mark.parametrize(
    "added, words",
    [({}, "nothing to estimate"), ({"y": np.inf}, "infinite"), ({"y": None}, "no values")],
)
def test_what_has_no_mean_is_refused(added, words):
    with pytest.raises(dcreduce.DataError, match=words):
        dcreduce.estimate(POOL, some().assign(**added))


def test_score_names_results_and_points_to_estimate(cli):
    POOL.to_csv("pool.csv", index=False)
    with_cost(some()).drop(columns="b").to_csv("done.csv", index=False)
    ran = cli("score", "pool.csv", "done.csv", "-o", "report.json")
    said = " ".join(json.loads(Path("report.json").read_text())["notes"])
    assert "points have 'cost'" in said and "dcreduce estimate" in said and "data has 'b'" in said
    assert "'cost'" in ran.said
