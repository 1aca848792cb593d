"""A name means one file, on a disk and in a bucket, to the reader and to the guard."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from deltalake import write_deltalake

from ..helpers import shell, swept
from .conftest import QUICK, contents, refusal, table

EVERY_ROW = ["--folds", 2, "--no-report"]


@pytest.fixture(params=["disk", "bucket"])
def home(request, tmp_path):
    """A folder, and the name by which the command knows it."""
    if request.param == "bucket":
        return request.getfixturevalue("s3").bucket, "s3://bucket"
    return tmp_path / "home", "home"


def delta(folder):
    """40 rows, beside the file of the 30 that they replaced."""
    for rows in (30, 40):
        cells = pd.DataFrame({"x": range(5, 5 + rows), "k": "a b"})
        write_deltalake("made", cells, mode="overwrite", partition_by=["k"])
    folder.parent.mkdir(exist_ok=True)
    return Path(shutil.move("made", folder))


@pytest.mark.parametrize("name", ["run[1]", "a%20b", *swept("run#1", "a b", "what?", "é+x")])
def test_a_name_is_taken_literally(cli, home, name):
    folder, root = home
    table(folder / name / "a.csv")
    for other in ("run1", "a b2", "whats"):
        table(folder / other / "a.csv", 7)
    delta(folder / f"{name}.t")
    for source in (name, f"{name}/a.csv", f"{name}/*.csv", f"{name}.t"):
        assert len(cli("split", f"{root}/{source}", *EVERY_ROW).table) == 40, source
    cli(f"{root}/{name}", *QUICK, "--no-report", "-o", f"{root}/{name}.csv")
    assert (folder / f"{name}.csv").is_file()


def test_a_glob_into_a_delta_table_earns_a_note(cli, home):
    delta(home[0] / "t")
    assert "Delta table" in cli("split", f"{home[1]}/t/*/*.parquet", *EVERY_ROW).err
    assert "Delta table" not in cli("split", f"{home[1]}/t", *EVERY_ROW).err


@pytest.mark.parametrize(
    "line",
    [
        "@/d/a.csv -o @/d/a.csv",
        "@/d/a.csv -o @/d/./a.csv",
        "@/d//a.csv -o @/d/../d/a.csv",
        "@/d/ -o @/o.csv --labels @/d/a.csv",
        "@/*/a.csv --report @/d/a.csv",
        "@/d --extend @/old.csv -o @/old.csv",
        "@/d --extend @/o*.csv --rest @/old.csv",
        "@/t -o @/LIVE",
        "@/t -o @/t/_delta_log/00000000000000000002.json --to jsonl",
        "@/d --extend @/t -o @/LIVE",
    ],
)
def test_no_output_replaces_an_input(cli, home, line):
    folder, root = home
    table(folder / "d" / "a.csv"), table(folder / "old.csv", 3)
    live = next(delta(folder / "t").rglob("*.parquet")).relative_to(folder)
    before = contents(folder)
    words = [word.replace("@", root).replace("LIVE", str(live)) for word in line.split()]
    assert "would replace an input" in refusal(cli, *words, *QUICK, code=2)
    assert contents(folder) == before


def test_other_spellings_of_an_object(cli, s3):
    table(s3.bucket / "a.csv")
    for name in ("s3://bucket/a.csv/", "S3://bucket/a.csv", "s3a://bucket//a.csv"):
        assert "an input" in refusal(cli, name, *QUICK, "-o", "s3://bucket/a.csv", code=2)
    args = ["-o", "s3://bucket/o.csv", "--rest", "s3a://bucket/./o.csv"]
    assert "both write" in refusal(cli, "s3://bucket/a.csv", *QUICK, *args, code=2)


def test_other_spellings_of_a_file(cli):
    before, url = table(Path("a b.csv")), Path("a b.csv").resolve().as_uri()
    os.link("a b.csv", "hard.csv")
    other = "A B.CSV"
    if os.name != "nt":
        os.symlink("a b.csv", other := "soft.csv")
    for name in (url, url.replace("//", "//localhost", 1), other, "hard.csv"):
        assert len(cli(name, *QUICK).table) == 8
        assert "an input" in cli(name, *QUICK, "-o", "a b.csv", code=2).err
        assert "an input" in cli("a b.csv", *QUICK, "-o", name, code=2).err
    twice = ["-o", "o.csv", "--rest", Path("o.csv").resolve().as_uri()]
    assert "both write" in cli(url, *QUICK, *twice, code=2).err
    assert Path("a b.csv").read_bytes() == before


def test_a_file_that_the_shell_opened_is_guarded():
    before = table(Path("a.csv"))
    assert "an input" in shell("dcreduce - -n 3 -o a.csv < a.csv").stderr
    assert "both write" in shell("dcreduce a.csv -n 3 --rows --rest o.csv > o.csv").stderr
    assert Path("a.csv").read_bytes() == before
    assert shell("dcreduce a.csv -n 3 -m random --report /dev/stderr > o 2>&1").returncode == 0


@pytest.mark.parametrize(
    "source, output, noted",
    [
        ("d", "d/o.csv", True),
        ("d/*.csv", "d/o.csv", True),
        ("d/a*.csv", "d/o.csv", False),
        ("d/a.csv", "d/o.csv", False),
        ("d", "d/_o.csv", False),
        ("d", "d2.csv", False),
    ],
)
def test_an_output_that_a_later_run_would_read(cli, home, source, output, noted):
    folder, root = home
    table(folder / "d" / "a.csv")
    said = cli(f"{root}/{source}", *QUICK, "-o", f"{root}/{output}").err
    assert said.count("later run") == noted
