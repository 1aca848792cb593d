"""Worth, --within and --together, judged by the independent questions of the benchmarks."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ks_2samp

import dcreduce
from benchmarks.questions import Questions, unseen
from benchmarks.tables import trips

from ..helpers import SAMPLE, normal, swept

DATA = trips().drop(columns=["day", "trip", "route"])


@pytest.fixture(scope="module")
def questions():
    return Questions(DATA)


@pytest.mark.parametrize("kind", ["ours", "shuffled", *swept("random", "passes")])
def test_the_figures_agree_with_independent_questions(questions, kind):
    points, rng = DATA.sample(100, random_state=1), np.random.default_rng(0)
    if kind == "ours":
        points = dcreduce.reduce(DATA, 100, all_columns=True).points
    if kind == "shuffled":
        points = points.apply(lambda column: column.sample(frac=1, random_state=rng).array)
    memory = "1M" if kind == "passes" else None
    report = dcreduce.score(DATA, points, metrics="estimate", memory=memory)
    for name, worth in (100 * questions.worth(points)).clip(1, len(DATA)).items():
        assert 0.5 < max(report["worth"][name], 1) / worth < 2, name
    assert report["unseen"]["points"] == pytest.approx(unseen(DATA, points), abs=0.05)
    assert ("no row has" in "".join(report["notes"])) == (kind == "shuffled")


def test_kinds_that_do_not_apply_are_null_and_a_table_is_worth_itself():
    worth = dcreduce.score(normal(50, 1), normal(50, 1))["worth"]
    assert worth == {"means": 50, "filters": 50, "groups": None, "slopes": None}


def test_a_carried_column_that_is_off_is_named(sample):
    notes = dcreduce.score(sample, sample.sort_values("Date")[:100], columns="WindSpeed")["notes"]
    assert "'Date'" in notes[-1] and "-a to match" in notes[-1]


@pytest.mark.parametrize("options", [{}, {"rows": True, "by": "kind", "memory": "1M"}])
def test_within_finds_a_size_that_meets_it(questions, options):
    result = dcreduce.reduce(DATA, within=0.035, all_columns=True, **options)
    errors = np.abs(questions._answers(result.points)["filters"] - questions.truth["filters"])
    assert 0.018 < np.quantile(errors, 0.95) < 0.038 and len(result.points) < 150
    assert f"chose n = {len(result.points)}" in "".join(result.report["notes"])


def test_within_says_when_it_cannot_be_met(cli):
    assert "cannot be met" in cli(SAMPLE, "--within", 0.0001, "-m", "random", code=2).err
    assert "either --size" in cli(SAMPLE, "--within", 0.01, "-n", 5, code=2).err


@pytest.mark.sweep
@pytest.mark.parametrize("memory", ["1M", None])
def test_whole_units_are_closer_than_random_ones(memory):
    rng = np.random.default_rng(0)
    owners = rng.permutation(np.repeat(np.arange(1500), rng.geometric(0.25, 1500)))
    data = pd.DataFrame(normal(1500, 4)[owners] + 0.5 * normal(len(owners), 4, 1)).assign(
        who=owners
    )
    result = dcreduce.reduce(data, 80, together="who", memory=memory)
    points, sizes = result.points, data["who"].value_counts()
    assert points.equals(data[data["who"].isin(points["who"])]) and points["who"].nunique() == 80
    assert ks_2samp(points["who"].value_counts(), sizes).statistic < 0.05
    random = [data[data["who"].isin(rng.choice(1500, 80, replace=False))] for _ in range(6)]
    found = [
        dcreduce.score(data[::2], own, exclude="who")["energy_distance"]
        for own in (points, *random)
    ]
    assert found[0] < np.mean(found[1:]) / 3
    chance = result.report["units"]["random_energy_distance"]
    assert chance == pytest.approx(np.mean(found[1:]), rel=0.4)
