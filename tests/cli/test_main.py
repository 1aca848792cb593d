import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from dcreduce.cli.main import main

from ..helpers import SAMPLE, spawn, swept, windows_only


@pytest.mark.parametrize("command", ["", *main.commands])
def test_help_ends_with_an_example(cli, command):
    *_, heading, example = cli(*command.split(), "--help").out.decode().splitlines()
    assert heading.strip() == "Example:" and example.strip().startswith("dcreduce ")


def test_help_begins_with_the_usual_options_and_ends_with_the_papers(cli):
    text = cli("reduce", "--help").out.decode().replace("\r", "")
    _, first, weights, *_, last = re.split(r"\n(?=\S)", text)

    def flags(section):
        return re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)(?=  | [A-Z[/]|$)", section)

    assert len(flags(first)) <= 12 and {"--size", "--all-columns", "--output"} < {*flags(first)}
    assert all(flag in weights for flag in ("--weighted", "--weights", "--calibrate", "--shares"))
    assert {"--method", "--power"} < {*flags(last)}
    assert len(flags(text)) == len(main.commands["reduce"].params)  # with --help, without FILE


@pytest.mark.parametrize(
    "name, options",
    [("my data.csv", []), *swept(("small.csv", ["--rows"]), ("in.csv", ["--period", "24", "--"]))],
)
def test_a_file_alone_is_answered_with_a_command_that_works(cli, name, options):
    Path(name).write_bytes(SAMPLE.read_bytes())
    Path("small.report.json").write_text("earlier")
    program, *args = shlex.split(cli(*options, name, code=2).err.partition("Try: ")[2])
    assert program == "dcreduce" and {"-a", name, *options} < set(args)
    cli(*args)
    assert set(pd.read_csv("small2.csv")) >= set(pd.read_csv(SAMPLE))
    assert Path("small.report.json").read_text() == "earlier"


def test_help_imports_nothing_heavy():
    script = "import sys; from dcreduce.cli.main import status; status(['-h']); print(*sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "click" in words and not {"numpy", "pandas", "pyarrow", "rich"} & set(words)


@pytest.mark.parametrize(
    "line, offer", [("sc", "score"), ("--ro", "--rows"), ("in.csv -m su", "support")]
)
def test_completion(line, offer):
    asked = {"COMP_WORDS": f"dcreduce {line}", "COMP_CWORD": str(len(line.split()))}
    done = spawn(env=os.environ | asked | {"_DCREDUCE_COMPLETE": "bash_complete"})
    assert done.stdout.decode().split() == [f"plain,{offer}"]


def test_only_the_names_of_files_are_expanded(tmp_path):
    """On Windows, click would expand all arguments, and lose the column that a folder names."""
    table = pd.DataFrame({"load_a": [1, 2], "load_b": [3, 5], "day": ["01022020", "02022020"]})
    table.assign(site=["x", "y"]).to_parquet(tmp_path / "home" / "p", partition_cols=["site"])
    (tmp_path / "loaded.txt").touch()
    home = dict.fromkeys(("HOME", "USERPROFILE"), str(tmp_path / "home"))
    options = ["-c", "load*,day", "--date-format", "%d%m%Y", "--rows", "-o", "~/out.csv"]
    done = spawn("~/p/*/*.parquet", "-n", 2, *options, env=os.environ | home | {"d": "1", "m": "2"})
    assert done.returncode == 0, done.stderr
    assert sorted(pd.read_csv(tmp_path / "home" / "out.csv")["site"]) == ["x", "y"]


@pytest.mark.parametrize("name", ["~data.csv", "~/data.csv", "a/~/data.csv"])
def test_a_tilde_that_is_part_of_a_name_stays(cli, name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text("x\n1\n2\n")
    assert len(cli(name, "-n", 2).table) == 2


@windows_only
def test_a_pattern_ignores_case_on_windows(cli):
    Path("a.CSV").write_text("x\n1\n")
    Path("b.csv").write_text("x\n2\n")
    assert sorted(cli("*.csv", "-n", "100%").table["x"]) == [1, 2]
