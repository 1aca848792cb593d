"""score --within, as a build would use it."""

import numpy as np
import pandas as pd
import pytest

import dcreduce

from ..helpers import SAMPLE, normal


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
        (lambda t: t.assign(Dew=t["MinTemp"]), "Dew"),
        (lambda t: t.assign(Pressure="p" + t.index.astype(str) + "x"), "Pressure"),
    ],
)
def test_columns_that_no_longer_match_fail_unless_left_out(check, sample, change, name):
    assert repr(name) in check(change(sample), code=3).err
    check(change(sample), "-x", name, code=0)


def test_text_that_has_become_numbers_fails(check, sample):
    assert "'Location'" in check(sample.assign(Location=sample["Humidity"]), code=3).err


def test_one_broken_column_among_many_fails():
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
