"""Preambles and header rows, in the manner of instruments, portals and programs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dcreduce
from dcreduce.read.formats import csv

from .test_dialects import source

VALUES = (np.random.default_rng(0).gamma(3, 4, (400, 4)) + 1).round(1)
NAMES = ["time", "temp", "wind", "rain", "pressure"]
HEAD = ",".join(NAMES) + "\n"


def body(count=400, mark=",", timed=True):
    stamps = pd.date_range("2024-01-01", periods=count, freq="h").strftime("%Y-%m-%dT%H:%M")
    lines = (
        [stamp] * timed + list(map(str, row)) for stamp, row in zip(stamps, VALUES, strict=False)
    )
    return "".join(mark.join(line) + "\n" for line in lines)


def check(text, names, count=400):
    points = dcreduce.reduce(source(text.encode()), "100%", threads=1).points
    assert list(points) == names and np.array_equal(points, VALUES[:count])


PLAIN = [f"column{at}" for at in range(1, 5)]
CASES = {
    "a logger's four lines": (
        '"TOA5","mast","CR1000","1234","Std.32"\n'
        + HEAD
        + "TS,Deg C,m/s,mm,\n,Avg,Avg,Tot,Smp\n"
        + body(),
        NAMES[1:],
    ),
    "a site block as wide as the table": (
        "Source,Id,Latitude,Longitude,Height\nsatellite,1234,36.1,-79.9,273\n" + HEAD + body(),
        NAMES[1:],
    ),
    "a padded site block of several rows": (
        "name,lat,lon,,\nA,1.5,2.5,,\nB,3.5,4.5,,\n,,,,\n" + HEAD + body(),
        NAMES[1:],
    ),
    "keys above and a long legend below": (
        "Latitude (degrees): 45.0\nmonth,year\n"
        + "".join(f"{m},20{m + 10}\n" for m in range(1, 13))
        + HEAD
        + body()
        + "\n"
        + "temp: the air temperature at 2 m (degree Celsius)\n" * 60,
        NAMES[1:],
    ),
    "numeric widths": (HEAD + "16,6,6,6,8\n" + body(), NAMES[1:]),
    "units above the names": (",degC,m/s,mm,hPa\n" + HEAD + body(), NAMES[1:]),
    "descriptions above the names": (
        "Time of reading,Air temperature,Wind speed,Rain depth,Air pressure\n" + HEAD + body(),
        NAMES[1:],
    ),
    "ids below the names": (HEAD + "QID1,QID2,QID3,QID4,QID5\n" + body(), NAMES[1:]),
    "types below the names": (HEAD + "string,float,float,float,float\n" + body(), NAMES[1:]),
    "pandas with an index's name": (
        ",air,air,soil,soil\n,temp,wind,temp,damp\ntime,,,,\n" + body(),
        ["air temp", "air wind", "soil temp", "soil damp"],
    ),
    "merged groups with blanks, and units": (
        ",Morning,,Evening,\ntime,low,high,low,high\n,°C,°C,°C,°C\n" + body(),
        ["Morning low", "Morning high", "Evening low", "Evening high"],
    ),
    "years under groups": (
        "place,Men,,Women,\n,2019,2020,2019,2020\n" + body(),
        ["Men 2019", "Men 2020", "Women 2019", "Women 2020"],
    ),
    "padded remarks are no upper level": ("Station,Perth,,,\n" + HEAD + body(), NAMES[1:]),
    "a keyword line of the table's width": (
        "PLACE,Here,52.3\nGROUND,3,0.5,2\nREMARK,none\nPERIODS,1,1,Data\n" + body(timed=False),
        PLAIN,
    ),
    "a keyword line of words alone": ("REMARK,generated\n" + body(timed=False), PLAIN),
    "a wider line of numbers": ("1 2.5 3 4 5 6 7\n" + body(mark=" ", timed=False), PLAIN),
    "a name and a place": (
        " Bondville\n 40.05 -88.37 213 m version 1\n" + body(mark=" ", timed=False),
        PLAIN,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_table_is_found(case):
    check(*CASES[case])


ABOVE = [
    "Station report",
    "# exported 2024-01-01, by hand",
    "lat,lon,height,zone,code,owner,since\n48.1,11.6,520,0,GMT,us,1990",
    "48.1,11.6",
    "1,2,3,4,5,6,7,8.5",
    "SITE,Somewhere,52.3",
    "",
]
BELOW = [
    ",degC,m/s,mm,hPa",
    "20d,14n,14n,10n,8n",
    "When was it?,How warm is it?,How windy is it?,Did it rain?,And the glass?",
    "{Id: 1},{Id: 2},{Id: 3},{Id: 4},{Id: 5}",
    "[UTC],[°C],[knots],[mm],[hPa]",
]


@settings(max_examples=120)
@given(
    st.lists(st.sampled_from(ABOVE), max_size=5),
    st.lists(st.sampled_from(BELOW), max_size=3, unique=True),
    st.sampled_from(",;\t"),
    st.sampled_from([30, 400]),
    st.booleans(),
)
def test_any_preamble_and_header_rows(above, below, mark, count, named):
    lines = [*above, *([HEAD.strip(), *below] if named else [])]
    text = "".join(line.replace(",", mark) + "\n" for line in lines) + body(count, mark, named)
    check(text, NAMES[1:] if named else PLAIN, count)


def test_a_markdown_table_has_no_columns_for_its_edges(cli):
    table = b"| a | b |\n|:---|---:|\n| 1.5 | 2 |\n| 7 | 4 |\n| 3 | 1 |\n"
    assert cli("-n", 3, "--rows", stdin=table).out == b"a,b\n1.5,2\n7,4\n3,1\n"


def test_a_short_first_row_under_its_header_is_still_a_row(read):
    table, report = read("a,b,c\n1.5,2\n" + "3,4,5.5\n6,1,2\n" * 9)
    assert len(table) == 19 and "too few cells" in report["notes"][0]


@pytest.mark.parametrize(
    "name, start, used, note",
    [
        ("RecordNo", 517, False, "only numbers the rows"),
        ("depth", 517, True, "counts up by one"),
        ("Year", 1950, True, None),
        ("visit date", 45000, False, "serial dates"),
        ("x", 45000.25, True, "serial dates"),
    ],
)
def test_counters_and_serial_dates(read, name, start, used, note):
    table, report = read(
        f"{name},v\n" + "".join(f"{start + at},{VALUES[at, 0]}\n" for at in range(30))
    )
    assert (name in table) == used
    assert note in report["notes"][0] if note else len(report["notes"]) == 1


def test_units_in_cells(cli, read, monkeypatch):
    monkeypatch.setattr(csv, "PART", 2048)
    lines = [
        f"{a} °C;{b} {'kg' if b > 9 else 'lb'};{int(c)}{'ABC'[int(d) % 3]}\n"
        for a, b, c, d in VALUES
    ]
    table, report = read("t;mass;seat\n" + "".join(lines).replace(".", ","))
    assert list(table) == ["t"] and table["t"].tolist() == VALUES[:, 0].tolist()
    assert "'°C'" in report["notes"][0] and "mixes the units" in report["notes"][1]
    assert "mixes the units" in cli("in", "-n", 3, "-c", "mass", code=1).err
    assert len(cli("in", "-n", 3, "-c", "t,seat").table) == 3


@pytest.mark.parametrize(
    "text, columns, middle",
    [
        ("t,x\n0:59:30,1\n1:00:30,5\n26:00:00,2\n-0:00:01,2\n1:00:00,4\n", "t", "t\n1:00:30\n"),
        (
            "t,x\n20180101:0000,1\n20180101:1200,5\n20180101:2400,2\n",
            "t",
            "t\n2018-01-01 12:00:00\n",
        ),
        (
            "Date,Time,x\n13/03/2004,18.00.00,1\n14/03/2004,06.00.00,5\n14/03/2004,18.00.00,2\n",
            "Date,Time",
            "Date,Time\n2004-03-14,6:00:00\n",
        ),
    ],
)
def test_durations_and_times_are_named_written_and_read_back(cli, text, columns, middle):
    Path("in.csv").write_text(text)
    cli("in.csv", "-n", 1, "-c", columns, "-o", "out.csv")
    assert Path("out.csv").read_text() == middle
    report = json.loads(Path("out.report.json").read_text())
    assert cli("score", "in.csv", "out.csv", "-c", columns).json["columns"] == report["columns"]
