"""A cell's declared type is kept, from every format to every format."""

import datetime as dt
import decimal
import json
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ..tables import by_openpyxl

COUNT = 30
CELLS = {
    "x": [at / 4 + 0.1 for at in range(COUNT)],
    "count": [at * at % 11 for at in range(COUNT)],
    "day": [dt.datetime(2024, 1, 1) + dt.timedelta(at) for at in range(COUNT)],
    "moment": [dt.datetime(2024, 1, 1, 6, 30) + dt.timedelta(hours=at) for at in range(COUNT)],
    "clock": [dt.time(at % 24, 15) for at in range(COUNT)],
    "paid": [at % 3 == 0 for at in range(COUNT)],
    "phone": [f"+442079460{at:03}" for at in range(COUNT)],  # a range reserved for fiction
    "code": [f"{at:04}" for at in range(COUNT)],
}


def workbook(columns):
    return by_openpyxl([list(columns), *zip(*columns.values(), strict=True)])


def parquet(columns):
    pq.write_table(pa.table(columns), "t.parquet")
    return "t.parquet"


def sheet(path):
    columns = openpyxl.load_workbook(path).active.iter_cols(values_only=True)
    return {cells[0]: list(cells[1:]) for cells in columns}


def typed(cells):
    return {(type(cell), cell) for cell in cells}


@pytest.mark.parametrize("save", [workbook, parquet])
@pytest.mark.parametrize("command", ["IN -n 5 --rows", "IN -n 5 -a", "split IN --folds 2"])
def test_to_a_workbook(cli, save, command):
    cli(*command.replace("IN", save(CELLS)).split(), "-o", "out.xlsx")
    written = sheet("out.xlsx")
    for name, cells in CELLS.items():
        assert typed(written[name]) <= typed(cells), name


def test_from_a_workbook_to_parquet_and_json(cli):
    cli("split", workbook(CELLS), "--folds", 2, "-o", "out.parquet")
    days = [moment.date() for moment in CELLS["day"]]
    assert pq.read_table("out.parquet").drop("part").to_pydict() == CELLS | {"day": days}
    cli("split", "t.xlsx", "--folds", 2, "-o", "out.jsonl")
    first = json.loads(Path("out.jsonl").read_text().splitlines()[0])
    assert (first["paid"], first["phone"], first["code"]) == (True, "+442079460000", "0000")


def test_a_column_of_several_types_keeps_each(cli):
    mixed = [1.5, "n/k", True, dt.datetime(2024, 5, 6), "007"] * 6
    cli("split", workbook({"x": CELLS["x"], "any": mixed}), "--folds", 2, "-o", "out.xlsx")
    written = sheet("out.xlsx")["any"]
    assert written == mixed and typed(written) == typed(mixed)


def test_wide_decimals_stay_numbers(cli):
    prices = [decimal.Decimal(at) / 4 for at in range(COUNT)]
    path = parquet({"x": CELLS["x"], "price": pa.array(prices, pa.decimal128(38, 18))})
    cli("split", path, "--folds", 2, "-o", "out.xlsx")
    assert sheet("out.xlsx")["price"] == prices


def test_parquet_files_need_no_ending(cli):
    Path("d").mkdir()
    for at, name in enumerate(["000000_0", "000001_0", "part-2.parquet"]):
        pq.write_table(pa.table({"x": CELLS["x"]}).slice(10 * at, 10), f"d/{name}")
    assert cli("split", "d", "--folds", 2).table["x"].tolist() == CELLS["x"]
