"""The command and Python make the same request, and the report follows it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce

STEPS = np.arange(24 * 10)
DATA = pd.DataFrame(
    {
        "time": pd.date_range("2024-01-01", periods=len(STEPS), freq="h"),
        "id": [f"c{step // 4}" for step in STEPS],
        "load": np.sin(STEPS / 3.8) + STEPS / 200,
    }
)


def test_the_report_does_not_claim_an_ignored_option(cli):
    DATA.to_csv("in.csv", index=False)
    plain = dcreduce.reduce("in.csv", segments=20).report
    ran = cli("in.csv", "--segments", 20, "-m", "random", "-o", "out.csv")
    note = "--method random has no effect with --segments."
    assert note in ran.said and "at random" not in ran.said
    written = json.loads(Path("out.report.json").read_text())
    assert written == dcreduce.reduce("in.csv", None, "random", segments=20).report
    assert written == plain | {"notes": [note, *plain["notes"]]}


@pytest.mark.parametrize(
    "options", [{"weighted": True}, {"rows": True, "all_columns": True, "calibrate": True}]
)
def test_units_may_be_named_listed_or_given_as_cells(options):
    results = [dcreduce.reduce(DATA, 8, together=units, **options) for units in ("id", ["id"])]
    assert results[0].points.equals(results[1].points) and results[0].report == results[1].report
    assert (results[0].points.groupby("id")["weight"].nunique() == 1).all()
    by_cells = dcreduce.reduce(DATA, 8, together=DATA["id"].to_numpy(), **options).points
    assert by_cells["id"].value_counts().tolist() == [4] * 8
    assert by_cells["weight"].sum() == pytest.approx(len(DATA))


def test_python_says_that_it_skipped_a_check():
    days = dcreduce.reduce(DATA, 3, period="1d").points
    report = dcreduce.score(DATA, days, period="1d", within=0.001)
    assert report["within"] is None and report["notes"][0].startswith("Nothing was checked")


def test_every_kind_of_report_has_the_same_keys_with_the_headline_first():
    kinds = [
        {"size": 5},
        {"size": 3, "period": "1d"},
        {"segments": 9},
        {"size": 4, "together": "id"},
    ]
    keys = [list(dcreduce.reduce(DATA, **options).report) for options in kinds]
    assert all(sorted(own) == sorted(keys[0]) for own in keys)
    assert keys[0][6:8] == ["worth", "filter_error"] and keys[0][-1] == "notes"
