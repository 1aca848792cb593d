"""A cell that passes through is the same cell, or the format is refused with the column's name."""

import datetime as dt
import json
import os
import shutil
import uuid
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dcreduce
from dcreduce.cli.main import status
from dcreduce.write import workbook

from ..helpers import as_text, normal, spawn

ROWS = 6
WORDS = st.text(st.characters(exclude_categories=["Cs", "Cc", "Cn"]), min_size=1, max_size=5)
WORDS |= st.sampled_from(["00501", "=1+1", " a ", "NA", 'a,"b"\n'])
FAR = st.datetimes(dt.datetime(1, 1, 2), dt.datetime(9999, 12, 31))
INTS = st.integers(-(2**63), 2**63 - 1)
BYTES = st.lists(st.integers(33, 255), min_size=1, max_size=3).map(bytes)
TYPES = [
    (pa.int8(), st.integers(-128, 127)),
    (pa.int64(), INTS),
    (pa.uint64(), st.integers(0, 2**64 - 1)),
    (pa.float32(), st.floats(width=32, allow_nan=False)),
    (pa.float64(), st.floats(allow_nan=False)),
    (pa.decimal128(30, 4), st.decimals(-(10**20), 10**20, places=4)),
    (pa.bool_(), st.booleans()),
    *((kind, WORDS) for kind in (pa.string(), pa.large_string(), pa.string_view())),
    (pa.dictionary(pa.int8(), pa.string()), WORDS),
    *((kind, BYTES) for kind in (pa.binary(), pa.binary_view())),
    (pa.uuid(), st.uuids().map(lambda own: own.bytes)),
    (pa.date32(), st.dates()),
    (pa.timestamp("us"), FAR),
    (pa.timestamp("ns"), st.integers(-(10**18), 10**18)),
    (pa.timestamp("us", "UTC"), FAR),
    (pa.time64("us"), st.times()),
    (pa.duration("ns"), st.integers(-(10**17), 10**17)),
    (pa.list_(pa.int64()), st.lists(INTS, max_size=2)),
    (
        pa.struct([("a", pa.int64()), ("b", pa.string())]),
        st.fixed_dictionaries({"a": INTS, "b": WORDS}),
    ),
    (pa.map_(pa.string(), pa.int64()), st.dictionaries(WORDS, INTS, max_size=2)),
    (pa.null(), st.none()),
]


def with_x(cells):
    return pa.table({"x": np.arange(ROWS) ** 2 + 0.5, "c": cells})


def is_same(written, cell, kind):
    """Whether a value that was read back, perhaps as text, says what the cell does."""
    value, types = cell.as_py(), pa.types
    if value is None or written in (None, ""):
        return value is None and written in (None, "")
    if types.is_floating(kind):
        return pa.scalar(float(written), kind).as_py() == value
    if types.is_integer(kind) or types.is_decimal(kind):
        return Decimal(str(written)) == value
    if types.is_duration(kind) and isinstance(written, str):
        return pd.Timedelta(written.lstrip("-")) * (-1 if written[0] == "-" else 1) == value
    if types.is_time(kind):
        return dt.time.fromisoformat(str(written)) == value
    if types.is_timestamp(kind) or types.is_date(kind):
        return pa.scalar(str(written)[: 10 if types.is_date(kind) else 40]).cast(kind) == cell
    if types.is_nested(kind):
        return (json.loads(written) if isinstance(written, str) else written) == json.loads(
            json.dumps(value)
        )
    if isinstance(value, bytes):
        return written == value.hex() or written.encode() == value
    return (
        str(written).lower() == str(value).lower()
        if isinstance(value, bool | uuid.UUID)
        else written == value
    )


def read_back(form):
    if form in ("csv", "tsv"):
        return pd.read_csv(
            f"out.{form}", sep=",\t"[form == "tsv"], dtype=str, keep_default_na=False
        )["c"]
    if form == "jsonl":
        lines = Path("out.jsonl").read_bytes().splitlines()
        return [json.loads(line, parse_float=Decimal)["c"] for line in lines]
    return [row[1] for row in list(openpyxl.load_workbook("out.xlsx").active.values)[1:]]


@pytest.mark.parametrize("kind, values", TYPES, ids=[str(kind) for kind, _ in TYPES])
@settings(max_examples=3)
@given(data=st.data())
def test_the_rows_written_are_the_rows_read(kind, values, data, capfd):
    drawn = data.draw(st.lists(values | st.none(), min_size=ROWS, max_size=ROWS), "cells")
    shutil.rmtree("in", ignore_errors=True)
    os.mkdir("in")
    table, parquet = (
        with_x(pa.array(drawn, kind)),
        "view" not in str(kind) and data.draw(st.booleans()),
    )
    for at, cells in enumerate((drawn[:2], drawn[2:])):
        part = pa.table({"x": table["x"][2 * at : 2 + 4 * at], "c": pa.array(cells, kind)})
        if parquet:
            pq.write_table(part, f"in/{at}.parquet")
        else:
            with pa.ipc.new_file(f"in/{at}.arrow", part.schema) as writer:
                writer.write_table(part)
    for form in ("csv", "tsv", "jsonl", "xlsx", "parquet", "arrow"):
        if status(
            ["in", "-n", "100%", "--rows", "-c", "x", "--no-report", "-q", "-o", f"out.{form}"]
        ):
            assert "column 'c' has an infinite value" in capfd.readouterr().err
        elif form in ("parquet", "arrow"):
            found = pq.read_table if form == "parquet" else lambda p: pa.ipc.open_file(p).read_all()
            assert found(f"out.{form}")["c"].to_pylist() == table["c"].to_pylist()
        else:
            assert all(map(is_same, read_back(form), table["c"], [kind] * ROWS)), form
    for frame in (table, table.to_pandas(types_mapper=pd.ArrowDtype), pl.from_arrow(table)):
        if "view" in str(kind) and isinstance(frame, pd.DataFrame):
            continue  # pandas itself cannot take rows of those
        found = dcreduce.reduce(frame, "100%", rows=True, columns="x").points
        assert pa.table(found)["c"].to_pylist() == pa.table(frame)["c"].to_pylist()


@pytest.mark.parametrize(
    "first, second, cells",
    [
        (pa.array([1], pa.int8()), pa.array([2**40]), ["1", str(2**40)]),
        (pa.array([2**60 + 1]), pa.array([0.5]), None),
        (pa.array([dt.datetime(9999, 12, 31)]), pa.array([0], pa.timestamp("ns")), None),
    ],
)
def test_files_whose_types_differ(cli, first, second, cells):
    for name, own in (("a", first), ("b", second)):
        pq.write_table(pa.table({"x": [ord(name)], "c": own}), f"{name}.parquet")
    ran = cli(
        "*.parquet", "-n", 2, "--rows", "-c", "x", "-q", "--no-report", code=0 if cells else 1
    )
    assert ran.table["c"].astype(str).tolist() == cells if cells else "column 'c'" in ran.said


def test_far_dates_partitions_and_indexes_of_parquet(cli):
    far = with_x(pa.array([dt.datetime(9999, 12, 31)] * ROWS))
    pq.write_table(far, "old.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert b"9999-12-31" in cli("old.parquet", "-n", 1, "--rows").out
    frame = pd.DataFrame({"x": normal(ROWS, 1)[:, 0], "zip": ["00501", "10001"] * 3})
    frame.to_parquet("hive", partition_cols="zip")
    assert b",00501" in cli("hive", "-n", "100%", "--rows").out
    frame["month"] = pd.period_range("2020-01", periods=ROWS, freq="M")
    for index in (pd.RangeIndex(70, 76, name="id"), pd.Index([9, 4, 7, 1, 8, 2], name="id")):
        frame.set_index(index).to_parquet("in.parquet")
        assert list(cli("in.parquet", "-n", 2).table) == ["x"]
        cli("in.parquet", "-n", "100%", "--rows", "-o", "out.parquet")
        assert pd.read_parquet("out.parquet").equals(frame.set_index(index))
    assert b"2020-01" in spawn("in.parquet", "-n", "100%", "--rows").stdout


def test_long_ids_and_leading_zeros_tell_groups_apart(cli):
    ids = ["007", "7", str(10**20 + 1), str(10**20 + 2)]
    pd.DataFrame({"id": ids * 3, "x": normal(12, 1)[:, 0]}).to_csv("in.csv", index=False)
    cli("in.csv", "-n", 4, "--by", "id", "-o", "out.csv")
    assert sorted(as_text("out.csv")["id"]) == sorted(ids)


@pytest.mark.parametrize(
    "labels",
    [
        pd.cut(np.arange(30), 3),
        pd.Categorical([" a", " b", "c "] * 10),
        pd.period_range("2020", periods=3, freq="M").repeat(10),
        [uuid.UUID(int=at % 3) for at in range(30)],
        [bytes([255, at % 3]) for at in range(30)],
    ],
    ids=["intervals", "padded", "periods", "uuids", "bytes"],
)
@pytest.mark.filterwarnings("error")
def test_any_type_is_a_group_a_unit_or_a_level(labels):
    data = pd.DataFrame({"x": normal(30, 1)[:, 0], "c": labels})
    for options in ({"by": "c"}, {"columns": ["x", "c"]}):
        assert set(dcreduce.reduce(data, 3, **options).points["c"]) == set(data["c"])
    folds = dcreduce.split(data, 3, together="c").labels
    assert data.assign(fold=folds).groupby("c", observed=True)["fold"].nunique().max() == 1


def test_a_sheet_holds_no_formula_and_has_a_limit(cli, monkeypatch):
    text = b"x,c\n1.5,=1+1\n2.5,http://a.invalid\n"
    cli("-n", 2, "--rows", "-o", "out.xlsx", stdin=text)
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert [cell.data_type for cell in sheet[2]] == ["n", "s"] and not sheet["B3"].hyperlink
    monkeypatch.setattr(workbook, "ROWS", 2)
    assert "a sheet holds" in cli("-n", 2, "-o", "big.xlsx", stdin=text, code=1).err
    assert not Path("big.xlsx").exists()


def test_a_terminal_gets_no_control_characters(cli, monkeypatch):
    text = b"x,c\n1,\x1b]0;title\x07\n"
    assert cli("-n", 1, "--rows", stdin=text).out == text
    monkeypatch.setattr(os, "isatty", lambda number: number == 1)
    assert cli("-n", 1, "--rows", stdin=text).out == b"x,c\n1,\\x1b]0;title\\x07\n"
