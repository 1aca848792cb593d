"""Numbers, gaps and markers."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dcreduce.read import dates
from dcreduce.read.formats import csv as text


def column(cells, delimiter=";"):
    return f"site{delimiter}x\n" + "".join(f"a{delimiter}{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    "cells, values",
    [
        (["1,5", "1.234,5", "-3"], [1.5, 1234.5, -3]),
        (["1,234.5", "2,000,000", "7"], [1234.5, 2e6, 7]),
        (["1\u00a0234,5", "12", "0,25"], [1234.5, 12, 0.25]),
        (["1E+05", '"2.5"', "+.5"], [1e5, 2.5, 0.5]),
        (["−1.5", "(2.5)", "3.5-"], [-1.5, -2.5, -3.5]),
        (["$5.50", "$1,200.00", "-$3.00"], [5.5, 1200, -3]),
    ],
)
def test_spellings_of_numbers(read, cells, values):
    assert read(column(cells))[0]["x"].tolist() == values


def test_the_usual_gaps_in_any_case(read):
    gaps = ["NA", "nA", "NaN", "Null", "?", "-", "***", "#N/A", ""]
    _, report = read(column([1.5, *gaps, 2.5]))
    assert (report["columns"][0]["missing"], report["columns"][0]["mean"]) == (len(gaps), 2)


def test_markers_are_gaps_and_are_counted(read):
    _, report = read(column([*np.arange(20) / 4, "M", "T", "T", "Calm", "T", "M"]))
    assert report["columns"][0]["missing"] == 6
    assert "'T' (3), 'M' (2), 'Calm' (1)" in report["notes"][0]


def test_a_sentinel_earns_a_note_and_is_not_changed(read):
    data = column([*np.arange(40) / 4, *[-999] * 5])
    table, report = read(data)
    assert table["x"].min() == -999 and "--na -999" in report["notes"][0]
    assert read(data, "--na", "-999")[1]["columns"][0]["missing"] == 5


def test_an_ambiguous_comma_is_not_guessed_in_silence(cli, read):
    data = column(["1,234", "5,678", "9,012"], "\t")
    assert "--decimal" in cli("-n", 1, stdin=data.encode(), code=1).err
    assert read(data, "--decimal", ",")[0]["x"][0] == 1.234
    assert read(data, "--decimal", ".")[0]["x"][0] == 1234


@pytest.mark.parametrize("early, late, mean", [("", "2.5", 2.5), ("2", "2.5", 2.05), ("2", "M", 2)])
def test_a_type_is_decided_on_the_whole_column(read, monkeypatch, early, late, mean):
    monkeypatch.setattr(text, "PART", 4096)
    cells = [early] * 20_000 + [late] * 3000 + [early] * 7000
    assert read(column(cells))[1]["columns"][0]["mean"] == pytest.approx(mean)


def test_parquet_decimals_and_halves_are_numbers_and_lists_are_carried(cli):
    table = pa.table(
        {
            "price": [Decimal("1.25"), Decimal("7.50"), Decimal("3.00")],
            "half": np.array([0.5, 4, 2], np.float16),
            "tags": [[1], [], [2, 3]],
        }
    )
    pq.write_table(table, "no-extension")
    assert cli("no-extension", "-n", 1).out == b"price,half\n3.00,2\n"
    assert cli("no-extension", "-n", 1, "--rows").out == b'price,half,tags\n3.00,2,"[2, 3]"\n'


@pytest.mark.parametrize(
    "cells",
    [
        ["2020-02-29", None, "1700-01-01 23:59", "2199-12-31T00:00:59"],
        ["2021-02-29", "2020-01-01"],
        ["2020-13-01", "2020-01-01"],
        ["2020-01-01 10:00+02:00", "2020-01-01 10:00:00.5"],
    ],
)
def test_plain_dates_are_read_as_pandas_reads_them(cells):
    # Cell by cell: pandas 2 gives a time without a zone the zone of the cell before it.
    theirs = [pd.to_datetime(x, format="ISO8601", errors="coerce", utc=True) for x in cells]
    wanted = [None if pd.isna(x) else x.tz_localize(None).to_pydatetime() for x in theirs]
    assert dates.parse(pa.array(cells), dates.ISO).to_pylist() == wanted
