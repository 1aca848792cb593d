"""Where a table ends, and what its cells say."""

import json
import lzma
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.worksheet.table import Table

import dcreduce
from dcreduce.read.totals import find_totals

from ..helpers import normal

DATA = pd.DataFrame((normal(48, 2) * 20 + [50, 200]).round(1), columns=["height", "mass"])
DATA.insert(0, "site", [f"s{at}" for at in range(48)])
TEXT = DATA.to_csv(index=False)


def seen(data, **options):
    """The rows that are used, each column's mean, and the notes."""
    if not isinstance(data, Path):
        Path("in").write_bytes(data.encode() if isinstance(data, str) else data)
    report = dcreduce.reduce(
        data if isinstance(data, Path) else "in", 2, "random", **options
    ).report
    means = {own["name"].rpartition(".")[2]: own["mean"] for own in report["columns"]}
    return report["input"]["rows_used"], means, " ".join(report["notes"])


def is_the_data(found):
    return found[0] == 48 and found[1]["mass"] == pytest.approx(DATA["mass"].mean())


def total(rows, label):
    return pd.DataFrame([[label, *rows[["height", "mass"]].sum().round(1)]], columns=DATA.columns)


def with_subtotals(above):
    groups = [DATA[at : at + 8] for at in range(0, 48, 8)]
    parts = [
        x
        for own in groups
        for x in ((total(own, "Osa"), own) if above else (own, total(own, "Osa")))
    ]
    return pd.concat([total(DATA, "Kaikki"), *parts] if above else [*parts, total(DATA, "Kaikki")])


@pytest.mark.parametrize(
    "table",
    [
        pd.concat([DATA, total(DATA, "合計")]),
        pd.concat([total(DATA, None), DATA]),
        pd.concat([DATA, total(DATA, "Celkem")]).assign(year=2024, rate=0.5),
        with_subtotals(above=False),
        with_subtotals(above=True),
    ],
)
def test_totals_are_known_by_their_arithmetic(table):
    found = seen(text := table.to_csv(index=False))
    assert is_the_data(found) and "--keep-totals" in found[2]
    assert seen(text, keep_totals=True)[0] == len(table)
    assert len(dcreduce.split("in", 2).labels) == 48


def test_ordinary_rows_are_no_totals():
    rng = np.random.default_rng(0)
    for rows, width in rng.integers([4, 1], [60, 4], (300, 2)):
        draws = (
            rng.poisson(3, (rows, width)),
            normal(rows, width, rows).round(1),
            rng.integers(2, size=(rows, width)),
        )
        assert not any(len(find_totals(1.0 * own, np.zeros(rows, bool))) for own in draws)
    assert not len(find_totals(2.0 ** np.r_[0, :9][:, None], np.zeros(10, bool)))


@pytest.mark.parametrize(
    "below",
    [
        "\nitem,price,stock\nk1,4.5,800\nk2,3.1,900\n",
        "\nStock\nitem,a,b,c,d\n" + "k1,4.5,800,1,2\n" * 90,
        "Checked,,\n,by two teams,\n,,twice\n",
        "\n" * 70_000 + "end\n",
    ],
    ids=["a table", "a longer and wider one", "notes", "a stray word"],
)
def test_what_stands_below_is_left_out(below):
    found = seen(TEXT + below)
    assert is_the_data(found) and "Left out" in found[2]


def test_a_repeated_header_begins_no_table_and_skip_reads_the_second():
    lines = TEXT.splitlines(keepends=True)
    assert is_the_data(seen("".join([*lines[:20], "\n", lines[0], *lines[20:]])))
    assert seen(TEXT + "\nitem,price\nk,4\nl,6\n", skip=50)[:2] == (2, {"price": 5})


def test_the_data_is_found_among_sheets_and_members():
    book = openpyxl.Workbook()
    for at in range(6):
        book.active.append([f"Table {at}", "about it", at])
    sheet = book.create_sheet("Data")
    for row in [list(DATA), *DATA.to_numpy().tolist(), ["Moyenne", 50, 200]]:
        sheet.append(row)
    sheet.add_table(Table(displayName="Plots", ref="A1:C50", totalsRowCount=1))
    book.save("in.xlsx")
    assert is_the_data(seen(Path("in.xlsx")))
    with zipfile.ZipFile("in.zip", "w") as archive:
        archive.writestr("about.csv", "code,name\n" + "AB,a long description of it\n" * 99)
        archive.writestr("data.csv", TEXT)
    assert is_the_data(seen(Path("in.zip")))


RECORDS = DATA.to_dict("records")
DOCUMENTS = {
    **{o: json.loads(DATA.to_json(orient=o)) for o in ("split", "index", "columns", "table")},
    "parallel arrays": {"place": [1, 2], "hourly": DATA.to_dict("list")},
    "arrays": [list(DATA), *DATA.astype(str).to_numpy().tolist()],
    "deep records": {"took": 3, "hits": {"hits": [{"_source": row} for row in RECORDS]}},
    "a page first": [{"page": 1}, RECORDS],
    "two series": {
        "series": [{"id": "a", "data": RECORDS[:30]}, {"id": "b", "data": RECORDS[30:]}]
    },
}


@pytest.mark.parametrize("shape", DOCUMENTS)
def test_any_json_with_a_table_in_it(shape):
    assert is_the_data(seen(json.dumps(DOCUMENTS[shape])))


@pytest.mark.parametrize("cell", ["<100", "100+", "100 e", "100*", "100 (p)", "≥ 100", "100-"])
def test_a_bound_or_a_mark_leaves_the_number(cell):
    data = DATA.astype({"mass": object})
    data.loc[::6, "mass"] = cell
    _, means, notes = seen(data.to_csv(index=False))
    assert (
        means["mass"] == pytest.approx(data["mass"].replace(cell, 100).mean())
        and repr(cell) in notes
    )


def test_a_minus_after_many_values_is_a_sign_and_a_few_answers_are_levels():
    assert seen("x\n5-\n7\n9-\n11\n")[1] == {"x": 1}
    answers = ["<1", "2", "5+", "never", "2", "3"]
    DATA.assign(tv=answers * 8).to_csv("in.csv", index=False)
    assert set(dcreduce.reduce("in.csv", 12, all_columns=True).points["tv"]) == set(answers)


def test_percent_text_joins_percent_cells_and_decimal_is_heeded():
    pd.DataFrame({"rate": ["50%", 0.25, 0.75], "b": ["1,500", "2,500", 3.5]}).to_excel(
        "in.xlsx", index=False
    )
    assert seen(Path("in.xlsx"), decimal=",")[1] == {"rate": 0.5, "b": 2.5}


def test_padding_in_xz_and_a_report_in_the_folder_lose_nothing(cli):
    halves = (lzma.compress(own.encode()) for own in (TEXT[:300], TEXT[300:]))
    assert is_the_data(seen(bytes(8).join(halves)))
    Path("d").mkdir()
    Path("d/a.csv").write_text(TEXT)
    Path("d/small.report.json").write_text("{}")
    assert is_the_data(seen(Path("d")))


@pytest.mark.sweep
def test_the_shared_cases(shared, cli):
    for name, case in json.loads((shared / "edges" / "expected.json").read_text()).items():
        cli(shared / "edges" / name, *case["args"].split(), "-m", "random", "-o", "out.csv")
        report = json.loads(Path("out.report.json").read_text())
        named = [c for c in report["columns"] if c["name"].endswith(case["column"])]
        assert report["input"]["rows_used"] == case["rows"], name
        assert (named or report["columns"])[0]["mean"] == pytest.approx(case["mean"], abs=1e-3), (
            name
        )
