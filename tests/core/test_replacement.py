"""The discrepancy that an update lowers, and its greedy steps, against slow versions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import dcreduce
from dcreduce.core import replacement
from dcreduce.core.problem import Problem
from dcreduce.core.replacement import GROUP, Discrepancy, Replacement

from ..helpers import normal, plain_problem

DATA = normal(240, 1) + 0.3 * normal(240, 4, 1)


def with_stored(points):
    return Problem.plain(DATA, 0, points, np.zeros(len(DATA), bool))


def test_in_one_column_it_is_the_energy_distance():
    kernel = Discrepancy(plain_problem(normal(300, 1), 0), 20, 0)
    points, spread = kernel._lifted[:, :1].astype(float), kernel._spread
    energy = 2 * cdist(points, points[:20]).mean() - cdist(points[:20], points[:20]).mean() - spread
    assert kernel.value(np.arange(20)) == pytest.approx(400 * energy / spread, rel=0.02)


def test_it_is_the_squared_discrepancy_in_its_kernel():
    kernel = Discrepancy(with_stored(DATA[:20] + 0.5), 20, 0)
    every = np.arange(kernel.count)  # the stored points, and then all the rows
    table = kernel.between(every, every)
    signed = np.r_[np.ones(20), np.full(len(DATA), -20 / len(DATA))]
    assert kernel.value(every[:20]) == pytest.approx(signed @ table @ signed, rel=0.02)
    assert kernel.diagonal == pytest.approx(table.diagonal(), rel=0.01)


def test_it_sees_second_moments_far_better_than_the_energy_distance(monkeypatch):
    rows = DATA[:40]
    mixed = np.column_stack([rows[:, :3], rows[::-1, 3]])

    def cost_of_mixing():
        kernel = Discrepancy(with_stored(np.vstack([rows, mixed])), 40, 0)
        return kernel.value(np.arange(40, 80)) - kernel.value(np.arange(40))

    cost = cost_of_mixing()
    monkeypatch.setattr(replacement, "WIDEST", 0)
    assert cost > 5 * cost_of_mixing() > 0


def test_a_groups_surplus_costs_its_square():
    problem = with_stored(DATA[:20])
    values = []
    for in_first in (10, 16):
        fixed_groups = (np.arange(20) >= in_first) * 1
        grouped = replace(problem, groups=np.arange(240) % 2, fixed_groups=fixed_groups)
        values.append(Discrepancy(grouped, 20, 0).value(np.arange(20)))
    assert values[1] - values[0] == pytest.approx(GROUP * 2 * 6**2)


@pytest.fixture(scope="module")
def kernel():
    return Discrepancy(with_stored(DATA[:12] + 0.4), 12, 0)


def chosen(search):
    return set(np.flatnonzero(search._chosen).tolist())


def value(kernel, members):
    return kernel.value(np.array(sorted(members)))


def test_each_swap_is_the_best_of_all(kernel):
    members = set(range(12))
    for _ in range(2):
        swaps = [members ^ {old, new} for old in members & {*range(12)} for new in range(12, 252)]
        members = min((own for own in swaps if len(own) == 12), key=lambda own: value(kernel, own))
    search = Replacement(kernel, np.ones(12, bool))
    search.swap(2)
    assert chosen(search) == members and search.kept.sum() == 10
    assert search.value == pytest.approx(value(kernel, members))


def test_swaps_stop_when_none_helps():
    kernel = Discrepancy(with_stored(dcreduce.reduce(DATA, 12, rows=True).points), 12, 0)
    search = Replacement(kernel, np.ones(12, bool))
    search.swap(12)
    assert search.kept.sum() > 4 and search.value <= kernel.value(np.arange(12)) + 1e-3


@pytest.mark.parametrize("size", [8, 16])
def test_resizing_takes_one_best_step_after_another(kernel, size, monkeypatch):
    together = Replacement(kernel, np.ones(12, bool))
    together.resize(size)
    monkeypatch.setattr(replacement, "STEPS", 1)
    singly = Replacement(kernel, np.ones(12, bool))
    singly.resize(size)
    assert chosen(together) == chosen(singly) and len(chosen(singly)) == size
    assert together.kept.sum() == min(size, 12)
    assert together.value < value(kernel, range(size))


def test_rows_count_by_their_weights_and_taken_ones_are_not_on_offer():
    problem = with_stored(DATA[DATA[:, 0] > 0][:20])
    weighted = replace(problem, weights=np.where(DATA[:, 0] > 0, 1, 1e-6), taken=DATA[:, 0] < 0)
    plain, heavy = Discrepancy(problem, 20, 0), Discrepancy(weighted, 20, 0)
    assert heavy.count == 20 + np.count_nonzero(DATA[:, 0] > 0) and plain.count == 260
    column = DATA[:, :1]
    one = replace(plain_problem(column, 0), weights=weighted.weights)
    kernel = Discrepancy(one, 20, 0)
    points = kernel._lifted[:, :1].astype(float)
    heavier = points[points[:, 0] > np.quantile(points, np.mean(column < 0))]
    wanted = GROUP - cdist(points, heavier).mean(axis=1) / kernel._spread
    assert kernel.to_data == pytest.approx(wanted, abs=0.02)
