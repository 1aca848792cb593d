"""The energy distance and the Cramér statistic of some points, in the space and on ranks."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.arrays import Floats, Progress, silent
from ..core.metrics.estimates import estimate
from ..core.metrics.exact import Masses, Statistics, exact
from ..profile.dataset import Dataset

EXACT_ROWS = 30_000
"""--metrics auto takes all pairs up to this many rows."""
EXACT_RANK_ROWS = 10_000
"""The same on ranks, where all pairs of more rows would add half to the command's time."""


def measure(
    dataset: Dataset,
    point_sets: Sequence[Floats],
    seed: int,
    progress: Progress = silent,
    masses: Masses = None,
    ranked: Floats | None = None,
) -> list[Statistics]:
    """Both statistics for each set of points; the data's side is worked out once for all.

    With `ranked`, the scored rows in the rank space, it is the energy distance there.
    """
    rows, cramer = dataset.check or dataset.rows, ranked is None
    data = ranked
    if data is None:
        data = dataset.space.encode(rows.cells) if dataset.check else dataset.matrix
    mode, largest = dataset.options.metrics, max(len(rows), *map(len, point_sets))
    few = largest <= (EXACT_ROWS if cramer else EXACT_RANK_ROWS)
    if not dataset.check and (mode == "exact" or (mode == "auto" and few)):
        return exact(data, rows.mass, point_sets, progress, masses, cramer)
    population = dataset.summary.rows if dataset.check else None
    return estimate(data, rows.mass, point_sets, seed, progress, population, masses, cramer)


def by_chance(dataset: Dataset, found: Statistics, size: int) -> float:
    """The energy distance of so many random rows, on average."""
    return found.spread * max(1 / size - 1 / dataset.summary.population, 0)


def cramer_factor(dataset: Dataset, size: int) -> float:
    return size * dataset.summary.population / (size + dataset.summary.population)
