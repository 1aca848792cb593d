"""Options that go together: units, quotas, updates and tolerances, as a user would check them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcreduce
from dcreduce import reduce
from dcreduce.core.weighted import units as weighted_units
from dcreduce.fit import chunks

from ..helpers import swept


def orders(customers=300):
    """Each customer's orders. A few customers are very large."""
    rng = np.random.default_rng(0)
    who = np.repeat(np.arange(customers), rng.integers(2, 9, customers))
    regions = rng.choice(["east", "north", "south", "west"], customers, p=[0.5, 0.3, 0.12, 0.08])
    amounts = rng.lognormal(3, 1.3, customers)[who] * rng.gamma(4, 0.25, len(who))
    return pd.DataFrame(
        {
            "order": [f"o{row}" for row in range(len(who))],
            "customer": [f"c{number}" for number in who],
            "region": regions[who],
            "channel": rng.choice(["shop", "web"], len(who)),
            "importance": rng.choice([1, 9], customers)[who],
            "amount": amounts.round(2),
            "days": rng.gamma(2, 3, len(who)).round(1),
        }
    )


DATA = orders()
EARLIER = DATA[DATA["customer"].str[1:].astype(int) < 250]
ROWS = {"rows": True, "all_columns": True, "metrics": "estimate"}
EACH = ROWS | {"by": "region", "each": True}
UNITS = ROWS | {"together": "customer"}
KINDS = {
    "equal": UNITS,
    "weighted": UNITS | {"target": "amount"},
    "each": UNITS | EACH,
    "weighted each": UNITS | EACH | {"weighted": True},
}


def whole_units(small, data=DATA):
    assert sorted(small["order"]) == sorted(data["order"][data["customer"].isin(small["customer"])])
    return set(small["customer"])


def worst_total(small, data=DATA):
    totals = (small["amount"] * small["weight"]).groupby(small["region"]).sum()
    return (totals / data.groupby("region")["amount"].sum() - 1).abs().fillna(1).max()


def new_rows(small, old):
    return int((~small["order"].isin(old["order"])).sum())


@pytest.mark.parametrize("cells", [weighted_units.CELLS, *swept(1)])
def test_units_with_a_target_have_one_weight_each_and_its_totals(cells, monkeypatch):
    monkeypatch.setattr(weighted_units, "CELLS", cells)  # with 1, every long set is folded
    result = reduce(DATA, 40, **KINDS["weighted"])
    small = result.points
    assert len(whole_units(small)) == 40 == result.report["units"]["chosen"]
    assert (small.groupby("customer")["weight"].nunique() == 1).all()
    assert small["weight"].sum() == pytest.approx(len(DATA)) and worst_total(small) < 0.03
    assert small["weight"] @ small["days"] == pytest.approx(DATA["days"].sum())
    assert DATA.groupby("customer")["amount"].sum().idxmax() in set(small["customer"])


@pytest.mark.parametrize("by", ["region", *swept("channel")])
def test_weighted_units_keep_each_groups_rows_even_if_they_span_groups(by):
    small = reduce(DATA, 40, by=by, weighted=True, **UNITS).points
    ratios = small.groupby(by)["weight"].sum() / DATA.groupby(by).size()
    assert len(whole_units(small)) == 40
    assert ratios.to_numpy() == pytest.approx(1, abs=1e-6 if by == "region" else 0.03)


def test_units_of_weighted_data():
    data = DATA.assign(importance=DATA["importance"] * (DATA["region"] != "west"))
    small = reduce(data, 40, weights="importance", **UNITS).points
    assert len(whole_units(small)) == 40 and "west" not in set(small["region"])
    assert 0.8 < (small["importance"] == 9).mean() < 0.97
    small = reduce(data, 40, weights="importance", weighted=True, **UNITS).points
    factors = (small["weight"] / small["importance"]).groupby(small["customer"])
    assert factors.std().max() < 1e-9
    assert small["weight"] @ small["amount"] == pytest.approx(data["importance"] @ data["amount"])


def test_units_within_a_tolerance():
    result = reduce(DATA, within=0.04, **UNITS)
    assert len(whole_units(result.points)) < 75 and result.report["filter_error"] <= 0.04
    with pytest.raises(dcreduce.UsageError, match="150 units came within"):
        reduce(DATA, within=1e-4, **UNITS)


def test_further_units_make_up_for_the_stored_ones():
    old = DATA[DATA["customer"].isin(DATA["customer"][DATA["region"] == "east"].unique()[:15])]
    result = reduce(DATA, 15, extend=old, **UNITS)
    new = whole_units(result.points)
    assert len(new) == 15 and not new & set(old["customer"])
    assert (result.points["region"] == "east").mean() < 0.2
    assert result.report["units"]["chosen"] == 30
    with pytest.raises(dcreduce.UsageError, match="none is left"):
        reduce(old, 2, extend=old, **UNITS)


@pytest.mark.parametrize("kind", ["each", "weighted each"])
def test_units_for_each_group(kind):
    small = reduce(DATA, 5, **KINDS[kind]).points
    groups = small.groupby("region")
    assert len(whole_units(small)) == 20 and set(groups["customer"].nunique()) == {5}
    assert groups["weight"].sum().to_numpy() == pytest.approx(DATA.groupby("region").size())
    with pytest.raises(dcreduce.DataError, match='together="customer,channel"'):
        reduce(DATA, 5, **KINDS[kind] | {"by": "channel"})


@pytest.mark.parametrize("kind", ["equal", "weighted", *swept("each", "weighted each")])
def test_an_update_counts_units_and_keeps_them_whole(kind):
    options = KINDS[kind]
    size = 6 if "each" in kind else 24
    old = reduce(EARLIER, size, **options).points.assign(result=1.0)
    assert reduce(EARLIER, update=old, **options).points.equals(old)

    first, second, third = old["customer"].unique()[:3]
    more = DATA[DATA["customer"] == first].assign(order=lambda own: own["order"] + "b")
    returned = old["order"][old["customer"] == second].iloc[0]
    later = pd.concat([DATA, more], ignore_index=True)
    later = later[later["order"] != returned]
    same = reduce(later, update=old, changes=0, **options).points
    assert whole_units(same, later) == set(old["customer"]) and new_rows(same, old) == len(more)
    assert same["result"].sum() == len(old) - 1

    later = later[later["customer"] != third]
    result = reduce(later, update=old, changes=3, **options)
    units = whole_units(result.points, later)
    counts = result.report["update"]["units"]
    assert len(units) == 24 and counts["left_data"] == 1
    assert 1 <= len(units - set(old["customer"])) == counts["added"] == counts["removed"] <= 3
    if kind != "equal":
        assert result.points["weight"].sum() == pytest.approx(len(later))

    waiting = reduce(later, update=old, changes=0, **options)
    left = waiting.points[waiting.points["customer"] == third]
    assert len(left) and not left.get("weight", np.zeros(1)).any()
    assert any("--changes 1 replaces" in note for note in waiting.report["notes"])


def test_units_whose_cells_have_all_changed_are_left_alone_or_renewed_by_key():
    old = reduce(DATA, 20, **UNITS).points.assign(result=1.0)
    later = DATA.assign(amount=DATA["amount"] * 2)
    result = reduce(later, update=old, **UNITS)
    assert result.points.reset_index(drop=True).equals(old.reset_index(drop=True))
    assert any("--key order" in note for note in result.report["notes"])
    keyed = reduce(later, update=old, key="order", changes=0, **UNITS).points
    assert keyed["result"].all() and keyed["amount"].tolist() == (2 * old["amount"]).tolist()


@pytest.mark.parametrize("flags", ["--target amount", *swept("-a", "-a --by region --each")])
def test_later_commands_understand_a_sample_of_units(cli, flags):
    EARLIER.to_csv("data.csv", index=False)
    size = 6 if "each" in flags else 24
    cli("data.csv", "-n", size, "--together", "customer", *flags.split(), "-o", "small.csv")
    made = json.loads(Path("small.report.json").read_text())
    scored = cli("score", "data.csv", "small.csv", "--within", 0.2).json
    assert scored["units"]["chosen"] == 24 and scored["within"]["passed"]
    assert scored["filter_error"] == pytest.approx(made["filter_error"], rel=0.05)

    small = pd.read_csv("small.csv")
    small.assign(cost=np.log1p(small["amount"])).to_csv("small.csv", index=False)
    ran = cli("estimate", "data.csv", "small.csv")
    line = ran.table.iloc[0]
    assert abs(line["mean"] - np.log1p(EARLIER["amount"]).mean()) < 4 * line["standard_error"]
    advised = ran.err.replace("\\\n", " ").split("dcreduce")[-1].split("Note")[0].split()
    cli(*advised)
    more = pd.read_csv(advised[-1])
    assert len(whole_units(more, EARLIER) - set(small["customer"])) > 20

    DATA.to_csv("data.csv", index=False)
    said = cli("data.csv", "--update", "small.csv", "--changes", 2, "-o", "small.csv").said
    assert "units of small.csv" in said and len(whole_units(pd.read_csv("small.csv"))) == 24


@pytest.mark.sweep
@pytest.mark.parametrize("kind", KINDS)
def test_units_that_are_spread_over_a_table_in_passes(kind, monkeypatch):
    data = orders(25_000).sample(frac=1, random_state=0, ignore_index=True)
    data.to_parquet("data.parquet", row_group_size=10_000)
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 20_000)
    options = KINDS[kind] | {"memory": "1M"}
    result = reduce("data.parquet", 20 if "each" in kind else 80, **options)
    assert result.report["streaming"] and len(whole_units(result.points, data)) == 80
    if kind == "weighted":
        assert worst_total(result.points, data) < 0.02
    again = reduce("data.parquet", update=result.points, changes=0, **options).points
    assert again["order"].tolist() == result.points["order"].tolist()


def test_a_second_batch_for_each_group_is_estimated_with_the_first():
    data = DATA.drop(DATA.index[DATA["region"] == "west"][12:])
    old = reduce(data, 10, **EACH).points
    result = reduce(data, 5, extend=old, **EACH)
    new = result.points
    assert sorted(new["region"].value_counts()) == [2, 5, 5, 5] and new_rows(new, old) == 17
    assert new["weight"].sum() == pytest.approx(len(data)) and result.report["size"] == 57
    batches = [own.assign(hit=own["region"].isin(["west", "south"]) * 1.0) for own in (old, new)]
    estimated = dcreduce.estimate(data, batches, columns="days").iloc[0]
    assert estimated["mean"] == pytest.approx(data["region"].isin(["west", "south"]).mean())


@pytest.mark.parametrize("more", [{}, *swept({"weighted": True}, {"rows": False})])
def test_each_group_keeps_its_quota_in_an_update(more):
    options = EACH | more
    old = reduce(EARLIER, 10, **options).points
    assert reduce(EARLIER, update=old, **options).points.equals(old)
    abroad = DATA[-40:].assign(region="abroad", order=lambda own: own["order"] + "b")
    later = pd.concat([DATA, abroad], ignore_index=True)
    result = reduce(later, update=old, changes=4, **options)
    weights = result.points.groupby("region")["weight"]
    assert set(weights.size()) == {10} and result.report["update"]["removed"] <= 4
    assert weights.sum().to_numpy() == pytest.approx(later.groupby("region").size())
    larger = reduce(EARLIER, 12, update=old, changes=0, **options).points
    assert set(larger["region"].value_counts()) == {12} and new_rows(old, larger) == 0


ABROAD = DATA[-250:].assign(region="abroad", order=lambda own: own["order"] + "b")
LATER = pd.concat([DATA, ABROAD], ignore_index=True)


@pytest.mark.parametrize("more", [{}, *swept({"weighted": True}, {"together": "customer"})])
def test_an_update_changes_as_few_rows_as_the_check_needs(more):
    options = ROWS | more
    later = LATER.assign(customer=LATER["customer"] + (LATER["region"] == "abroad").astype(str))
    earlier = later[: len(DATA)]
    size = 50 if "together" in more else 100
    old = reduce(earlier, size, **options).points
    assert reduce(earlier, within=0.05, update=old, **options).points.equals(old)
    assert not dcreduce.score(later, old, within=0.05, **options)["within"]["passed"]
    result = reduce(later, within=0.05, update=old, **options)
    counts = result.report["update"].get("units", result.report["update"])
    assert counts["removed"] == counts["added"] <= 0.2 * size
    assert dcreduce.score(later, result.points, within=0.05, **options)["within"]["passed"]


@pytest.mark.sweep
def test_a_sample_grows_to_a_tolerance_unless_it_may_not():
    old = reduce(DATA, 30, **ROWS).points
    grown = reduce(DATA, within=0.025, update=old, **ROWS)
    assert grown.report["filter_error"] <= 0.025 and new_rows(old, grown.points) < 15
    held = reduce(DATA, within=0.025, update=old, changes=3, **ROWS)
    assert len(held.points) == 30 and new_rows(held.points, old) <= 3
    assert any("is not met" in note for note in held.report["notes"])


@pytest.mark.parametrize("weighted", [False, *swept(True)])
def test_new_extremes_come_in_first_and_old_ones_stay(weighted):
    options = ROWS | {"keep_extremes": ["amount", "days"], "weighted": weighted}
    old = reduce(DATA, 30, **options).points
    later = LATER.copy()
    later.loc[len(later) - 1, "amount"] = 1e5
    later.loc[len(later) - 2, "days"] = 99
    new = reduce(later, update=old, changes=12, **options).points
    for name in ("amount", "days"):
        assert (new[name].min(), new[name].max()) == (later[name].min(), later[name].max())
    short = reduce(later, update=old, changes=1, **options)
    assert new_rows(short.points, old) == 1
    assert any("Raise --changes by" in note for note in short.report["notes"])


def test_a_target_on_ranks_keeps_its_totals():
    data = DATA.assign(days=np.exp(DATA["days"] / 2).round(2))
    options = {"target": "amount", "exclude": "customer", "metrics": "estimate"}
    results = [reduce(data, 60, scale=scale, **options) for scale in ("standard", "rank")]
    assert worst_total(results[1].points) < 0.02
    assert results[0].indices.tolist() != results[1].indices.tolist()
    report = results[1].report
    assert report["energy_distance"] < 0.6 * report["random_energy_distance"]
