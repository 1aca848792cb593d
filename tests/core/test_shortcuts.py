"""What is done only for speed gives the same answer, and does nothing where it must not."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dcreduce
from dcreduce.core import leaves, parallel
from dcreduce.core.binned import Binned
from dcreduce.core.frame import Frame
from dcreduce.core.metrics.estimates import estimate
from dcreduce.core.metrics.questions import Questions
from dcreduce.core.problem import Settings
from dcreduce.core.refine import marginals

from ..helpers import energy, normal, plain_problem


def test_calls_that_overlap_leave_blas_as_it_was():
    def blas_threads():
        return {pool["num_threads"] for pool in parallel._blas().select(user_api="blas").info()}

    entered, leave = threading.Event(), threading.Event()

    def second_call():
        with parallel.using(1):
            entered.set()
            leave.wait(30)

    before = {pool["prefix"]: pool["num_threads"] for pool in parallel._blas().info()}
    parallel._set_limits(dict.fromkeys(before, 2))
    other = threading.Thread(target=second_call)
    with parallel.using(1):
        other.start()
        entered.wait(30)
    during = blas_threads()
    leave.set()
    other.join()
    after = blas_threads()
    parallel._set_limits(before)
    assert (during, after) == ({1}, {2})


def test_settings_know_by_themselves_whether_they_refine():
    assert Settings("dc", match=True).refines and not Settings("kmeans", match=True).refines


@pytest.mark.parametrize("options", [["-a"], ["--rows", "--by", "Location"]])
def test_the_commands_report_is_the_librarys_on_one_thread(cli, sample, options):
    sample[:600].to_csv("in.csv", index=False)
    early = cli("in.csv", "-n", 20, *options, "-o", "out.csv", "--report", "-").json
    keywords = {"all_columns": True} if options == ["-a"] else {"rows": True, "by": "Location"}
    assert early == dcreduce.reduce("in.csv", 20, threads=1, **keywords).report


def test_only_a_rough_fit_of_even_rows_takes_a_sample(monkeypatch):
    def depth(problem, per_point=150):
        stacks = leaves.stack_leaves(problem, 0, per_point=per_point)
        for stack in stacks:
            rows = problem.single_rows(stack.rows[0])
            assert stack.lifted[0, :, :-2] + stack.origin[0] == pytest.approx(rows, abs=1e-5)
        return sum(np.count_nonzero(stack.weights) for stack in stacks)

    problem = plain_problem(normal(2000, 3), 4)
    assert depth(problem) == 2000
    monkeypatch.setattr(leaves, "CELLS", 300)
    assert (depth(problem), depth(problem, per_point=None)) == (600, 2000)
    assert depth(replace(problem, weights=np.r_[50.0, np.ones(1999)])) == 2000
    assert depth(replace(problem, groups=np.arange(2000) % 2, sizes=np.array([2, 2]))) == 2000


@pytest.mark.parametrize("way", ["plain", "groups", "top-up"])
def test_columns_are_matched_together_as_they_are_alone(monkeypatch, way):
    data = pd.DataFrame(normal(701, 4) ** 3 * [1e14, 1, 1e-9, 1] + [0, 1e9, 0, 0])
    data.loc[::5, 3] = np.nan
    options = {"groups": {"by": np.arange(701) % 3}, "top-up": {"extend": data[:9]}}.get(way, {})
    together = dcreduce.reduce(data, 30, "kmeans", match_marginals=True, **options).points
    monkeypatch.setattr(marginals, "BLOCK", 1)
    assert together.equals(
        dcreduce.reduce(data, 30, "kmeans", match_marginals=True, **options).points
    )


def test_far_points_are_scored_less_finely_and_as_honestly():
    data = normal(1500, 5)
    far = data[data[:, 0].argsort()[:700]]
    found = [estimate(Frame.of(data), np.ones(1500), [far], seed)[0] for seed in range(4)]
    for own in found:
        assert 0.03 < own.errors[0] / own.energy < 0.15
        assert own.energy == pytest.approx(energy(data, far), abs=3.5 * own.errors[0])


@pytest.mark.parametrize("even", [True, False])
def test_the_filters_moments_from_counted_pairs_are_those_of_the_rows(even):
    """Counts know no weights, and so must not serve where those differ."""
    data = np.cumsum(normal(3000, 4), axis=1)
    weights = np.ones(3000) if even else np.exp(data[:, 0])
    table = Binned(replace(plain_problem(data, 50), weights=weights))
    rows = np.arange(3000)
    counted = table.features(rows, 50, for_points=True)["filters"]
    np.testing.assert_allclose(
        counted.moments, table.features(rows, 50)["filters"].moments, atol=1e-5
    )


def test_a_long_tables_answers_in_float32_are_those_in_float64():
    data = np.cumsum(normal(30_000, 3), axis=1).T + 1e7
    data[0, ::5] = np.nan
    data[2] = data[2] > 1e7
    weights = np.random.default_rng(0).uniform(1e-3, 9, 30_000)
    kinds = ["number", "number", "category"]
    questions = Questions(list(data), weights, kinds, np.random.default_rng(0))
    assert (np.abs(questions.errors(data, weights)) < 1e-9).all()
    assert (questions.errors(data[:, :300], weights[:300]) > 1e-6).all()
