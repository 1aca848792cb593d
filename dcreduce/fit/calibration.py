"""--calibrate: weights that make the points' means the data's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.refine.weights import EXACT, energy_weights
from ..errors import quote
from .reduction import Reduced

MOST_GROUPS_KEPT = 200
"""Up to this many groups also get their exact share of the weight, if the means allow."""


def calibrate(reduced: Reduced) -> Reduced:
    dataset, cells = reduced.dataset, reduced.cells
    varied = [d for d in dataset.space.dimensions if d.axes.value is not None]
    # A missing value counts as the mean, so a total of 0 makes the mean of the observed cells
    # exact.
    columns = [np.nan_to_num((d.values(cells) - d.moments.mean) / d.moments.sd) for d in varied]
    terms = np.array(columns).reshape(-1, cells.num_rows).T
    totals = dataset.summary.group_totals[:, 1]
    attempts = [terms]
    if 1 < len(totals) <= MOST_GROUPS_KEPT:
        members = dataset.space.group_of(cells)[:, None] == np.arange(len(totals))
        attempts.insert(0, np.hstack([terms, (members - totals / totals.sum())[:, 1:]]))
    for wanted in attempts:
        shares = energy_weights(dataset.frame[:], dataset.rows.mass, reduced.coordinates, wanted)
        if np.abs(shares @ wanted).max(initial=0) < EXACT:
            break
    notes = list(reduced.notes)
    errors = np.abs(shares @ terms)
    if errors.max(initial=0) >= EXACT:
        name = quote(varied[int(errors.argmax())].feature.name)
        notes.append(
            f"No positive weights make every mean exact; the nearest leave {name} off by "
            f"{errors.max():.2g} sd. More points or fewer columns would help."
        )
    return replace(reduced, weights=shares * dataset.summary.weight, notes=tuple(notes))
