"""No answer is worse than random rows' worst, and the report says so where one is.

The referee is `benchmarks.worst`, which asks its own questions, in pandas.
"""

from dataclasses import replace
from itertools import groupby
from operator import itemgetter

import numpy as np
import pandas as pd
import pytest

import dcreduce
from benchmarks.questions import by_calendar, common_levels
from benchmarks.tables import trips
from benchmarks.worst import Worst
from dcreduce import pipeline
from dcreduce.api.keywords import opened
from dcreduce.core.exchange import guard
from dcreduce.core.metrics.bias import is_beyond_chance
from dcreduce.fit import points as fitting
from dcreduce.options import Size
from dcreduce.request.requests import to_score

from ..helpers import normal, swept

ROWS = 6000


def stones():
    """Two widths that all but agree, with typos; and a reading that is never above its maximum."""
    rng = np.random.default_rng(0)
    size, noise = rng.gamma(9, 0.6, ROWS), normal(ROWS, 4)
    table = pd.DataFrame({"x": size + 0.03 * noise[:, 0], "y": size + 0.03 * noise[:, 1]}).round(2)
    table.loc[[5, 50], "y"] *= 8
    table["top"] = (20 + 6 * noise[:, 2]).round(1)
    table["late"] = (table["top"] - rng.gamma(2, 0.8, ROWS)).round(1)
    return table.assign(cut=rng.choice(["fair", "good", "fine"], ROWS), other=noise[:, 3].round(2))


STONES = stones()


@pytest.fixture(scope="module")
def over_chance():
    referee = Worst(STONES)
    chance = referee.by_chance(250)
    return lambda table: referee.worst(table)[0] / chance


@pytest.fixture(scope="module")
def unaudited():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(guard, "LIMIT", (100, 0))
        patch.setattr(fitting, "repaired", lambda reduced, progress: reduced)
        return dcreduce.reduce(STONES, 250, "support", all_columns=True).points


def test_a_bias_is_named_in_the_users_words(unaudited, over_chance):
    report = dcreduce.score(STONES, unaudited, all_columns=True)
    worst = report["worst_answer"]
    assert over_chance(unaudited) > 1.5 and worst["miss"] > 1.5 * worst["by_chance"]
    question = worst["question"].replace(" = ", " == ")
    for level in ("fair", "good", "fine"):
        question = question.replace(level, repr(level))
    # The question rounds its cut, so a heap of equal differences may fall to either side.
    assert STONES.eval(question).mean() == pytest.approx(worst["data"], abs=0.08)
    assert unaudited.eval(question).mean() == pytest.approx(worst["points"], abs=0.08)
    assert any("biased" in note and worst["question"] in note for note in report["notes"])


def test_the_miss_is_the_binomial_deviance():
    data = pd.DataFrame({"kind": ["a"] * 900 + ["b"] * 100})
    worst = dcreduce.score(data, data[850:950], categories=True)["worst_answer"]
    deviance = 2 * 100 * (0.5 * np.log(0.5 / 0.9) + 0.5 * np.log(0.5 / 0.1))
    assert worst["miss"] == pytest.approx(deviance**0.5, rel=1e-5)
    assert (worst["question"], worst["data"]) in (("kind = a", 0.9), ("kind = b", 0.1))


@pytest.mark.parametrize("seed", [0, *swept(1, 2)])
def test_random_rows_are_not_called_biased(cli, seed):
    STONES.to_csv("data.csv", index=False)
    STONES.sample(250, random_state=seed).to_csv("rows.csv", index=False)
    said = cli("score", "data.csv", "rows.csv", "-a").said
    assert "No bias was found" in said and "biased" not in said


@pytest.mark.parametrize(
    "way", ["plain", *swept("numbers", "groups", "weights", "top-up", "passes")]
)
def test_the_guard_alone_prevents_it(way, over_chance, monkeypatch):
    monkeypatch.setattr(fitting, "repaired", lambda reduced, progress: reduced)
    old = STONES.sample(60, random_state=0) if way == "top-up" else None
    options = {
        "numbers": {"all_columns": False, "by": "cut"},
        "groups": {"by": "cut"},
        "weights": {"weights": np.arange(ROWS) % 3 + 1},
        "top-up": {"extend": old},
        "passes": {"memory": "1M"},
    }.get(way, {})
    size = 250 if old is None else 190
    result = dcreduce.reduce(STONES, size, "support", **{"all_columns": True, **options})
    assert over_chance(pd.concat([old, result.points])) < 1.25


@pytest.mark.sweep
@pytest.mark.parametrize("size", [1200, 600, 3000])
def test_many_points_have_no_bias_either(size):
    referee = Worst(STONES)
    found = dcreduce.reduce(STONES, size, all_columns=True).points
    assert referee.worst(found)[0] < 1.25 * referee.by_chance(size)
    assert len(found.merge(STONES)) < size / 2


@pytest.mark.parametrize("options", [{}, *swept({"by": "cut", "each": True}, {"by": "cut"})])
def test_what_the_guard_lets_through_is_repaired(monkeypatch, options):
    monkeypatch.setattr(guard, "LIMIT", (100, 0))
    size = 80 if options.get("each") else 250
    result = dcreduce.reduce(STONES, size, "support", all_columns=True, **options)
    worst = result.report["worst_answer"]
    assert not is_beyond_chance(worst["miss"], worst["by_chance"])
    [note] = [note for note in result.report["notes"] if "went back to a real row" in note]
    count = int(note.split()[4])
    assert 0 < count <= len(result.points[list(STONES)].merge(STONES)) < len(result.points)


def test_points_that_pass_are_left_as_they_are(monkeypatch):
    data = normal(3000, 4)
    audited = dcreduce.reduce(data, 60, "support").points
    monkeypatch.setattr(fitting, "repaired", lambda reduced, progress: reduced)
    assert np.array_equal(dcreduce.reduce(data, 60, "support").points, audited)


def test_keys_move_with_what_they_determine():
    rng = np.random.default_rng(0)
    part, college = rng.integers(400, size=ROWS), rng.permutation(ROWS)
    player = rng.integers(700, size=ROWS)
    data = pd.DataFrame(
        {
            "part": part,
            "supplier": (37 * part + 11 * rng.integers(3, size=ROWS)) % 120,
            "college": 100_000 + college,
            "name": [f"College {at}" for at in college * 7 % ROWS],
            "player": [f"P{at}" for at in player],
            "year": 1900 + player * 13 % 100 + rng.integers(3, size=ROWS),
            "cost": normal(ROWS, 1)[:, 0].round(2),
        }
    )
    found = dcreduce.reduce(data, 100, "support", all_columns=True).points
    for pair in (["part", "supplier"], ["college", "name"], ["player", "year"]):
        assert len(found.merge(data[pair].drop_duplicates())) == 100, pair
    assert len(found.merge(data)) < 20 and found["name"].is_unique


@pytest.mark.parametrize("name, rows", [("district", 400), ("unitid", 1600)])
def test_a_sparse_id_stands_beside_its_own_name(name, rows):
    ids = np.resize(np.random.default_rng(1).choice(80_000, 400, replace=False), rows)
    data = pd.DataFrame({name: 10_000 + ids, "school": [f"School {at}" for at in ids]})
    data[["x", "y"]] = normal(rows, 2).round(2)
    found = dcreduce.reduce(data, 40, "support", all_columns=True).points
    assert len(found.merge(data[[name, "school"]].drop_duplicates())) == 40


def test_measurements_are_no_keys():
    data = pd.DataFrame((100 * normal(ROWS, 3) @ (np.eye(3) + 0.5)).round(), columns=[*"abc"])
    result = dcreduce.reduce(data, 5, "random", all_columns=True)
    assert [
        len(column_group) for column_group in result._reduced.dataset.dependence.column_groups
    ] == [1, 1, 1]


def test_a_key_of_two_columns_stays_unique():
    store, week = np.divmod(np.arange(600), 30)
    data = pd.DataFrame(
        {"store": [f"S{k}" for k in store], "week": week, "x": normal(600, 1)[:, 0]}
    )
    found = dcreduce.reduce(data, 100, "support", all_columns=True).points
    assert not found.duplicated(["store", "week"]).any()


def test_dates_agree_with_their_parts():
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2018-01-01") + pd.to_timedelta(rng.integers(6 * 365, size=2000), "D")
    fields = {"year": days.year, "month": days.month, "day": days.day}
    data = pd.DataFrame({"date": days[::-1], "weekday": days[::-1].day_name(), **fields})
    data["x"] = normal(2000, 1)[:, 0]
    found = dcreduce.reduce(data, 300, "support", all_columns=True).points
    assert (found["date"].dt.day_name() == found["weekday"]).all()
    assert pd.to_datetime(found[list(fields)], errors="coerce").notna().all()


@pytest.mark.parametrize("rows", [True, *swept(False)])
def test_common_levels_and_the_calendar_are_fitted(rows):
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2018-01-01") + pd.to_timedelta(rng.integers(6 * 365, size=ROWS), "D")
    data = pd.DataFrame({"day": days, "species": [f"s{k}" for k in rng.zipf(1.2, ROWS) % 500]})
    data[["x", "y"]] = normal(ROWS, 2).round(2)
    found = dcreduce.reduce(data, 400, "support", all_columns=True, rows=rows).points
    assert common_levels(data, found) > 8 and by_calendar(data, found, "day") > 5
    rare = ~found["species"].isin(data["species"].value_counts().index[:60])
    assert found["species"][rare].nunique() > 0.5 * rare.sum() > 20


def test_whole_weights_keep_their_sum():
    data = pd.DataFrame({"x": np.arange(140.0) ** 2, "count": [1, 2] * 70})
    assert (
        dcreduce.reduce(data, 100, weights="count", all_columns=True).points["count"].sum() == 210
    )


def test_the_word_false_is_not_true():
    assert dcreduce.reduce(normal(50, 2), 5, rows="false").indices is None
    with pytest.raises(dcreduce.UsageError, match="rows"):
        dcreduce.reduce(normal(50, 2), 5, rows="maybe")


def test_a_tied_level_comes_from_the_points_own_group():
    data = trips()
    found = dcreduce.reduce(data, 60, "support", all_columns=True, by="kind").points
    late = [table.groupby("kind", observed=True)["late"].mean() for table in (data, found)]
    assert (late[0] - late[1]).abs().max() < 0.15 and len(found.merge(data)) < 10


@pytest.mark.parametrize("seed", [3, *swept(0, 8)])
def test_two_typos_do_not_bias_real_rows(seed, over_chance):
    rows = dcreduce.reduce(STONES, 250, rows=True, all_columns=True, seed=seed).points
    assert over_chance(rows) < 1.25


@pytest.mark.parametrize(
    "size, columns", [(80, list(STONES)), (80, ["x", "top"]), (700, ["x", "cut"])]
)
def test_progress_moves_forward_only(size, columns):
    steps = []
    with opened(STONES[columns], {"all_columns": True}, to_score) as (work, _, table, _):
        pipeline.reduce(replace(work, progress=lambda *step: steps.append(step)), table, Size(size))
    stages = [
        (stage, [done / total for _, done, total in run])
        for stage, run in groupby(steps, itemgetter(0))
    ]
    names = [stage for stage, _ in stages]
    assert len(set(names)) == len(names) > 2
    assert all(shares == sorted(shares) for _, shares in stages)
