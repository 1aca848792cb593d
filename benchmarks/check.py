"""`score --within`: how often it fails a fresh sample, and how often it catches a real change.

The limit is always 1.25 times the fresh sample's `filter_error`. The check draws its filters with
another seed than the sample's report did, as it would for a sample that was made with --seed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import dcreduce

from .estimates import tables
from .meters import show

SIZES = (100, 200, 500)
ROWS = 10_000
SLACK = 1.25
WAYS: dict[str, dict[str, Any]] = {
    "-a": {"all_columns": True},
    "-a --rows": {"all_columns": True, "rows": True},
    "--rows": {"rows": True},
    "--weighted": {"weighted": True},
    "random rows": {"all_columns": True, "rows": True, "method": "random"},
}
Change = Callable[[Any, np.random.Generator], Any]
"""Gives the changed table, or None if the table has no column for this change."""


def _numbers(data: Any) -> Any:
    numbers = data.select_dtypes("number").astype(float)
    return numbers.loc[:, (numbers.nunique() > 12) & (numbers.isna().mean() < 0.1)]


def _some_rows(data: Any, rng: np.random.Generator, share: float) -> Any:
    return rng.random(len(data)) < share


def emptied(share: float) -> Change:
    def change(data: Any, rng: np.random.Generator) -> Any:
        name = rng.choice(data.columns[data.isna().mean() < 0.01])
        return data.assign(**{name: data[name].mask(_some_rows(data, rng, share))})

    return change


def rescaled(share: float) -> Change:
    def change(data: Any, rng: np.random.Generator) -> Any:
        numbers = _numbers(data)
        numbers = numbers.loc[:, (numbers != 0).mean() > 0.9]
        if not numbers.shape[1]:
            return None
        column = numbers[rng.choice(numbers.columns)]
        return data.assign(
            **{column.name: column.mask(_some_rows(data, rng, share), 1000 * column)}
        )

    return change


def renamed(data: Any, rng: np.random.Generator) -> Any:
    """A value that 8% to 30% of the rows have."""
    shares = {
        (name, level): share
        for name in data.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"])
        for level, share in (data[name].value_counts() / len(data)).items()
    }
    if not (common := [key for key, share in shares.items() if 0.08 < share < 0.3]):
        return None
    name, level = common[rng.integers(len(common))]
    return data.assign(**{name: data[name].astype(object).replace({level: "renamed"})})


def unrelated(reverse: bool) -> Change:
    """One of two columns with a rank correlation of over 0.5 keeps its values, in other rows."""

    def change(data: Any, rng: np.random.Generator) -> Any:
        numbers = _numbers(data)
        related = numbers.columns[(numbers.corr("spearman").abs() > 0.5).sum() > 1]
        if not len(related):
            return None
        name = rng.choice(related)
        values = data[name].to_numpy()
        order = np.argsort(numbers[name].to_numpy(), kind="stable")
        moved = values.copy()
        moved[order] = values[order[::-1] if reverse else rng.permutation(order)]
        return data.assign(**{name: moved})

    return change


CHANGES: dict[str, Change] = {
    "a column is empty": emptied(1),
    "a tenth of a column is empty": emptied(0.1),
    "a column has another unit": rescaled(1),
    "a tenth of a column has another unit": rescaled(0.1),
    "a value is renamed": renamed,
    "a relation is reversed": unrelated(True),
    "a relation is gone": unrelated(False),
}


def passes(data: Any, points: Any, limit: float, way: dict[str, Any]) -> bool:
    options = {name: way[name] for name in ("all_columns", "weighted") if name in way}
    with patch("dcreduce.pipeline.enough_changes", return_value=None):  # no update is tried
        return bool(dcreduce.score(data, points, within=limit, **options)["within"]["passed"])


def trials(table: str, data: Any, seed: int) -> Iterator[dict[str, Any]]:
    data = data.sample(min(ROWS, len(data)), random_state=seed, ignore_index=True)
    rng = np.random.default_rng(seed)
    for size in SIZES:
        for way, options in WAYS.items():
            fresh = dcreduce.reduce(data, size, seed=seed + 1, **options)
            limit = SLACK * fresh.report["filter_error"]
            later = {"nothing": data}
            if size == 200 and way in ("-a --rows", "--weighted"):
                later |= {name: change(data, rng) for name, change in CHANGES.items()}
            if size == 200 and way == "--weighted":
                later["the table has grown by a tenth"] = pd.concat([data, data[::10]])
            for change, changed in later.items():
                if changed is not None:
                    failed = not passes(changed, fresh.points, limit, options)
                    yield {
                        "table": table,
                        "way": way,
                        "n": size,
                        "change": change,
                        "failed": failed,
                    }


def check(path: str, seeds: int) -> None:
    found = pd.DataFrame(
        trial
        for table, data in tables(path)
        for seed in range(min(seeds, 3))
        for trial in trials(table, data, seed)
    )
    is_fresh = found["change"] == "nothing"
    lines = [
        [f"{label}: {name}", len(own), int(own["failed"].sum()), f"{own['failed'].mean():.1%}"]
        for label, rows, key in (("fresh", is_fresh, "way"), ("changed", ~is_fresh, "change"))
        for name, own in [("all", found[rows]), *found[rows].groupby(key, sort=False)]
    ]
    show("score --within, at 1.25 times the filter error", ["", "trials", "failed", "share"], lines)
