"""Whole units as candidates for the search with equal weights.

A unit's features are the sums over its rows that `balance.units` describes, less what as many rows
have on average. Further features say how large it is, or small units would always win. The chosen
units' features should add up to 0: within each group, where groups have quotas.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, sums_by
from ..kernel.kernel import Kernel
from ..kernel.parts import ByGroup, Linear, Part
from ..search.equal import Candidates, Effort
from .choice import UNION

SIZES = 0.3
"""What the units' sizes count for, beside their rows."""
QUANTILES = np.arange(1, 20) / 20


def unit_candidates(
    sums: Floats, totals: Floats, pool: Ints, rows: Ints, chances: Floats, groups: Ints, size: int
) -> Candidates:
    """`sums` are those of the units in the `pool`, and `totals` the data's in each group.

    Every unit has so many `rows`, a group, and a chance in proportion to its rows' mean weight.
    """
    count = len(totals)
    means = totals[:, 1:] / totals[:, :1]
    features = sums[:, 1:] - sums[:, :1] * means[groups[pool]].astype(np.float32)
    features /= np.linalg.norm(features) / len(pool) ** 0.5 or 1

    # How large a unit is, and how much its rows weigh, must be distributed as in the data too.
    lines = [rows <= cut for cut in np.quantile(rows[pool], QUANTILES)]
    lines.append(rows / max(rows[pool].std(), 1 / 3))
    if np.ptp(chances):
        lines += [chances <= cut for cut in np.quantile(chances[pool], QUANTILES)]
    masses = sums_by(groups, chances, count)
    steps = [
        line[pool] - (sums_by(groups, line * chances) / masses)[groups[pool]] for line in lines
    ]
    features = np.hstack([features, SIZES * np.transpose(steps)], dtype=np.float32)

    parts: dict[str, Part] = {"union": Linear(features)}
    if count > 1:
        parts["groups"] = ByGroup(groups[pool], features, count)
    kernel = Kernel(parts, {"union": UNION if count > 1 else 1, "groups": 1 - UNION})
    effort = Effort(rounds=int(np.clip(4000 // size, 3, 20)), batch=3000)
    return Candidates(kernel, np.zeros(len(pool)), groups[pool], np.zeros(len(pool), bool), effort)
