"""The report admits what is wrong with anyone's points."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dcreduce
from benchmarks.tables import heavy_tails, orders, typos
from dcreduce.core.frame import Frame
from dcreduce.core.metrics.estimates import estimate
from dcreduce.core.metrics.exact import exact

from ..helpers import energy, in_space, normal


def test_ranks_and_correlations_match_scipy_and_pandas():
    data = heavy_tails(600).round(1)
    data.loc[::7, "score"] = np.nan
    points = data[:40] + 0.05
    report = dcreduce.score(data, points)

    def ranked(table):
        shares = {n: stats.percentileofscore(data[n].dropna(), table[n], "mean") for n in data}
        return pd.DataFrame(shares)

    expected = energy(*in_space(ranked(data), ranked(points)))
    assert report["rank_energy_distance"] == pytest.approx(expected)
    for kind, slack in (("pearson", 1e-9), ("spearman", 0.01)):
        errors = (data.corr(kind) - points.corr(kind)).abs()
        found = report["correlation"][kind]
        assert found["mean_error"] == pytest.approx(errors.sum().sum() / 12, abs=slack)
        assert errors.loc[*found["worst_pair"]] == pytest.approx(errors.max().max(), abs=slack)


def test_shuffled_columns_break_the_rules_and_are_told_so(cli):
    data, rng = orders(2000), np.random.default_rng(0)
    data.to_csv("data.csv", index=False)
    points = data[:200].apply(lambda column: rng.permutation(column))
    points.to_csv("points.csv", index=False)
    ran = cli("score", "data.csv", "points.csv")
    [rule] = [rule for rule in ran.json["rules"] if rule["columns"] == ["ordered", "shipped"]]
    assert rule["points"] == pytest.approx((points["ordered"] <= points["shipped"]).mean())
    assert "break the rule 'ordered <= shipped'" in ran.said and "a correlation" in ran.said


def test_a_warning_says_when_ranks_tell_another_story():
    data = heavy_tails(5000)
    report = dcreduce.reduce(data, 100, "support", match_marginals=False).report
    assert report["energy_distance"] < report["random_energy_distance"] / 3
    assert any("rank" in note and "times farther than random" in note for note in report["notes"])


@pytest.mark.parametrize("memory", ["1M", "4G"])
def test_a_far_cell_is_named_with_its_row(memory):
    notes = dcreduce.reduce(typos(8000), 5, "random", memory=memory).report["notes"]
    assert [note.split(":")[0] for note in notes] == ["Column 'a', row 11", "Column 'b', row 21"]
    assert not dcreduce.reduce(heavy_tails(8000), 5, "random", memory=memory).report["notes"]


@pytest.mark.parametrize("rows, size", [(3000, 40), (12_000, 40)])
def test_estimates_heed_the_points_weights(rows, size):
    data, counts = normal(rows, 6), np.arange(size) % 4 + 1
    [truth] = exact(data, np.ones(rows), [data[:size].repeat(counts, axis=0)])
    [found] = estimate(Frame.of(data), np.ones(rows), [data[:size]], 0, masses=[1.0 * counts])
    assert abs(found.energy - truth.energy) < 3 * found.errors[0] < 0.09 * truth.energy
    assert abs(found.cramer - truth.cramer) < 3 * found.errors[1]
    assert found.spread == pytest.approx(truth.spread, rel=0.01)
