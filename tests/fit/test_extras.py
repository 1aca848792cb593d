"""--rest, --extend, --labels, --shares and --keep-extremes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import dcreduce

from ..helpers import METHODS, SAMPLE, in_space, normal, swept


def test_every_row_is_in_the_points_or_the_rest_exactly_once(cli):
    cli(SAMPLE, "-n", "20%", "--rows", "--missing", "drop", "--rest", "train.csv", "-o", "test.csv")
    every, train, test = (
        Path(path).read_text().splitlines() for path in (SAMPLE, "train.csv", "test.csv")
    )
    assert every[0] == train[0] == test[0]
    assert sorted(train[1:] + test[1:]) == sorted(every[1:])


@pytest.mark.parametrize("method", ["dc", "random", *swept("support", "kmeans")])
def test_extend_writes_the_new_points_and_scores_the_union(cli, method):
    cli(SAMPLE, "-n", 20, "-o", "old.csv")
    cli(SAMPLE, "-n", 15, "-m", method, "--extend", "old.csv", "-o", "new.csv")
    old, new = pd.read_csv("old.csv"), pd.read_csv("new.csv")
    report = json.loads(Path("new.report.json").read_text())
    assert len(new) == 15 and report["extend"] == {"existing": 20, "new": 15}
    union = dcreduce.score(SAMPLE, pd.concat([old, new]))
    assert report["energy_distance"] == pytest.approx(union["energy_distance"])


@pytest.mark.parametrize("method", ["dc", "support"])
@pytest.mark.parametrize("rows", [False, True])
def test_new_points_go_where_the_old_ones_are_not(method, rows):
    data = normal(2000, 2)
    old = dcreduce.reduce(data[data[:, 0] < 0], 20, "support").points
    assert (dcreduce.reduce(data, 20, method, extend=old, rows=rows).points[:, 0] > 0).sum() >= 18


@pytest.mark.parametrize("method", METHODS)
def test_extending_rows_never_picks_one_again(method):
    data = normal(60, 2)
    old = dcreduce.reduce(data, 30, method, rows=True)
    new = dcreduce.reduce(data, 25, method, rows=True, extend=old.points)
    assert not set(old.indices) & set(new.indices)


def test_labels_are_the_nearest_points_and_shares_count_them(cli, sample):
    points = cli(SAMPLE, "-n", 20, "--labels", "labels.csv", "--shares").table
    labels = pd.read_csv("labels.csv")
    nearest = cdist(*in_space(sample, points.drop(columns="share"))).argmin(axis=1)
    assert list(labels) == ["point"] and np.array_equal(labels["point"], nearest)
    assert points["share"].to_numpy() == pytest.approx(np.bincount(nearest) / len(sample))


def test_a_dropped_row_keeps_its_line_in_the_labels(cli, sample):
    cli(SAMPLE, "-n", 5, "--missing", "drop", "--labels", "labels.csv")
    dropped = sample.select_dtypes("number").isna().any(axis=1)
    assert pd.read_csv("labels.csv")["point"].isna().equals(dropped)
    assert np.array_equal(dcreduce.reduce(sample, 5, missing="drop").labels < 0, dropped)


def test_a_column_called_share_is_not_overwritten():
    with pytest.raises(dcreduce.UsageError, match="share"):
        dcreduce.reduce(pd.DataFrame({"share": [3.0, 1, 2]}), 2, shares=True)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("by", [None, "Location"])
def test_the_extremes_are_forced_in(sample, method, by):
    points = dcreduce.reduce(sample, 12, method, rows=True, keep_extremes="MaxTemp", by=by).points
    assert len(points) == 12 and points.index.is_unique
    assert points["MaxTemp"].agg(["min", "max"]).equals(sample["MaxTemp"].agg(["min", "max"]))
