"""How often `estimate` covers the true mean of a hidden column, and how wide its interval is."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import dcreduce

from .cases import beside, weather
from .meters import show
from .tables import heavy_tails

SIZE = 100
ROWS = 20_000
HIDDEN = 4
TABLES = ("adult", "housing", "flights", "loans", "medical", "policies", "lineitem", "birds")
WAYS: dict[str, dict[str, Any]] = {
    "--rows": {"rows": True, "all_columns": True},
    "--weighted": {"weighted": True},
    "random rows": {"rows": True, "all_columns": True, "method": "random"},
}


def tables(path: str) -> Iterator[tuple[str, Any]]:
    yield "weather", weather(path)
    for name in TABLES:
        if file := beside(path, f"{name}.parquet"):
            yield name, pd.read_parquet(file)
    if file := beside(path, "diamonds.csv"):
        yield "diamonds", pd.read_csv(file)
    yield "heavy tails", heavy_tails()


def samples(data: Any, seed: int) -> Iterator[tuple[str, str, Any, Any, Any]]:
    """A way, a hidden column, the table without it, rows chosen from that, and the column."""
    numbers = data.select_dtypes("number")
    numbers = numbers.loc[:, (numbers.nunique() > 12) & (numbers.isna().mean() < 0.1)]
    order = np.random.default_rng(0).permutation(numbers.columns)
    for name in np.roll(order, -HIDDEN * seed)[:HIDDEN]:
        table = data.dropna(subset=name)
        table = table.sample(min(ROWS, len(table)), random_state=seed, ignore_index=True)
        known = table.drop(columns=name)
        for way, options in WAYS.items():
            chosen = dcreduce.reduce(known, SIZE, seed=seed, **options).points
            yield way, name, known, chosen.assign(**{name: table[name]}), table[name]


def trial(known: Any, results: Any, hidden: Any) -> dict[str, float]:
    found = dcreduce.estimate(known, results)
    line = found.iloc[0]
    truth = hidden.mean()
    usual = 1.96 * results[hidden.name].std() / SIZE**0.5
    return {
        "covered": line["low"] <= truth <= line["high"],
        "log_width": np.log((line["high"] - line["low"]) / (2 * 1.96 * hidden.std() / SIZE**0.5)),
        "warned": pd.notna(line["warning"]),
        "usual": abs(results[hidden.name].mean() - truth) <= usual,
    }


def summary(trials: Any) -> list[object]:
    plain = trials[trials["way"] == "random rows"]
    return [
        len(trials),
        f"{trials['covered'].mean():.0%}",
        float(np.exp(trials["log_width"].mean())),
        f"{trials['warned'].mean():.0%}",
        f"{plain['usual'].mean():.0%}" if len(plain) else "",
    ]


def estimates(path: str, seeds: int) -> None:
    trials = pd.DataFrame(
        {"table": case, "way": way, **trial(*rest)}
        for case, data in tables(path)
        for seed in range(min(seeds, 3))
        for way, _, *rest in samples(data, seed)
    )
    lines = [["all", *summary(trials)]]
    for key in ("way", "table"):
        lines += [[name, *summary(own)] for name, own in trials.groupby(key, sort=False)]
    header = ["", "trials", "covered", "width / the usual", "warned", "the usual one covered"]
    show(f"estimate: 95% intervals for a hidden column's mean, from {SIZE} rows", header, lines)
