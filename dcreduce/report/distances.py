"""The energy distance and the Cramér statistic of some points, in the space and on ranks."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.arrays import Progress, silent
from ..core.metrics.estimates import estimate
from ..core.metrics.exact import Statistics, exact
from ..fit.reduction import Reduced
from ..profile.dataset import Dataset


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
    mode, largest = dataset.options.metrics, max(len(data), *map(len, sets))
    if not sampled and (mode == "exact" or (mode == "auto" and largest <= most)):
        return exact(data[:], mass, sets, progress, masses, not on_ranks)
    return estimate(data, mass, sets, seed, progress, sampled, masses, not on_ranks)


def by_chance(dataset: Dataset, found: Statistics, size: int) -> float:
    """The energy distance of so many random rows, on average."""
    return found.spread * max(1 / size - 1 / dataset.population, 0)


def cramer_factor(dataset: Dataset, size: int) -> float:
    return size * dataset.population / (size + dataset.population)
