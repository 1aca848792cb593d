"""Choose the power k of distributional clustering."""

from __future__ import annotations

from collections.abc import Callable

LADDER = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 50.0)
ROUGH_LADDER = (2.0, 6.0, 18.0)
FLAT = 2e-4
"""A gain below this share of the mean distance is lost in the steps that follow matching."""


def search(energy: Callable[[float], float]) -> None:
    """Call `energy` on the powers worth trying, once each.

    The energy distance has a dip of its own at k = 0 and often a hump just above 1, so the paper's
    rule of stopping at the first rise can miss the best k by far. Here k >= 1 is searched in its
    own right: up a ladder until two rungs fail to improve, then narrowed to the 0.5 grid.
    """
    energy(0.0)
    seen: dict[float, float] = {}
    for rung, power in enumerate(LADDER):
        seen[power] = energy(power)
        if rung - LADDER.index(min(seen, key=seen.__getitem__)) == 2:
            break
    while True:
        best = min(seen, key=seen.__getitem__)
        below = best - max((power for power in seen if power < best), default=best)
        above = min((power for power in seen if power > best), default=best) - best
        if max(below, above) <= 0.5:
            return
        step = max(round(max(below, above) * 0.8) / 2, 0.5)
        power = best + step if above >= below else best - step
        seen[power] = energy(power)


def rough_search(energy: Callable[[float], float]) -> None:
    """Climb a short ladder, and stop as soon as the energy distance is flat or rises."""
    last = energy(ROUGH_LADDER[0])
    for power in ROUGH_LADDER[1:]:
        if (found := energy(power)) > last - FLAT * abs(last):
            return
        last = found
