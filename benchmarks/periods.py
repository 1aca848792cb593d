"""Representative days beside tsam's. Both are scored by `dcreduce.score`."""

from __future__ import annotations

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dcreduce
from dcreduce.report.verdict import worst_mean

from .cases import beside
from .meters import show, timed

TMY_COLUMNS = ["GHI (W/m^2)", "Dry-bulb (C)", "Wspd (m/s)"]


def theirs(data: Any, size: int, representation: Any = None) -> Any:
    import tsam

    cluster: Any = (
        {"cluster": tsam.ClusterConfig(representation=representation)} if representation else {}
    )
    return tsam.aggregate(data, size, **cluster)


def as_points(result: Any) -> Any:
    weights = [result.cluster_counts[day] for day in sorted(result.cluster_counts)]
    return result.cluster_representatives.reset_index(drop=True).assign(
        weight=np.repeat(weights, 24)
    )


def measures(data: Any, points: Any) -> np.ndarray:
    report = dcreduce.score(data, points, period="1d")
    curves = np.mean([column["duration_curve_error"] for column in report["columns"]])
    return np.array([report["energy_distance"], curves, (worst_mean(report) or (np.nan,))[0]])


def periods(path: str, seeds: int) -> None:
    sample = Path(__file__).parents[1] / "sample_data" / "hourly.csv"
    cases = {"the synthetic sample": pd.read_csv(sample).drop(columns="time")}
    if typical := beside(path, "tmy3_greensboro.csv"):
        cases = {"TMY": pd.read_csv(typical, skiprows=1)[TMY_COLUMNS], **cases}
    table = []
    for (case, frame), size in product(cases.items(), (8, 24)):
        data = frame.astype(float).set_axis(
            pd.date_range("2001-01-01", periods=len(frame), freq="h")
        )
        base = [*measures(data, as_points(theirs(data, size)))[:2], 1]
        dcreduce.reduce(data, size, period="1d")  # imports are not timed
        for name in ("--rows", "matched", "tsam, distribution"):
            runs = []
            for seed in range(seeds):
                if name.startswith("tsam"):
                    found, seconds = timed(theirs, data, size, "distribution")
                    points = as_points(found)
                else:
                    ours, seconds = timed(
                        dcreduce.reduce, data, size, period="1d", rows=name == "--rows", seed=seed
                    )
                    points = ours.points
                runs.append(
                    [*(measures(data, points) / base), seconds / timed(theirs, data, size)[1]]
                )
            table.append(
                [case, size, name, *(f"{x:.2g}" for x in np.median(runs, axis=0).round(6))]
            )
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
