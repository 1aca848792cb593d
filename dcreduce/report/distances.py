"""The energy distance and the Cramér statistic of some points, in the space and on ranks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats, Progress, silent
from ..core.metrics.estimates import estimate
from ..core.metrics.exact import Statistics, exact
from ..fit.reduction import Reduced
from ..profile.dataset import Dataset
from ..profile.space import EXACT_ROWS

EXACT_PERIODS = 5000
"""What EXACT_ROWS is for periods, which are dozens of times as wide."""
EXACT_RANK_ROWS = 10_000
"""The same on ranks, where all pairs of more rows would add half to the command's time."""


def measure(
    results: Sequence[Reduced], seed: int, progress: Progress = silent, ranked: Floats | None = None
) -> list[Statistics]:
    """Both statistics for each result; the data's side is worked out once for all.

    With `ranked`, the scored rows in the rank space, it is the energy distance there.
    """
    dataset, cramer = results[0].dataset, ranked is None
    rows, series = dataset.check or dataset.rows, dataset.series
    space, mass = dataset.space if cramer else dataset.rank_space, rows.mass
    space = space.repacked() if cramer and not series else space
    most = EXACT_ROWS if cramer else EXACT_RANK_ROWS
    if series:
        data = dataset.vectors_in(space)[0]
        mass, most = np.ones(len(data)), EXACT_PERIODS
    elif ranked is None:
        data = (
            dataset.matrix
            if space is dataset.space and not dataset.check
            else space.encode(rows.cells)
        )
    else:
        data = ranked
    sets, weights = zip(*(reduced.cloud(space) for reduced in results), strict=True)
    masses = None if weights[0] is None else weights
    mode, largest = dataset.options.metrics, max(len(data), *map(len, sets))
    if not dataset.check and (mode == "exact" or (mode == "auto" and largest <= most)):
        return exact(data, mass, sets, progress, masses, cramer)
    population = dataset.summary.rows if dataset.check else None
    return estimate(data, mass, sets, seed, progress, population, masses, cramer)


def by_chance(dataset: Dataset, found: Statistics, size: int) -> float:
    """The energy distance of so many random rows, on average."""
    return found.spread * max(1 / size - 1 / dataset.population, 0)


def cramer_factor(dataset: Dataset, size: int) -> float:
    return size * dataset.population / (size + dataset.population)
