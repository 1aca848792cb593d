import numpy as np
import pytest

from dcreduce.core.rules.rule import components
from dcreduce.core.rules.ties import find_ties, related

from ...helpers import normal

FORMULAS = {
    "annuity": lambda a, b, c: (10 + a) * 0.01 * np.exp(b / 3) / (1 - 1.02 ** -(40 + 8 * c)),
    "wind chill": lambda a, b, c: 6 * a + (4 * a - 11) * np.exp(b) ** 0.16,
    "length": lambda a, b, c: np.hypot(a, b),
}


def column_groups(sample, categorical=()):
    ties = find_ties(sample, np.isin(np.arange(sample.shape[1]), categorical))
    return [column_group.tolist() for column_group in components(sample.shape[1], ties)]


@pytest.mark.parametrize("name", FORMULAS)
def test_a_smooth_formula_ties_its_columns_and_no_others(name):
    data = normal(5000, 6)
    data[:, 5] = FORMULAS[name](*data.T[:3])
    assert column_groups(data) == [[0, 1, 2, 5] if name == "annuity" else [0, 1, 5]]


def test_a_ring_and_a_lookup_are_ties_and_a_correlation_is_none():
    data = normal(3000, 6)
    data[:, :2] /= np.hypot(*data.T[:2])[:, None]
    data[:, 2] = np.arange(3000) * 7919 % 30
    data[:, 3] = normal(30, 1)[data[:, 2].astype(int), 0]
    data[:, 4] += 2 * data[:, 5]
    assert column_groups(data, [2]) == [[0, 1], [2, 3]]


@pytest.mark.parametrize("rows", [60, 400, 3000])
def test_independent_columns_have_none(rows):
    data = normal(rows, 24)
    data[:, :8], data[:, 8:16] = (data[:, :8] > 1.5), (data[:, 8:16] ** 3).round()
    assert column_groups(data, range(4)) == []


def test_of_1000_columns_only_the_related_are_searched():
    data = normal(500, 1000)
    data[:, 900] = data[:, 3] + np.tanh(data[:, 500])
    assert related(data, 128).tolist() == [3, 500, 900]
