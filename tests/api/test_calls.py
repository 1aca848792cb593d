import inspect
import json
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dcreduce
from dcreduce.api.keywords import PointKeywords, SplitKeywords

from ..helpers import METHODS, SAMPLE, cramer, energy, in_space, normal


@pytest.mark.parametrize("method", METHODS)
def test_the_report_describes_the_points_as_returned(sample, method):
    sample = sample[::3]
    result = dcreduce.reduce(sample, 25, method)
    data, points = in_space(sample, result.points)
    assert result.indices is None and len(result.points) == 25
    assert result.report["energy_distance"] == pytest.approx(energy(data, points), rel=1e-7)
    assert result.report["cramer_statistic"] == pytest.approx(cramer(data, points), rel=1e-7)
    assert dcreduce.score(sample, result.points)["columns"] == result.report["columns"]
    column = next(c for c in result.report["columns"] if c["name"] == "Sunshine")
    assert column["missing"] == sample["Sunshine"].isna().sum()
    assert column["sd"] == pytest.approx(sample["Sunshine"].std(ddof=0))
    assert column["reduced_mean"] == pytest.approx(result.points["Sunshine"].mean())
    assert json.loads(json.dumps(result.report, allow_nan=False)) == result.report


def test_points_are_the_same_kind_as_the_data(sample):
    assert isinstance(dcreduce.reduce(normal(50, 2), 5).points, np.ndarray)
    assert isinstance(dcreduce.reduce(pa.Table.from_pandas(sample), 5).points, pa.Table)
    from_file, from_frame = (dcreduce.reduce(data, 5).points for data in (SAMPLE, sample))
    pd.testing.assert_frame_equal(from_file, from_frame, check_dtype=False)
    odd = pd.DataFrame(normal(50, 2).astype("float32"), columns=[7, ("a", 1)])
    points = dcreduce.reduce(odd, 5).points
    assert list(points.columns) == [7, ("a", 1)] and (points.dtypes == "float32").all()


def test_rows_keep_their_index_and_every_column(sample):
    data = sample.set_index(sample.index * 10)
    before = data.copy()
    result = dcreduce.reduce(data, "1%", rows=True, missing="drop", columns=["Sunshine"])
    assert len(result.points) == round(data["Sunshine"].count() / 100)
    assert result.points.equals(data.iloc[result.indices])
    assert result.points["Sunshine"].notna().all()
    assert pd.concat([result.points, result.rest]).sort_index().equals(before)
    assert data.equals(before)


@settings(max_examples=15)
@given(st.sampled_from(METHODS), st.integers(-20, 20), st.integers(-1000, 1000))
def test_rescaling_and_shifting_a_column_does_the_same_to_the_points(method, exponent, shift):
    data, scale = (normal(256, 2) * 256).round(), np.array([2.0**exponent, 1])
    moved = dcreduce.reduce(data * scale + [0, shift], 8, method).points
    points = dcreduce.reduce(data, 8, method).points
    assert (moved - [0, shift]) / scale == pytest.approx(points, abs=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_constant_columns_are_written_and_take_no_part(method):
    data = pd.DataFrame(normal(200, 2), columns=["a", "b"])
    plain, padded = (dcreduce.reduce(d, 9, method) for d in (data, data.assign(c=4.5)))
    assert padded.points.equals(plain.points.assign(c=4.5))
    assert padded.report["energy_distance"] == pytest.approx(plain.report["energy_distance"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("data", [[[1.0]], [[2.0, 3]] * 9, [[1, np.nan], [2, np.nan], [4, np.nan]]])
def test_tiny_and_degenerate_tables(method, data):
    result = dcreduce.reduce(data, 2, method)
    assert result.points.shape == (min(len(data), 2), len(data[0]))
    assert result.report["energy_distance"] >= 0


def test_the_seed_changes_the_points_and_the_threads_do_not():
    data = normal(40_000, 3)
    one, many, other = (
        dcreduce.reduce(data, 30, rows=True, **options)
        for options in ({"threads": 1}, {"threads": 3}, {"seed": 1})
    )
    assert np.array_equal(one.points, many.points) and one.report == many.report
    assert not np.array_equal(one.points, other.points)


@pytest.mark.parametrize(
    "data, size, options, message",
    [
        (normal(9, 2), 0, {}, "at least 1"),
        (normal(9, 2), 2.5, {}, "count"),
        (normal(9, 2), 2, {"method": "best"}, "must be one of"),
        (normal(9, 2), 2, {"power": 0.5}, "from 1 up"),
        (np.ones((9, 2, 2)), 2, {}, "2-D"),
        ([[1, np.inf]] * 3, 2, {}, "infinite"),
        (pd.DataFrame({"a": ["x", "y"]}), 1, {}, "no numeric column"),
    ],
)
def test_bad_calls_raise_a_value_error_that_names_the_cause(data, size, options, message):
    with pytest.raises(ValueError, match=message):
        dcreduce.reduce(data, size, **options)


def test_an_unknown_keyword_is_a_type_error():
    with pytest.raises(TypeError, match="colums"):
        dcreduce.reduce(normal(9, 2), 2, colums=["a"])


@pytest.mark.parametrize("call", [dcreduce.reduce, dcreduce.compare, dcreduce.split])
def test_the_docstring_describes_every_parameter(call):
    keywords = SplitKeywords if call is dcreduce.split else PointKeywords
    names = {*inspect.signature(call).parameters, *keywords.__annotations__} - {"options"}
    described = ", ".join(re.findall(r"^(\w[\w, ]*) : ", call.__doc__, re.MULTILINE))
    assert names == set(described.split(", "))
