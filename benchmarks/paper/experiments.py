"""The experiments' numbers, all through dcreduce's public API."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import dcreduce

DISTRIBUTIONS = ("normal", "exponential", "gamma")


def normal(rows: int, width: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((rows, width))


def centres(data: np.ndarray, size: int, power: Any = "auto", seed: int = 0) -> Any:
    """The paper's method."""
    return dcreduce.reduce(data, size, power=power, match_marginals=False, seed=seed)


def variances(
    rows: int, sizes: Sequence[int], powers: Sequence[float], seeds: int
) -> dict[tuple[int, float], float]:
    """The centres' variance on one normal column, by size and power. Its limit is 1 + k.

    The column holds the normal's quantiles. On a random sample Lloyd's loop stalls among the
    sample's own bumps, long before the many small clusters have spread out.
    """
    data = stats.norm.ppf((np.arange(rows) + 0.5) / rows).reshape(-1, 1)
    return {
        (size, power): float(
            np.median([centres(data, size, power, seed).points.var() for seed in range(seeds)])
        )
        for size in sizes
        for power in powers
    }


def log_potential(data: Sequence[float], at: np.ndarray, nugget: float = 1e-3) -> np.ndarray:
    return np.asarray(np.log(np.abs(at[:, None] - np.array(data)) + nugget).sum(axis=1))


def energy_by_power(data: np.ndarray, size: int, powers: Sequence[float]) -> dict[float, float]:
    """Each power from the same random start, run to convergence."""
    return {power: centres(data, size, power).report["energy_distance"] for power in powers}


def tuned_powers(data: np.ndarray, sizes: Sequence[int], seeds: int) -> dict[int, list[float]]:
    return {
        size: [centres(data, size, seed=seed).report["power"] for seed in range(seeds)]
        for size in sizes
    }


def example_1(widths: Sequence[int], repeats: int) -> Any:
    """One row a run. The paper's gamma has shape 1 and rate 1: a second exponential sample."""
    found = []
    for place, name in enumerate(DISTRIBUTIONS):
        for width in widths:
            rng = np.random.default_rng([place, width])
            shape = (1000 * width, width)
            data = rng.standard_normal(shape) if name == "normal" else rng.gamma(1, 1, shape)
            runs = dcreduce.compare(data, 10 * width, repeats=repeats, metrics="exact")
            found.append(runs.assign(distribution=name, columns=width))
    return pd.concat(found)


def example_2(weather: Any, repeats: int) -> Any:
    data = weather.sample(100_000, random_state=0)
    return dcreduce.compare(data, 100, repeats=repeats, metrics="exact")
