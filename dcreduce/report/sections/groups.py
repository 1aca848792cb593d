"""With --by: the rows and the points of each group."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...fit.reduction import Reduced
from ...profile.batches import group_name
from .section import Entry, Section


def _groups(reduced: Reduced) -> list[dict[str, Any]] | None:
    space = reduced.dataset.space
    summary = reduced.dataset.summary
    if not reduced.has_groups:
        return None
    counts = np.bincount(reduced.point_groups, minlength=len(space.groups)).tolist()
    return [
        {"name": group_name(label), "rows": int(totals[0]), "size": count}
        for (label, totals), count in zip(summary.groups.items(), counts, strict=False)
    ]


SECTION = Section(lambda subject: Entry({"groups": _groups(subject.reduced)}))
