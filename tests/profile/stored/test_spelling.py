"""Cells are compared by value, whatever program has saved the sample."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce

from .conftest import DATA, customers


def dated(form):
    return lambda t: t.assign(joined=pd.to_datetime(t["joined"]).dt.strftime(form))


def cut_to_15_digits(number):
    digits, exponent = f"{number:.20e}".split("e")
    return f"{digits[:16]}e{exponent}"


def with_total(table):
    total = {"id": "Total", **table[["age", "spend", "cost"]].sum()}
    return pd.concat([table, pd.DataFrame([total])])


SAVED = {
    "TRUE": lambda t: t.assign(active=t["active"].map({True: "TRUE", False: "FALSE"})),
    "WAHR": lambda t: t.assign(active=t["active"].map({True: "WAHR", False: "FALSCH"})),
    "0 and 1": lambda t: t.assign(active=t["active"] * 1),
    "month first": dated("%m/%d/%y"),
    "day first": dated("%d.%m.%Y"),
    "midnight": dated("%Y-%m-%d 00:00:00"),
    "serial": lambda t: t.assign(
        joined=(pd.to_datetime(t["joined"]) - pd.Timestamp("1899-12-30")).dt.days
    ),
    "rounded": lambda t: t.assign(spend=t["spend"].map("{:.15g}".format)),
    "cut off": lambda t: t.assign(spend=t["spend"].map(cut_to_15_digits)),
    "names": lambda t: t.rename(columns=lambda name: name if name == "cost" else name.upper()),
    "values": lambda t: t.assign(plan=t["plan"].str.upper(), id=t["id"].str.upper()),
    "a slip": lambda t: t.assign(plan=[t["plan"].iloc[0].title(), *t["plan"][1:]]),
    "a total": with_total,
}


def with_cost(table):
    return table.assign(cost=100 * table["active"] + table["age"])


def left_data(data, stored, **options):
    options = {"rows": True, "all_columns": True, "changes": 0} | options
    return dcreduce.reduce(data, update=stored, **options).report["update"]["left_data"]


@pytest.mark.parametrize("saved", SAVED)
def test_a_saved_sample_is_the_same_sample(saved):
    rows = with_cost(DATA[::8])
    DATA.to_csv("data.csv", index=False)
    SAVED[saved](rows).to_csv("small.csv", index=False)
    assert left_data("data.csv", "small.csv") == 0
    found, wanted = (dcreduce.estimate("data.csv", own) for own in ("small.csv", rows))
    pd.testing.assert_frame_equal(found, wanted)


@pytest.mark.crossed
@pytest.mark.parametrize("saved", ["TRUE", "month first", "serial", "names"])
@pytest.mark.parametrize("typed", [False, True])
def test_new_rows_take_the_files_spelling(cli, saved, typed):
    data = DATA.assign(joined=pd.to_datetime(DATA["joined"])) if typed else DATA
    name = "data.parquet" if typed else "data.csv"
    data.to_parquet(name) if typed else data.to_csv(name, index=False)
    SAVED[saved](DATA[::40]).to_csv("small.csv", index=False)
    cli(name, "-n", 14, "--changes", 0, "--update", "small.csv", "-o", "small.csv", "-q")
    lines = Path("small.csv").read_text().splitlines()
    assert len(lines) == 15 and set(lines) <= set(SAVED[saved](DATA).to_csv(index=False).split())


def test_the_data_tells_day_from_month():
    data = DATA.assign(joined=[f"2020-{row % 12 + 1:02}-01" for row in range(len(DATA))])
    for form in ("%d/%m/%Y", "%m/%d/%Y"):
        assert left_data(data, dated(form)(data[:30])) == 0
    every_day = DATA.assign(joined=[f"2020-0{row % 3 + 1}-0{row % 4 + 1}" for row in range(400)])
    with pytest.raises(dcreduce.DataError, match="day and month cannot be told apart"):
        left_data(every_day, dated("%d/%m/%Y")(every_day.iloc[[1, 2, 5, 6, 9, 10]]))


def test_a_year_of_two_digits_may_be_long_ago():
    data = DATA.assign(joined=DATA["joined"].str.replace("202", "194"))
    assert left_data(data, dated("%m/%d/%y")(data[:30])) == 0


def test_zeros_that_a_spreadsheet_drops_from_codes():
    data = DATA.assign(plan=np.resize(["007", "1.50", "A1", "12"], 400))
    assert left_data(data, data[:30].replace({"plan": {"007": "7", "1.50": "1.5"}})) == 0


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.replace({"plan": {"pro": "Pro"}}),
        lambda t: t.assign(id=t["id"].mask(t["plan"] == "pro", t["id"].str.upper())),
        lambda t: t.assign(spend=t["spend"] * np.where(t["plan"] == "pro", 1 + 1e-11, 1)),
    ],
)
def test_what_has_really_changed_is_not_taken_for_a_spelling(change):
    stored = DATA[:40]
    assert left_data(change(DATA), stored) == (stored["plan"] == "pro").sum()


def test_names_that_differ_only_in_case_stay_apart():
    data = DATA.assign(Age=DATA["age"] * 2)
    stored = data[:20].assign(AGE=1.0)
    assert dcreduce.estimate(data, stored)["column"].tolist() == ["AGE"]


def test_a_value_that_recurs_is_found_at_15_digits():
    data = customers(2000).assign(third=lambda t: t["age"] % 3 / 3)
    points = data[:300].assign(third=lambda t: t["third"].map("{:.15g}".format).astype(float))
    assert dcreduce.score(data, points, within=0.1)["within"]["passed"]


def test_extend_takes_no_row_again_that_has_lost_digits(monkeypatch):
    # As in a long table, whose first part has few of the stored numbers.
    monkeypatch.setattr("dcreduce.profile.stored.spelling._as_in_first_rows", lambda *_: {})
    stored = SAVED["rounded"](DATA[:390]).astype({"spend": float})
    assert set(dcreduce.reduce(DATA, 10, rows=True, extend=stored).indices) == {*range(390, 400)}
