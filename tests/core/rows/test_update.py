"""The discrepancy that an update of equal rows lowers, against slow versions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dcreduce.core import binned
from dcreduce.core.problem import Problem
from dcreduce.core.rows.update import Discrepancy

from ...helpers import energy, normal

DATA = normal(240, 1) + 0.3 * normal(240, 4, 1)


def with_stored(points, data=DATA):
    return Problem.plain(data, 0, points, np.zeros(len(data), bool))


def test_in_one_column_it_is_the_energy_distance():
    data = normal(300, 1)
    sets = [data[:20], data[:20] + 0.5]
    discrepancy = Discrepancy(with_stored(np.vstack(sets), data), 20, 0)
    ours = [discrepancy.value(np.arange(20) + first) for first in (0, 20)]
    wanted = [400 * energy(data, points) / cdist(data, data).mean() for points in sets]
    assert ours[1] / ours[0] == pytest.approx(wanted[1] / wanted[0], rel=0.1)
    assert ours == pytest.approx(wanted, rel=0.15)


def test_it_is_nothing_for_the_data_itself():
    discrepancy = Discrepancy(with_stored(DATA), 20, 0)
    assert abs(discrepancy.value(np.arange(240))) < 0.01 * discrepancy.value(np.arange(120))


def test_it_sees_second_moments_far_better_than_the_energy_distance(monkeypatch):
    rows = DATA[:40]
    mixed = np.column_stack([rows[:, :3], rows[::-1, 3]])

    def cost_of_mixing():
        kernel = Discrepancy(with_stored(np.vstack([rows, mixed])), 40, 0)
        return kernel.value(np.arange(40, 80)) - kernel.value(np.arange(40))

    cost = cost_of_mixing()
    monkeypatch.setattr(binned, "WIDEST", 0)
    assert cost > 5 * cost_of_mixing() > 0


def test_rows_count_by_their_weights():
    data = DATA[:, :1]
    problem = with_stored(data[data[:, 0] > 0][:20], data)
    weighted = replace(problem, weights=np.where(data[:, 0] > 0, 1, 1e-6))
    filtered = with_stored(problem.fixed, data[data[:, 0] > 0])
    values = [Discrepancy(own, 20, 0).value(np.arange(20)) for own in (weighted, filtered)]
    assert values[0] == pytest.approx(values[1], rel=0.15)
