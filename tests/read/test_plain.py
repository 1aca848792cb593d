"""A plain table is read as it is, and so is the same table with something added around it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ..helpers import as_text
from .tables import WRITERS, as_read, comparable, plain_table

SEEDS, SAVED = st.integers(0, 10**6), st.sampled_from(WRITERS)
TITLES = (
    [["Table 3: Sales by region"]],
    [["Quarterly figures"], []],
    [["Stock list"], ["Draft"], []],
)
NOTES = [["Source: the office of statistics"]], [[], ["Figures for the last year are provisional."]]


@settings(max_examples=100)
@given(SEEDS, SAVED)
def test_every_row_name_and_cell_comes_back(seed, save):
    names, rows = plain_table(seed)
    assert as_read(save([names, *rows])).cells == (names, comparable(rows))


def with_amounts(seed):
    """The plain table, led by a label and closed by two columns that a total would sum."""
    names, rows = plain_table(seed, least=8)
    amounts = np.random.default_rng(seed).uniform(5, 90, (len(rows), 2)).round(2).tolist()
    rows = [[f"Item {at}", *row, *amounts[at]] for at, row in enumerate(rows)]
    return ["item", *names, "cost", "weight"], rows


def total_of(rows, label):
    columns = [[cell for cell in column if cell is not None] for column in zip(*rows, strict=True)]
    sums = [None if isinstance(cells[0], str) else round(sum(cells), 2) for cells in columns]
    return [label, *sums[1:]]


@settings(max_examples=100)
@given(
    SEEDS,
    SAVED,
    st.sampled_from([[], *TITLES]),
    st.sampled_from([False, "Total", "Whole country", None]),
    st.sampled_from([[], *NOTES]),
)
def test_a_title_a_total_and_a_note_change_nothing(seed, save, title, label, note):
    names, rows = with_amounts(seed)
    total = [] if label is False else [total_of(rows, label)]
    found = as_read(save([*title, names, *rows, *total, *note]))
    assert found.cells == (names, comparable(rows))
    assert found.notes or not (title or total or note)


def words(stem, count=60):
    return [f"{stem}{chr(97 + at // 26)}{chr(97 + at % 26)}" for at in range(count)]


X = np.random.default_rng(0).normal(50, 9, 60).round(1)
ENTRIES = [12.5, 40.25, 7.8, 19.99, 63.1, 5.45, 28.0, 33.3, 9.75, 14.2]
MISTAKABLE = {
    "questions for names": {
        "Who is filling in this form?": words("p"),
        "How do you usually get to work?": np.resize(["bus", "car", "train"], 60),
        "How many trips did you make?": [None, *range(59)],
    },
    "first rows that end in gaps": {
        "team": words("t"),
        "score": X,
        **{f"award_{k}": [None] * 7 + ["yes", "no"] * 10 + [None] * 33 for k in "abcdefg"},
    },
    "NA in the first row": {"shop": words("s"), "floor": ["NA", *np.resize([1, 2, 3], 59)]},
    "a sentence in the last row": {
        "guess": [*range(100, 159), "about as many as fit in a jar"],
        "reason": np.resize(["counted", "luck"], 60),
    },
    "one year for a name": {"region": words("r"), "2021": X},
    "labels with a space": {"label": [f"Class {at * at % 10}" for at in range(60)]},
    "lists among codes": {"x": X, "codes": np.resize([*"1234213", "1,2", *"421", "3,4"], 60)},
    "an entry that equals the sum": {
        "entry": [f"E-{at:03}" for at in range(11)],
        "amount": [*ENTRIES, round(sum(ENTRIES), 2)],
    },
    "Fibonacci": {"month": words("m", 9), "pairs": [1, 1, 2, 3, 5, 8, 13, 21, 34]},
}


@pytest.mark.parametrize("case", MISTAKABLE)
def test_what_chance_can_give_is_no_evidence(cli, case):
    pd.DataFrame(MISTAKABLE[case], dtype=object).to_csv("t.csv", index=False)
    cli("split", "t.csv", "--folds", 2, "-o", "out.csv")
    assert as_text("out.csv").drop(columns="part").equals(as_text("t.csv"))


@pytest.mark.crossed
@pytest.mark.parametrize("options", [["--rows"], ["-a"]])
@pytest.mark.parametrize(
    "kinds",
    [np.resize(["ash", "elm", "oak"], 600), np.resize(words("k", 150), 600), words("k", 600)],
)
def test_a_table_of_text_alone(cli, options, kinds):
    pd.DataFrame({"tree": words("t", 600), "kind": kinds}).to_csv("t.csv", index=False)
    data, points = as_text("t.csv"), cli("t.csv", "-n", 6, *options).table
    assert len(points.merge(data)) == points["tree"].nunique() == 6
    assert points["kind"].nunique() >= 3
    assert "no numeric column" in cli("t.csv", "-n", 6, code=1).err
