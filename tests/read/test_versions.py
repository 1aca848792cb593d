"""What differs between versions of Python and pyarrow, and between systems."""

import os
import warnings
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from dcreduce.engines import memory
from dcreduce.errors import DataError
from dcreduce.options.parsing import strptime
from dcreduce.read.zones import local_times

from ..helpers import swept, windows_only

TIMES = pd.date_range("2021-03-20", periods=24 * 20, freq="h", tz="Europe/Berlin")


@pytest.fixture
def no_zones(monkeypatch):
    def refuse(stamps):
        raise pa.ArrowInvalid("Cannot locate timezone")

    monkeypatch.setattr(pc, "local_timestamp", refuse)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "UTC", "+05:30"])
def test_local_times_need_no_zones_in_pyarrow(no_zones, zone):
    times = TIMES.tz_convert(zone).insert(3, pd.NaT)
    expected = pa.array(times.tz_localize(None))
    assert local_times(pa.chunked_array([pa.array(times)])).equals(expected)


def test_an_unknown_zone_says_what_to_install():
    with pytest.raises(DataError, match=r"'Mars/Olympus' is unknown.*pip install"):
        local_times(pa.array([0], pa.timestamp("us", "Mars/Olympus")))


@pytest.mark.parametrize("option", ["--period=1d", *swept("-a", "--weighted")])
def test_zoned_times_are_fitted_and_written(cli, no_zones, option):
    pd.DataFrame({"time": TIMES, "load": np.arange(len(TIMES)) % 50}).to_parquet("in.parquet")
    written = cli("in.parquet", "-n", 4, "--rows", option).table["time"]
    assert pd.to_datetime(written, utc=True).isin(TIMES).all()
    assert option != "--period=1d" or written[0][11:16] == "00:00"


@pytest.mark.parametrize(
    "text, form, year",
    [("03/02", "%d/%m", 1900), ("03/02/21", "%d/%m/%y", 2021), ("%Y 3.2", "%%Y %d.%m", 1900)],
)
def test_a_day_needs_no_year(text, form, year):
    with warnings.catch_warnings(action="error"):  # Python 3.13 and 3.14 only warn
        assert strptime(text, form) == datetime(year, 2, 3)


def test_a_date_format_without_a_year_is_read_where_python_refuses_it(cli, monkeypatch):
    class Strict(datetime):
        @classmethod
        def strptime(cls, text, form):
            if "%d" in form and "%Y" not in form:
                raise ValueError("'%d' may not be used without a year")
            return datetime.strptime(text, form)

    def to_datetime(cells, format, real=pd.to_datetime, **options):
        if "%d" in format and "%Y" not in format:
            raise ValueError("'%d' may not be used without a year")
        return real(cells, format=format, **options)

    monkeypatch.setattr("dcreduce.options.parsing.datetime", Strict)
    monkeypatch.setattr(pd, "to_datetime", to_datetime)
    table = b"day,x\n30/01,1\n31/01,2\n01/02,3\n"
    options = ["-a", "--date-format", "%d/%m", "-o", "out.csv", "--report", "-"]
    assert cli("-n", 3, *options, stdin=table).json["columns"][0]["type"] == "date"


@windows_only
def test_windows_tells_its_memory():
    assert 5e8 < memory.allowance() != 8_000_000_000
    if os.path.exists("Z:/proc/meminfo"):  # under wine
        with open("Z:/proc/meminfo") as file:
            total = 1024 * int(file.readline().split()[1])
        assert memory._memory_on_windows() == pytest.approx(total, rel=0.01)
