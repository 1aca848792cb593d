import io
import os
import stat
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv

from dcreduce.write import guard

from ..helpers import SAMPLE, as_text, posix_only

AWKWARD = (
    "zip,id,remark,x\n"
    '00501,1234567890123456789,"a, ""b""\nc",1.50\n'
    "02134,9234567890123456789,NA,NA\n"
    "90210,1234567890123456781,é,1e3\n"
)


def test_rows_keep_the_text_of_each_cell(cli):
    assert cli("-n", 3, "--rows", stdin=AWKWARD.encode()).out.decode() == AWKWARD
    two = as_text(io.BytesIO(cli("-n", 2, "--rows", stdin=AWKWARD.encode()).out))
    assert len(two.merge(as_text(io.StringIO(AWKWARD)))) == 2


def test_codes_survive_from_csv_to_parquet(cli):
    cli("-n", 3, "--rows", "-o", "out.parquet", stdin=AWKWARD.encode())
    table = pq.read_table("out.parquet").to_pydict()
    assert (table["zip"][0], table["id"][1]) == ("00501", "9234567890123456789")
    assert table["x"] == [1.5, None, 1000]


def test_rows_keep_the_parquet_schema(cli, shared):
    path = shared / "files" / "alltypes_tiny_pages.parquet"
    cli(path, "-n", 9, "--rows", "-o", "out.parquet", "--rest", "rest.parquet", "--no-report")
    whole, *parts = map(pq.read_table, (path, "out.parquet", "rest.parquet"))
    assert pa.concat_tables(parts).sort_by("id").equals(whole.sort_by("id"))


@pytest.mark.parametrize("rows", [[], ["--rows"]])
def test_output_is_plain_csv_that_every_reader_agrees_on(cli, rows):
    data = 'T °C;"a,b"\n1,5;1.200,25\n;3\n2,5;\n'.encode("cp1252")
    cli("-n", 3, *rows, "-o", "out.csv", stdin=data)
    frames = [
        pd.read_csv("out.csv"),
        csv.read_csv("out.csv").to_pandas(),
        duckdb.sql("from 'out.csv'").df(),
    ]
    expected = pd.DataFrame({"T °C": [1.5, None, 2.5], "a,b": [1200.25, 3, None]})
    assert all(frame.equals(expected) for frame in frames)


def test_a_row_of_gaps_is_no_blank_line(cli):
    out = cli("-n", 3, stdin=b"x\n1.5\nNA\n2.5\n").out
    assert pd.read_csv(io.BytesIO(out))["x"].isna().tolist() == [False, True, False]
    assert cli("-n", 3, stdin=out).out == out


@pytest.mark.parametrize("name", ["out.tsv", "out.parquet", "out.csv.gz", "out.tsv.bz2"])
def test_the_extension_gives_the_format(cli, name):
    expected = cli(SAMPLE, "-n", 5, "-m", "kmeans", "--no-report").table
    cli(SAMPLE, "-n", 5, "-m", "kmeans", "-o", name)
    separator = "\t" if "tsv" in name else ","
    found = pd.read_parquet(name) if "parquet" in name else pd.read_csv(name, sep=separator)
    assert found.equals(expected) and Path("out.report.json").exists()


@posix_only
def test_new_files_respect_the_umask(cli):
    before = os.umask(0o027)
    try:
        cli(SAMPLE, "-n", 5, "-o", "out.csv")
    finally:
        os.umask(before)
    assert {stat.S_IMODE(path.stat().st_mode) for path in Path().iterdir()} == {0o640}


@pytest.mark.parametrize("name", ["dev.sqlite", "a.DTA", "a.rds", "a.h5", "a.json.gz", "dev"])
def test_other_formats_are_not_replaced_by_text(cli, name):
    Path(name).write_bytes(before := b"SQLite format 3\0")
    for line in (["-n", 5, "-o", name], ["-n", 5, "--labels", name]):
        assert "--to" in cli(SAMPLE, *line, code=2).err and Path(name).read_bytes() == before
    cli(SAMPLE, "-n", 5, "-o", name, "--to", "csv", "--no-report")


@pytest.mark.parametrize("name", ["a.txt", "a.dat", "a", "a.db.csv", "v1.2"])
def test_any_other_name_gets_csv(cli, name):
    cli(SAMPLE, "-n", 5, "-o", name, "--no-report")
    assert len(pd.read_csv(name)) == 5


@pytest.mark.skipif(
    os.name == "nt" or os.geteuid() != 0, reason="only root may give a file to anyone"
)
def test_a_replaced_output_keeps_its_owner_and_group(cli, monkeypatch):
    def access():
        cli(SAMPLE, "-n", 5, "-o", "out.csv", "--no-report")
        status = os.stat("out.csv")
        return status.st_uid, status.st_gid, stat.S_IMODE(status.st_mode)

    def refuse(*args):
        raise PermissionError

    Path("out.csv").touch(0o640)
    os.chown("out.csv", 54321, 54322)
    assert access() == (54321, 54322, 0o640)
    monkeypatch.setattr(os, "chown", refuse)
    assert access() == (0, os.getegid(), 0o600)


def test_names_that_differ_in_case_are_one_file_where_the_disk_says_so(cli, monkeypatch):
    Path("probe").touch()
    code = 2 if Path("PROBE").exists() else 0
    cli(SAMPLE, "-n", 5, "--rows", "-o", "a.csv", "--rest", "A.csv", "--no-report", code=code)
    monkeypatch.setattr(guard, "_ignores_case", lambda folder: True)
    error = cli(SAMPLE, "-n", 5, "--rows", "-o", "b.csv", "--rest", "B.csv", code=2).err
    assert "would both write" in error
