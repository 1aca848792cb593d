"""With --rows, split and -a, each written cell is a cell of its input column, in any format."""

import csv
import json
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dcreduce
from dcreduce.cli.main import status

ROWS = 96
TEXTS = {
    "ticked": ["1", "2", "3", "1,2", "1,3", "2,3"],
    "codes": ["101", "102", "101,102", "102,205"],
    "dial": ["+1", "+44", "+353"],
    "zip": ["00501", "10001", "02134"],
    "country": ["US", "NA", "null", "", None],
    "dose": ["0", "0", "low", "high"],
    "rain": ["T", *(f"{x / 8}" for x in range(30))],
    "money": [*(f"${x:,}.50" for x in range(990, 1010)), "($3.00)", "- € 7.25"],
    "heat": [f"{x}.5 °C" for x in range(20)],
    "bound": ["<0.5", "3,300+", *map(str, range(20))],
    "spaced": [" a", "a", "b ", "é", "e\u0301"],
    "lines": ["one\ntwo, 3", 'say "hi"', "#tag"],
    "day": [f"2024/05/{day:02}" for day in range(1, 20)],
}
NUMBERS = {
    "meter": [str(540000120000000457 + 3 * at) for at in range(4)],
    "card": [str(10**21 + 7 * at) for at in range(4)],
    "paid": [f"1234567890123456{at}.25" for at in range(9)],
    "count": [*map(str, range(-5, 40)), None],
}
"""Bare in JSON, and of a number type in Parquet."""
MODES = {
    "rows": "-n 30 --rows",
    "split": "--folds 2",
    "points": "-n 12 -a",
    "periods": "-n 3 -a --period 12",
    "real periods": "-n 3 --rows --period 12",
}
INPUTS = ("csv", "tsv", "parquet", "arrow", "jsonl", "json", "xlsx")
OUTPUTS = ("csv", "tsv", "parquet", "arrow", "jsonl", "xlsx")


def save(columns, form):
    """Cells are text or None, and those of x and NUMBERS are numbers where the format has them."""
    path, rows = Path(f"in.{form}"), list(zip(*columns.values(), strict=True))
    bare = [name == "x" or name in NUMBERS for name in columns]
    if form in ("csv", "tsv"):
        mark = ",\t"[form == "tsv"]

        def spelled(cell):
            plain = cell is None or (cell and not set(cell) & {mark, '"', "\n", "#"})
            return (cell or "") if plain else '"' + cell.replace('"', '""') + '"'

        text = "".join(mark.join(map(spelled, row)) + "\n" for row in [columns, *rows])
        path.write_bytes(text.encode())
    elif form in ("jsonl", "json"):
        lines = [
            ", ".join(
                f'"{name}": {cell if number and cell else json.dumps(cell)}'
                for name, cell, number in zip(columns, row, bare, strict=True)
            )
            for row in rows
        ]
        records = [f"{{{line}}}" for line in lines]
        envelope = '{"data": [' + ",".join(records) + "]}"
        path.write_text("\n".join(records) if form == "jsonl" else envelope)
    elif form == "xlsx":
        book = openpyxl.Workbook()
        for row in [list(columns), *([float(row[0]), *row[1:]] for row in rows)]:
            book.active.append(row)
        book.save(path)
    else:
        kinds = {"x": pa.float64(), "meter": pa.int64(), "count": pa.int16()}
        kinds |= {"card": pa.decimal128(30), "paid": pa.decimal128(30, 2)}
        table = pa.table({n: pa.array(c).cast(kinds.get(n, "string")) for n, c in columns.items()})
        if form == "parquet":
            pq.write_table(table, path)
        else:
            with pa.ipc.new_file(str(path), table.schema) as writer:
                writer.write_table(table)
    return str(path)


def load(form):
    path = Path(f"out.{form}")
    if form in ("csv", "tsv"):
        parse = pa.csv.ParseOptions(delimiter=",\t"[form == "tsv"], newlines_in_values=True)
        names = next(csv.reader(path.read_text("utf-8").splitlines(), delimiter=parse.delimiter))
        convert = pa.csv.ConvertOptions(
            column_types=dict.fromkeys(names, "string"),
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        )
        return pa.csv.read_csv(path, parse_options=parse, convert_options=convert).to_pydict()
    if form == "jsonl":
        rows = [json.loads(line, parse_float=Decimal) for line in path.read_bytes().splitlines()]
        return {name: [row[name] for row in rows] for name in rows[0]}
    if form == "xlsx":
        return {
            name: cells
            for name, *cells in zip(*openpyxl.load_workbook(path).active.values, strict=True)
        }
    table = pq.read_table(path) if form == "parquet" else pa.ipc.open_file(str(path)).read_all()
    return table.to_pydict()


def comparable(name, cells, sheet):
    """Numbers by their exact value, and text as it is. A sheet has no empty text."""
    if name == "x" or name in NUMBERS:
        return [cell if cell is None else Decimal(str(cell)) for cell in cells]
    if name == "codes":  # bare digits in groups of three may be written as that number
        return [str(cell).replace(",", "") if isinstance(cell, int) else cell for cell in cells]
    return [cell or None for cell in cells] if sheet else list(cells)


@pytest.mark.crossed
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("form", INPUTS)
@settings(max_examples=2)
@given(seed=st.integers(0, 2**32))
def test_every_written_cell_is_a_cell_of_its_column(form, mode, seed):
    rng = np.random.default_rng([seed, *(form + mode).encode()])
    pools = TEXTS | NUMBERS
    columns = {"x": [f"{value:.3f}" for value in rng.gamma(3, size=ROWS)]}
    for name in map(str, rng.choice(list(pools), 8, replace=False)):
        columns[name] = [pools[name][at] for at in rng.permutation(ROWS) % len(pools[name])]
    output = rng.choice(OUTPUTS)
    line = f"{save(columns, form)} {MODES[mode]} --no-report -q -o out.{output}"
    assert status(["split" if mode == "split" else "reduce", *line.split()]) == 0
    written, sheet = load(output), "xlsx" in (form, output)
    for name, cells in columns.items():
        theirs, ours = (comparable(name, side, sheet) for side in (cells, written[name]))
        if name == "codes" and isinstance(written[name][0], int):
            theirs = [cell.replace(",", "") for cell in theirs]
        assert ours == theirs if mode == "split" else set(ours) <= set(theirs), (name, output)


@pytest.mark.parametrize("options", ["", "-a", "--segments 4", "-m kmeans"])
@pytest.mark.parametrize("first", [540000120000000457, 10**21 + 1])
def test_long_integers_are_never_rounded_in_periods(cli, options, first):
    meters = [str(first + 1000 * (at // 60)) for at in range(240)]
    x = np.random.default_rng(0).gamma(3, size=240).round(2)
    pd.DataFrame({"meter": meters, "x": x}).to_csv("in.csv", index=False)
    out = cli("in.csv", "-n", 4, "--period", 12, *options.split()).out.decode()
    assert {line.split(",")[0] for line in out.splitlines()[1:]} <= set(meters)


def test_periods_of_real_cells_keep_a_total_and_the_means(cli):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.gamma(3, size=(24 * 120, 3)).round(3), columns=["a", "b", "c"])
    data["total"] = (data.a + data.b).round(3)
    data.to_csv("in.csv", index=False)
    days = cli("in.csv", "-n", 8, "--period", 24, "-a").table
    assert np.allclose(days.a + days.b, days.total)
    for name in data:
        assert days[name].isin(data[name]).all()
        assert abs(np.average(days[name], weights=days.weight) - data[name].mean()) < 0.01


@pytest.mark.parametrize(
    "cells, kind",
    [
        (["1", "-2", "3", "NA"], pa.int64()),
        (["1", "-2", "+3", "NA"], pa.float64()),
        (["+1.5", "0.10000000000000001", "1.234567890123456690e+00", "2"], pa.float64()),
        (['"1,234.5"', "7", "8", "None"], pa.float64()),
        (["0.12345678901234567891", "1", "2", "3"], pa.string()),
        (["50%", "7%", "8%", "9%"], pa.string()),
    ],
)
def test_text_becomes_numbers_only_where_nothing_is_lost(cli, cells, kind):
    text = "x,c\n" + "".join(f"{at * at}.5,{cell}\n" for at, cell in enumerate(cells))
    cli("-n", 4, "--rows", "-o", "out.parquet", stdin=text.encode())
    assert pq.read_schema("out.parquet").field("c").type == kind


def test_a_file_that_quotes_everything_has_no_empty_text(cli):
    frame = pd.DataFrame({"x": [1.5, 2.5, 4.0], "s": ["a", None, "b"]})
    frame.to_csv("in.csv", index=False, quoting=csv.QUOTE_ALL)
    cli("in.csv", "-n", 3, "--rows", "-o", "out.parquet")
    assert pq.read_table("out.parquet")["s"].to_pylist() == ["a", None, "b"]


def test_empty_text_survives_the_repair_of_other_lines(cli):
    text = b'x,s,t\n1.5,"",\n# a remark\n2.5,,""\n4.5,"a,b",\n'
    assert cli("-n", 3, "--rows", stdin=text).out == text.replace(b"# a remark\n", b"")


def test_na_is_a_level_of_a_typed_column_and_old_points_still_score(cli):
    codes = np.resize(["US", "US", "DE", "NA"], 400)
    pd.DataFrame({"x": np.arange(400) % 7, "c": codes}).to_parquet("in.parquet")
    cli("in.parquet", "-n", 20, "--categories", "-o", "new.csv")
    assert Path("new.csv").read_text().count(",NA\n") == 5
    Path("old.csv").write_text(Path("new.csv").read_text().replace(",NA\n", ",\n"))
    new, old = (cli("score", "in.parquet", f"{n}.csv", "--categories").json for n in ("new", "old"))
    assert old["energy_distance"] == new["energy_distance"] and not new["columns"][1]["missing"]
    named = cli("score", "in.parquet", "new.csv", "--categories", "--na", "NA").json
    assert named["columns"][1]["missing"] == 100


def test_na_among_typed_dates_is_missing(cli):
    days = [*pd.date_range("2024-01-01", periods=150).strftime("%Y-%m-%d"), "NA", ""]
    pd.DataFrame({"day": days, "x": np.arange(152) % 7}).to_parquet("in.parquet")
    day = cli("score", "in.parquet", "in.parquet", "-a").json["columns"][0]
    assert (day["type"], day["missing"]) == ("date", 2)


@pytest.mark.crossed
@pytest.mark.parametrize("output", ["csv", "jsonl", "xlsx"])
@pytest.mark.parametrize("mode", ["--rows", "-a"])
@pytest.mark.parametrize(
    "kind, end",
    [(pa.date32(), 2**31 - 1), (pa.timestamp("us"), 1 - 2**63), (pa.duration("us"), 2**63 - 1)],
    ids=str,
)
def test_infinite_times_are_refused_by_name(cli, output, mode, kind, end):
    until = pa.array([end, 18_000] * 10, pa.int32() if kind == pa.date32() else pa.int64())
    pq.write_table(pa.table({"x": np.arange(20) % 7, "until": until.view(kind)}), "in.parquet")
    assert "column 'until'" in cli("in.parquet", "-n", 8, mode, "-o", f"out.{output}", code=1).err
    cli("in.parquet", "-n", 8, mode, "-o", "out.parquet")
    assert set(pq.read_table("out.parquet")["until"].chunk(0).view(until.type)) == set(until)


def test_a_databases_interval_is_spelled_as_it_reads_it(cli):
    duckdb = pytest.importorskip("duckdb")
    duckdb.sql("copy (select 1.5 x, interval '14 months 2 days 3.5 seconds' i) to 'in.parquet'")
    cli("in.parquet", "-n", 1, "--rows", "-o", "out.csv")
    assert duckdb.sql("select a.i::interval = b.i from 'out.csv' a, 'in.parquet' b").fetchall()[0][
        0
    ]
    assert "column 'i'" in cli("in.parquet", "-n", 1, "--rows", "-o", "o.parquet", code=1).err


def test_a_sheet_holds_text_whole_or_not_at_all(cli):
    pd.DataFrame({"x": [1.5], "t": ["<r>a & b</r>"]}).to_parquet("in.parquet")
    cli("in.parquet", "-n", 1, "--rows", "-o", "out.xlsx")
    assert load("xlsx")["t"] == ["<r>a & b</r>"]
    pd.DataFrame({"x": [1.5], "t": ["😀" * 10 + "a" * 32_750]}).to_parquet("in.parquet")
    assert "column 't'" in cli("in.parquet", "-n", 1, "--rows", "-o", "out.xlsx", code=1).err


@pytest.mark.parametrize("size, by", [(60, "group"), (400, None)])
def test_heavy_rows_may_get_more_points_than_there_are_ids(size, by):
    data = pd.DataFrame({"id": [f"i{k}" for k in range(150)], "x": np.arange(150.0) % 37})
    data["group"], data["w"] = ["a"] * 147 + ["b"] * 3, [1] * 147 + [500] * 3
    points = dcreduce.reduce(data, size, all_columns=True, weights="w", by=by).points
    assert len(points) == size and points["id"].isin(data["id"]).all()
    assert (points["group"] == "b").mean() == pytest.approx(1500 / 1647, abs=0.02)
