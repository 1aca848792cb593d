"""What users take from 100 points: means, correlations, possible rows and a regression."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import dcreduce
from dcreduce.report.verdict import worst_mean

from .cases import frame_of, standardised
from .contenders import CONTENDERS, KMEANS, TWINNING
from .meters import show
from .tables import heavy_tails, orders, typos

SIZE = 100
OURS: dict[str, dict[str, Any]] = {
    "dc": {},
    "support": {"method": "support"},
    "--rows": {"rows": True},
    "random rows": {"method": "random"},
}


def points_of(name: str, data: Any, seed: int) -> Any:
    """The peers work on the standardised array, and their points are put back in its units."""
    if name in OURS:
        return dcreduce.reduce(data, SIZE, seed=seed, **OURS[name]).points
    found = CONTENDERS[name](standardised(data, data), SIZE, seed)
    width = data.shape[1]
    points = pd.DataFrame(found[:, :width], columns=data.columns) * data.std(ddof=0) + data.mean()
    for column, flags in zip(data.columns[data.isna().any()], found[:, width:].T, strict=True):
        points[column] = points[column].mask(flags > 0.5)
    return points.round(8)


def slopes(table: Any, data: Any, target: str) -> np.ndarray:
    """Of a linear regression in the data's standard units, with gaps at the mean."""
    scaled = ((table - data.mean()) / data.std()).fillna(0)
    return np.asarray(
        np.linalg.lstsq(scaled.drop(columns=target).assign(one=1), scaled[target])[0][:-1]
    )


def measures(data: Any, points: Any, target: str | None) -> list[float]:
    report = dcreduce.score(data, points, metrics="estimate")
    errors = slopes(points, data, target) - slopes(data, data, target) if target else np.nan
    return [
        *(
            report[key] / report[f"random_{key}"]
            for key in ("energy_distance", "rank_energy_distance")
        ),
        (worst_mean(report) or (np.nan,))[0],
        *(report["correlation"][kind]["mean_error"] for kind in ("pearson", "spearman")),
        100.0 * max((1 - rule["points"] for rule in report["rules"]), default=0),
        float(np.sqrt(np.mean(errors**2))),
    ]


def truth(path: str, seeds: int) -> None:
    cases = {
        "weather-17": (frame_of("weather-17", path), "Humidity3pm"),
        "weather-all": (frame_of("weather-all", path), "Humidity3pm"),
        "heavy tails": (heavy_tails(), None),
        "typos": (typos(), None),
        "orders": (orders(), None),
    }
    table = []
    for (case, (data, target)), name in product(cases.items(), (*OURS, KMEANS, TWINNING)):
        runs = [measures(data, points_of(name, data, seed), target) for seed in range(seeds)]
        table.append(
            [case, name, *("" if np.isnan(x) else f"{x:.2g}" for x in np.median(runs, axis=0))]
        )
    header = [
        "table",
        "method",
        "energy / random",
        "on ranks",
        "worst mean, sd",
        "Pearson",
        "Spearman",
    ]
    show(f"True tables at n = {SIZE}", [*header, "% that break the worst rule", "slopes"], table)
