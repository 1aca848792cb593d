"""Cells are mixed only where the data shows that this is safe. pandas judges the output."""

import calendar

import numpy as np
import pandas as pd
import pytest

import dcreduce
from dcreduce.core.metrics.bias import is_beyond_chance
from dcreduce.core.rules.dependence import SHORTEST

from ..helpers import normal, swept


def base(rows=2000):
    rng = np.random.default_rng(0)
    table = pd.DataFrame((normal(rows, 2, 1) @ [[1, 1], [0, 1]]).round(2), columns=["x", "y"])
    return rng, table.assign(g=rng.choice(list("abc"), rows))


def points(data, size=100, **options):
    return dcreduce.reduce(data, size, "support", all_columns=True, **options).points


def all_exist(found, data, columns):
    return len(found.merge(data[list(columns)].drop_duplicates())) == len(found)


def groups_of(data):
    dataset = dcreduce.reduce(data, 2, "random", all_columns=True)._reduced.dataset
    names = [dimension.name for dimension in dataset.space.dimensions]
    return [
        {names[c] for c in group} for group in dataset.dependence.column_groups if len(group) > 1
    ]


def is_biased(report):
    return is_beyond_chance(report["worst_answer"]["miss"], report["worst_answer"]["by_chance"])


@pytest.mark.parametrize("rows, size", [(48, 8), (SHORTEST - 1, 60)])
def test_a_short_table_gives_real_rows_with_their_own_ids(rows, size):
    data = base(rows)[1].assign(name=[f"n{at}" for at in range(rows)])
    result = dcreduce.reduce(data, size, all_columns=True)
    assert len(result.points.merge(data)) == size and result.points["name"].is_unique
    assert any("too few to show" in note for note in result.report["notes"])
    assert (result.points[["x", "y"]].mean() - data[["x", "y"]].mean()).abs().max() < 1 / size


def test_a_longer_table_is_mixed():
    data = base(SHORTEST)[1]
    assert len(points(data, 60).merge(data)) < 30


def test_a_table_that_is_too_wide_to_examine_gives_real_rows():
    data = pd.DataFrame(normal(600, 140).round(2)).add_prefix("x")
    result = dcreduce.reduce(data, 20)
    assert len(result.points.merge(data)) == 20
    assert result.report["energy_distance"] < 0.8 * result.report["random_energy_distance"]


def test_short_weighted_rows_repeat_in_proportion():
    data = base(200)[1].assign(w=np.arange(200) % 4 + 0.5)
    found = points(data, 180, weights="w").drop(columns="w").merge(data)
    assert len(found) == 180
    assert found["w"].mean() == pytest.approx(np.average(data["w"], weights=data["w"]), abs=0.15)


PARTS = {
    "weekday": lambda t: t.dt.day_name(),
    "weekend": lambda t: t.dt.day_of_week > 4,
    "quarter": lambda t: t.dt.quarter,
    "week": lambda t: t.dt.isocalendar().week.astype(int),
    "day of the year": lambda t: t.dt.day_of_year,
    "payday": lambda t: t.dt.day == 25,
    "fiscal year": lambda t: t.dt.year + (t.dt.month > 3),
    "holiday": lambda t: (100 * t.dt.month + t.dt.day).isin([101, 501, 704, 1111, 1225, 1226]),
}
SPELLINGS = {
    "fields": lambda t: {"year": t.dt.year, "month": t.dt.month, "day": t.dt.day},
    "names": lambda t: {"d": t.dt.day, "m": t.dt.month_name(), "yr": t.dt.year},
    "short names": lambda t: {
        "yr": t.dt.year,
        "m": t.dt.month.map(lambda month: calendar.month_abbr[month].upper()),
        "d": t.dt.day,
    },
    "digits": lambda t: {"when": t.dt.strftime("%Y%m%d").astype(int)},
    "dates": lambda t: {"when": t},
}


@pytest.mark.crossed
@pytest.mark.parametrize("repeats", [True, False])
@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("part", PARTS)
def test_what_a_date_determines_is_tied_to_it(part, spelling, repeats):
    rng, table = base(3000)
    days = rng.integers(1460, size=3000) if repeats else rng.permutation(3000)
    times = pd.Series(pd.Timestamp("2015-01-01") + pd.to_timedelta(days, "D"))
    fields = SPELLINGS[spelling](times)
    [group] = groups_of(table.assign(**fields, part=PARTS[part](times)))
    assert group == {*fields, "part"}


@pytest.mark.parametrize("as_text", [False, True])
def test_a_weekday_goes_by_the_local_clock(as_text):
    """As text, each row has an offset of its own."""
    rng, table = base()
    local = pd.Timestamp("2019-01-01") + pd.to_timedelta(rng.integers(35_000, size=2000), "h")
    times = local.tz_localize("Asia/Tokyo")
    if as_text:
        times = local.strftime("%Y-%m-%dT%H:%M:%S") + rng.choice(["+09:00", "-08:00", "Z"], 2000)
    table.assign(time=times, weekday=local.day_name()).to_parquet("in.parquet")
    data = pd.read_parquet("in.parquet")
    found = points(data)
    assert all_exist(found, data, ["time", "weekday"]) and len(found.merge(data)) < 50


def test_counts_in_the_range_of_days_and_months_are_no_date():
    rng, table = base()
    counts = {"a": 1 + rng.poisson(3, 2000).clip(0, 11), "b": 1 + rng.poisson(6, 2000)}
    assert groups_of(table.assign(**counts, year=rng.integers(1990, 2020, 2000))) == []


@pytest.mark.parametrize("width", [2, 3])
def test_a_lookup_in_several_columns_ties_them(width):
    rng, table = base()
    keys = {f"k{at}": rng.integers(5, size=2000) for at in range(4)}
    lookup = rng.choice(list("pqrs"), (5,) * width)[*[*keys.values()][:width]]
    assert groups_of(table.assign(**keys, band=lookup)) == [{*[*keys][:width], "band"}]
    assert groups_of(pd.concat([table.assign(**keys)[:1000], table.assign(**keys)[:20]])) == []


@pytest.mark.crossed
@pytest.mark.parametrize("sizes", [(10, 2, 2, 20), (4, 3, 2, 5, 3, 4), *swept(((2,) * 10,))])
@pytest.mark.parametrize("first", [True, False])
def test_a_key_of_many_columns_stays_unique(sizes, first):
    key = pd.MultiIndex.from_product([list("abcdefghijklmnopqrst")[:size] for size in sizes])
    key = key.to_frame(index=False).add_prefix("k")
    rng, others = base(len(key))
    others = others.assign(**{f"c{at}": rng.poisson(2, len(key)) for at in range(8)})
    data = pd.concat([key, others] if first else [others, key], axis=1)
    found = points(data, 300)
    assert not found.duplicated(list(key)).any() and len(found.merge(data)) < 150


@pytest.mark.crossed
@pytest.mark.parametrize("twin", ["seniority", "exact age", "licence"])
@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0], [1, 2, 0], [2, 0, 1]])
@pytest.mark.parametrize("years", [1, 6])
def test_a_sum_within_one_unit_is_found_beside_a_nearly_collinear_column(twin, order, years):
    rng, table = base()
    exact, survey = rng.uniform(18, 80, 2000), 2015 + rng.integers(years, size=2000)
    born, age = np.floor(survey + rng.random(2000) - exact), np.floor(exact)
    twins = {
        "seniority": age - 16 - rng.poisson(2, 2000),
        "exact age": (exact + rng.normal(0, 0.7, 2000)).round(1),
        "licence": born + 17 + rng.poisson(1, 2000),
    }
    three = pd.DataFrame({"born": born, "age": age, "twin": twins[twin]}).iloc[:, order]
    [group] = groups_of(pd.concat([table.assign(survey=survey), three], axis=1))
    assert group >= {"born", "age", *["survey"][: years - 1]}


def test_parts_never_exceed_their_whole():
    rng, table = base(3000)
    a, b, rest = rng.poisson([[3], [4], [1]], (3, 3000))
    data = table.assign(cards=a, loans=b, accounts=a + b + rest, small=rng.random(3000).round(2))
    result = dcreduce.reduce(data, 600, all_columns=True)
    assert (result.points.eval("cards + loans <= accounts")).all()
    sums = [rule["rule"] for rule in result.report["rules"] if "+" in rule["rule"]]
    assert sums == ["cards + loans <= accounts"]


def test_too_many_weighted_points_are_refused_and_some_are_noted():
    data = base(600)[1].assign(w=2)
    with pytest.raises(dcreduce.UsageError, match="20,000,000 points from 600 rows"):
        dcreduce.reduce(data, 20_000_000, weights="w", memory="4G")
    for size, noted in ((900, True), (600, False)):
        notes = dcreduce.reduce(data, size, weights="w").report["notes"]
        assert any("more than the 600 rows" in note for note in notes) == noted


@pytest.mark.parametrize("name, options", [("id", {}), ("serial_x", {"exclude": "serial_x"})])
def test_counters_and_columns_left_out_are_no_ground_for_bias(name, options):
    rng, table = base()
    table["school"] = np.sort(rng.integers(1, 101, 2000))
    table[name] = np.arange(1, 2001) ** (1 + bool(options))
    result = dcreduce.reduce(table, 200, "support", all_columns=True, **options)
    again = dcreduce.score(table, result.points, all_columns=True, **options)
    assert not is_biased(result.report) and again["worst_answer"] == result.report["worst_answer"]


def customers():
    rng = np.random.default_rng(0)
    customer = np.repeat(np.arange(600), rng.integers(5, 25, 600))
    own = pd.DataFrame({"segment": rng.choice(list("abcde"), 600), "balance": normal(600, 1)[:, 0]})
    prices = rng.gamma(2, size=len(customer)).round(2)
    return own.iloc[customer].assign(customer=customer, price=prices).reset_index(drop=True)


@pytest.mark.sweep
@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_whole_units_are_judged_against_random_units(cli, seed):
    customers().to_csv("in.csv", index=False)
    shared = ["-a", "--together", "customer", "--seed", seed]
    cli("in.csv", "-n", 50, "-m", "random", "-o", "out.csv", "--report", "r.json", *shared)
    made, scored = pd.read_json("r.json", typ="series"), cli("score", "in.csv", "out.csv", *shared)
    assert not is_biased(made) and is_biased(cli("score", "in.csv", "out.csv", "-a").json)
    for key in ("units", "worst_answer"):
        assert scored.json[key] == pytest.approx(made[key])


def test_a_biased_choice_of_units_is_still_named():
    data = customers()
    chosen = data[data["segment"] == "a"][:700]
    assert is_biased(dcreduce.score(data, chosen, all_columns=True, together="customer"))
    with pytest.raises(dcreduce.DataError, match="needs the column 'customer'"):
        dcreduce.score(data, chosen.drop(columns="customer"), together="customer")


@pytest.mark.parametrize("options", [{}, {"segments": 4}, {"rows": True}])
def test_copied_columns_of_periods_are_named_with_their_error(options):
    rng, hours = np.random.default_rng(0), 24 * 90
    data = pd.DataFrame({"time": pd.date_range("2023-01-01", periods=hours, freq="h")})
    for name in ("east", "west"):
        data[name] = (rng.gamma(2, size=90).repeat(24) + rng.gamma(2, size=hours)).round(2)
    data["load"] = data["east"] + data["west"]
    result = dcreduce.reduce(data, 4, period="1d", columns="load", all_columns=True, **options)
    found = result.points
    means = np.average(found[["east", "west"]], 0, found["weight"] * found.get("duration", 1))
    assert [c["reduced_mean"] for c in result.report["copied_columns"]] == pytest.approx(means)
    [note] = [note for note in result.report["notes"] if "'east', 'west'" in note]
    assert ("no longer equal its parts" in note) != bool(options.get("rows"))
    every = dcreduce.reduce(data, 4, period="1d", all_columns=True, **options).report
    assert not every["copied_columns"] and not any("copied" in note for note in every["notes"])
