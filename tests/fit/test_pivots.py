"""Groups that need no option, those of --pivot, and what the summary says of both."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce
from dcreduce import reduce
from dcreduce.core.weighted.groupings import Grouping, KeyPart, attention_to
from dcreduce.profile import loading

from ..helpers import swept

RNG = np.random.default_rng(0)
ROWS = 3000
DATA = pd.DataFrame(
    {
        "when": pd.Timestamp("2021-01-01") + pd.to_timedelta(RNG.integers(0, 10**6, ROWS), "min"),
        "jahr": RNG.integers(1995, 2015, ROWS),
        "race": RNG.choice(list("abc"), ROWS, p=[0.6, 0.3, 0.1]),
        "zone": RNG.choice(list("vwxyz"), ROWS),
        "age": RNG.normal(40, 12, ROWS).round().clip(5),
        "fine": RNG.lognormal(3, 1, ROWS).round(2),
    }
)
QUICK = {"target": "fine", "metrics": "estimate"}


def error(small, keys, data=DATA, amount="fine"):
    """The mean relative error of the totals. `keys` gives them for a table."""
    totals = (small[amount] * small["weight"]).groupby(keys(small)).sum()
    return (totals / data[amount].groupby(keys(data)).sum() - 1).abs().fillna(1).mean()


@pytest.mark.parametrize(
    "values, is_group",
    [
        (RNG.integers(1950, 2020, 5000), True),
        (2020 - RNG.geometric(0.15, 5000), True),
        (RNG.normal(14, 4, 5000).round().clip(0, 23), True),
        (RNG.integers(1, 32, 5000), True),
        (RNG.permutation(np.arange(101, 131))[RNG.zipf(1.5, 5000) % 30], True),
        (RNG.poisson(10, 5000), False),
        (RNG.geometric(0.2, 5000), False),
        (RNG.normal(40, 12, 5000).round(), False),
        (RNG.normal(20, 5, 5000).round(), False),
        (RNG.integers(0, 40, 5000) / 2, False),
        (np.arange(1950, 2020), False),  # each year is one row
    ],
)
def test_years_hours_and_codes_are_told_by_their_values(values, is_group):
    assert bool(attention_to(values * 1.0, False)) == is_group


def test_the_parts_of_a_date_and_the_cells_of_several_keys_are_those_of_pandas():
    days = np.r_[(DATA["when"] - pd.Timestamp(0)) / pd.Timedelta("1D"), np.nan]
    for form in ("year", "quarter", "month", "weekday", "hour"):
        wanted = np.r_[getattr(DATA["when"].dt, form), np.nan]
        assert np.array_equal(KeyPart(0, form).of([days]), wanted, equal_nan=True)
    columns = [np.array([2, np.nan, 5, 2]), np.array([0, 1, np.nan, 1])]
    known = (np.array([2.0, 5]), np.array([0.0, 1]))
    both = Grouping((KeyPart(0), KeyPart(1)), "pivot", 1, known)
    cells = [both.cell(level) for level in both.of(columns)]
    assert np.array_equal(cells, np.transpose(columns), equal_nan=True)


def test_years_and_a_timestamps_hours_need_no_option():
    result = reduce(DATA, 150, **QUICK)
    assert error(result.points, lambda own: own["jahr"]) < 0.05  # random rows: 0.45
    assert error(result.points, lambda own: own["when"].dt.hour) < 0.05
    assert {"jahr", "when.hour", "when.year", "race"} <= set(result.report["grouped_by"])
    assert result.report["not_grouped_by"] == ["age"]
    assert reduce(DATA, 20, "random", rows=True).report["grouped_by"] is None


@pytest.mark.parametrize(
    "options", [{}, *swept({"by": "race"}, {"together": "age"}, {"scale": "rank"})]
)
def test_a_pivot_has_its_totals_in_every_cell(options):
    size = 45 if "together" in options else 120
    result = reduce(DATA, size, pivot=["race,zone", ["when.quarter", "race"]], **QUICK | options)
    limit = 0.06  # it is 0.02 to 0.04, and for random rows 0.35
    assert error(result.points, lambda own: [own["race"], own["zone"]]) < limit
    assert error(result.points, lambda own: [own["when"].dt.quarter, own["race"]]) < limit
    first, second = result.report["pivots"]
    assert (first["name"], first["cells"], first["cells_lost"]) == ("race,zone", 15, 0)
    assert (
        second["name"] == "when.quarter,race" and second["mean_error"] < second["random_mean_error"]
    )
    [entry] = [e for e in result.report["target"] if (e["by"], e["level"]) == ("race,zone", "c, x")]
    assert entry["data_total"] == pytest.approx(
        DATA.query("race == 'c' and zone == 'x'")["fine"].sum()
    )


def test_a_zoned_time_goes_by_its_own_clock_and_a_column_of_that_name_comes_first():
    data = DATA.assign(when=DATA["when"].dt.tz_localize("UTC").dt.tz_convert("America/New_York"))
    data = data.assign(**{"when.year": data["race"]})[["when", "when.year", "fine"]]
    report = reduce(data, 60, pivot=["when.hour", "when.year"], **QUICK).report
    [entry] = [e for e in report["target"] if (e["by"], e["level"]) == ("when.hour", "7")]
    assert entry["rows"] == (data["when"].dt.hour == 7).sum()
    assert report["pivots"][1]["cells"] == 3


def test_too_many_cells_earn_a_note_with_an_n_that_does():
    options = {"pivot": "jahr,zone", "metrics": "estimate"}
    [note] = [note for note in reduce(DATA, 40, **options).report["notes"] if "--pivot" in note]
    assert "has 100 cells" in note and "-n 200 " in note
    report = reduce(DATA, 200, **options).report
    assert report["pivots"][0]["cells_lost"] == 0
    assert not any("--pivot" in note for note in report["notes"])


@pytest.mark.parametrize(
    "pivot, words",
    [
        ("fine", "has fractions"),
        ("race,number", "as an id does"),
        ("name", "as an id does"),
        ("when", "such as 'when.month'"),
        ("when.day", "the parts of a date are"),
        ("race.month", "needs a date"),
        ("rase", "Did you mean 'race'"),
        ("age", "left out (excluded)"),
        ("", "needs the name"),
    ],
)
def test_what_is_no_grouping_is_refused(pivot, words):
    data = DATA.assign(number=RNG.permutation(ROWS), name=[f"n{row}" for row in range(ROWS)])
    with pytest.raises(dcreduce.UsageError) as caught:
        reduce(data, 20, pivot=[pivot], exclude="age")
    assert words in str(caught.value)


def test_an_update_repeats_a_pivot_and_score_reports_one(cli):
    DATA[:2500].to_csv("data.csv", index=False)
    said = cli("data.csv", "-n", 60, "--pivot", "race,zone", "-o", "small.csv").said
    assert "a total in a pivot's cell" in said and "--pivot would add 'age'" in said
    DATA.to_csv("data.csv", index=False)
    assert "--pivot race,zone" in cli("data.csv", "--update", "small.csv", "-o", "small.csv").said
    made = json.loads(Path("small.report.json").read_text())["pivots"]
    scored = cli("score", "data.csv", "small.csv", "--pivot", "race,zone").json["pivots"]
    assert made[0]["mean_error"] == pytest.approx(scored[0]["mean_error"])
    assert made[0]["mean_error"] < 0.3 * made[0]["random_mean_error"]


def test_a_target_of_few_values_has_its_totals_too():
    data = DATA[["jahr", "age", "fine"]].assign(stars=RNG.binomial(9, 0.7, ROWS) / 2 + 0.5)
    small = reduce(data, 150, target="stars", metrics="estimate").points
    assert error(small, lambda own: own["jahr"], data, "stars") < 0.04  # random rows: 0.3


@pytest.mark.parametrize("in_passes", [False, *swept(True)])
def test_a_very_rare_group_has_its_total(in_passes, monkeypatch):
    rows = 150_000 if in_passes else 30_000
    shop = np.where(np.arange(rows) % (rows // 12), RNG.choice(list("abcd"), rows), "rare")
    data = pd.DataFrame({"shop": shop, "fine": RNG.lognormal(3, 1, rows), "x": RNG.random(rows)})
    monkeypatch.setattr(loading, "SAMPLE", 20_000)
    result = reduce(data, 60, pivot="shop" if in_passes else None, **QUICK)
    assert bool(result.report["streaming"]) == in_passes
    assert error(result.points, lambda own: own["shop"] == "rare", data) < 0.01


def test_farthest_off_looks_at_every_group(cli):
    data = DATA[["race", "fine"]].copy()
    data.loc[:1, ["race", "fine"]] = [["rare", 10.0], ["rare", 500.0]]
    data.to_csv("data.csv", index=False)
    data[1:].assign(weight=ROWS / (ROWS - 1)).to_csv("small.csv", index=False)
    said = cli("score", "data.csv", "small.csv", "--target", "fine", "-o", "r.json").said
    assert "farthest off where 'race' = 'rare': 500 against 255." in said
    assert "Groups were checked by 'race'." in said
    data[:2].assign(weight=[3, 3]).pipe(
        lambda own: pd.concat([own, data[2:].assign(weight=1)])
    ).to_csv("small.csv", index=False)
    said = cli("score", "data.csv", "small.csv", "--target", "fine", "-o", "r.json").said
    assert "Its total is off by 200%" in said
