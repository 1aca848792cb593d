"""score --within, as a build would use it."""

import re
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import dcreduce
from dcreduce.report.check import entry
from dcreduce.report.check.remedy import Trial, enough_changes
from dcreduce.report.verdict import verdict

from ..helpers import SAMPLE, normal, swept


@pytest.fixture
def check(cli, sample):
    cli(SAMPLE, "-n", 200, "--rows", "-a", "-q", "--no-report", "-o", "small.csv")

    def run(data, *options, code):
        data.to_csv("data.csv", index=False)
        return cli(
            "score", "data.csv", "small.csv", "-a", "-q", "--within", 0.05, *options, code=code
        )

    return run


def test_a_sample_that_fits_passes_in_silence(check, sample):
    ran = check(sample, code=0)
    assert ran.json["within"]["passed"] and not ran.err
    assert "--within allows 0.001" in check(sample, "--within", 0.001, code=3).err


def test_a_column_in_another_unit_fails_and_is_named(check, cli, sample):
    ran = check(sample.assign(WindSpeed=sample["WindSpeed"] * 60), code=3)
    assert "Drifted most: 'WindSpeed'" in ran.said and not ran.json["within"]["passed"]
    assert cli("score", "data.csv", "small.csv", "-a").json["within"] is None


@pytest.mark.parametrize(
    "change, name",
    [
        (lambda t: t.drop(columns="RainTomorrow"), "RainTomorrow"),
        (lambda t: t.assign(Pressure="p" + t.index.astype(str) + "x"), "Pressure"),
        *swept((lambda t: t.assign(Dew=t["MinTemp"]), "Dew")),
    ],
)
def test_columns_that_no_longer_match_fail_unless_left_out(check, sample, change, name):
    assert repr(name) in check(change(sample), code=3).err
    check(change(sample), "-x", name, code=0)


def test_text_that_has_become_numbers_fails(check, sample):
    assert "'Location'" in check(sample.assign(Location=sample["Humidity"]), code=3).err


def test_one_broken_column_among_many_fails(monkeypatch):
    monkeypatch.setattr("dcreduce.pipeline.enough_changes", lambda *_: None)
    data = pd.DataFrame(normal(2000, 90)).add_prefix("x")
    points = data.sample(400, random_state=0)
    assert dcreduce.score(data, points, within=0.08)["within"]["passed"]
    for broken in (data["x7"] * 60, data["x7"].where(data.index % 2 == 0)):
        report = dcreduce.score(data.assign(x7=broken), points, within=0.08)
        assert report["filter_error"] < 0.08 and not report["within"]["passed"]
        assert report["within"]["drifted"][0]["name"] == "x7"


def test_columns_that_a_plain_run_does_not_write_are_not_missed(sample):
    data = sample.assign(id=np.arange(len(sample)))
    points = dcreduce.reduce(data, 100).points
    assert "id" not in points and dcreduce.score(data, points, within=0.1)["within"]["passed"]


def shop(rows=1000, seed=0):
    rng = np.random.default_rng(seed)
    size = rng.normal(size=rows)
    return pd.DataFrame(
        {
            "id": [f"c{seed}-{row}" for row in range(rows)],
            "income": np.exp(size).round(3),
            "spend": (size + rng.normal(0, 0.3, rows)).round(3),
            "refund": np.where(rng.random(rows) < 0.09, rng.gamma(2, 40, rows), 0).round(2),
            "plan": rng.choice(["basic", "plus", "trial"], rows, p=[0.6, 0.31, 0.09]),
            "country": "NZ",
            "tags": [[row] for row in range(rows)],
        }
    )


SHOP = shop()
TENTH = SHOP.index % 10 == 0


@pytest.fixture(scope="module")
def rows():
    return dcreduce.reduce(SHOP, 200, rows=True, all_columns=True).points


def within(data, points, limit=0.06, **options):
    with patch("dcreduce.pipeline.enough_changes", return_value=None):
        return dcreduce.score(data, points, all_columns=True, within=limit, **options)["within"]


@pytest.mark.parametrize(
    "change, question",
    [
        ({"income": np.nan}, "no value of income"),
        ({"id": SHOP["id"].mask(TENTH)}, "no value of id"),
        ({"tags": SHOP["tags"].mask(TENTH)}, "no value of tags"),
        ({"country": SHOP["country"].mask(TENTH, "AU")}, "country = "),
        ({"plan": SHOP["plan"].replace("trial", "free")}, "plan"),
        ({"refund": SHOP["refund"] * 100}, "refund "),
        ({"spend": -SHOP["spend"]}, " and spend"),
    ],
)
def test_a_change_in_a_few_rows_or_in_a_relation_fails(rows, change, question):
    found = within(SHOP.assign(**change), rows)
    assert not found["passed"] and question in found["differences"][0]["question"]
    assert within(SHOP.assign(**change), rows, exclude=list(change))["passed"]


def test_other_rows_of_the_same_kind_pass(rows):
    assert within(shop(3000, seed=1), rows)["passed"]


def test_the_verdict_and_the_status_agree(cli, rows):
    rows.drop(columns="tags").to_csv("small.csv", index=False)
    SHOP.drop(columns="tags").replace("trial", "free").to_csv("data.csv", index=False)
    line = ["score", "data.csv", "small.csv", "-a", "-o", "check.json"]
    assert "biased" in cli(*line).said
    said = cli(*line, "--within", 0.2).said
    assert "check is passed" in said and "biased" not in said and "within the limit" in said
    said = cli(*line, "--within", 0.06, code=3).said
    assert "does not fit" in said and "No bias" not in said and "passed" not in said


def test_weights_that_no_longer_add_up_fail_until_an_update():
    points = dcreduce.reduce(SHOP, 60, weighted=True).points
    later = pd.concat([SHOP, SHOP.assign(id="n" + SHOP["id"])])
    found = dcreduce.score(later, points, all_columns=True, within=0.2)["within"]
    assert found["total_weight"] == pytest.approx({"points": 1000, "data": 2000})
    assert not found["passed"] and (found["changes"], found["update_options"]) == (1, "--weighted")
    scaled = points.assign(weight=points["weight"] / 1000)
    assert within(later, scaled, 0.2, weighted=True)["passed"]


def test_the_changes_that_are_named_are_enough(cli):
    data = SHOP.drop(columns="tags")
    data.to_csv("data.csv", index=False)
    cli("data.csv", "-n", 100, "-a", "--rows", "-x", "refund", "-q", "-o", "small.csv")
    students = shop(300, seed=1).assign(plan="student", refund=1e4)
    pd.concat([data, students[list(data)]]).to_csv("data.csv", index=False)
    line = ["score", "data.csv", "small.csv", "-a", "--within", 0.07, "-q"]
    [changes] = re.findall(r"--changes (\d+)", cli(*line, code=3).said)
    cli("data.csv", "--update", "small.csv", "--changes", changes, "-q", "-o", "small.csv")
    assert 20 < int(changes) < 50 and cli(*line).json["within"]["passed"]


def test_new_cells_need_a_key_or_a_new_sample(rows):
    later = SHOP.assign(income=SHOP["income"] * 100)
    for key, changes in ((None, None), ("id", 0)):
        report = dcreduce.score(later, rows, all_columns=True, within=0.06, key=key)
        assert report["within"]["changes"] == changes
        assert ("A new sample is needed" in verdict(report)) == (key is None)


def test_whole_units_are_judged_as_such_unasked():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"unit": np.repeat(np.arange(300), 20).astype(str), "y": normal(6000, 1)[:, 0]}
    )
    data["x"] = np.repeat(rng.normal(size=300), 20)
    units = data[data["unit"].isin(rng.choice(300, 15, replace=False).astype(str))]
    assert dcreduce.score(data, units, within=0.4)["units"]["chosen"] == 15
    assert dcreduce.score(data, data.sample(300, random_state=0), within=0.4)["units"] is None


def test_dates_are_compared_as_dates_even_where_they_are_not_fitted():
    days = pd.date_range("2020-01-01", periods=len(SHOP)).strftime("%d %b %Y")
    data = SHOP.assign(day=days)
    for rows, passed in ((data[::5], True), (data[:850:4], False)):
        with patch("dcreduce.pipeline.enough_changes", return_value=None):
            assert dcreduce.score(data, rows, within=0.1)["within"]["passed"] == passed


def test_a_relation_is_seen_in_its_correlation_or_by_the_audit():
    x, noise, *others = normal(4000, 5).T
    data = pd.DataFrame({"x": x, **dict(zip("abc", others, strict=True))})
    weakened = (x + 0.6 * noise, 0.25 * x + 1.14 * noise)
    bent = (np.abs(x) + 0.1 * noise, np.abs(noise) + 0.1 * x)  # neither has any correlation
    for then, now in (weakened, bent):
        found = within(data.assign(y=now), data.assign(y=then)[:200], 0.08)
        assert found["differences"][0]["columns"] == ["x", "y"]


def test_the_check_weighs_the_rows():
    trial = SHOP["plan"] == "trial"
    points = pd.concat([SHOP[trial], SHOP[~trial][:200]])
    points["weight"] = np.where(points["plan"] == "trial", 1, (~trial).sum() / 200)
    assert not within(SHOP, points)["differences"]
    assert within(SHOP, points.drop(columns="weight"))["differences"]


def test_a_share_that_few_units_miss_by_chance_is_no_difference():
    data = pd.DataFrame({"unit": np.repeat(np.arange(100), 30), "y": normal(3000, 1)[:, 0]})
    data["kind"] = np.where(data["unit"] % 8 == 7, "rare", "usual")
    units = data[data["unit"].isin([3, 14, 25, 36, 48, 59, 70, 81, 92, 99])]
    found = within(data, units, together="unit")
    assert not any(column["beyond_chance"] for column in found["drifted"])


def test_the_check_repeats_the_columns_that_were_matched(cli):
    SHOP.drop(columns="tags").to_csv("data.csv", index=False)
    cli("data.csv", "-n", 100, "-a", "--rows", "-x", "refund", "-q", "-o", "small.csv")
    SHOP.drop(columns="tags").assign(refund=1e6).to_csv("data.csv", index=False)
    ran = cli("score", "data.csv", "small.csv", "--within", 0.07)
    assert "Repeating -a --exclude refund" in ran.said and ran.json["options"]["all_columns"]
    assert not cli("score", "data.csv", "small.csv").json["options"]["all_columns"]


@pytest.mark.parametrize(
    "enough, held, wanted", [(10, 0, 10), (30, 0, 40), (90, 0, None), (60, 60, 60), (80, 80, None)]
)
def test_only_changes_that_were_seen_to_pass_are_named(enough, held, wanted):
    entry = {"limit": 0.05, "mismatched": [], "differences": [{"points": 0, "data": 0.1}]}
    report = {"within": entry, "filter_error": 0.01, "size": 100, "units": None}

    def try_update(changes):
        return Trial(changes >= enough, changes * (changes >= held), held)

    assert enough_changes(report, False, try_update) == wanted


@pytest.fixture
def by_column(monkeypatch):
    """The check without its tests of pairs, which would cover for a column's own."""
    monkeypatch.setattr(entry, "_in_audit", lambda *_: [])
    monkeypatch.setattr(entry, "_in_relations", lambda *_: [])
    return lambda *tables, **options: within(*tables, **options)["differences"]


def test_a_categorys_shares_are_tested_by_themselves(by_column, rows):
    swapped = SHOP.replace({"plan": {"basic": "plus", "plus": "basic"}})
    assert by_column(SHOP, rows) == []
    assert {found["columns"][0] for found in by_column(swapped, rows)} == {"plan"}


def test_the_datas_weights_count_in_each_column(by_column, rows):
    data = SHOP.assign(count=np.where(SHOP["plan"] == "trial", 20, 1))
    assert by_column(data, rows, weights="count")[0]["columns"] == ["plan"]
    drawn = data.sample(200, weights="count", replace=True, random_state=0)
    assert by_column(data, drawn, weights="count") == []
