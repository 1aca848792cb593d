import os
import subprocess
import sys

import pytest

from dcreduce.cli.main import main

from ..helpers import spawn


@pytest.mark.parametrize("command", ["", *main.commands])
def test_help_ends_with_an_example(cli, command):
    *_, heading, example = cli(*command.split(), "--help").out.decode().splitlines()
    assert heading.strip() == "Example:" and example.strip().startswith("dcreduce ")


def test_help_lists_the_options_under_headings(cli):
    lines = cli("reduce", "--help").out.decode().splitlines()
    headings = [line.split()[0] for line in lines[1:] if line[:1].isalpha()]
    assert headings == ["Points:", "Keeping", "Output:", "Columns:", "Reading", "Running:"]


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
