"""What release 0.1.0 documented still works. `released/` holds what that release wrote."""

import json
from pathlib import Path

import pytest

import dcreduce
from dcreduce.cli.main import main

from .helpers import ROOT, SAMPLE, run_example

STORED = ROOT / "tests" / "released"
SURFACE = json.loads((STORED / "surface.json").read_text())


def keys(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    items = value.items() if isinstance(value, dict) else ()
    return {path}.union(*(keys(item, f"{path}.{key}") for key, item in items))


def test_every_flag_name_and_keyword_is_still_there():
    for name, flags in SURFACE["flags"].items():
        own = {flag for p in main.commands[name].params for flag in p.opts + p.secondary_opts}
        assert set(flags) <= own
    assert set(SURFACE["names"]) <= set(dcreduce.__all__)
    assert all(hasattr(dcreduce, name) for name in dcreduce.__all__)
    unset = dict.fromkeys(SURFACE["keywords"])
    assert dcreduce.score([[0.0], [2.0]], [[1.0]], **unset)["size"] == 1


def test_every_key_of_the_report_is_still_there(sample):
    options = {"by": "Location", "categories": True, "weights": "WindSpeed", "memory": "1M"}
    report = dcreduce.reduce(SAMPLE, 8, extend=sample[:2], **options).report
    assert set(SURFACE["report"]) <= keys(report) and report["options"]["by"] == "Location"


def test_stored_points_score_as_they_did_and_can_be_extended(cli):
    then = json.loads((STORED / "small.report.json").read_text())
    now = cli("score", SAMPLE, STORED / "small.csv").json
    for key in ("report_version", "energy_distance", "cramer_statistic", "random_energy_distance"):
        assert now[key] == pytest.approx(then[key])
    for ours, theirs in zip(now["columns"], then["columns"], strict=True):
        assert {key: ours[key] for key in theirs} == pytest.approx(theirs)
    assert len(cli(SAMPLE, "-n", 5, "--extend", STORED / "small.csv").table) == 5


MANUAL = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
CHANGED = [example for example in SURFACE["examples"] if f"\n{example[1]}```" not in MANUAL]
"""Those that are still in the docs, word for word, are run by `test_docs`."""


@pytest.mark.sweep
@pytest.mark.parametrize("example", CHANGED, ids=lambda example: example[1][:40])
def test_its_examples_run(example):
    language, code = example
    Path("sample_data").symlink_to(SAMPLE.parent)
    if language == "python":
        names = {}
        exec(code, names)
        assert (len(names["test"]), len(names["runs"])) == (600, 8)
    else:
        run_example(code)
