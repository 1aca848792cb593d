"""How many rows an update must be allowed to replace, for a sample to pass the check again.

The figure is a promise, so it is found by trying the update.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

MOST = 0.75
"""To replace more than this share of the rows is to make a new sample."""
TRIES = 4


class Trial(NamedTuple):
    """What came of one update."""

    passes: bool
    removed: int
    left_data: int


def enough_changes(
    report: Mapping[str, Any], has_key: bool, try_update: Callable[[int], Trial]
) -> int | None:
    """A value of --changes that passes, or None if a new sample is needed."""
    within = report["within"]
    # With a key, new cells and new columns may mend it all, and cost no change.
    if has_key and try_update(0).passes:
        return 0
    if within["mismatched"] and not has_key:
        return None
    # To move a filter's share by d takes d n new rows, and they have other filters to serve too.
    errors = [abs(found["points"] - found["data"]) for found in within["differences"]]
    if (report["filter_error"] or 0) > within["limit"]:
        errors.append(report["filter_error"])
    size = report["units"]["chosen"] if report["units"] else report["size"]
    most = math.floor(MOST * size)
    changes = 1 if has_key else max(math.ceil(max(errors, default=0) * size), 1)
    growth = max((most / changes) ** (1 / (TRIES - 1)), 1.4)
    while changes <= most:
        trial = try_update(changes)
        if trial.passes:
            return changes
        if trial.removed < changes:  # the limit did not bind, unless changed rows were held
            changes = trial.left_data if trial.left_data > changes else most + 1
        else:
            changes = min(math.ceil(changes * growth), most) if changes < most else most + 1
    return None
