"""An update knows how its sample was made: from what is typed, the report, or the file."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce

from ...helpers import ROOT, SAMPLE
from .conftest import DATA, customers

LATER = pd.concat([DATA, customers(200, 1).assign(id=lambda t: "n" + t["id"], age=19)])


def options():
    return json.loads(Path("small.report.json").read_text())["options"]


def are_real(small, data):
    return len(small.drop(columns="spend").merge(data)) == len(small)


@pytest.mark.parametrize(
    "line, said",
    [
        ("-a --rows --by plan --seed 3", "-a --rows --by plan --seed 3"),
        ("--target spend -x joined", "--target spend --exclude joined"),
        ("--categories -m support --scale rank", "--method support --categories --scale rank"),
    ],
)
def test_the_options_are_repeated_and_named(made, update, line, said):
    made(line)
    then, columns = options(), list(pd.read_csv("small.csv"))
    assert f"Repeating -n 20 {said} from small.report.json." in update(LATER).said
    small = pd.read_csv("small.csv")
    assert options() == then and list(small) == columns and small.notna().all().all()
    assert len(small) == 20 and small["age"].iloc[-1] < 25
    assert "Repeating" not in update(LATER, f"-n 20 {line}").said


def test_what_is_typed_wins(made, update):
    made("-a --rows --by plan --power 2")
    update(LATER, "-n 25 --by active -m support")
    assert (options()["by"], options()["power"]) == ("active", "auto")
    assert len(pd.read_csv("small.csv")) == 25


def test_the_first_releases_report_is_read(cli):
    for name in ("small.csv", "small.report.json"):
        shutil.copy(ROOT / "tests" / "released" / name, name)
    report = json.loads(Path("small.report.json").read_text())
    report["options"]["seed"] = 7
    Path("small.report.json").write_text(json.dumps(report))
    assert (
        "Repeating -n 20 --seed 7" in cli(SAMPLE, "--update", "small.csv", "-o", "small.csv").said
    )


@pytest.mark.parametrize("other", ["another sample", "a score", "[1]", "{", '{"options": 3}'])
def test_a_report_that_is_not_the_files_own_is_not_used(made, update, cli, other):
    made("-a --rows")
    if other == "another sample":
        made("-a --rows --by plan --seed 1", file="small.tsv")
    elif other == "a score":
        cli("score", "data.csv", "small.csv", "--by", "plan", "-o", "small.report.json")
    else:
        Path("small.report.json").write_text(other)
    said = update(LATER).said
    assert "does not describe small.csv" in said and "a sample of -a --rows" in said
    assert options()["by"] is None and are_real(pd.read_csv("small.csv"), LATER)


def test_with_no_report_the_file_shows_its_weights(made, update):
    made("--weighted --no-report")
    update(pd.concat([LATER, customers(2000, 2).assign(id=lambda t: "m" + t["id"])]))
    assert pd.read_csv("small.csv")["weight"].sum() == pytest.approx(2600)


def test_a_result_called_weight_is_never_overwritten(made, update):
    made("-a --rows")
    kilos = np.linspace(15, 25, 20).round(1)  # they add up to the data's rows
    pd.read_csv("small.csv").assign(weight=kilos).to_csv("small.csv", index=False)
    update(DATA)
    assert pd.read_csv("small.csv")["weight"].tolist() == kilos.tolist()
    Path("small.report.json").unlink()
    assert "if that is a result of yours" in update(DATA, code=2).said


@pytest.mark.parametrize(
    "line, change, words",
    [
        ("-a --no-report", lambda t: customers(seed=5), "would be empty in its new rows"),
        ("--shares", lambda t: t, "column of --shares"),
        ("--together age --no-report", lambda t: t, "all the rows of each 'age'"),
        ("--rows --calibrate", lambda t: t, "--calibrate (repeated from small"),
        ("-a --rows", lambda t: t.drop(columns="id"), "no longer has 'id'"),
        ("--weighted", lambda t: t.assign(weight=1.5), "has gained 'weight'"),
    ],
)
def test_what_would_do_harm_is_refused(made, cli, line, change, words):
    made(line)
    before = Path("small.csv").read_bytes()
    change(DATA).to_csv("data.csv", index=False)
    code = 1 if "has" in words and "all" not in words else 2
    assert words in cli("data.csv", "--update", "small.csv", "-o", "small.csv", code=code).said
    assert Path("small.csv").read_bytes() == before


def test_a_column_that_the_data_has_lost_can_be_left_out(made, update):
    made("-a --rows")
    for line in ("-x id", ""):
        update(LATER.drop(columns="id"), line)
    assert pd.read_csv("small.csv")["id"].count() >= 18


def test_python_needs_no_options_either(made):
    made("-a --rows --by plan")
    assert dcreduce.reduce(LATER, update="small.csv").report["options"]["by"] == "plan"
    old = dcreduce.reduce(DATA, 20, weighted=True).points
    assert dcreduce.reduce(LATER, update=old).points["weight"].sum() == pytest.approx(600)


def test_score_takes_the_weights_that_the_rows_were_drawn_by(made, cli):
    made("-a --rows --weights wt", DATA.assign(wt=np.where(DATA["active"], 40, 1)))
    assert cli("score", "data.csv", "small.csv").json["options"]["weights"] == "wt"
    DATA.to_csv("other.csv", index=False)
    assert cli("score", "other.csv", "small.csv").json["options"]["weights"] is None


def test_rows_that_were_drawn_by_weight_must_not_be_weighed_again():
    data = DATA.assign(wt=np.where(DATA["active"], 4, 1))
    notes = dcreduce.reduce(data, 20, rows=True, weights="wt").report["notes"]
    assert any("Do not weigh them" in note and "'wt'" in note for note in notes)
    notes = dcreduce.reduce(data, 400, rows=True, weights="wt").report["notes"]
    assert not any("Do not weigh them" in note for note in notes)


def test_extend_says_when_its_rows_will_be_of_another_kind(made, cli):
    made("-a --rows")
    line = ["data.csv", "-n", 3, "--extend", "small.csv"]
    assert "made with -a --rows" in cli(*line).said
    assert "made with" not in cli(*line, "-a", "--rows").said


def test_a_group_that_has_left_takes_no_weight():
    old = dcreduce.reduce(DATA, 30, weighted=True, by="plan").points
    later = DATA[DATA["plan"] != "basic"]
    new = dcreduce.reduce(later, weighted=True, by="plan", update=old, changes=2).points
    wanted = {"basic": 0, **later["plan"].value_counts()}
    assert new.groupby("plan")["weight"].sum().to_dict() == pytest.approx(wanted)
    again = dcreduce.reduce(later, weighted=True, by="plan", update=new, changes="100%").points
    assert "basic" not in set(again["plan"]) and again["weight"].min() > 0


@pytest.mark.parametrize("rows, by", [(30, None), (41, None), (41, "plan"), (50, "plan")])
def test_a_table_that_has_shrunk_gets_no_wild_weights(rows, by):
    old = dcreduce.reduce(DATA, 40, weighted=True, by=by).points
    weights = dcreduce.reduce(DATA[:rows], weighted=True, by=by, update=old).points["weight"]
    assert weights.sum() == pytest.approx(rows) and weights.max() < 6
    if rows <= 40:
        assert weights.tolist() == [1] * rows


def test_rows_that_have_left_do_not_use_up_a_groups_share():
    data = customers(3000)
    old = dcreduce.reduce(data, 60, weighted=True, by="plan").points
    for rows in (61, 64, 70):
        new = dcreduce.reduce(data[:rows], weighted=True, by="plan", update=old).points
        assert 0.05 < new["weight"].min() < new["weight"].max() < 8


def test_rows_of_a_group_that_has_left_go_before_others():
    stored = DATA.sort_values("plan", ascending=False, kind="stable")[::20]
    later = DATA[(DATA["plan"] != "basic") & ~DATA["id"].isin(stored["id"][:2])]
    new = dcreduce.reduce(later, rows=True, by="plan", update=stored, changes=2).points
    assert new["id"][:2].tolist() == stored["id"][:2].tolist()


def test_a_report_of_text_alone_is_told_by_its_size(made, update):
    words = DATA[["id", "plan", "active"]]
    made("-a --rows --seed 3", words)
    words[:19].to_csv("small.csv", index=False)
    assert "does not describe" in update(words).said
