import json
from pathlib import Path

import pytest

from ..helpers import METHODS, SAMPLE


@pytest.mark.crossed
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "space",
    ["", "--scale none --missing drop", "--categories --weights WindSpeed", "--by Location"],
)
def test_score_gives_what_reduce_reported(cli, method, space):
    cli(SAMPLE, "-n", 12, "-m", method, "-o", "small.csv", *space.split())
    first = json.loads(Path("small.report.json").read_text())
    again = cli("score", SAMPLE, "small.csv", *space.split()).json
    for key in ("energy_distance", "cramer_statistic", "random_energy_distance", "columns"):
        assert again[key] == first[key]


def test_score_takes_the_columns_that_both_have(cli):
    report = cli("score", SAMPLE, "-", stdin=b"Pressure,Other,MinTemp\n1010,1,5\n1020,2,15\n").json
    assert [column["name"] for column in report["columns"]] == ["MinTemp", "Pressure"]
    assert "in common" in cli("score", SAMPLE, "-", stdin=b"Other\n1\n", code=1).err
