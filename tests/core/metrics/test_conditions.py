import numpy as np
import pandas as pd
import pytest

from dcreduce.core.metrics import questions
from dcreduce.core.metrics.conditions import FEW_ROWS, Conditions, calendar_part


def test_a_few_rows_meet_the_same_conditions_as_they_do_among_many():
    rng = np.random.default_rng(0)
    start = rng.integers(0, 9, 2000) / 10 + rng.integers(0, 5, 2000)
    end = start + rng.integers(0, 4, 2000) / 10
    end[::7] = np.nan
    table = [start, end, rng.uniform(0, 900, 2000), rng.integers(0, 4, 2000).astype(float)]
    conditions = Conditions.on(table, ["number", "number", "date", "category"], 200)
    assert {"difference", "month", "hour"} <= {variable.form for variable in conditions.variables}
    few = rng.choice(2000, FEW_ROWS, replace=False)
    every = conditions.met(table)
    np.testing.assert_array_equal(conditions.met(table, few), every[:, few])
    only = np.arange(0, len(conditions), 3)
    np.testing.assert_array_equal(conditions.met(table, few, only), every[only][:, few])


@pytest.mark.parametrize("rows", [20, 60_000])
def test_the_parts_of_a_date_are_those_of_pandas(rows):
    hours = np.random.default_rng(0).integers(-400_000, 500_000, rows)
    dates = pd.to_datetime(hours, unit="h").insert(0, pd.NaT)
    days = np.r_[np.nan, hours / 24]
    expected = {"month": dates.month, "day": dates.day, "weekday": dates.day_of_week}
    for part, values in (expected | {"hour": dates.hour}).items():
        np.testing.assert_array_equal(calendar_part(days, part), values)


def test_filters_are_counted_by_bits_as_they_are_row_by_row():
    rng = np.random.default_rng(0)
    table = rng.standard_normal((3, 1000))
    table[0, ::9] = np.nan
    low = rng.uniform(-2, 0, (2, 50))
    filters = Conditions.between(rng.integers(3, size=(2, 50)), low, low + 2)
    rows = slice(100, 877)
    expected = questions._met(*filters, table, rows).sum(axis=1)
    np.testing.assert_array_equal(questions._counts(*filters, table, rows), expected)
