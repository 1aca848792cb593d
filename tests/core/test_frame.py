"""A frame's coordinates against the documented space, built the plain way."""

import numpy as np
import pandas as pd
import pytest

import dcreduce
from dcreduce.core.distances import Scaling

from ..helpers import in_space, normal

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "x": np.where(RNG.random(300) < 0.2, np.nan, normal(300, 1)[:, 0].round()),
        "kind": RNG.choice(["a", "b", None], 300),
        "y": RNG.integers(3, size=300),
    }
)
ROWS = np.array([7, 250, 7, 0, 31])


@pytest.fixture(scope="module")
def frame():
    return dcreduce.reduce(DATA, 2, "random", categories=True)._reduced.dataset.frame


def test_rows_are_as_far_apart_as_in_the_documented_space(frame):
    ours, plain = frame[:], in_space(DATA, DATA)[0]
    assert ours @ ours.T == pytest.approx(plain @ plain.T)


def test_every_view_agrees_with_the_whole_matrix(frame):
    matrix, centre = frame[:], np.arange(frame.width) / 7
    assert np.array_equal(frame[ROWS], matrix[ROWS]) and np.array_equal(frame[5::9], matrix[5::9])
    scaled = frame.scaled(ROWS, Scaling(centre, 3.0))
    assert np.array_equal(scaled, ((matrix[ROWS] - centre) / 3).astype(np.float32))
    for column, axes in enumerate(frame.columns):
        assert np.array_equal(frame.part(column, ROWS), matrix[ROWS][:, axes.coordinates])


def test_a_mixed_point_takes_each_column_from_its_source(frame):
    sources, free = np.array([[3, 40, -1], [-1, 9, 200]]), np.full((2, frame.width), 0.25)
    for point, rows in zip(frame.mixed(sources, free), sources, strict=True):
        for axes, row in zip(frame.columns, rows, strict=True):
            wanted = free[0] if row < 0 else frame[:][row]
            assert np.array_equal(point[axes.coordinates], wanted[axes.coordinates])


def test_fingerprints_are_equal_just_for_equal_rows(frame):
    keys, kinds = frame.fingerprints(), DATA.groupby(list(DATA), dropna=False).ngroup().to_numpy()
    assert np.array_equal(keys[:, None] == keys, kinds[:, None] == kinds)


def test_one_gap_among_tiny_numbers_overflows_nothing():
    data = normal(9000, 2) * 1e-30
    data[4001, 0] = np.nan
    assert np.isfinite(dcreduce.reduce(data, 10, "support", scale="none").points).all()
