"""How often the intervals of `estimate` hold the truth, for each way of collecting results.

The results are made up for every row of a real table, so that the truth is known. The other
columns explain nothing, half or most of each.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import dcreduce

from .cases import weather
from .estimates import tables
from .meters import show, timed

ROWS = 6000
SIZE = 100
UNITS = 25
RUNS = 3
EXPLAINED = (0.0, 0.5, 0.9)
SKEW = (1.0, 0.7, 1.3)
"""For each share explained, the sd of a skewed result's logarithm."""


class Collected(NamedTuple):
    design: str
    data: Any
    results: Any
    truth: Any  # the results of all rows
    by: str | None = None


def with_groups_and_units(data: Any, rng: np.random.Generator) -> Any:
    """Four groups of unequal size, and units of 2 to 18 rows that are alike in one column."""
    data = data.sample(min(ROWS, len(data)), random_state=rng, ignore_index=True)
    numbers = data.select_dtypes("number").rank(pct=True).fillna(0.5)
    first, second = (
        numbers[name] + rng.normal(0, 0.2, len(data)) for name in rng.choice(numbers.columns, 2)
    )
    units = np.repeat(np.arange(len(data)), rng.integers(2, 19, len(data)))[: len(data)]
    return data.assign(
        row=[f"r{row}" for row in range(len(data))],
        group=pd.qcut(first, [0, 0.15, 0.35, 0.6, 1], labels=list("abcd")).astype(str),
        unit=[f"u{unit}" for unit in units[second.rank(method="first").astype(int) - 1]],
    )


def _signal(data: Any, rng: np.random.Generator) -> Any:
    """A bent function of three numbers and the group, with mean 0 and sd 1."""
    numbers = data.select_dtypes("number").astype(float)
    numbers = numbers.loc[:, numbers.std() > 0]
    scores = ((numbers - numbers.mean()) / numbers.std()).fillna(0).clip(-4, 4)
    a, b, c = (scores[name] for name in rng.choice(scores.columns, 3))
    signal = a + np.sin(2 * b) + 0.5 * (c > 0) * a + 0.5 * (data["group"] == "b")
    return (signal - signal.mean()) / signal.std()


def made_up(data: Any, seed: int, run: int = 0) -> Any:
    """Each `run` has the same signal and mostly the same noise, half of which is its unit's."""
    rng = np.random.default_rng(seed)
    again = np.random.default_rng([seed, run])
    units = data.groupby("unit").ngroup()
    results = {}
    for explained, skew in zip(EXPLAINED, SKEW, strict=True):
        latent = []
        for _ in range(4):
            noise = 0.6 * rng.normal(size=len(data)) + 0.7 * rng.normal(size=len(data))[units]
            noise += 0.4 * again.normal(size=len(data))
            latent.append(explained**0.5 * _signal(data, rng) + (1 - explained) ** 0.5 * noise)
        cut = rng.uniform(-1, 1)
        slips = again.normal(0.1, 0.5, len(data))
        results[f"smooth {explained}"] = 10 + latent[0]
        results[f"0/1 {explained}"] = (latent[1] > cut) * 1
        results[f"skewed {explained}"] = np.exp(skew * latent[2])
        results[f"new {explained}"] = (latent[3] + slips > cut) * 1
        results[f"old {explained}"] = (latent[3] > cut) * 1
    return pd.DataFrame(results, data.index)


def collected(data: Any, seed: int) -> Iterator[Collected]:
    data = with_groups_and_units(data, np.random.default_rng(seed))
    truth = made_up(data, seed)
    plain = data.drop(columns="unit")
    target = data.select_dtypes("number").nunique().idxmax()
    rows: dict[str, Any] = {"rows": True, "all_columns": True}

    def chosen(table: Any, size: int, **options: Any) -> Any:
        points = dcreduce.reduce(table, size, seed=seed, **options).points
        return points.join(truth)

    yield Collected("rows", plain, chosen(plain, SIZE, **rows), truth)
    yield Collected("weighted rows", plain, chosen(plain, SIZE, weighted=True), truth)
    yield Collected("a target", plain, chosen(plain, SIZE, target=target), truth)
    yield Collected("--each", plain, chosen(plain, SIZE // 4, by="group", each=True, **rows), truth)
    yield Collected("units", data, chosen(data, UNITS, together="unit", **rows), truth)
    random = plain.sample(SIZE, random_state=seed)
    yield Collected("random rows", plain, random.join(truth), truth)
    runs = [made_up(data, seed, run) for run in range(RUNS)]
    repeated = pd.concat(
        plain.sample(SIZE, random_state=seed + 99)[["row"]].join(own) for own in runs
    )
    yield Collected("repeats", plain, repeated, sum(runs) / RUNS)
    larger = plain.sample(3 * SIZE, random_state=seed) if seed % 2 else None
    results = chosen(plain, 3 * SIZE, **rows) if larger is None else larger.join(truth)
    yield Collected("by group", plain, results, truth, "group")


def judged(case: Collected, **options: Any) -> Any:
    """The lines of the estimate, each with its kind of result and whether it holds the truth."""
    pairs = [(f"new {share}", f"old {share}") for share in EXPLAINED]
    lines = dcreduce.estimate(case.data, case.results, by=case.by, difference=pairs, **options)
    truth = case.truth.assign(**{f"{a} - {b}": case.truth[a] - case.truth[b] for a, b in pairs})
    lines["kind"] = (
        lines["column"].str.split().str[0].mask(lines["column"].str.contains(" - "), "difference")
    )
    lines = lines[~lines["kind"].isin(["new", "old"])]

    def true_value(line: Any) -> float:
        values = truth[line["column"]]
        values = values[case.data[case.by] == line[case.by]] if case.by else values
        if "quantile" in line:
            return float(np.quantile(values, line["quantile"], method="inverted_cdf"))
        return float(values.mean())

    wanted = lines.apply(true_value, axis=1)
    holds = (lines["low"] - 1e-9 <= wanted) & (wanted <= lines["high"] + 1e-9)
    return lines.assign(
        design=case.design, truth=wanted, holds=holds, warned=lines["warning"].notna()
    )


def summary(lines: Any) -> list[list[object]]:
    def figures(own: Any) -> list[object]:
        trusted = own[~own["warned"]]
        return [len(own), f"{own['warned'].mean():.0%}", f"{trusted['holds'].mean():.1%}"]

    table = [["all", *figures(lines)]]
    for key in ("design", "kind"):
        table += [[name, *figures(own)] for name, own in lines.groupby(key, sort=False)]
    return table


def coverage(path: str, seeds: int) -> None:
    means = []
    quantiles = []
    for number, (_, data) in enumerate(tables(path)):
        for seed in range(100 * number, 100 * number + seeds):
            for case in collected(data, seed):
                means.append(judged(case))
                quantiles.append(judged(case, quantiles=[0.5, 0.9]))
    header = ["", "intervals", "warned", "the others hold the truth"]
    show("estimate: 95% intervals for means", header, summary(pd.concat(means)))
    lines = pd.concat(quantiles).query("kind in ('smooth', 'skewed')")
    show("estimate: 95% intervals for the median and the 90th percentile", header, summary(lines))


def many_results(path: str, seeds: int) -> None:
    data = weather(path).dropna(subset="MaxTemp").reset_index(drop=True)
    data["shop"] = np.random.default_rng(0).integers(50_000, size=len(data)).astype(str)
    results = data.sample(10_000, random_state=0)
    known = data.drop(columns="MaxTemp")
    whole = min(timed(dcreduce.estimate, known, results)[1] for _ in range(3))
    by_shop = min(timed(dcreduce.estimate, known, results, by="shop")[1] for _ in range(3))
    table: list[list[object]] = [
        ["the whole table", f"({whole:.1f} s)"],
        ["--by 50,000 groups", by_shop / whole],
    ]
    show("estimate from 10,000 results", ["", "time / the whole table's"], table)
