"""Totals of an amount in the cells of a pivot table, from 500 weighted rows."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import dcreduce

from .cases import beside, weather
from .meters import show

SIZE = 500
ROWS = 40_000
NAMED = (
    ("flights", "air_time", "carrier,origin"),
    ("flights", "air_time", "month,origin"),
    ("weather", "Rainfall", "Date.year,RainTomorrow"),
    ("weather", "Rainfall", "WindDir9am,RainTomorrow"),
    ("adult", "capital_gain", "age"),
    ("adult", "capital_gain", "occupation,sex"),
)
UNNAMED = (("flights", "air_time", "hour"), ("ratings", "rating", "year"))


def cells(table: Any, keys: str) -> Any:
    parts = []
    for key in keys.split(","):
        column, _, part = key.rpartition(".")
        parts.append(
            table[key] if key in table else getattr(pd.to_datetime(table[column]).dt, part)
        )
    return pd.concat(parts, axis=1).map(str).agg("|".join, axis=1).to_numpy(object)


def error(data: Any, labels: Any, rows: Any, weights: Any, amount: str) -> float:
    """The mean relative error in cells of 0.2% or more. A total counts as a tenth of the usual one
    at least.
    """
    values = data[amount].fillna(0)
    truth = values.groupby(labels).agg(["sum", "size"])
    truth = truth[truth["size"] >= len(data) / 500]
    found = (values.iloc[rows] * weights).groupby(labels[rows]).sum().reindex(truth.index).fillna(0)
    least = truth["size"] * data[amount].abs().mean() / 10
    return float(((found - truth["sum"]).abs() / np.maximum(truth["sum"].abs(), least)).mean())


def over_random(data: Any, amount: str, keys: str, seeds: int, **options: Any) -> float:
    labels = cells(data, keys)
    rng = np.random.default_rng(0)
    draws = [rng.choice(len(data), SIZE, replace=False) for _ in range(10)]
    chance = np.mean([error(data, labels, rows, len(data) / SIZE, amount) for rows in draws])
    results = [dcreduce.reduce(data, SIZE, target=amount, seed=s, **options) for s in range(seeds)]
    return float(
        np.mean([error(data, labels, r.indices, r.weights, amount) for r in results]) / chance
    )


def pivots(path: str, seeds: int) -> None:
    lines: list[list[Any]] = []
    for case in (*NAMED, *UNNAMED):
        name, amount, keys = case
        file = beside(path, f"{name}.parquet")
        if name != "weather" and file is None:
            continue
        data = weather(path) if name == "weather" else pd.read_parquet(file)
        data = data[data["year"] >= 1970] if name == "ratings" else data
        data = data.sample(min(len(data), ROWS), random_state=0).reset_index(drop=True)
        options = {"pivot": keys} if case in NAMED else {}
        ratio = over_random(data, amount, keys, min(seeds, 2), **options)
        lines.append([name, amount, keys, "--pivot" if options else "no option", ratio])
    named = [line[-1] for line in lines if line[3] == "--pivot"]
    lines.append(["geometric mean", "", "", "--pivot", float(np.exp(np.mean(np.log(named))))])
    header = ["table", "target", "by", "with", "error over random rows'"]
    show(f"Totals in the cells of a pivot, from {SIZE} rows", header, lines)
