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

from .cases import beside, hourly, profiles, sites
from .meters import show, timed
from .plan import extra_costs, least_costs

SIZES = (8, 24)


def ours(data: Any, size: int, seed: int, **options: Any) -> Any:
    return dcreduce.reduce(data, size, period="1d", seed=seed, **options).points


def theirs(data: Any, size: int, seed: int, representation: Any = None) -> Any:
    """tsam's default clustering is hierarchical, and takes no seed."""
    import tsam

    cluster: Any = (
        {"cluster": tsam.ClusterConfig(representation=representation)} if representation else {}
    )
    if representation == "maxoid":
        loads, winds = (list(data.filter(like=name)) for name in ("load", "wind"))
        cluster["extremes"] = tsam.ExtremeConfig(max_value=loads, min_period=winds)
        size = max(size - len(loads) - len(winds), 1)  # it appends the extreme days
    result = tsam.aggregate(data, size, **cluster)
    weights = [result.cluster_counts[day] for day in sorted(result.cluster_counts)]
    return result.cluster_representatives.reset_index(drop=True).assign(
        weight=np.repeat(weights, 24),
        period=np.repeat(range(len(weights)), 24),
        step=np.resize(range(24), 24 * len(weights)),
    )


TSAM = "tsam"
SIGNS = "load*,-wind*,-solar*"
DAYS: dict[str, Callable[[Any, int, int], Any]] = {
    "default": ours,
    "--stress none": partial(ours, stress="none"),
    "--rows": partial(ours, rows=True),
    TSAM: theirs,
}
PLANS: dict[str, Callable[[Any, int, int], Any]] = {
    "default": ours,
    "signs": partial(ours, stress=SIGNS),
    "signs, --rows": partial(ours, stress=SIGNS, rows=True),
    "signs, 8 segments": partial(ours, stress=SIGNS, segments=8),
    "--stress none": partial(ours, stress="none"),
    TSAM: theirs,
    "tsam, maxoid and extremes": partial(theirs, representation="maxoid"),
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

    rng = np.random.default_rng(0)
    hours = pd.date_range("1990-01-01", "2019-12-31 23:00", freq="h")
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
    cases = {site: profiles(weather) for site, weather in sites().items()}
    for name in ("new_england", "rts", "new_england_zones", "rts_zones"):
        if found := beside(path, f"{name}.csv.gz"):
            cases[name] = pd.read_csv(found, index_col=0, parse_dates=True)
    table = []
    for case, year in cases.items():
        least = least_costs(year)
        for size in SIZES:
            row: list[object] = [case, size]
            for name, choose in PLANS.items():
                own = range(1 if name.startswith(TSAM) else seeds)
                row.append(
                    f"{np.mean([extra_costs(year, choose(year, size, s), least) for s in own]):.1f}"
                )
            table.append(row)
    show(
        "Extra cost of the plan, in %: the mean of four cost settings",
        ["series", "n", *PLANS],
        table,
    )


def segments(path: str, seeds: int) -> None:
    import tsam

    table = []
    for site, year in sites().items():
        result, seconds = timed(dcreduce.reduce, year, segments=1000)
        whole = {"period_duration": len(year), "segments": tsam.SegmentConfig(1000)}
        peer, peer_seconds = timed(tsam.aggregate, year, 1, **whole)
        steps = result.points[list(year)].to_numpy().repeat(result.points["duration"], axis=0)
        errors = [
            np.sqrt((((year - own) / year.std()) ** 2).mean(axis=None))
            for own in (steps, peer.reconstructed[list(year)].to_numpy())
        ]
        table.append([site, float(errors[0] / errors[1]), seconds / peer_seconds])
    show("1,000 segments of a year, over tsam's", ["series", "error", "time"], table)
