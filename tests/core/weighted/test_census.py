"""The totals and the features that weighted rows are held to, against pandas."""

import numpy as np
import pandas as pd
import pytest

from dcreduce.core.moments import Moments
from dcreduce.core.weighted.census import Census, Outcome, Roles, Rows

from .tables import AMOUNT, GIANT, LEVEL, RARE, SCORE, make_rows, roles_of, setting_of

ROWS = make_rows()
TABLE = pd.DataFrame(dict(zip(["level", "amount", "score"], ROWS.columns, strict=True)))


def by_level(values):
    return (values * ROWS.weights).groupby(TABLE["level"]).sum().to_numpy()


def test_totals_by_level_are_those_of_groupby_however_the_table_is_cut():
    roles = roles_of(ROWS, [SCORE])
    parts = [Census.of(roles, ROWS.take(span)) for span in (slice(90), slice(90, None))]
    for census in (Census.of(roles, ROWS), Census.whole(parts)):
        [totals] = census.keys
        assert totals.rows.tolist() == TABLE.groupby("level").size().tolist()
        assert totals.amounts[:, 0] == pytest.approx(by_level(TABLE["amount"]))
        means = by_level(TABLE["score"]) / by_level(TABLE["score"].notna())
        assert totals.means[:, 0] == pytest.approx(means)
        assert census.groups.tolist() == [ROWS.weights.sum()]


def test_what_each_column_is_taken_for():
    steps = np.arange(200.0)
    columns = [steps % 2, steps % 3, steps, steps - 9, steps, (steps % 10 == 0) * 1.0]
    kinds = ["number"] * 4 + ["date", "category"]
    rows = Rows(columns, np.ones(200), np.zeros(200, int), np.arange(200))
    moments = [Moments.of(column, None) for column in columns]
    roles = Roles.of(rows, kinds, moments, [0] * 5 + [2], targets=[0, 1, 5])
    assert [key.parts for key in roles.keys] == [((column, "value"),) for column in (0, 1, 5)]
    assert roles.amounts == [0, 1, 2] and roles.numbers == [0, 1, 2, 3, 4]
    assert roles.outcomes == [(0, None), (1, None), (1, 0), (1, 1), (1, 2), (5, 1)]
    flags = Outcome(0, 1.0).of([np.array([1, 0, np.nan])])
    assert np.array_equal(flags, [1, 0, np.nan], equal_nan=True)


def test_the_survey_has_the_tables_sums_and_the_same_pool_in_any_parts(monkeypatch):
    monkeypatch.setattr("dcreduce.core.weighted.choice.POOL", 10)
    whole, cut = (setting_of(ROWS, [12], forced=np.array([500]), parts=n) for n in (1, 11))
    pool = whole.pool
    assert pool.rows.positions.tolist() == cut.pool.rows.positions.tolist()
    assert 72 <= len(pool.keys) < 100 and {GIANT, 500} <= set(pool.rows.positions)
    assert (pool.rows.columns[LEVEL] == RARE).sum() == 4
    for name, kernel in whole.features.of(ROWS).parts.items():
        wanted = kernel.sums(ROWS.weights)
        assert cut.measured.sums[name] == pytest.approx(wanted, abs=1e-3 * np.abs(wanted).max()), (
            name
        )
    assert cut.measured.observed[0] == pytest.approx(ROWS.weights @ ~np.isnan(ROWS.columns[1:]).T)


def test_heavy_rows_are_the_likelier_candidates(monkeypatch):
    monkeypatch.setattr("dcreduce.core.weighted.choice.POOL", 10)
    rows = ROWS._replace(weights=np.where(ROWS.positions % 2, 20.0, 1.0))
    assert np.mean(setting_of(rows, [20]).pool.rows.weights == 20) > 0.8


def test_each_set_of_features_sees_its_own_kind_of_fault():
    rows = make_rows(groups=2)
    features = setting_of(rows, [20, 20], targets=[AMOUNT]).features

    def moved(other):
        """The sets whose totals differ in the other table."""
        ours, theirs = (features.of(own).sums(own.weights) for own in (rows, other))
        return {n for n in ours if np.abs(ours[n] - theirs[n]).max() > 1e-3 * np.abs(ours[n]).max()}

    def with_column(place, values):
        return rows._replace(columns=[*rows.columns[:place], values, *rows.columns[place + 1 :]])

    # Rows of one weight and group swap cells, so that each column by itself stays as it is.
    order = rows.positions.copy()
    alike = np.flatnonzero((rows.weights == 2) & (rows.groups == 0))
    order[alike] = alike[::-1]
    mixed = moved(with_column(AMOUNT, rows.columns[AMOUNT][order]))
    assert mixed >= {"totals", "moments", "filters", "energy", "target", "slopes"}
    assert "groups" not in mixed
    assert moved(rows._replace(groups=1 - rows.groups)) == {"groups"}
    assert "means" in moved(with_column(SCORE, rows.columns[SCORE] + 1))
    assert features.factors.keys() == features.of(rows).parts.keys()


def test_a_giant_and_a_rare_level_count_for_most():
    features = setting_of(ROWS, [30]).features
    importance = features.importance(features.of(ROWS, finished=False))
    assert set(np.argsort(importance)[-5:]) == {GIANT, 100, 101, 102, 103}
    assert importance[ROWS.columns[LEVEL] == RARE].min() > 5 * np.median(importance)


def test_a_missing_value_is_a_level_and_an_unknown_one_is_none():
    level = np.where(ROWS.positions % 9, ROWS.columns[LEVEL], np.nan)
    levels = setting_of(ROWS._replace(columns=[level, *ROWS.columns[1:]]), [20]).features.levels
    assert levels.named.tolist() == [True] * 4 + [False]
    assert levels.codes([np.array([1, np.nan, 1.5])]).tolist() == [[1, 4, 5]]


def test_even_a_small_pool_has_some_rows_of_every_level(monkeypatch):
    monkeypatch.setattr("dcreduce.core.weighted.choice.POOL", 1)
    pool = setting_of(ROWS, [2]).pool
    assert (np.bincount(pool.rows.columns[LEVEL].astype(int)) >= [9, 9, 9, 4]).all()


def test_a_targets_features_are_its_errors_within_each_level():
    target = setting_of(ROWS, [30], targets=[AMOUNT]).features.of(ROWS).parts["target"]
    errors = target.values[:, :4]
    assert (np.abs(ROWS.weights @ errors) < 1e-4 * (ROWS.weights @ np.abs(errors))).all()
