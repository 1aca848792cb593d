"""What was written, how good it is, and whether anything must be done: in ten lines."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce
from benchmarks.tables import orders
from dcreduce.cli.summary import merged
from dcreduce.report.verdict import moments_verdict, worth_verdict

from ..helpers import SAMPLE, normal


def labels(ran):
    return [line[:9].strip() for line in ran.err.splitlines()]


@pytest.fixture
def untidy():
    """A table that earns six notes, of five kinds."""
    table = pd.DataFrame(normal(400, 4).round(2), columns=[*"abcd"]).assign(row=np.arange(400))
    table.loc[:5, "a"], table.loc[7, "b"], table.loc[9, "c"] = -999, 5e4, 7e4
    table["kind"], table["name"] = np.resize(["x", "X"], 400), [f"n{k}" for k in range(400)]
    table.to_csv("in.csv", index=False)
    return ["in.csv", "-n", 20, "-a", "-m", "kmeans"]


def test_the_order_is_written_then_good(cli):
    ran = cli(SAMPLE, "-n", 20, "-m", "random")
    assert labels(ran) == ["Rows", "Columns", "", "Worth", "Worst", "Means", "Energy"]
    assert "random rows for filters" in ran.err


def test_notes_come_last_and_the_report_has_the_rest(cli, untidy):
    ran = cli(*untidy, "-o", "out.csv")
    assert len(labels(ran)) == 10 and labels(ran)[7:] == ["Note"] * 3
    assert "See out.report.json for" in ran.err
    notes = json.loads(Path("out.report.json").read_text())["notes"]
    assert len(notes) >= 6 and any(note.startswith("Column 'c', row 10") for note in notes)


def test_no_note_is_cut_where_no_report_has_it(cli, untidy):
    ran = cli(*untidy)
    assert labels(ran).count("Note") >= 5 and "more note" not in ran.err
    assert "Column 'b', row 8" in ran.err and "Likewise 'c'." in ran.err


def test_notes_come_before_an_error_that_they_may_explain(cli, untidy):
    ran = cli(*untidy, "--rows", "--keep-extremes", "a,b,c", "-n", 2, code=2)
    assert labels(ran)[0] == "Note" and ran.err.splitlines()[-1].startswith("Error")


def test_only_notes_of_one_kind_are_merged():
    notes = ["Column 'a' has 3 gaps.", "It's 4 rows.", 'Column "b\'s" has 1,200 gaps.', "It's odd."]
    assert merged(notes) == ["Column 'a' has 3 gaps. Likewise \"b's\".", notes[1], notes[3]]


@pytest.mark.parametrize("broken, shown", [(2, False), (12, True)])
def test_a_rule_that_few_points_break_is_in_the_report_alone(cli, broken, shown):
    data = orders(2000)[["ordered", "shipped"]]
    points = data[:200].copy()
    points.loc[: broken - 1, "shipped"] = points["ordered"] - 1
    data.to_csv("data.csv", index=False)
    points.to_csv("points.csv", index=False)
    ran = cli("score", "data.csv", "points.csv")
    assert any("break the rule" in note for note in ran.json["notes"])
    assert ("break the rule" in ran.err) == shown


def test_many_parts_take_one_line(cli):
    ran = cli("split", SAMPLE, "--folds", 12, "-c", "MinTemp,MaxTemp")
    assert labels(ran).count("Parts") == 1 and "250 rows each; the worst is" in ran.err


def test_a_pair_that_rests_on_a_few_rows_does_not_set_the_worst_correlation():
    data = pd.DataFrame(normal(2000, 2), columns=["x", "y"]).assign(late=0.0, fee=0.0)
    data.loc[1998:, ["late", "fee"]] = 1
    report = dcreduce.score(data, data[:200])
    pearson = report["correlation"]["pearson"]
    assert pearson["max_error"] == pytest.approx(1) and pearson["resolved"]["left_out"] == 5
    miss = abs(data["x"].corr(data["y"]) - data["x"][:200].corr(data["y"]))
    assert pearson["resolved"]["max_error"] == pytest.approx(miss)
    assert f"and {miss:.2g} at most" in moments_verdict(report)
    assert "5 pairs of columns too sparse" in moments_verdict(report)
    # Points that flatten a column which varies in the data get no such excuse.
    flat = dcreduce.score(data.assign(y=data["x"]), data[:200].assign(y=0.0))
    assert flat["correlation"]["pearson"]["resolved"]["max_error"] == pytest.approx(1)


@pytest.mark.parametrize(
    "slopes, words",
    [(380, "200 to 800"), (2400, "over 1,000"), (3000, "all rows"), (0, "0")],
)
def test_worth_is_shown_no_finer_than_it_is_known(slopes, words):
    worth = {"filters": 548, "groups": None, "slopes": slopes}
    report = {"input": {"rows_used": 3000}, "worth": worth, "filter_error": 0.0291}
    wanted = f"550 random rows for filters (19 in 20 within 0.029), {words} for slopes"
    assert worth_verdict(report) == wanted


def test_the_weather_earns_one_note_for_its_49_places(cli, weather_path):
    ran = cli(weather_path, "-n", 200, "-a", "-o", "small.csv")
    assert labels(ran) == ["Rows", "Columns", "Worth", "Worst", "Means", "Energy", "Note"]
    assert "The levels of 'Location' have too few points" in ran.err


def test_a_duration_is_named_as_one():
    data = pd.DataFrame({"wait": pd.to_timedelta(np.arange(1000) * 10, "s")})
    report = dcreduce.score(data, data[:100], columns="wait")
    assert re.fullmatch(r"wait <= 0:\d\d:\d0", report["worst_answer"]["question"])
