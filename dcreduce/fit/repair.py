"""The last step of matched points: the report's own audit, which the search never saw.

Where it finds them biased, the points at fault go back to the real rows that they started from.
So points are called biased only if those rows are too.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..core.arrays import Ints, Mask, Progress
from ..core.metrics.bias import to_put_back
from ..errors import Aside, counted
from ..profile.asked import Asked
from .reduction import Reduced


def repaired(reduced: Reduced, progress: Progress) -> Reduced:
    dataset = reduced.dataset
    sources = reduced.sources
    starts = reduced.start_rows
    if sources is None or starts is None or reduced.are_rows:
        return reduced
    progress("Checking for bias", 0, 1)
    asked = Asked(dataset, reduced.has_groups)
    places = dataset.space.places
    if (exam := asked.exam(reduced.size)) is None:
        return reduced

    def met(rows: Ints) -> Mask:
        """By any given points, and then by those with these sources."""
        cells = []
        for column in exam.columns:
            own = asked.data[column.name][rows[:, places.get(column.name, -1)]]
            if dataset.stored is not None:
                own = np.r_[column.values(dataset.stored.cells), own]
            cells.append(own)
        return exam.audit.conditions.met(cells)

    mixed = np.column_stack([sources, starts])  # the last is for the columns of --by
    whole = np.broadcast_to(starts[:, None], mixed.shape)
    back = to_put_back(exam.audit, exam.by_chance, met(mixed), met(whole), reduced.weights)
    progress("Checking for bias", 1, 1)
    if not (back := back[-len(starts) :]).any():
        return reduced
    progress("Repairing", 0, 1)
    sources = np.where(back[:, None], starts[:, None], sources)
    cells = {
        name: dataset.rows.cells[name].take(sources[:, places[name]] if name in places else starts)
        for name in reduced.cells.column_names
    }
    note = Aside(f"To avoid a bias, {counted(int(back.sum()), 'point')} went back to a real row.")
    progress("Repairing", 1, 1)
    return replace(reduced, cells=pa.table(cells), sources=sources, notes=(*reduced.notes, note))
