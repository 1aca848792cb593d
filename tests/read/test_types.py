"""What a column counts as: money, decimals or lists, grades or markers, and times."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import dcreduce
from dcreduce.read import dates
from dcreduce.read.spelling import is_number
from dcreduce.read.values import cleaned, numbers

from ..helpers import as_text


def saved(columns, sep=",", rows=120):
    rng = np.random.default_rng(0)
    cells = {name: rng.permutation(np.resize(pool, rows)) for name, pool in columns.items()}
    frame = pd.DataFrame({"age": rng.integers(18, 80, rows), **cells})
    frame.to_csv("in.csv", index=False, sep=sep)
    return frame.astype(str)


@pytest.mark.parametrize("symbol", ["$", "€", "₩", "₪", "฿", "₿", "￥", "R$", "US$", "CN¥"])
@pytest.mark.parametrize("space", ["", " ", "\u00a0"])
def test_one_grammar_for_money(symbol, space):
    positive = ["C_N", "N_C", "+_C_N", "C_+_N", "+_N_C"]
    negative = ["-_C_N", "C_-_N", "−N_C", "C_(N)", "(C_N)", "(_N_C_)", "(N)_C", "C_N_-", "N-_C"]
    for decimal, digits in ((".", "1,234.50"), (",", "1.234,50")):
        cells = [
            form.replace("N", digits).replace("C", symbol).replace("_", space)
            for form in positive + negative
        ]
        assert all(is_number(cell, decimal) for cell in cells)
        values = numbers(cleaned(pa.array(cells)), decimal).to_pylist()
        assert values == [1234.5] * len(positive) + [-1234.5] * len(negative)


def test_money_without_cents_and_what_is_no_money():
    assert numbers(pa.array(["12,- €", "$ -", "5 $ US"]), ",").to_pylist() == [12, 0, 5]
    for cell in ("5 M€", "5k$", "$5K", "$", "(5", "--5", "-(5)", "R 5", "5 5"):
        assert not is_number(cell) and numbers(pa.array([cell]), ".").null_count, cell


@pytest.mark.crossed
@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize(
    "pool",
    [
        ["1", "3", "1,2", "2,3", "1,3"],
        ["1", "2", "1,2"],
        ["1,2", "2,1", "3,1", "2,3"],
        ["1", "2", "3", "1,2", "1,2,3"],
        [*map(str, range(1, 13)), *(f"{a},{b}" for a in range(1, 9) for b in range(a + 1, 13))],
    ],
)
def test_ticked_options_are_text(cli, sep, pool):
    frame = saved({"ticked": pool}, sep)
    ran = cli("in.csv", "-n", "100%", "--rows", "-o", "out.csv")
    assert as_text("out.csv").equals(frame) and "'ticked' is taken for text" in ran.said


def test_ticked_options_stay_beside_decimal_commas(cli):
    frame = saved({"ticked": ["1", "2", "3", "1,2", "1,3"], "kg": ["70,25", "81,0", "66,6"]}, ";")
    cli("in.csv", "-n", "100%", "--rows", "-o", "out.csv")
    assert as_text("out.csv").equals(frame.assign(kg=frame.kg.str.replace(",", ".")))


@pytest.mark.crossed
@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize(
    "pool",
    [
        ["1", "1,5", "2", "2,5", "3,5", "4,5", "5"],
        ["1,0", "1,3", "1,7", "2,3"],
        [f"{x / 10:g}".replace(".", ",") for x in range(5, 95)],
    ],
)
def test_decimal_commas_are_still_numbers(cli, sep, pool):
    frame = saved({"x": pool}, sep)
    wanted = frame.x.str.replace(",", ".").astype(float)
    assert cli("in.csv", "-n", "100%", "--rows").table.x.equals(wanted)


def test_commas_in_a_file_of_points_count_as_numbers_and_are_written_as_they_are(cli):
    frame = saved({"p": ["0.5", "1.25"], "q": ["0.5", "1.25"], "c": [f"{x},05" for x in range(40)]})
    report = cli("in.csv", "-n", 3, "--rows", "-o", "out.csv", "--report", "-").json
    assert set(as_text("out.csv").c) <= set(frame.c) and report["columns"][3][
        "mean"
    ] == pytest.approx(19.55)
    assert cli("score", "in.csv", "out.csv").json["energy_distance"] == report["energy_distance"]


@pytest.mark.parametrize(
    "columns, largest",
    [
        ({"x": ["400", "1.200", "12.345"]}, 12_345),
        ({"x": ["400", "1,200", "12,345"]}, 12_345),
        ({"x": ["400"] * 119 + ["1.200"]}, 1200),
        ({"x": ["1.125", "2.250", "3.500"]}, 3.5),  # all have the mark, as pandas reads them
        ({"x": ["2", "1.125", "3.375"]}, 3.375),  # decimals without their last zeros
        ({"x": ["400", "1.200", "2.5"]}, 400),
        ({"x": ["4000", "1.200"]}, 4000),
        ({"x": ["400", "1.200"], "y": ["0.5"]}, 400),
    ],
)
def test_thousands_in_a_semicolon_file(cli, columns, largest):
    saved(columns, ";")
    assert cli("in.csv", "-n", "100%").table.x.max() == largest


@pytest.mark.parametrize(
    "pool, numeric",
    [
        (["0", "low", "0", "high", "0"], False),
        (["0", "0", "0", "some"], False),
        (["0", "1", "few", "many"], False),
        (["1", "2", "3", "4", "5", "refused"], True),
    ],
)
def test_grades_among_numbers_are_levels(cli, pool, numeric):
    saved({"dose": pool})
    assert ("dose" in cli("in.csv", "-n", 5).table) == numeric
    cli("in.csv", "-n", 20, "--categories", "-o", "out.csv")
    assert set(as_text("out.csv").dose) == set(pool)


STAMPS = {
    "%Y-%m-%d %I:%M:%S %p": None,
    "%Y-%m-%dT%I:%M%p": None,
    "%m/%d/%Y, %I:%M:%S\u202f%p": None,
    "%d %b %Y %I %p": None,
    "%Y-%m-%d %H:%M UTC+02:00": None,
    "%d.%m.%Y %H:%M:%S GMT-5": None,
    "%Y-%m-%d %I:%M %p (UTC+05:30)": None,
    "%Y-%m-%dT%H:%M:%S+10:00": "%Y-%m-%dT%H:%M:%S%z",
    "%Y-%m-%d %H:%M UTC+10:00": "%Y-%m-%d %H:%M UTC%z",
    "%a %b %d %H:%M:%S +1000 %Y": "%a %b %d %H:%M:%S %z %Y",
    "%Y%m%d %H:%M:%SZ": "%Y%m%d %H:%M:%SZ",
}
TIMES = pd.date_range("2024-06-01", periods=24 * 20, freq="h")
LOAD = np.random.default_rng(0).gamma(3, size=len(TIMES)).round(3)


def starts(columns, **options):
    frame = pd.DataFrame({**columns, "load": LOAD})
    return pd.DatetimeIndex(dcreduce.reduce(frame, 2, period="1d", rows=True, **options).starts)


@pytest.mark.parametrize("written, given", STAMPS.items())
def test_days_run_by_the_local_clock_in_any_spelling(written, given):
    assert list(starts({"time": TIMES.strftime(written)}, date_format=given)) == list(TIMES[::24])
    frame = pd.DataFrame({"time": TIMES.strftime(written), "load": LOAD})
    report = dcreduce.score(frame, frame[:5], all_columns=True, date_format=given)
    assert report["columns"][0]["type"] == "date"


def test_an_offset_is_taken_off_outside_periods():
    cells = pa.array(["2024-06-01 12:00 UTC+02:00", "2024-06-01 04:30:00 GMT-5:30", None])
    assert dates.parse(cells, dates.ISO).to_pylist() == [
        *[pd.Timestamp("2024-06-01 10:00")] * 2,
        None,
    ]


@pytest.mark.parametrize("length", ["1h", "59min", "3599s"])
def test_a_start_and_an_end_are_one_clock(length):
    ends = TIMES + pd.Timedelta(length)
    for columns in (
        {"to": ends, "from": TIMES},
        {"a": TIMES.astype(str), "b": ends.astype(str)},
        {"date": TIMES.date, "Start time": TIMES.strftime("%T"), "End time": ends.strftime("%T")},
    ):
        assert list(starts(columns)) == list(TIMES[::24])


@pytest.mark.parametrize("names, apart", [(("a", "b"), "5h"), (("time_utc", "time_local"), "1h")])
def test_other_pairs_of_times_are_still_refused(names, apart):
    with pytest.raises(dcreduce.UsageError, match="one time column"):
        starts(dict(zip(names, (TIMES, TIMES + pd.Timedelta(apart)), strict=True)))


@pytest.mark.parametrize(
    "minutes, name, first", [(30, "slot", 1), (15, "q", 0), (60, "hour", 1), (60, "hour", 0)]
)
@pytest.mark.parametrize("fields", [False, True])
def test_the_long_days_last_steps_stay_in_it(minutes, name, first, fields):
    times = pd.date_range("2023-10-20", "2023-11-10", freq=f"{minutes}min", tz="Europe/Berlin")[:-1]
    frame = pd.DataFrame({"year": times.year, "month": times.month, "day": times.day})
    frame = frame if fields else pd.DataFrame({"day": times.strftime("%Y-%m-%d")})
    frame[name] = frame.groupby("day").cumcount() + first
    frame["load"] = np.resize(LOAD, len(frame))
    points = dcreduce.reduce(frame, "100%", period="1d", rows=True).points
    assert len(points) == len(frame) and points.groupby("period").day.nunique().max() == 1


@pytest.mark.parametrize(
    "form, repeats, kind",
    [
        ("%Y/%m/%d", 1, "date"),
        ("%d %b %Y", 4, "date"),
        ("%m/%d/%y", 1, "date"),
        ("%b %Y", 1, "category"),
    ],
)
def test_a_month_of_dates_is_fitted_as_dates(form, repeats, kind):
    days = pd.date_range("2024-05-10", periods=31).strftime(form).repeat(repeats)
    frame = pd.DataFrame({"day": days, "x": LOAD[: len(days)]})
    assert dcreduce.reduce(frame, 5, all_columns=True).report["columns"][0]["type"] == kind
