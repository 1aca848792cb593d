import numpy as np
import pandas as pd
import pytest

import dcreduce

from ..helpers import METHODS, normal


@pytest.fixture
def counted():
    data = pd.DataFrame(normal(400, 2), columns=["a", "b"])
    return data.assign(w=np.where(data["a"] > 0.5, 9, np.arange(400) % 2))


def test_whole_weights_give_the_statistics_of_repeated_rows(counted):
    repeated = counted.loc[counted.index.repeat(counted["w"]), ["a", "b"]]
    points = counted[["a", "b"]][:15]
    ours, theirs = dcreduce.score(counted, points, weights="w"), dcreduce.score(repeated, points)
    for key in ("energy_distance", "cramer_statistic", "random_energy_distance"):
        assert ours[key] == pytest.approx(theirs[key])
    assert ours["columns"][0] == pytest.approx(theirs["columns"][0])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rows", [False, True])
def test_every_method_follows_the_weights(counted, method, rows):
    points = dcreduce.reduce(counted, 40, method, weights="w", rows=rows).points
    assert (points["a"] > 0.5).mean() > 0.7  # 89% of the weight, in 31% of the rows
    assert (points["w"] > 0).all() if rows else list(points) == ["a", "b"]


def test_a_row_of_weight_0_is_labelled_despite_gaps_that_no_other_row_has():
    data = pd.DataFrame({"x": [0, 9, None, 8], "t": ["a", "b", "b", None], "w": [1, 1, 0, 0]})
    assert dcreduce.reduce(data, 2, weights="w", categories=True).labels.tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize("weight, word", [(-1, "negative"), (np.nan, "missing")])
def test_a_bad_weight_names_its_row(counted, weight, word):
    counted["w"] = counted["w"].mask(counted.index == 6, weight)
    with pytest.raises(dcreduce.DataError, match=f"{word} weight in row 7"):
        dcreduce.reduce(counted, 5, weights="w")
