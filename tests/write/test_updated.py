"""An update cuts no cell, and changes no byte that is the user's."""

import datetime as dt
import json
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dcreduce
from dcreduce.write.updated.records import with_cells, with_member

DAY = dt.datetime(2024, 1, 1)
WIDENED = {
    "time of day": (DAY.date(), pa.date32(), DAY + dt.timedelta(hours=13.5), pa.timestamp("us")),
    "milliseconds": (DAY, pa.timestamp("s"), DAY + dt.timedelta(seconds=1.25), pa.timestamp("us")),
    "decimals": (Decimal("12.3"), pa.decimal128(6, 1), 12.345, pa.float64()),
    "more decimals": (
        Decimal("1.5"),
        pa.decimal128(3, 1),
        Decimal("1234.567"),
        pa.decimal128(9, 3),
    ),
    "fractions": (3, pa.int64(), 2.5, pa.float64()),
    "digits": (0.5, pa.float32(), 0.1234567891234, pa.float64()),
    "range": (3, pa.int8(), 2**40, pa.int64()),
    "words": (7, pa.int64(), "007", pa.string()),
    "seconds": (dt.timedelta(1), pa.duration("s"), dt.timedelta(1, 0, 5), pa.duration("us")),
    "lists": ([1], pa.list_(pa.int8()), [1.5], pa.list_(pa.float64())),
}


def grow(cli, stored, later, code=0):
    """Add the two rows of `later` to a sample of its first."""
    pq.write_table(pa.table({"x": [0.0], "v": stored}), "small.parquet")
    pq.write_table(pa.table({"x": [0.0, 1.0], "v": later}), "data.parquet")
    line = "data.parquet -n 2 --rows -x v --update small.parquet -o small.parquet --no-report"
    return cli(*line.split(), code=code)


@pytest.mark.parametrize("kind", WIDENED)
def test_a_type_that_has_widened_is_widened_in_the_file(cli, kind):
    old, old_type, new, new_type = WIDENED[kind]
    stored = pa.array([old], old_type)
    first = pa.array([float(old)]) if kind == "decimals" else stored.cast(new_type)
    later = pa.concat_arrays([first, pa.array([new], new_type)])
    grow(cli, stored, later)
    assert pq.read_table("small.parquet")["v"].to_pylist() == later.to_pylist()


def test_the_stored_type_stays_where_it_holds_the_new_cells(cli):
    grow(cli, pa.array([3], pa.int8()), pa.array([3.0, 4.0]))
    assert pq.read_table("small.parquet")["v"].type == pa.int8()


def test_types_that_mean_other_things_are_refused(cli):
    later = pa.array([DAY, DAY], pa.timestamp("us", "Asia/Tokyo"))
    assert "column 'v' is timestamp" in grow(cli, pa.array([DAY]), later, code=1).said
    assert pq.read_table("small.parquet").num_rows == 1


def test_a_frames_category_loses_no_value_that_has_left():
    data = pd.DataFrame({"x": np.arange(50.0), "kind": pd.Categorical(["a", "b"] * 25)})
    stored = data[:4].astype({"kind": str}).replace({"b": "gone"})
    new = dcreduce.reduce(data, rows=True, update=stored, changes=0).points
    assert new["kind"].tolist() == ["a", "gone", "a", "gone"]


@pytest.mark.parametrize(
    "before, after",
    [
        ('{"weight": 1, "lab": {"weight": 7}}\n', '{"weight": 2.5, "lab": {"weight": 7}}\n'),
        ('{"a": [{"weight":7}], "weight" :1e3}', '{"a": [{"weight":7}], "weight" :2.5}'),
        (
            '{"s": "\\"weight\\": 7", "w\\u0065ight": 1}',
            '{"s": "\\"weight\\": 7", "w\\u0065ight": 2.5}',
        ),
        ('{"x": 1.10 }', '{"x": 1.10,"weight":2.5 }'),
    ],
)
def test_only_the_top_member_of_that_name_changes(before, after):
    assert with_member(before, "weight", "2.5") == after


def test_a_path_reaches_into_an_object():
    changed = with_member('{"a": {"b": 1, "mine": 2}, "b": 3}', "a.b", "9")
    assert json.loads(changed) == {"a": {"b": 9, "mine": 2}, "b": 3}


def test_cells_are_counted_past_quotes():
    assert with_cells('"a,""\n",5" x,,c\r\n', {2: "N", 5: "M"}, ",") == '"a,""\n",5" x,N,c,,M\r\n'


def test_lines_above_and_below_the_rows_stay(cli):
    data = pd.DataFrame({"x": np.arange(50) * 1.5, "y": np.arange(50) % 7})
    data.to_csv("data.csv", index=False)
    rows = data[::5].to_csv(index=False, lineterminator="\n")
    Path("small.csv").write_text(f"My sample\n\n{rows}\nSource: our own survey of the rows.\n")
    cli("data.csv", "-n", 11, "--changes", 0, "--update", "small.csv", "-o", "small.csv")
    text = Path("small.csv").read_text()
    assert text.startswith(f"My sample\n\n{rows}") and text.count("\n") == 16
    assert text.endswith("\n\nSource: our own survey of the rows.\n")
