import numpy as np
import pandas as pd
import pytest

import dcreduce
from benchmarks.tables import orders
from dcreduce.core.rules.identities import Product, _is_far_off

from ...helpers import swept


def rules(data, **options):
    return {rule["rule"] for rule in dcreduce.score(data, data[:5], **options)["rules"]}


def test_the_rules_of_a_table_of_orders():
    assert rules(orders(3000)) == {
        "total = quantity * price",
        "goods + freight + tax = 1",
        "web + shop + phone = 1",
        "ordered <= shipped",
    }


def test_several_rules_on_columns_with_zeros_gaps_and_a_few_errors():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"hours": rng.integers(0, 9, 6000), "rate": rng.gamma(9, 3, 6000).round(2)})
    data["pay"] = (data["hours"] * data["rate"]).round(2)
    data["bonus"] = (rng.gamma(2, 20, 6000) * (rng.random(6000) < 0.05)).round(2)
    data["gross"] = (data["pay"] + data["bonus"]).round(2)
    data["copy"] = data["rate"]
    data.loc[:20, "gross"] += 500
    data = data.mask(rng.random(data.shape) < 0.15)
    wanted = {"pay = hours * rate", "gross = pay + bonus", "copy = rate"}
    assert rules(data) >= wanted
    points = dcreduce.reduce(data, 200, "support").points
    assert (points["gross"] - points["pay"] - points["bonus"]).abs().max() < 0.011
    assert (points["pay"] - points["hours"] * points["rate"]).abs().max() < 0.006
    assert (points.isna().mean() - data.isna().mean()).abs().max() < 0.011


@pytest.mark.parametrize("rows, width", [(40, 12), (300, 60), *swept((3000, 300))])
def test_independent_columns_yield_none(rows, width):
    rng = np.random.default_rng(rows)
    makers = [
        lambda: rng.normal(rng.uniform(0, 8), 1, rows),
        lambda: rng.integers(0, 2, rows),
        lambda: rng.poisson(rng.uniform(0, 9), rows),
        lambda: rng.gamma(1, 9, rows).round(1) * (rng.random(rows) < 0.03),
        lambda: np.where(rng.random(rows) < 0.3, np.nan, rng.lognormal(0, 2, rows)),
        lambda: rng.choice(list("abcde"), rows),
    ]
    data = pd.DataFrame({f"x{at}": makers[at % 6]() for at in range(width)})
    assert rules(data, categories=True) == set()


def test_a_few_rows_rule_out_a_product_only_if_they_show_it_to_be_wrong():
    hours, rate = np.random.default_rng(0).uniform(1, 40, (2, 200))
    rule = Product((0, 1, 2), np.array([1.0, 1.0, -1.0]), 0, np.zeros(3))
    assert _is_far_off(rule, np.column_stack([hours, rate, hours + rate]))
    assert not _is_far_off(rule, np.column_stack([hours, rate, 60 * hours * rate]))
    assert not _is_far_off(rule, np.column_stack([0 * hours, rate, 0 * hours]))
