"""How many rows an update must be allowed to replace, for a sample to pass the check again.

The figure is a promise, so it is found by trying the update.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

MOST = 0.75
"""To replace more than this share of the rows is to make a new sample."""
TRIES = 4


def enough_changes(
    report: Mapping[str, Any], has_key: bool, passes_with: Callable[[int], bool]
) -> int | None:
    """A value of --changes that passes, or None if a new sample is needed."""
    within = report["within"]
    # With a key, new cells and new columns may mend it all, and cost no change.
    if has_key and passes_with(0):
        return 0
    if within["mismatched"] and not has_key:
        return None
    # To move a filter's share by d takes d n new rows, and they have other filters to serve too.
    errors = [abs(found["points"] - found["data"]) for found in within["differences"]]
    if (report["filter_error"] or 0) > within["limit"]:
        errors.append(report["filter_error"])
    most = math.floor(MOST * report["size"])
    changes = 1 if has_key else max(math.ceil(max(errors, default=0) * report["size"]), 1)
    growth = max((most / changes) ** (1 / (TRIES - 1)), 1.4)
    while changes <= most:
        if passes_with(changes):
            return changes
        if changes == most:
            break
        changes = min(math.ceil(changes * growth), most)
    return None
