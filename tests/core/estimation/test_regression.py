"""The closed forms, against fits that are done one by one."""

import numpy as np
import pytest

from dcreduce.core.estimation.predictors import Predictors
from dcreduce.core.estimation.regression import Blocks, Model, _Eigenbasis, forward_selection

from ...helpers import normal


def ridge_predictions(rows, y, others, ridge):
    def design(blocks):
        return np.hstack([blocks.free([1]), blocks.shrunk(2.0)])

    penalty = np.diag(np.r_[0, 0, np.full(design(rows).shape[1] - 2, ridge)])
    slopes = np.linalg.solve(design(rows).T @ design(rows) + penalty, design(rows).T @ y)
    return design(others) @ slopes


@pytest.mark.parametrize("width", [4, 60])
def test_residuals_and_weights_are_those_of_plain_ridge_regression(width):
    rows = Blocks(normal(30, 3), normal(30, width, 1), normal(30, 2, 2))
    means = Blocks(normal(1, 3, 3), normal(1, width, 4), normal(1, 2, 5))
    y, shares = normal(30, 1, 6)[:, 0], np.arange(1, 31) / 465
    model = Model(rows, _Eigenbasis.of(rows, 2.0), 0.7, [1], y)
    for row in range(30):
        others = Blocks(*(np.delete(block, row, 0) for block in rows))
        left_out = ridge_predictions(others, np.delete(y, row), rows, 0.7)[row]
        assert model.residuals[row] == pytest.approx(y[row] - left_out)
    wanted = ridge_predictions(rows, y, means, 0.7) + shares @ (
        y - ridge_predictions(rows, y, rows, 0.7)
    )
    assert y @ model.weights(shares[:, None], means) == pytest.approx(wanted)


def test_only_terms_that_matter_are_selected():
    terms, noise = normal(100, 300), normal(100, 20, 1).T
    assert sorted(forward_selection(terms, 3 * terms[:, 7] - 2 * terms[:, 90] + noise[0])) == [
        7,
        90,
    ]
    assert sum(len(forward_selection(terms, y)) for y in (*noise, *np.exp(2 * noise))) <= 4


def test_the_total_of_the_predictors_is_their_weighted_sum():
    rows, weights = normal(50, 5), np.arange(50.0)
    predictors = Predictors(rows, np.array([0, 2, 3]), rows[:9], np.random.default_rng(0))
    assert predictors.total(rows, weights) == pytest.approx(weights @ predictors.of(rows))
