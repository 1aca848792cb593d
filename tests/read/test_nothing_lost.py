"""No row or column disappears on the way in, and an input that changes stops the run."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import dcreduce
from dcreduce.read.formats import csv as text

from ..helpers import as_text, link, normal

XY = pd.DataFrame(normal(60, 2).round(3), columns=["x", "y"])
WORDS = ["late", "box,", "wet;", '"kind"', "5", "and", "3,5", "a|b", "#1"]


def rows_of(cli, source):
    cli("split", source, "--folds", 2, "--no-report", "-o", "out.csv")
    return as_text("out.csv").drop(columns="part")


@pytest.mark.crossed
@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize(
    "lines, joint, edge",
    [([40] * 30, "\n", ""), ([3] * 400, "\r\n", ""), ([12] * 60, "\n\n", "\n")]
    + [([1] * before + [900] + [1] * (300 - before), "\n", "") for before in (0, 150, 300)],
    ids=["long", "short", "blank lines", "first", "middle", "last"],
)
def test_quoted_cells_of_many_lines(cli, monkeypatch, sep, place, lines, joint, edge):
    monkeypatch.setattr(text, "PART", 1 << 14)
    rng = np.random.default_rng(0)
    reviews = [edge + joint.join(map(" ".join, rng.choice(WORDS, (n, 8)))) + edge for n in lines]
    frame = pd.DataFrame({"shop": [f"s{at}" for at in range(len(lines))]})
    frame["stars"] = rng.integers(1, 6, len(lines)).astype(str)
    frame.insert(place, "review", reviews)
    frame.to_csv("in.csv", index=False, sep=sep)
    assert rows_of(cli, "in.csv").values.tolist() == frame.values.tolist()


def test_a_stray_quote_opens_no_cell(cli):
    sizes = ['5"' if at in (30, 2990) else "small" for at in range(3000)]
    Path("in.csv").write_text("x,size\n" + "".join(f"{at % 7},{s}\n" for at, s in enumerate(sizes)))
    assert rows_of(cli, "in.csv")["size"].tolist() == sizes


@pytest.mark.parametrize("orient", ["columns", "index", "records", "split", "table"])
def test_json_columns_may_have_any_name(cli, orient):
    frame = XY.assign(errors=np.arange(60) % 4, notes="a", links=2, meta=1.5)
    frame.to_json("in.json", orient=orient)
    assert [name for name in rows_of(cli, "in.json") if name != "index"] == list(frame)


def test_json_keeps_nested_columns_and_counts_nulls(cli):
    Path("in.json").write_text(json.dumps(XY.to_dict("list") | {"tags": [[1], []] * 30}))
    assert list(rows_of(cli, "in.json")) == ["x", "y", "tags"]
    for document in (records := [None, *XY.to_dict("records")], {"items": records}):
        Path("in.json").write_text(json.dumps(document))
        ran = cli("in.json", "-n", "100%")
        assert ran.table.equals(XY) and "1 null" in ran.said


@pytest.fixture
def partitions():
    for folder in ("d/k=1", "elsewhere/k=2"):
        os.makedirs(folder)
        XY.to_parquet(f"{folder}/a.parquet")
    link("../elsewhere/k=2", "d/k=2")


@pytest.mark.parametrize("name", ["d", "d/**/*.parquet", "d/k=*/a.parquet"])
def test_linked_folders_are_read_once(cli, partitions, name):
    os.symlink("k=1", "d/latest")
    os.symlink("..", "d/k=1/up")
    assert rows_of(cli, name).k.tolist() == ["1"] * 60 + ["2"] * 60


@pytest.mark.parametrize("name", ["d", "d/*/*.parquet"])
def test_a_folder_that_cannot_be_listed_is_an_error(cli, partitions, monkeypatch, name):
    def scandir(path, real=os.scandir):
        if str(path).endswith(("k=1", "_temporary")):
            raise PermissionError(13, "Permission denied")
        return real(path)

    os.mkdir("d/_temporary")
    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", scandir)
        assert f"d{os.sep}k=1: Permission denied" in cli(name, "-n", 5, code=1).err
        os.rename("d/k=1", "d/k=3")
        cli(name, "-n", 5)


def test_dots_after_a_link_lead_where_the_system_says(cli, partitions):
    XY.to_csv("elsewhere/a.csv", index=False)
    Path("d/a.csv").write_text("p\n1\n2\n")
    assert list(rows_of(cli, "d/k=2/../a.csv")) == ["x", "y"]


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("added", [0, 5])
def test_a_workbooks_table_says_whether_it_has_a_header(cli, header, added):
    rows = np.random.default_rng(0).integers(5, 40, (30 + added, 2)).tolist()
    rows[0] = rows[0] if header else [2019, 2020]
    with xlsxwriter.Workbook("in.xlsx") as book:
        sheet, columns = book.add_worksheet(), [{"header": "10"}, {"header": "25"}]
        sheet.add_table(0, 0, 29 + header, 1, {"columns": columns, "header_row": header})
        for at, row in enumerate(rows):
            sheet.write_row(at + header, 0, row)
    found = rows_of(cli, "in.xlsx")
    assert found.astype(int).values.tolist() == rows and (list(found) == ["10", "25"]) == header


def test_excels_lock_file_is_skipped(cli):
    os.mkdir("d")
    XY.to_excel("d/a.xlsx", index=False)
    Path("d/~$a.xlsx").write_bytes(b"\x04user".ljust(165))
    for names in (["d"], ["d/*.xlsx"], ["d/a.xlsx", "d/~$a.xlsx"]):
        assert cli(*names, "-n", "100%").table.equals(XY)


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize("change", ["same size", "shorter", "renamed over", "removed"])
def test_an_input_that_changes_stops_the_run(form, change):
    def save(frame, path):
        getattr(frame, f"to_{form}")(path, index=False)

    save(XY, path := f"in.{form}")
    result = dcreduce.reduce(path, 5, rows=True)
    if change == "removed":
        os.remove(path)
    elif change == "renamed over":
        save(XY[::-1], "new")
        os.utime("new", ns=(0, os.stat(path).st_mtime_ns))
        os.replace("new", path)
    else:
        save(XY[::-1] if change == "same size" else XY[:9], path)
    with pytest.raises(dcreduce.DataError, match="changed while it was being read"):
        _ = result.rest


@pytest.mark.parametrize(
    "head, said",
    [
        (b"<stata_dta><header>", "pandas.read_stata('in')"),
        (b"r\x02\x01\x00\x02\x00", "a Stata file"),
        (b"$FL2@(#) IBM SPSS", "read_spss"),
        (bytes(12) + b"\xc2\xea\x81\x60", "read_sas"),
        (b"HEADER RECORD*******LIBRARY", "SAS transport"),
        (b"X\n\0\0\0\3\0\4", "readRDS('in')"),
        (b"RDX3\nX\n\0\0", "load('in')"),
        (b"12345678DUCK@" + bytes(20), "duckdb -readonly in"),
        (b"SQLite format 3\0", "sqlite3 -header -csv in"),
    ],
)
def test_other_formats_are_named_with_the_line_that_converts_them(cli, head, said):
    Path("in").write_bytes(head)
    assert said in cli("in", "-n", 5, code=1).err


@pytest.mark.parametrize("scheme", ["postgresql+psycopg", "jdbc:mysql", "snowflake"])
def test_a_databases_address_is_named_and_not_repeated(cli, scheme):
    error = cli(f"{scheme}://me:hunter2@localhost/db", "-n", 5, code=1).err
    assert "names a database" in error and "| dcreduce" in error and "hunter2" not in error


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "codes",
    [
        ["2,2"] * 7 + ["2,4", "356,064"] + ["2"] * 200 + ["0"] * 30,
        ["2,2", "2,4", "356,064", "3", "4", "5", "7"],
        ["2,2"] * 60 + ["2,4"] * 60 + ["2"] * 40,
    ],
)
def test_a_few_commas_among_whole_numbers_are_written_as_they_were(cli, codes, step):
    pd.DataFrame({"code": codes[::step], "x": range(len(codes))}).to_csv("in.csv", index=False)
    cli("in.csv", "-n", "100%", "--rows", "--no-report", "-o", "out.csv")
    assert Path("out.csv").read_text() == Path("in.csv").read_text()


@pytest.mark.parametrize("whole_numbers", [1, 50])
def test_varied_decimal_commas_in_a_comma_file_are_still_numbers(cli, whole_numbers):
    cells = ["2,2", *(f"{whole},{whole % 7 + 1}" for whole in range(30)), *"4" * whole_numbers]
    pd.DataFrame({"x": cells}).assign(y=1).to_csv("in.csv", index=False)
    found = cli("in.csv", "-n", "100%", "--no-report").table["x"]
    assert found.tolist() == [float(cell.replace(",", ".")) for cell in cells]


def test_a_backup_of_the_input_is_no_change():
    XY.to_csv("in.csv", index=False)
    result = dcreduce.reduce("in.csv", 5, rows=True)
    os.link("in.csv", "backup.csv")
    os.chmod("in.csv", 0o600)
    assert len(result.rest) == len(XY) - 5


@pytest.mark.parametrize("name", ["FEA1", "GIF89a", "SQLite format 3", "$FL2@"])
def test_a_name_is_no_magic_number(cli, name):
    XY.rename(columns={"x": name}).to_csv("in.csv", index=False)
    assert name in cli("in.csv", "-n", 3, "--no-report").table
    Path("real").write_bytes(name.encode() + bytes(60))
    assert "cannot be read" in cli("real", "-n", 3, code=1).said


def test_blank_lines_in_a_file_of_one_column_are_counted(cli):
    Path("in.csv").write_text("x\n1\n\n2\n5\n \n3\n4\n6\n\n")
    assert "Left out 2 blank lines" in cli("in.csv", "-n", 3, "--no-report").said
    for plain in ("x\n1\n2\n5\n3\n\n", "x\n\n1\n\n2\n\n5\n\n3\n", 'x\na\n"b\n\nc"\nd\ne\n'):
        Path("in.csv").write_text(plain)
        assert "blank" not in cli("in.csv", "-n", 3, "-a", "--no-report").said


def test_the_split_layout_of_pandas_may_hold_lists():
    table = XY.assign(tags=[[row, row + 1][: row % 3] for row in range(len(XY))])
    table.to_json("in.json", orient="split")
    rows = dcreduce.reduce("in.json", "100%", rows=True).points
    assert list(rows) == list(table) and list(map(list, rows["tags"])) == list(table["tags"])
