"""The frames that people hold, and the keywords that they guess."""

from dataclasses import fields
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import dcreduce
from dcreduce.api.keywords import EstimateKeywords, ScoreKeywords, SplitKeywords
from dcreduce.options import Options

from ..helpers import ROOT, SAMPLE, normal, shell


class Stream:
    def __init__(self, table):
        self.__arrow_c_stream__ = table.__arrow_c_stream__


KINDS = {
    "polars": (pl.from_pandas, pl.DataFrame),
    "lazy": (lambda frame: pl.from_pandas(frame).lazy(), pl.DataFrame),
    "duckdb": (lambda frame: duckdb.from_df(frame), pa.Table),
    "stream": (lambda frame: Stream(pl.from_pandas(frame)), pa.Table),
    "dict": (lambda frame: {name: frame[name].tolist() for name in frame}, dict),
}


@pytest.mark.crossed
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rows", [False, True])
def test_any_frame_gives_the_points_that_pandas_gives(sample, kind, rows):
    convert, returned = KINDS[kind]
    data, options = sample[:400], {"rows": rows, "categories": True, "shares": True}
    ours, theirs = (dcreduce.reduce(d, 9, "support", **options) for d in (convert(data), data))
    assert isinstance(ours.points, returned)
    for name in ("MinTemp", "share"):
        assert np.array_equal(ours.points[name], theirs.points[name], equal_nan=True)
    assert dcreduce.score(convert(data), ours.points)["size"] == 9
    assert not rows or len(ours.rest["MinTemp"]) == 391


@pytest.mark.parametrize("make", [np.array, partial(pd.Series, name=7), partial(pl.Series, "x")])
@pytest.mark.parametrize("rows", [False, True])
def test_one_column_stays_one_column(make, rows):
    data = make(np.arange(100.0))
    points = dcreduce.reduce(data, 0.04, rows=rows).points
    assert type(points) is type(data) and sorted(points) == [12, 37, 62, 87]
    assert getattr(points, "name", None) == getattr(data, "name", None)


def test_a_sparse_matrix_is_shown_the_way_out():
    with pytest.raises(dcreduce.UsageError, match="toarray"):
        dcreduce.reduce(sparse.eye(9).tocsr(), 2)


def test_a_generator_gives_the_seed():
    data, rng = normal(300, 2), np.random.default_rng(5)
    first, second = (dcreduce.reduce(data, 9, "random", seed=rng) for _ in range(2))
    again = dcreduce.reduce(data, 9, "random", seed=first.report["seed"])
    assert np.array_equal(first.points, again.points) and first.report != second.report


@pytest.mark.parametrize("from_file", [False, True])
def test_weights_and_groups_as_arrays(sample, from_file):
    data, names = SAMPLE if from_file else sample, ["MinTemp", "Pressure"]
    named = dcreduce.reduce(data, 20, columns=names, weights="WindSpeed", by="Location")
    beside = dcreduce.reduce(
        data, 20, columns=names, weights=sample["WindSpeed"], by=sample["Location"].tolist()
    )
    assert beside.points.equals(named.points[names])
    assert beside.groups.tolist() == named.points["Location"].tolist()
    with pytest.raises(dcreduce.UsageError, match="3 values, but the data has 3,000"):
        dcreduce.reduce(data, 5, weights=[1, 2, 3])


def test_groups_of_several_columns(cli, sample):
    by = ["Location", "RainTomorrow"]
    quotas = sample[by].value_counts(normalize=True, dropna=False) * 100
    for points in (
        dcreduce.reduce(sample, 100, "support", by=by).points,
        cli(SAMPLE, "-n", 100, "-m", "support", "--by", ",".join(by)).table,
    ):
        assert (points[by].value_counts(dropna=False) - quotas).abs().max() < 1.01


@pytest.mark.parametrize("method", ["dc", "kmeans"])
def test_a_named_timedelta_counts_in_seconds(method):
    data = pd.DataFrame({"wait": pd.to_timedelta(np.arange(101), "min"), "x": 1.0})
    result = dcreduce.reduce(data, 1, method, columns="wait")
    assert result.points["wait"].tolist() == [pd.Timedelta(minutes=50)]
    assert result.report["columns"][0]["mean"] == pytest.approx(3000)


def test_the_typed_keywords_are_the_options():
    kinds = (ScoreKeywords, SplitKeywords, EstimateKeywords)
    typed = {name for kind in kinds for name in kind.__annotations__}
    assert typed == {field.name for field in fields(Options)}


def test_mypy_flags_a_misspelt_keyword():
    Path("use.py").write_text("import dcreduce\ndcreduce.reduce([1], 0.1, seed=3, sede=3)\n")
    done = shell(f"cd '{ROOT}'; mypy '{Path.cwd()}/use.py'")
    assert done.stdout.count("use.py:2: error:") == 1 and '"sede"' in done.stdout


def test_a_tuple_that_labels_a_column_names_it():
    data = pd.DataFrame({("a", "x"): normal(40, 1)[:, 0], ("b", "g"): np.arange(40) % 2})
    assert dcreduce.reduce(data, 4, by=("b", "g")).groups.tolist() == [0, 0, 1, 1]
