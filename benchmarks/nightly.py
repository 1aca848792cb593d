"""A sample of flights, which grow by a day each night: updated, made afresh, or left alone."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import dcreduce

from .cases import beside
from .meters import show

SIZE = 500
CHANGES = 15
FIRST_DAYS = 60
NIGHTS = 10
KINDS: dict[str, dict[str, Any]] = {
    "-a --rows": {"rows": True, "all_columns": True},
    "-a": {"all_columns": True},
    "--weighted": {"weighted": True},
}


def nights(flights: Any, options: dict[str, Any], seed: int) -> list[float]:
    """The filter errors at the end, and the rows that were replaced on an average night."""
    days = flights.groupby(["month", "day"]).ngroup()
    first = dcreduce.reduce(flights[days < FIRST_DAYS], SIZE, seed=seed, **options).points
    sample = first
    replaced = []
    for night in range(1, NIGHTS + 1):
        data = flights[days < FIRST_DAYS + night]
        result = dcreduce.reduce(data, SIZE, update=sample, changes=CHANGES, seed=seed, **options)
        sample = result.points
        replaced.append(result.report["update"]["removed"])
    fresh = dcreduce.reduce(data, SIZE, seed=seed, **options).points
    errors = [
        dcreduce.score(data, own, **options)["filter_error"] for own in (sample, fresh, first)
    ]
    return [*errors, errors[0] / errors[1], float(np.mean(replaced))]


def nightly(path: str, seeds: int) -> None:
    if not (file := beside(path, "flights.parquet")):
        return
    flights = pd.read_parquet(file)
    lines = [
        [kind, *np.mean([nights(flights, options, s) for s in range(min(seeds, 2))], 0).tolist()]
        for kind, options in KINDS.items()
    ]
    header = ["sample", "updated", "fresh", "left alone", "updated / fresh", "replaced a night"]
    show(f"Filter error after {NIGHTS} nights, with {CHANGES} changes in {SIZE}", header, lines)
