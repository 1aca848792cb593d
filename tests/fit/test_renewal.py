"""When an update replaces rows of equal weight, and when it leaves them alone."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import dcreduce
from dcreduce.fit import renewal

from ..helpers import normal

DATA = pd.DataFrame(normal(400, 2).round(3), columns=["x", "y"])
LOPSIDED = DATA[DATA["x"] > 0][:20]


def new_rows(old, data=DATA, **options):
    points = dcreduce.reduce(data, 20, update=old, **({"rows": True} | options)).points
    return int((~points["x"].isin(old["x"])).sum())


def test_new_rows_that_are_no_better_are_not_taken(monkeypatch):
    assert new_rows(LOPSIDED, changes=4) == 4
    fit = renewal.fit

    def unlucky(*arguments):
        reduced = fit(*arguments)
        far = np.full(len(reduced.cells), 3.0)
        return replace(reduced, cells=pa.table({"x": far, "y": far}))

    monkeypatch.setattr(renewal, "fit", unlucky)
    assert new_rows(LOPSIDED, changes=4) == 0
    assert new_rows(LOPSIDED, DATA.drop(LOPSIDED.index[0]), changes=3) >= 1  # that one must go


def test_a_sample_that_is_nearly_as_good_as_a_fresh_one_stays(monkeypatch):
    monkeypatch.setattr("dcreduce.core.rows.update.MARGIN", 1e9)
    assert new_rows(LOPSIDED, changes=4) == 0


def test_rows_that_have_left_use_up_the_changes():
    assert new_rows(LOPSIDED, DATA.drop(LOPSIDED.index[:3]), changes=5) == 5


@pytest.mark.parametrize("weighted", [False, True])
def test_a_row_whose_weight_has_become_0_has_left(weighted):
    data = DATA.assign(id=[f"r{row}" for row in DATA.index], count=2)
    options = {"weights": "count", "key": "id", "weighted": weighted, "rows": True}
    old = dcreduce.reduce(data, 20, **options).points
    data.loc[old.index[:3], "count"] = 0
    result = dcreduce.reduce(data, update=old, changes=3, **options)
    assert (result.points["count"] == 2).all() and len(result.points) == 20
    assert result.report["update"]["left_data"] == 3
