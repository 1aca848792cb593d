"""Choose the power k of distributional clustering: the one with the least energy distance.

Each search is given a function that clusters at one power, and returns the trials that it made.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..problem import Fit
from .lloyd import Centres

STEP = 0.5
"""The paper's step in k."""
LADDER = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 50.0)


class PowerTrial(NamedTuple):
    power: float
    energy: float  # the energy distance, less a constant
    centres: Sequence[Centres]
    fit: Fit  # the centres as they would be written


Cluster = Callable[[float, Sequence[PowerTrial]], PowerTrial]
"""From a power, and the earlier trials that it may start from, to a new trial."""


def best_of(trials: Sequence[PowerTrial]) -> PowerTrial:
    return min(trials, key=lambda trial: trial.energy)


def until_first_rise(cluster: Cluster) -> list[PowerTrial]:
    """The paper's Algorithm 3: k = 0, 1, 1.5, 2 and so on, for as long as the energy falls."""
    trials = [cluster(0.0, ()), cluster(1.0, ())]
    while trials[-1].energy < trials[-2].energy:
        trials.append(cluster(trials[-1].power + STEP, ()))
    return trials


def search(cluster: Cluster) -> list[PowerTrial]:
    """Try k = 0, climb a ladder until two rungs fail to improve, and narrow to the paper's grid.

    The energy distance has a dip of its own at k = 0 and often a hump just above 1, so stopping at
    the first rise can miss the best k by far.
    """
    at_zero = cluster(0.0, ())
    trials = list[PowerTrial]()
    for rung, power in enumerate(LADDER):
        trials.append(cluster(power, trials))
        if rung - LADDER.index(best_of(trials).power) == 2:
            break
    while True:
        best = best_of(trials).power
        powers = [trial.power for trial in trials]
        below = best - max((power for power in powers if power < best), default=best)
        above = min((power for power in powers if power > best), default=best) - best
        if max(below, above) <= STEP:
            return [at_zero, *trials]
        step = STEP * max(round(0.4 * max(below, above) / STEP), 1)  # about a golden section
        trials.append(cluster(best + step if above >= below else best - step, trials))
