"""--within: about the fewest points at which 19 filters in 20 have their share within a tolerance.

The error falls roughly as n^-RATE. A first guess is fitted and measured, and that law moves it.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from ..errors import Aside, UsageError
from ..options import Options, Size
from ..profile.dataset import Dataset
from .examiner import Examiner
from .reduction import Reduced

RATE = 0.7
"""Between the 1/2 of random rows and the 1 of a single column."""

# Shares of the tolerance. Other filters than ours are off by up to a tenth more, so a size passes a
# little below it; and one that comes under AMPLE is tried smaller.
AIM = 0.88
AMPLE = 0.7

TRIES = 6


def first_guess(options: Options) -> int:
    """What tables of some twenty mixed columns need."""
    assert options.within is not None
    if not options.matches:
        return math.ceil(0.7 / options.within**2)
    return math.ceil((0.9 if options.rows else 0.5) / options.within ** (1 / RATE))


def largest_size(dataset: Dataset, population: int) -> int:
    """Half of the rows or units; or a quarter of the sample that single rows are chosen from."""
    is_sampled = dataset.check is not None and not dataset.selection.together
    return len(dataset.rows) // 4 if is_sampled else population // 2


def smallest_within(dataset: Dataset, population: int, fit: Callable[[Size], Reduced]) -> Reduced:
    options = dataset.options
    assert options.within is not None
    tolerance = options.within
    most = largest_size(dataset, population)
    noun = "units" if options.together else "points"
    least = max(len(dataset.summary.extreme_rows), 2)
    size = first_guess(options)
    examiner = None
    rate = RATE if options.matches else 0.5
    errors: dict[int, float] = {}
    best: Reduced | None = None
    for attempt in range(1, TRIES + 1):
        size = max(min(size, most), least)
        if size in errors:
            break
        reduced = fit(Size(size))
        examiner = examiner or Examiner(reduced)
        error = examiner.worth(reduced)["filter_error"] or 0.0
        errors[size] = error
        if error <= (1 + AIM) / 2 * tolerance:
            best = reduced
            chosen = size
        if best and (attempt >= 3 or best is not reduced or error >= AMPLE * tolerance):
            break
        step = (error / (AIM * tolerance)) ** (1 / rate)
        size = math.ceil(size * (max(step, 0.1) if best else max(step, 1.1) * 1.05**attempt))
    if best is None:
        size = min(errors, key=errors.__getitem__)
        if most not in errors:
            cause = f"more than {max(errors):,} {noun}"
        elif most < population // 2:
            cause = "a larger sample; raise --memory"
        else:
            cause = "more than half of the table"
        raise UsageError(
            f"--within {tolerance:g} cannot be met: {size:,} {noun} came within "
            f"{errors[size]:.2g}, and it would take {cause}. Allow more, or give -n."
        )
    size = chosen if best.units else best.cells.num_rows
    return best.noting(Aside(f"--within {tolerance:g} chose n = {size:,}."))
