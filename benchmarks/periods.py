"""Representative days beside tsam's: how close they are, and what a plan made on them costs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dcreduce
from dcreduce.report.verdict import worst_mean

from .cases import hourly, sites
from .meters import show, timed
from .plan import extra_cost, profiles, solve

SIZES = (8, 24)


def ours(data: Any, size: int, seed: int, rows: bool) -> Any:
    return dcreduce.reduce(data, size, period="1d", rows=rows, seed=seed).points


def theirs(data: Any, size: int, seed: int, representation: Any = None) -> Any:
    """tsam's default clustering is hierarchical, and takes no seed."""
    import tsam

    cluster: Any = (
        {"cluster": tsam.ClusterConfig(representation=representation)} if representation else {}
    )
    result = tsam.aggregate(data, size, **cluster)
    weights = [result.cluster_counts[day] for day in sorted(result.cluster_counts)]
    return result.cluster_representatives.reset_index(drop=True).assign(
        weight=np.repeat(weights, 24)
    )


TSAM = "tsam"
DAYS: dict[str, Callable[[Any, int, int], Any]] = {
    "real": partial(ours, rows=True),
    "matched": partial(ours, rows=False),
    TSAM: theirs,
    "tsam, distribution": partial(theirs, representation="distribution"),
}


def measures(data: Any, points: Any) -> np.ndarray:
    report = dcreduce.score(data, points, period="1d")
    curves = np.mean([column["duration_curve_error"] for column in report["columns"]])
    return np.array([report["energy_distance"], curves, (worst_mean(report) or (np.nan,))[0]])


def periods(path: str, seeds: int) -> None:
    sample = Path(__file__).parents[1] / "sample_data" / "hourly.csv"
    cases = {**sites(), "hourly.csv": hourly(pd.read_csv(sample).drop(columns="time"))}
    table = []
    for (case, data), size in product(cases.items(), SIZES):
        base = [*measures(data, theirs(data, size, 0))[:2], 1]
        ours(data, size, 0, rows=False)  # imports are not timed
        for name in (name for name in DAYS if name != TSAM):
            runs = []
            for seed in range(seeds):
                points, seconds = timed(DAYS[name], data, size, seed)
                peer = timed(theirs, data, size, seed)[1]
                runs.append([*(measures(data, points) / base), seconds / peer])
            cells = (f"{x:.2g}" for x in np.median(runs, axis=0).round(6))
            table.append([case, size, name, *cells])
    header = ["series", "n", "days", "energy", "duration curves", "worst mean, sd", "time"]
    show("Days over the default of tsam.aggregate", header, table)

    rng, hours = np.random.default_rng(0), pd.date_range("1990-01-01", "2019-12-31 23:00", freq="h")
    values = rng.standard_normal((len(hours), 20)) @ rng.standard_normal((20, 20))
    long = pd.DataFrame(
        (values + 9 * np.sin(np.arange(len(hours)) / 1395)[:, None]).round(2), hours
    )
    seconds = timed(lambda: dcreduce.reduce(long, 24, period="1d").report)[1]
    print(
        f"\n24 days of thirty years of hours with 20 columns take {seconds:.1f} s, report included."
    )


def plans(path: str, seeds: int) -> None:
    """A user gets one seed, lucky or not, so ours is the mean over the seeds."""
    table = []
    for site, weather in sites().items():
        year = profiles(weather)
        best = solve(year, len(year))
        floor = f"{100 * extra_cost(year, year, best):.2f}"
        for size in SIZES:
            row: list[object] = [site, size]
            for name, choose in DAYS.items():
                own = range(1 if name.startswith(TSAM) else seeds)
                costs = [extra_cost(choose(year, size, seed), year, best) for seed in own]
                row.append(f"{100 * np.mean(costs):.2f}")
            table.append([*row, floor])
    header = ["site", "n", *DAYS, "all 365 days"]
    show("Extra cost of the plan made on the days, in %", header, table)
