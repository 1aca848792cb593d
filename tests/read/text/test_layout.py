"""Where a table begins and ends, and what its columns are called."""

import pytest

from dcreduce.read.formats import csv as text

ROWS = [[1.5, 20, 7], [2.5, 10, 9], [0.5, 40, 8], [4.5, 30, 6]]
BODY = "1.5,20,7\n2.5,10,9\n0.5,40,8\n4.5,30,6\n"
CLEAN = "temp,rain,wind\n" + BODY


@pytest.mark.parametrize(
    "data, note",
    [
        (CLEAN, None),
        (CLEAN.rstrip(), None),
        ("sep=;\n" + CLEAN.replace(",", ";"), None),
        (CLEAN.replace(",", " , "), None),
        (CLEAN.replace(",", "    "), None),
        (CLEAN.replace("\n", ",\n"), None),
        (CLEAN.replace("\n", "\n\n,,\n"), None),
        ("Report for 2024, final, v2, by us\n\n" + CLEAN, "Skipped 2 lines"),
        ('The 5" gauge,,\n' + CLEAN, "Skipped 1 line"),
        ("Station,40004\nHeight,27\n" + CLEAN, "Skipped 2 lines"),
        ("# note, one, two\n" * 3000 + CLEAN, "Skipped 3,000 lines"),
        ("# " + CLEAN, None),
        ("temp,rain,wind\n°C,mm,km/h\n" + BODY, "units"),
        ("temp,rain,wind\n°C,,\n" + BODY, "units"),
        ("temp,rain,wind\n-,-,\n" + BODY, "units"),
        (CLEAN + "Total,100,30\n", "footer"),
        (CLEAN + "\nSource: the weather office, 2024\n", "footer"),
        (CLEAN.replace("0.5", "# gauge moved\ntemp,rain,wind\n0.5"), "Left out 2 lines"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_the_same_table_saved_another_way(read, data, note):
    table, report = read(data)
    assert list(table) == ["temp", "rain", "wind"] and table.to_numpy().tolist() == ROWS
    notes = report["notes"][:-1]  # the last says that all rows are written
    assert note in notes[0] if note else not notes


def test_without_a_header_the_first_row_is_kept(read):
    table, report = read(BODY)
    assert list(table) == ["column1", "column2", "column3"] and table.to_numpy().tolist() == ROWS
    assert "No header" in report["notes"][0] and report["input"]["header"] is False


def test_overrides(read):
    assert list(read(BODY, "--header")[0]) == ["1.5", "20", "7"]
    assert len(read("2019,2020,2021\n" + BODY)[0]) == 4
    assert len(read("2019,2020,2021\n" + BODY, "--no-header")[0]) == 5
    assert read("9,9,9\n" + CLEAN, "--skip", 1)[0].to_numpy().tolist() == ROWS
    assert read(CLEAN.replace(",", ":"), "--delimiter", ":")[0].to_numpy().tolist() == ROWS


def test_empty_and_repeated_names_are_made_unique(read):
    assert list(read("x,,x\n" + BODY)[0]) == ["x", "column2", "x_2"]


def test_row_numbers_are_left_out_unless_named_or_alone(read):
    data = "n,x\n1,5.5\n2,3.5\n3,9.5\n4,1.5\n"
    table, report = read(data)
    assert list(table) == ["x"] and "only numbers the rows" in report["notes"][0]
    assert list(read(data, "-c", "n,x")[0]) == ["n", "x"]
    assert list(read(data, "-x", "x")[0]) == ["n"]


def test_names_are_found_despite_case_spaces_and_commas(read):
    data = 'Temp,"rain, mm",wind\n' + BODY
    assert list(read(data, "-c", " temp ,rain, mm")[0]) == ["Temp", "rain, mm"]


def test_quoted_newlines_across_the_cuts_between_parts(read, monkeypatch):
    monkeypatch.setattr(text, "PART", 4096)
    lines = [f'{row * 7 % 1000}.5,"one\n2,3\n{"x" * 60}"\n' for row in range(3000)]
    table, _ = read("x,remark\n" + "".join(lines), "--rows")
    assert table["x"].tolist() == [row * 7 % 1000 + 0.5 for row in range(3000)]
    assert set(table["remark"]) == {"one\n2,3\n" + "x" * 60}
