"""Each formula of an interval, against the textbook's or a slow and obvious version."""

import numpy as np
import pytest
from scipy import stats

from dcreduce.core.estimation import quantiles
from dcreduce.core.estimation.chances import weights_of_draw_by_weight
from dcreduce.core.estimation.intervals import Scale, estimates
from dcreduce.core.estimation.means import Errors, Fitted, errors_of, residuals_of_all
from dcreduce.core.estimation.regression import Blocks, Model, Regression, UnitStacks, _Eigenbasis
from dcreduce.core.estimation.sample import Observed

from ...helpers import normal

HUGE = 1e12


def observed(count, total=HUGE, groups=None, units=None):
    groups = np.zeros(count, np.intp) if groups is None else groups
    units = np.arange(count) if units is None else units
    totals = np.full(groups.max() + 1, total)
    return Observed(np.ones(count), np.ones(count), groups, units, 0 * groups, totals)


def plain(y, level=0.95, scale=None, total=HUGE, noise=0.0):
    """With no model."""
    sample = observed(len(y), total)
    parts = (y - y.mean()) / (len(y) * (len(y) - 1)) ** 0.5 * (1 - len(y) / total) ** 0.5
    errors = Errors(*(np.array([x]) for x in (y.mean(), *(np.sum(parts**k) for k in (2, 3, 4)))))
    found = estimates(y, np.full(len(y), noise), sample, errors, scale or Scale(), level)
    return found._make(float(figure.flat[0]) for figure in found)


@pytest.mark.parametrize("count", [4, 12, 200])
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_even_results_get_students_interval(count, level):
    y = np.linspace(-1, 1, count)
    wanted = stats.t.interval(level, count - 1, 0, stats.sem(y))
    assert (plain(y, level).low, plain(y, level).high) == pytest.approx(wanted, rel=2e-3)


def test_a_few_large_parts_take_degrees_of_freedom_away():
    y = np.r_[-1.0, 1, np.zeros(98)]  # two equal parts: 3 (2 u^2)^2 / (2 u^4) = 6
    found = plain(y)
    assert found.high / found.standard_error == pytest.approx(stats.t.ppf(0.975, 6), rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_side_of_the_tail_is_the_longer(sign):
    y = sign * stats.expon.ppf((np.arange(100) + 0.5) / 100)
    found = plain(y)
    below, above = found.mean - found.low, found.high - found.mean
    johnson = (2 * 1.96**2 + 1) / 6 * stats.skew(y) / 10 * stats.sem(y)
    assert above - below == pytest.approx(1.5 * johnson, rel=0.01)
    assert min(below, above) > 1.96 * stats.sem(y)


@pytest.mark.parametrize("successes", [0, 2, 30, 200])
def test_a_share_gets_wilsons_interval(successes):
    found = plain((np.arange(200) < successes) * 1.0, scale=Scale(0, 1, True))
    wanted = stats.binomtest(successes, 200).proportion_ci(method="wilson")
    assert found.low <= wanted.low + 1e-3 and found.high >= wanted.high - 1e-3
    # With two events, Student's t has few degrees of freedom, and so widens it.
    slack = 1.25 if successes == 2 else 1.03
    assert found.high - found.low < slack * (wanted.high - wanted.low)
    assert (found.low == 0, found.high == 1) == (successes == 0, successes == 200)


def test_a_rows_own_noise_remains_when_all_rows_are_known():
    y = np.linspace(0, 1, 50)
    assert plain(y, total=50).standard_error == 0
    assert plain(y, total=50, noise=2.0).standard_error == pytest.approx((2 / 50) ** 0.5)


ROWS = Blocks(normal(36, 3), normal(36, 5, 1), normal(36, 2, 2))
Y = normal(36, 1, 6)[:, 0] + ROWS.linear[:, 0]
UNITS = np.repeat(np.arange(9), [1, 2, 2, 3, 4, 4, 5, 7, 8])


def test_a_unit_is_left_out_whole():
    model = Model(ROWS, _Eigenbasis.of(ROWS, 2.0), 0.7, [1], Y, UnitStacks(UNITS))
    for unit in range(9):
        others = ROWS.take(np.flatnonzero(unit != UNITS))
        without = Model(others, _Eigenbasis.of(others, 2.0), 0.7, [1], Y[unit != UNITS])
        wanted = (Y - without.predict(ROWS))[unit == UNITS]
        assert model.residuals[unit == UNITS] == pytest.approx(wanted)


@pytest.mark.parametrize("count", [2, 18])  # fewer groups than predictors, and more
def test_the_variance_of_each_group_is_that_of_its_own_weights(count):
    groups = np.arange(36) % count
    sample = observed(36, groups=groups, units=UNITS)
    model = Model(ROWS, _Eigenbasis.of(ROWS, 2.0), 0.7, [1], Y, UnitStacks(UNITS))
    means = Blocks(normal(count, 3, 3), normal(count, 5, 4), normal(count, 2, 5))
    shares = (groups[:, None] == np.arange(count)) * count / 36
    gaps = Blocks(*(mean - shares.T @ block for mean, block in zip(means, ROWS, strict=True)))
    found = errors_of(Y, sample, Fitted(model, False, np.arange(36), model.residuals), gaps)

    weights = model.weights(shares, means)
    own = shares * sample.centred(model.residuals)[:, None]
    parts = own + (weights - shares) * model.residuals[:, None]
    parts *= (1 - np.bincount(UNITS)[UNITS] / 36)[:, None]
    by_unit = np.array([parts[unit == UNITS].sum(axis=0) for unit in range(9)])
    assert found.mean == pytest.approx(Y @ weights)
    assert found.squares == pytest.approx((by_unit**2).sum(axis=0))


def test_a_model_is_chosen_only_for_a_clear_gain():
    rows = Blocks(normal(80, 6), normal(80, 20, 1), normal(80, 30, 2))
    regression = Regression(rows, np.ones(80), UnitStacks(np.arange(80)), [])
    noises = normal(80, 40, 3).T
    assert sum(regression.fit(y)[1] for y in noises) <= 3
    assert sum(regression.fit(y + rows.linear[:, 0])[1] for y in noises) >= 38


def test_rows_that_were_certain_stand_for_themselves():
    weights = weights_of_draw_by_weight(np.array([500.0, 200, 3, 1, 2]), 1000)
    assert weights.tolist() == [500, 200, 100, 100, 100]


def test_without_a_model_a_quantile_gets_woodruffs_interval():
    y = np.arange(1.0, 401)
    rows = quantiles.GroupSample(y, None, np.full(400, 1 / 400), np.ones(400), np.arange(400))
    reach = 1.97 * (0.25 * 0.75 / 400) ** 0.5 * 400
    wanted = (100, np.ceil(100 - reach), np.ceil(100 + reach))
    assert quantiles.quantile(0.25, rows, None, 1, 0.95) == pytest.approx(wanted, abs=1)
    assert np.isnan(quantiles.quantile(0.999, rows, None, 1, 0.95)[2])


def test_the_results_own_tail_counts_where_the_residuals_show_none():
    y = stats.expon.ppf((np.arange(100) + 0.5) / 100)
    errors = Errors(*(np.array([figure]) for figure in (1.0, 1e-2, 0.0, 3e-6)))
    found = estimates(y, 0 * y, observed(100), errors, Scale(), 0.95)
    assert found.high - 1 > 1.1 * (1 - found.low)


def test_a_model_that_was_chosen_for_its_fit_gets_a_larger_variance():
    model = Model(ROWS, _Eigenbasis.of(ROWS, 2.0), 0.7, [1], Y)
    gaps = Blocks(*(0 * block[:1] for block in ROWS))
    given, chosen = (
        errors_of(Y, observed(36), Fitted(model, is_chosen, np.arange(36), model.residuals), gaps)
        for is_chosen in (False, True)
    )
    assert chosen.squares / given.squares == pytest.approx(1 + 8 / 36)


def test_rows_that_were_not_fitted_get_nearly_their_left_out_residuals():
    units = np.repeat(np.arange(6), 6)
    rows = Blocks(np.eye(6)[units], np.zeros((36, 1)), np.zeros((36, 1)))
    y = np.array([3.0, -1, 4, -2, 0, 9])[units]
    fitted = np.flatnonzero(np.arange(36) % 2)
    some = rows.take(fitted)
    model = Model(some, _Eigenbasis.of(some, 1.0), 0.1, [], y[fitted], UnitStacks(units[fitted]))
    found = residuals_of_all(model, fitted, units, y - model.predict(rows))
    assert found == pytest.approx(np.repeat(model.residuals[::3], 6))


def test_a_quantiles_sample_corrects_a_model_that_is_off():
    y = np.arange(200.0)
    rows = quantiles.GroupSample(y, y + 5, np.full(200, 1 / 200), np.ones(200), np.arange(200))
    table = quantiles.GroupPredictions.of(
        np.linspace(25, 224, 5000), np.ones(5000), 0
    )  # 20 above the sample
    value, low, high = quantiles.quantile(0.5, rows, table, 1, 0.95)
    assert value == pytest.approx(119.5, abs=1) and high - low < 12


def test_a_quantile_of_whole_units_is_known_as_well_as_theirs():
    y = np.arange(40.0)
    single = quantiles.GroupSample(y, None, np.full(40, 1 / 40), np.ones(40), np.arange(40))
    units = np.repeat(np.arange(40), 10)
    copied = quantiles.GroupSample(y[units], None, np.full(400, 1 / 400), np.ones(400), units)
    found, wanted = (quantiles.quantile(0.5, rows, None, 1, 0.95) for rows in (copied, single))
    assert found == pytest.approx(wanted, abs=1)
