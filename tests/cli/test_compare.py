import pandas as pd
import pytest

import dcreduce
from dcreduce.report import distances as report
from dcreduce.report.verdict import rough

from ..helpers import SAMPLE


def test_one_row_a_run_and_a_table_of_medians(cli):
    ran = cli("compare", SAMPLE, "-n", "10,30", "--repeats", 2, "-o", "runs.parquet")
    runs = pd.read_parquet("runs.parquet")
    assert (
        " ".join(runs)
        == "method seed size energy_distance cramer_statistic seconds correlation_error"
    )
    assert runs["method"].unique().tolist() == ["dc", "dc-unmatched", "support", "kmeans", "random"]
    assert len(runs) == 20 and max(map(len, ran.out.decode().splitlines())) <= 80
    own = runs.query("method == 'kmeans' and size == 30")["energy_distance"]
    assert rough(own.median()).encode() in ran.out
    alone = dcreduce.reduce(SAMPLE, 30, "kmeans", seed=1).report
    assert own.iloc[1] == pytest.approx(alone["energy_distance"])


def test_the_data_is_scored_once(cli, monkeypatch):
    calls, exact = [], report.exact
    monkeypatch.setattr(report, "exact", lambda *args: calls.append(1) or exact(*args))
    runs = cli("compare", SAMPLE, "-n", 5, "-m", "random,kmeans", "-o", "-").table
    assert len(runs) == 10 and len(calls) == 1
