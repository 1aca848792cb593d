import numpy as np

from dcreduce.core.metrics.conditions import FEW_ROWS, Conditions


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
