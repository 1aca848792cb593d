"""The energy distance and the Cramér statistic of some points, in the space and on ranks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Progress, make_rng, silent
from ..core.metrics.estimates import estimate
from ..core.metrics.exact import Statistics, exact
from ..core.parallel import spans
from ..fit.reduction import Reduced
from ..profile.dataset import Dataset

PAIRS = 8192
"""Random pairs of rows that give random rows' Cramér statistic, where it is estimated."""


def measure(
    results: Sequence[Reduced], seed: int, progress: Progress = silent, on_ranks: bool = False
) -> list[Statistics]:
    """Both statistics for each result; the data's side is worked out once for all.

    On ranks it is the energy distance alone.
    """
    dataset = results[0].dataset
    space, data, mass, most, sampled = dataset.reference(on_ranks)
    sets, weights = zip(*(reduced.cloud(space) for reduced in results), strict=True)
    masses = None if weights[0] is None else weights
    mode = dataset.options.metrics
    largest = max(len(data), *map(len, sets))
    if not sampled and (mode == "exact" or (mode == "auto" and largest <= most)):
        return exact(data[:], mass, sets, progress, masses, not on_ranks)
    found = estimate(data, mass, sets, seed, progress, sampled, masses, not on_ranks)
    if on_ranks:
        return found
    pairs = make_rng(seed, "spread").choice(len(mass), (2, PAIRS), p=mass / mass.sum())
    squares = [
        np.sum((data[pairs[0, run]] - data[pairs[1, run]]) ** 2, axis=1)
        for run in spans(PAIRS, 1024)
    ]
    spread = float(np.mean(-np.expm1(-np.concatenate(squares) / 2)))
    return [replace(statistics, cramer_spread=spread) for statistics in found]


def variance_of_mean(dataset: Dataset, size: int) -> float:
    """Over so many random rows, for a column of variance 1."""
    return max(1 / size - 1 / dataset.population, 0)


def by_chance(dataset: Dataset, found: Statistics, size: int) -> float:
    """The energy distance of so many random rows, on average."""
    return found.spread * variance_of_mean(dataset, size)


def cramer_by_chance(dataset: Dataset, found: Statistics, size: int) -> float:
    """The same for the Cramér statistic."""
    return found.cramer_spread * variance_of_mean(dataset, size) * cramer_factor(dataset, size)


def cramer_factor(dataset: Dataset, size: int) -> float:
    return size * dataset.population / (size + dataset.population)
