"""--key, and what is said where rows seem to have left without one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce

from .conftest import DATA as EXACT
from .conftest import customers

DATA = EXACT.round(2)
LATER = DATA.assign(age=DATA["age"] + DATA.index % 4 // 3, note="a,b" + DATA["id"])
READ = {"csv": pd.read_csv, "parquet": pd.read_parquet}
READ["jsonl"] = lambda file: pd.read_json(file, lines=True, precise_float=True)


def save(frame, file):
    if file.endswith("jsonl"):
        frame.to_json(file, orient="records", lines=True, double_precision=15)
    else:
        getattr(frame, "to_" + file.split(".")[1])(file, index=False)


@pytest.mark.crossed
@pytest.mark.parametrize("form", READ)
@pytest.mark.parametrize("kind", ["-a --rows", "--weighted"])
def test_rows_stay_and_take_new_cells_and_columns(made, update, form, kind):
    file = f"small.{form}"
    made(kind, DATA, file)
    before = READ[form](file).assign(result=np.arange(20) + 0.5)
    save(before, file)
    update(LATER, "--key id --changes 0", file)
    after = READ[form](file)
    assert list(after) == [*before, "note"]
    assert after[["id", "result"]].equals(before[["id", "result"]])
    wanted = LATER.set_index("id").loc[after["id"]]
    assert after["age"].tolist() == wanted["age"].tolist() != before["age"].tolist()
    assert after["note"].tolist() == wanted["note"].tolist()
    if kind == "--weighted":
        assert after["weight"] @ after["age"] == pytest.approx(LATER["age"].sum())
    stored = Path(file).read_bytes()
    assert "Repeating" in (said := update(LATER, "--changes 0", file).said) and "--key id" in said
    assert Path(file).read_bytes() == stored


def test_only_the_changed_cells_lose_their_bytes(update):
    Path("small.csv").write_bytes(b'"id";x;y;mine\r\n"c1";1,50;2;"p;q"\r\n"c2";2,50;9;007\r\n')
    data = pd.DataFrame({"id": ["c1", "c2", "c3"], "x": [1.5, 2.75, 3], "y": [2, 9, 4]})
    assert "1 row took new cells in x" in update(data, "--key id --changes 0").said
    wanted = b'"id";x;y;mine\r\n"c1";1,50;2;"p;q"\r\n"c2";2,75;9;007\r\n'
    assert Path("small.csv").read_bytes() == wanted
    assert json.loads(Path("small.report.json").read_text())["update"]["refreshed"] == 1


def test_a_key_of_several_columns_or_of_long_numbers():
    data = DATA.assign(shop=DATA.index % 20, day=DATA.index // 20, code=2**60 + DATA.index)
    later = data.assign(spend=data["spend"] + 1)[::-1]
    for key in ("shop,day", "code"):
        new = dcreduce.reduce(later, update=data[::9].assign(mine=1), key=key, changes=0).points
        pd.testing.assert_frame_equal(new, later[::-1][::9].assign(mine=1))


def test_results_typed_into_an_empty_column_of_the_data_stay():
    data = DATA.assign(label=None)
    stored = data[:20].assign(label="seen")
    assert set(dcreduce.reduce(data, update=stored, key="id", changes=0).points["label"]) == {
        "seen"
    }


@pytest.mark.parametrize(
    "data, stored, key, words",
    [
        (DATA, DATA[:9], "plan", "does not tell the rows apart: rows"),
        (DATA, DATA.iloc[[1, 2, 1]], "id", "several have 'c1'"),
        (DATA, DATA[:9].replace({"id": {"c3": None}}), "id", "row 4 of points has no 'id'"),
        (DATA, DATA[:9].drop(columns="id"), "id", "needs the column 'id' in points"),
        (DATA, DATA[:9], "idd", "Did you mean 'id'"),
        (DATA, None, "id", "needs rows=True"),
    ],
)
def test_a_key_that_is_none_is_refused(data, stored, key, words):
    with pytest.raises(dcreduce.DcreduceError, match=words):
        dcreduce.reduce(data, 9, update=stored, key=key)


def test_points_have_no_key_and_a_result_is_not_overwritten(made, update):
    made("-a", DATA)
    assert "holds points" in update(DATA, "--key id", code=2).said
    made("-a --rows", DATA)
    pd.read_csv("small.csv").assign(note="mine").to_csv("small.csv", index=False)
    assert "has gained 'note'" in update(LATER, "--key id", code=1).said


def test_without_a_key_changed_rows_are_held_and_the_column_is_named(made, update):
    made("-a --rows", DATA)
    before = Path("small.csv").read_bytes()
    said = update(DATA.assign(age=DATA["age"] + 1)).said
    assert "differ from the data's in 'age'" in said and "--key id" in said
    assert Path("small.csv").read_bytes() == before
    assert "removed 20" in update(DATA.assign(age=DATA["age"] + 1), "--changes 20").said


def test_rows_that_have_really_left_are_replaced(made, update):
    made("-a --rows", DATA)
    said = update(customers(seed=1).assign(id=lambda t: "n" + t["id"])).said
    assert "removed 1 and added 1" in said and "--key COLUMNS" in said and "differ" not in said
