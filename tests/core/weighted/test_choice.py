"""The search for rows and weights, and their update, on one small table."""

from unittest.mock import patch

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from dcreduce.core.refine.means import FARTHEST
from dcreduce.core.search.update import Limits
from dcreduce.core.weighted import choice, update
from dcreduce.core.weighted.choice import WeightedSearch
from dcreduce.core.weighted.update import as_candidates, updated_choice

from ...helpers import normal
from .tables import AMOUNT, GIANT, LEVEL, RARE, make_rows, setting_of

ROWS = make_rows()


def searched(setting, sizes):
    search = WeightedSearch(setting, np.array(sizes))
    search.run(np.random.default_rng(0))
    return search


def error_from_scratch(setting, rows):
    total = setting.groups.sum()
    errors = {
        name: (kernel.sums(rows.weights) - setting.measured.sums[name]) / total
        for name, kernel in setting.features.of(rows).parts.items()
    }
    return sum(setting.features.factors[name] * np.sum(own**2) for name, own in errors.items())


@pytest.mark.parametrize("blocks", [1, 3])
def test_swaps_lower_the_error_also_where_the_rows_are_searched_in_blocks(blocks, monkeypatch):
    if blocks > 1:
        monkeypatch.setattr(choice, "WHOLE", 50)
        monkeypatch.setattr(choice, "BLOCK", 20)
    setting = setting_of(ROWS, [60])
    search = searched(setting, [60])
    rows = setting.pool.rows.take(search.chosen)
    rows = rows._replace(weights=search.shares * setting.groups.sum())
    assert search.error == pytest.approx(error_from_scratch(setting, rows), rel=0.02)
    monkeypatch.setattr(choice, "improve", lambda problem, current, *_: current)
    assert search.error < 0.6 * searched(setting, [60]).error


def test_giants_stand_for_themselves_and_no_group_or_level_is_lost():
    rows = make_rows(groups=2)
    setting = setting_of(rows, [20, 6], forced=np.array([500]))
    found = searched(setting, [20, 6]).choice().rows
    assert np.bincount(found.groups).tolist() == [20, 6] and RARE in found.columns[LEVEL]
    assert np.bincount(found.groups, found.weights) == pytest.approx(setting.groups)
    for row in (GIANT, 500):
        assert found.weights[found.positions == row] == pytest.approx(rows.weights[row], rel=0.1)
    assert found.weights @ found.columns[AMOUNT] == pytest.approx(
        rows.weights @ rows.columns[AMOUNT]
    )


def test_a_targets_levels_share_half_of_the_rows():
    setting = setting_of(ROWS, [40], targets=[LEVEL])
    assert setting.least.tolist() == [5, 5, 5, 4]
    found = searched(setting, [40]).choice().rows
    counts = np.bincount(found.columns[LEVEL].astype(int))
    assert counts[RARE] == 4 and counts[:RARE].min() >= 5


def test_the_start_has_every_level_even_where_lots_would_miss_one():
    setting = setting_of(ROWS, [10])
    pool = setting.pool
    unlucky = pool._replace(
        keys=pool.keys + 1e9 * (pool.rows.columns[LEVEL] == 2),
        importance=np.where(pool.rows.columns[LEVEL] == 2, 1e-3, pool.importance),
    )
    setting = setting._replace(pool=unlucky)
    search = WeightedSearch(setting, np.array([10]))
    assert set(pool.rows.columns[LEVEL][search.chosen]) == {0, 1, 2, RARE}


def test_chances_add_up_to_the_size():
    setting = setting_of(ROWS, [200])
    chances = choice._chances(setting.pool, np.array([200]), setting.measured.importance)
    assert chances.sum() == pytest.approx(200) and chances.max() == 1 == chances[GIANT]


@pytest.mark.parametrize("seed", range(5))
def test_bounded_weights_are_scipys(seed):
    table = normal(30, 12, seed) @ (np.eye(12) + 0.3 * normal(12, 12, seed + 9))
    goal = normal(30, 1, seed + 20).ravel()
    floors = np.full(12, 0.02)
    wanted = lsq_linear(table, goal, bounds=(floors, np.inf), method="bvls").x
    assert choice._bounded(table.T @ table, table.T @ goal, floors) == pytest.approx(wanted)


@pytest.fixture(scope="module")
def setting():
    return setting_of(ROWS, [30])


def updated(setting, stored, changes, must=False, sizes=(30,), rows=900):
    rng = np.random.default_rng(0)
    own = as_candidates(setting, stored, rng)
    limits = Limits(changes, must_change=must)
    return updated_choice(setting, np.array(sizes), own, rows, limits, rng).rows


def test_an_update_replaces_as_few_rows_as_it_needs_and_may(setting):
    poor = ROWS.take(np.flatnonzero(ROWS.columns[LEVEL] == 0)[10:40])
    errors = []
    for changes in (0, 3, 12):
        found = updated(setting, poor, changes)
        is_old = np.isin(found.positions, poor.positions)
        assert is_old.tolist() == [True] * (30 - changes) + [False] * changes
        errors.append(error_from_scratch(setting, found))
    assert errors[0] > 2 * errors[1] > 4 * errors[2]


def test_rows_that_are_as_good_as_fresh_ones_stay_unless_one_must_go(setting, monkeypatch):
    good = ROWS.take(searched(setting, [30]).choice().rows.positions)
    assert updated(setting, good, 9).positions.tolist() == good.positions.tolist()
    monkeypatch.setattr(update, "MARGIN", 1e9)
    poor = ROWS.take(np.arange(200, 230))
    for must in (False, True):
        found = updated(setting, poor, 9, must)
        assert np.count_nonzero(~np.isin(found.positions, poor.positions)) == must


def test_no_stored_row_is_added_again():
    setting = setting_of(ROWS, [40])
    stored = ROWS.take(np.r_[GIANT, 100:104, 200:210])
    found = updated(setting, stored, 0, sizes=(40,))
    assert len(set(found.positions)) == 40


def test_no_weight_is_solved_below_half_of_the_rows_own(monkeypatch):
    monkeypatch.setattr(choice, "with_exact_means", lambda weights, *_, **__: (weights, None))
    stored = ROWS.take(np.arange(200, 230))._replace(positions=-1 - np.arange(30))
    found = updated(setting_of(make_rows(shift=2.2), [30]), stored, 0)
    assert (found.weights / stored.weights).min() == pytest.approx(0.5)


def test_a_smaller_sample_is_the_best_of_the_stored_rows(setting):
    stored = ROWS.take(np.r_[200:260, GIANT, 100])
    found = updated(setting, stored, 0)
    assert len(found.positions) == 30 and {GIANT, 100} <= set(found.positions)
    assert set(found.positions) <= set(stored.positions)


def test_a_group_that_has_too_many_rows_makes_room():
    rows = make_rows(groups=2)
    stored = rows.take(np.r_[200:240:2, 301, 303])
    setting = setting_of(rows, [11, 11])
    for changes, wanted in ((4, [16, 6]), (15, [11, 11])):
        found = updated(setting, stored, changes, sizes=(11, 11))
        assert np.bincount(found.groups).tolist() == wanted
        assert np.count_nonzero(~np.isin(found.positions, stored.positions)) <= changes


@pytest.mark.parametrize("left, farthest", [(10, FARTHEST), (20, update.STALE_FARTHEST)])
def test_weights_move_less_where_most_rows_have_left(setting, left, farthest):
    stored = ROWS.take(np.arange(200, 230))
    stored = stored._replace(positions=np.r_[-1 - np.arange(left), stored.positions[left:]])
    with patch.object(choice, "with_exact_means", wraps=choice.with_exact_means) as exact:
        updated(setting, stored, 0)
    assert exact.call_args.kwargs["farthest"] == farthest


def test_a_sample_as_long_as_the_table_has_its_own_weights(setting):
    stored = ROWS.take(np.arange(200, 230))
    ratios = updated(setting, stored, 0, rows=30).weights / stored.weights
    assert ratios == pytest.approx(ROWS.weights.sum() / stored.weights.sum())
