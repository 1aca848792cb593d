import datetime
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlwt

from ...helpers import SAMPLE


@pytest.mark.parametrize("ending", ["xlsx", "ods", "xls"])
def test_a_workbook_gives_the_points_of_its_csv_from_a_pipe_too(cli, sample, ending):
    data = sample[:200]
    if ending == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for row, cells in enumerate([list(data), *data.itertuples(index=False)]):
            for place, cell in enumerate(cells):
                if pd.notna(cell):
                    sheet.write(row, place, cell)
        book.save("in.xls")
    else:
        data.to_excel(f"in.{ending}", index=False)
    expected = cli("-n", 9, "-m", "support", stdin=data.to_csv(index=False).encode()).table
    assert cli("-n", 9, "-m", "support", stdin=Path(f"in.{ending}").read_bytes()).table.equals(
        expected
    )
    assert "truncated" in cli("-n", 9, stdin=Path(f"in.{ending}").read_bytes()[:3000], code=1).err


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    for row in (["Read me"], ["Owner", "the office"], ["Year", 2024], ["Status", "final"]):
        book.active.append(row)
    sheet = book.create_sheet("Readings")
    for cell, value in {
        "B2": "Report",
        "B4": "when",
        "C4": "air",
        "C5": "low",
        "D5": "high",
    }.items():
        sheet[cell] = value
    for cells in ("B2:D2", "B4:B5", "C4:D4"):
        sheet.merge_cells(cells)
    for at in range(8):
        when = datetime.datetime(2024, 3, 1) + datetime.timedelta(hours=12 * at)
        sheet.append([None, when, "#DIV/0!" if at == 3 else 1.234 + at * at, 0.1 + 0.2 + at % 3])
    sheet["B16"] = "Source: the office"
    other = book.create_sheet("Totals")
    for row in (["x", "y"], [5, 2], [3, 9], [4, 4]):
        other.append(row)
    return book


def test_titles_merged_headers_dates_errors_and_other_sheets(cli, book):
    book.save("in.xlsx")
    ran = cli("in.xlsx", "-n", "100%", "--rows")
    lines = ran.out.decode().splitlines()
    assert lines[:2] == ["when,air low,air high", "2024-03-01 00:00:00,1.234,0.3"]
    assert len(lines) == 9 and ran.table["air low"].isna().sum() == 1
    assert "--sheet chooses another that holds a table: 'Totals'" in ran.said
    for name in ("totals", 3):
        assert list(cli("in.xlsx", "-n", 1, "--sheet", name).table) == ["x", "y"]
    assert "2 'Readings'" in cli("in.xlsx", "-n", 1, "--sheet", 4, code=2).err
    assert "is for workbooks" in cli(SAMPLE, "-n", 1, "--sheet", 1, code=2).err


def test_a_workbook_beyond_the_budget_is_refused_before_it_is_unpacked(cli, book):
    book["Totals"]["XFD1048576"] = 1
    book.save("far.xlsx")
    assert "would unpack to" in cli("far.xlsx", "-n", 1, code=1).err
    with zipfile.ZipFile("big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(40_000_000))
    assert "would unpack to" in cli("big.xlsx", "-n", 1, "--memory", "50M", code=1).err
