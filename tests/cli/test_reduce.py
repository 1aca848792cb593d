import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.meters import command

from ..helpers import DCREDUCE, SAMPLE, posix_only, swept


def test_the_main_job(cli):
    ran = cli(SAMPLE, "-n", 50, "-o", "small.csv")
    assert ran.out == b"" and len(pd.read_csv("small.csv")) == 50
    report = json.loads(Path("small.report.json").read_text())
    assert (report["report_version"], report["method"], report["size"]) == (1, "dc", 50)
    assert report["input"]["rows"] == report["input"]["rows_used"] == 3000
    assert {"name": "Location", "reason": "text"} in report["ignored_columns"]
    assert report["options"]["match_marginals"] is True
    for words in (
        "3,000 rows to 50 points",
        "7 of the 11 columns",
        "Add -a to keep Date",
        "Cramér",
        "closer than random",
    ):
        assert words in ran.said
    assert "\x1b" not in ran.said


def test_files_pipes_and_formats_give_the_same_points(cli):
    plain = cli("reduce", SAMPLE, "-n", "1%", "-q")
    parquet = SAMPLE.with_suffix(".parquet").read_bytes()
    assert plain.err == "" and len(plain.table) == 30 and not list(Path().iterdir())
    assert cli("-n", 30, stdin=SAMPLE.read_bytes()).out == plain.out
    piped = cli("-", "-n", 30, "--to", "parquet", stdin=parquet).out
    assert pd.read_parquet(io.BytesIO(piped)).equals(plain.table)


@pytest.mark.parametrize("method", ["dc", "kmeans", *swept("support", "random")])
def test_the_same_bytes_whatever_the_threads(cli, method):
    found = set()
    for threads in (1, 4):
        options = ["--metrics", "estimate", "--report", "r.json", "--threads", threads]
        found.add(cli(SAMPLE, "-n", 40, "-m", method, *options).out + Path("r.json").read_bytes())
    assert len(found) == 1


def test_columns_come_in_the_inputs_order(cli):
    ran = cli(SAMPLE, "-n", 3, "-c", "Pressure,MinTemp", "-c", "Rainfall", "-x", "Rainfall")
    assert list(ran.table) == ["MinTemp", "Pressure"]


def test_no_report_skips_the_scoring(cli):
    assert "Energy" not in cli(SAMPLE, "-n", 3, "-o", "small.csv", "--no-report").err
    assert [path.name for path in Path().iterdir()] == ["small.csv"]


def test_asking_for_more_than_there_is_gives_all_rows(cli):
    ran = cli("-n", 9, stdin=b"x\n3.5\n1\n2\n")
    assert ran.out == b"x\n3.5\n1\n2\n" and "All 3 rows" in ran.said


def test_names_are_shown_as_text(cli):
    ran = cli("-n", 1, stdin=b"[bold]x,\x1b[31mred,y\na,b,2\nc,d,5\n")
    assert "[bold]x" in ran.said and "\\x1b[31mred" in ran.said and "\x1b" not in ran.said


@posix_only
def test_progress_shows_on_a_terminal():
    script = "from dcreduce.cli import main, terminal; terminal.PATIENCE = 0; main.run()"
    screen, terminal = os.openpty()
    args = [sys.executable, "-c", script, SAMPLE, "-n", "20", "--memory", "1M"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(
        args, stdout=subprocess.PIPE, stderr=terminal, env=environment
    ) as process:
        os.close(terminal)
        shown = b""
        with pytest.raises((OSError, EOFError)), open(screen, "rb", 0) as file:
            while chunk := file.read(4096):
                shown += chunk
            raise EOFError
        assert len(process.stdout.read().splitlines()) == 21
    assert b"Statistics" in shown and b"of 3,000 rows" in shown and b"left" in shown


@pytest.mark.sweep
def test_the_real_file_peaks_under_600_mb(weather_path):
    _, peak = command([*DCREDUCE, weather_path, "-n", 100, "-o", "small.csv", "--threads", 2])
    assert 100 < peak < 600
