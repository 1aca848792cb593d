import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import dcreduce
from dcreduce import pipeline
from dcreduce.core.metrics.correlations import Ranks
from dcreduce.engines.workspace import workspace
from dcreduce.fit.reduction import of_given
from dcreduce.options import Options
from dcreduce.read.files import open_table
from dcreduce.report.distances import cramer_factor, measure

from ...helpers import ROOT, cramer, energy, normal

REFERENCE = ROOT / "tests" / "reference"
VALUES = json.loads((REFERENCE / "values.json").read_text())
KEYS = ("energy_distance", "cramer_statistic")


@pytest.mark.parametrize("scale", ["none", "standard"])
def test_statistics_match_r(scale):
    report = dcreduce.score(REFERENCE / "data.csv", REFERENCE / "points.csv", scale=scale)
    known = VALUES["data.csv against points.csv"][f"--scale {scale}"]
    assert {key: report[key] for key in KEYS} == pytest.approx(known, rel=1e-8)
    assert (report["metrics"], report["standard_error"]) == ("exact", None)


@pytest.mark.sweep
def test_statistics_match_the_reference_on_real_data(weather):
    data = weather.select_dtypes("number").dropna()
    # The report would take all pairs a second time, on ranks.
    with workspace(Options(metrics="exact")) as work:
        scored = of_given(
            pipeline.profile(work, open_table(work, data), points=data[:100]), work.runner
        )
        [found] = measure([scored], 0)
    report = dict(
        zip(KEYS, [found.energy, found.cramer * cramer_factor(scored.dataset, 100)], strict=False)
    )
    known = VALUES["weatherAUS.csv against the first 100 rows that it uses"]["--missing drop"]
    assert [report[key] for key in KEYS] == pytest.approx([known[key] for key in KEYS], rel=1e-5)


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("repeats", [False, True])
def test_neither_an_offset_nor_equal_rows_cancel(offset, repeats):
    data = normal(1500, 3)
    data = (data[np.arange(1500) % 9] if repeats else data) + offset
    report = dcreduce.score(data, data[:40], scale="none")
    expected = energy(data, data[:40]), cramer(data, data[:40])
    assert [report[key] for key in KEYS] == pytest.approx(expected, rel=1e-6)


@settings(max_examples=25)
@given(st.integers(2, 60), st.integers(1, 5), st.integers(0, 99))
def test_a_table_against_itself_gives_zero(rows, width, seed):
    data = normal(rows, width, seed).round(1)
    report = dcreduce.score(data, data[::-1])
    assert [report[key] for key in KEYS] == [0, 0]


def test_random_energy_is_what_random_rows_score_on_average():
    data, rng = normal(120, 2), np.random.default_rng(1)
    mean = np.mean([energy(data, rng.permutation(data)[:30]) for _ in range(1500)])
    report = dcreduce.score(data, data[:30], scale="none")
    assert report["random_energy_distance"] == pytest.approx(mean, rel=0.05)


def test_ks_matches_scipy_with_ties_and_weights():
    values, points = normal(300, 1).round(1).ravel(), normal(17, 1, 1).round(1).ravel()
    counts = np.arange(300) % 3 + 1
    plain = stats.ks_2samp(values, points)[0]
    assert Ranks.of(values, None).ks_distance(np.r_[points, np.nan], None) == pytest.approx(plain)
    repeated = stats.ks_2samp(values.repeat(counts), points)[0]
    assert Ranks.of(values, counts * 1.0).ks_distance(points, None) == pytest.approx(repeated)
    assert Ranks.of(points, None).ks_distance(values, counts * 1.0) == pytest.approx(repeated)
