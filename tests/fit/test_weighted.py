"""--weighted, --target and --each, judged as their users would: by groupby on what is written."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce
from dcreduce.profile import loading

from ..helpers import SAMPLE, normal, swept


def means_by(table, key, column, weight="weight"):
    seen = table.dropna(subset=column)
    weights = seen[weight] if weight in seen else pd.Series(1.0, seen.index)
    return (seen[column] * weights).groupby(seen[key]).sum() / weights.groupby(seen[key]).sum()


def make_sales(count):
    rng = np.random.default_rng(1)
    region = rng.choice(8, count, p=[0.5, 0.25, 0.1, 0.08, 0.04, 0.02, 0.007, 0.003])
    units = rng.poisson(3 + region) + 1
    return pd.DataFrame(
        {
            "region": np.array([*"ABCDEFGH"])[region],
            "channel": rng.choice(["shop", "web", "phone"], count, p=[0.6, 0.38, 0.02]),
            "units": units,
            "margin": rng.normal(region / 4).round(3),
            "revenue": (units * rng.lognormal(2 + region / 5, 1)).round(2),
        }
    )


@pytest.fixture(scope="module")
def sales():
    return make_sales(12_000)


@pytest.fixture(scope="module")
def crashes():
    """Belts cut a death rate of 2% to a sixth."""
    rng = np.random.default_rng(2)
    belted, speed = rng.random(20_000) < 0.7, rng.gamma(6, 8, 20_000).round()
    dead = rng.random(20_000) < np.where(belted, 0.02 / 6, 0.02) * speed / 48
    return pd.DataFrame(
        {
            "belt": np.where(belted, "on", "off"),
            "speed": speed,
            "age": rng.integers(16, 90, 20_000),
            "dead": np.where(dead, "yes", "no"),
        }
    )


def test_weighted_is_short_for_three_options(cli):
    cli(SAMPLE, "-n", 40, "--weighted", "-o", "a.csv")
    cli(SAMPLE, "-n", 40, "--rows", "-a", "--calibrate", "--threads", 1, "-o", "b.csv")
    for suffix in (".csv", ".report.json"):
        assert Path(f"a{suffix}").read_bytes() == Path(f"b{suffix}").read_bytes()
    header, *lines = (line.rpartition(",") for line in Path("a.csv").read_text().splitlines())
    assert header[2] == "weight" and {line[0] for line in lines} <= {
        *SAMPLE.read_text().split("\n")
    }
    again = cli("score", SAMPLE, "a.csv", "-a").json
    report = json.loads(Path("a.report.json").read_text())
    assert again["totals"] == pytest.approx(report["totals"])


def test_totals_by_level_and_the_report_s_figure_for_them(sales):
    result = dcreduce.reduce(sales, 100, weighted=True, metrics="estimate")
    small, errors = result.points, []
    assert small.drop(columns="weight").equals(sales.iloc[result.indices])
    for key in ("region", "channel"):
        amounts = [table[["units", "revenue"]].assign(rows=1) for table in (sales, small)]
        found = amounts[1].mul(small["weight"], axis=0).groupby(small[key]).sum()
        errors.append((found / amounts[0].groupby(sales[key]).sum() - 1).abs())
    totals = result.report["totals"]
    assert totals["mean_error"] == pytest.approx(np.mean(pd.concat(errors).to_numpy()))
    assert totals["mean_error"] < 0.02 < 0.3 < totals["random_mean_error"]
    assert (totals["levels"], totals["levels_lost"], result.report["target"]) == (11, 0, None)
    equal = dcreduce.score(
        sales, sales[sales["region"] < "G"][:100], all_columns=True, metrics="estimate"
    )
    assert equal["totals"]["levels_lost"] >= 2


def test_a_target_is_right_by_level_and_in_its_slopes(sales, cli):
    sales.to_csv("in.csv", index=False)
    ran = cli(
        "in.csv",
        "-n",
        60,
        "--target",
        "revenue",
        "--metrics",
        "estimate",
        "-o",
        "out.csv",
        "--plot",
        "out.svg",
    )
    small, report = pd.read_csv("out.csv"), json.loads(Path("out.report.json").read_text())
    ours, theirs = (means_by(table, "region", "revenue") for table in (small, sales))
    assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), rel=0.02)
    slope = np.polyfit(small["margin"], small["revenue"], 1, w=small["weight"] ** 0.5)[0]
    assert slope == pytest.approx(np.polyfit(sales["margin"], sales["revenue"], 1)[0], rel=0.02)
    told = pd.DataFrame(report["target"]).query("by == 'region'").set_index("level")
    assert told["points"].to_numpy() == pytest.approx(ours.to_numpy())
    assert told["data"].to_numpy() == pytest.approx(theirs.to_numpy())
    assert told["size"].to_dict() == small["region"].value_counts().to_dict()
    assert "The mean of 'revenue' is farthest off where" in ran.said
    assert "The target by group" in Path("out.svg").read_text()
    again = cli("score", "in.csv", "out.csv", "--target", "revenue", "--metrics", "estimate").json[
        "target"
    ]
    assert [e["points"] for e in again] == pytest.approx([e["points"] for e in report["target"]])


@pytest.mark.sweep
def test_a_rare_outcome_is_named_and_the_remedy_works(crashes, cli):
    crashes.to_csv("in.csv", index=False)
    ran = cli("in.csv", "-n", 200, "--rows", "-a", "--metrics", "estimate", "-o", "out.csv")
    assert "'dead' = 'yes' has" in ran.said and "--target 'dead'" in ran.said
    ran = cli(
        "in.csv",
        "-n",
        200,
        "--rows",
        "-a",
        "--metrics",
        "estimate",
        "--calibrate",
        "-m",
        "kmeans",
        "-o",
        "out.csv",
    )
    assert (
        "'dead' = 'yes' has" in ran.said and "exact" not in ran.said and "all rows" not in ran.said
    )
    result = dcreduce.reduce(crashes, 200, target="dead", metrics="estimate")
    assert (result.points["dead"] == "yes").sum() >= 50 and not result.report["notes"]
    ours, theirs = (
        means_by(table.assign(y=table["dead"] == "yes"), "belt", "y")
        for table in (result.points, crashes)
    )
    assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), rel=0.02)


def test_levels_that_have_points_enough_earn_no_note(sample):
    report = dcreduce.reduce(sample.drop(columns="WindDir"), 100, all_columns=True).report
    assert report["thin_columns"] == [] and not any("few" in note for note in report["notes"])
    assert dcreduce.reduce(sample, 20, all_columns=True).report["thin_columns"] == ["WindDir"]
    assert dcreduce.reduce(normal(200, 2), 20).report["totals"] is None


@pytest.mark.parametrize(
    "options", [{"memory": "1M"}, *swept({}, {"memory": "1M", "scheduler": "local"})]
)
def test_giants_and_a_rare_level_are_found_in_all_of_the_table(options, monkeypatch):
    monkeypatch.setattr(loading, "SAMPLE", 20_000)
    data = make_sales(120_000 if options else 30_000)
    data.loc[[77, 29_000], "revenue"] = 9e6, 4e6
    data.loc[1000:1029, "channel"] = "fax"
    data.to_parquet("in.parquet", row_group_size=15_000)
    result = dcreduce.reduce("in.parquet", 100, weighted=True, metrics="estimate", **options)
    small = result.points
    assert bool(result.report["streaming"]) == bool(options)
    assert small.nlargest(2, "revenue")["weight"].tolist() == pytest.approx([1, 1], abs=0.1)
    assert small.query("channel == 'fax'")["weight"].sum() == pytest.approx(30, rel=0.35)
    assert small["revenue"] @ small["weight"] == pytest.approx(data["revenue"].sum())
    assert result.report["totals"]["mean_error"] < 0.06  # random rows: 0.6
    if options == {"memory": "1M"}:
        again = dcreduce.score("in.parquet", small, all_columns=True, **options)["totals"]
        assert again["mean_error"] == pytest.approx(result.report["totals"]["mean_error"])


@pytest.mark.parametrize("options", [{"weighted": True}, *swept({"calibrate": True})])
def test_weights_keep_each_group_s_size_and_means(sales, options):
    plain = dcreduce.reduce(sales, 200, by="region").points
    small = dcreduce.reduce(sales, 200, by="region", **options).points
    assert small["region"].value_counts().equals(plain["region"].value_counts())
    sizes = small.groupby("region")["weight"].sum()
    assert sizes.to_numpy() == pytest.approx(sales.groupby("region").size().to_numpy())
    gains = []
    for column in ("units", "margin", "revenue"):
        ours, before, theirs = (means_by(t, "region", column) for t in (small, plain, sales))
        assert ours[:4].to_numpy() == pytest.approx(
            theirs[:4].to_numpy(), abs=0.01 * sales[column].std()
        )
        gains += [((before - theirs).abs() - (ours - theirs).abs()) / sales[column].std()]
    assert (sum(gains)[:6] > 0).all()  # the last two groups have one point each


@pytest.mark.parametrize(
    "options",
    [{"target": "revenue"}, *swept({}, {"calibrate": True}, {"rows": True}, {"all_columns": True})],
)
def test_each_group_gets_n_or_all_that_it_has(sales, options):
    result = dcreduce.reduce(sales, 50, by="region", each=True, metrics="estimate", **options)
    small, rows = result.points, sales.groupby("region").size()
    assert small.groupby("region").size().equals(rows.clip(upper=50)) and rows["H"] < 50
    assert small.groupby("region")["weight"].sum().to_numpy() == pytest.approx(rows.to_numpy())
    whole = small.query("region == 'H'")
    assert sorted(whole["revenue"]) == sorted(sales.query("region == 'H'")["revenue"])
    assert whole["weight"].to_numpy() == pytest.approx(1, abs=0.01)
    ours, theirs = (means_by(table, "region", "margin") for table in (small, sales))
    assert (ours - theirs).abs().max() < 0.05  # random rows: 0.14 for each group
    assert not any("biased" in note for note in result.report["notes"])


@pytest.mark.parametrize("options", [{"rows": True}, *swept({"weighted": True})])
def test_each_in_passes(options, monkeypatch):
    monkeypatch.setattr(loading, "SAMPLE", 10_000)
    data = make_sales(45_000)
    data.loc[5:11, "region"] = "Z"
    result = dcreduce.reduce(data, 20, by="region", each=True, **options)
    assert result.points["region"].value_counts().tolist() == [20] * 8 + [7]
    assert result.report["streaming"] and result.weights.sum() == pytest.approx(45_000)


def test_input_weights_extremes_and_a_tolerance(sales):
    data = sales.assign(w=np.arange(len(sales)) % 5)
    result = dcreduce.reduce(data, within=0.03, weighted=True, weights="w", keep_extremes="margin")
    small, used = result.points, data[data["w"] > 0]
    assert (small["w"] > 0).all() and result.report["filter_error"] <= 0.03
    assert small["margin"].agg(["min", "max"]).equals(used["margin"].agg(["min", "max"]))
    assert small["revenue"] @ small["weight"] == pytest.approx(data["revenue"] @ data["w"])
    assert any("by 'weight' alone" in note for note in result.report["notes"])


@pytest.mark.parametrize("options", [{"weighted": True}, {"by": "region", "each": True}])
def test_a_column_called_weight_is_kept(sales, options):
    data = sales[:1500].rename(columns={"revenue": "weight"})
    result = dcreduce.reduce(data, 30, **options)
    assert result.points["weight"].isin(data["weight"]).all()
    assert result.points["weight_2"].tolist() == result.weights.tolist()
    assert any("the weights are in 'weight_2'" in note for note in result.report["notes"])
    assert any("'weight_2'" in note for note in dcreduce.score(data, result.points)["notes"])


def test_a_short_table_keeps_every_row_with_its_own_weight(sales):
    assert dcreduce.reduce(sales[:9], 20, weighted=True).weights.tolist() == [1] * 9
    own = dcreduce.reduce(sales[:9], 20, by="channel", each=True, rows=True, weights="units")
    assert own.weights.tolist() == sales["units"][:9].tolist()


@pytest.mark.sweep
def test_totals_under_stress_that_the_fit_never_saw(shared):
    policies = pd.read_parquet(shared / "data" / "policies.parquet")
    stressed = policies.filter(regex="^(lapse|mortality)_")
    result = dcreduce.reduce(policies.drop(columns=stressed.columns), 100, weighted=True)
    totals = result.weights @ stressed.iloc[result.indices]
    assert totals.to_numpy() == pytest.approx(stressed.sum().to_numpy(), rel=0.01)


def test_compare_weighs_every_method(sales):
    runs = dcreduce.compare(sales[:2000], 40, ["support", "random"], 1, weighted=True)
    runs = runs.set_index("method")
    assert (runs["worth_means"] == 2000).all()
    assert runs["energy_distance"]["support"] < runs["energy_distance"]["random"]


@pytest.mark.parametrize(
    "arguments, words",
    [
        ("--weighted --extend in.csv", "--weighted chooses and weighs single rows"),
        ("--target Rainfall --period 1d", "cannot go with --target"),
        ("--target Rainfall -m kmeans", "cannot go with --method kmeans"),
        ("--target Rainfall --scale none", "cannot go with --scale none"),
        ("--target Rainfall -x Rainfall", "'Rainfall' is left out (excluded)"),
        ("--target Date", "needs numbers or a category"),
        ("--target Rainfal", "Did you mean 'Rainfall'"),
        ("--each", "needs --by"),
        ("--each --by Location -n 1%", "needs a count"),
        ("--each --by Location --extend in.csv", "none is left to add"),
    ],
)
def test_refusals(cli, arguments, words):
    Path("in.csv").symlink_to(SAMPLE)
    assert words in cli("in.csv", "-n", 20, *arguments.split(), code=2).err


def test_notes_on_weights_and_rare_levels_are_never_cut(crashes, cli):
    data = crashes.assign(weight=np.arange(len(crashes)) % 3, row=np.arange(len(crashes)))
    data.to_csv("in.csv", index=False)
    ran = cli("in.csv", "-n", 12, "--target", "speed", "--weights", "weight", "-o", "out.csv")
    assert "by 'weight_2' alone" in ran.said and "'dead' = 'yes' has" in ran.said
    assert "See out.report.json for" in ran.said


@pytest.mark.parametrize("options", [{"weighted": True}, {"calibrate": True, "rows": True}])
def test_with_more_groups_than_rows_the_table_s_means_are_still_exact(sales, options):
    data = sales[:3000].assign(shop=np.arange(3000) % 300)
    small = dcreduce.reduce(data, 40, by="shop", **options).points
    assert small["revenue"] @ small["weight"] == pytest.approx(data["revenue"].sum())
