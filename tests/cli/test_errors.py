import shutil
from pathlib import Path

import pytest

from ..helpers import SAMPLE


@pytest.mark.parametrize(
    "args, code, words",
    [
        ("nowhere.csv -n 5", 1, "no such file"),
        ("in.csv", 2, "--size"),
        ("in.csv -n 0", 2, "at least 1"),
        ("in.csv -n 120%", 2, "up to 100%"),
        ("in.csv -n 5 -c MinTmep", 2, "Did you mean 'MinTemp'?"),
        ("in.csv -n 5 --power 0.5", 2, "from 1 up"),
        ("in.csv -n 5 -m kmeans --power 3", 2, "belongs to -m dc"),
        ("in.csv -n 5 --missing error", 1, "has a missing value in row"),
        ("in.csv -n 5 -o missing/out.csv", 1, "does not exist"),
        ("in.csv -n 5 -o ./in.csv", 2, "would replace an input"),
        ("in.csv -n 5 -o a.csv --report a.csv", 2, "both write"),
        ("in.csv -n 5 -o a.xls", 2, "--to"),
        ("in.csv -n 5 --rest rest.csv", 2, "needs --rows"),
        ("in.csv -n 5 --keep-extremes MaxTemp", 2, "needs --rows"),
        ("in.csv -n 1 --rows --keep-extremes MaxTemp", 2, "at least"),
        ("in.csv -n 5 --rows --keep-extremes Location", 2, "numbers or dates"),
        ("in.csv -n 5 --weights Location", 1, "needs numbers"),
        ("in.csv -n 5 --weights WindSpeed --by WindSpeed", 2, "both --by and --weights"),
        ("in.csv -n 5 --plot picture.bmp", 2, ".png"),
        ("in.csv -n 5 --memory lots", 2, "such as 500M"),
        ("score - -", 2, "only once"),
        ("compare in.csv -n 5 -m best", 2, "must be among"),
    ],
)
def test_a_wrong_call_gets_one_line_and_no_output(cli, args, code, words):
    shutil.copy(SAMPLE, "in.csv")
    ran = cli(*args.split(), code=code)
    assert words in ran.err and len(ran.err.splitlines()) == 1 and ran.out == b""
    assert [path.name for path in Path().iterdir()] == ["in.csv"]
    assert Path("in.csv").read_bytes() == SAMPLE.read_bytes()


def test_a_wrong_call_is_refused_before_the_input_is_read(cli):
    assert "does not exist" in cli("-n", 5, "-o", "missing/out.csv", stdin=b"{}", code=1).err
