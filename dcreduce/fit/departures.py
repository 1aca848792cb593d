"""--update: which of the stored rows have left the data, and what the user must be told of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Mask
from ..engines.runner import Runner
from ..errors import Pressing, counted, listing, quote, shell_word
from ..profile.dataset import Dataset
from ..profile.stored.differences import Differences, differences
from ..profile.stored.strays import outside_the_data
from ..read.values import as_floats, cells_at


class Departures(NamedTuple):
    positions: Ints  # of the stored rows in the data, or -1
    gone: Mask
    changes: Differences | None  # where they seem to have only changed
    columns: list[str]  # in which points have values that the data lacks

    @property
    def seem_changed(self) -> bool:
        """Whether most rows are not found only because some of their cells are new."""
        return self.changes is not None and bool(self.gone.mean() > 0.5)


def departures(dataset: Dataset, runner: Runner) -> Departures:
    stored = dataset.stored
    assert stored is not None
    if stored.positions is None:
        outside = outside_the_data(stored, dataset.space)
        gone = np.zeros(stored.table.rows, bool)
        for rows in outside.values():
            gone |= rows
        columns = [name for name, rows in outside.items() if rows.any()]
        return Departures(np.full(len(gone), -1), gone, None, columns)

    lost = np.flatnonzero(stored.positions < 0)
    changes = None
    if len(lost) and not dataset.options.key:
        changes = differences(stored.table, dataset.table, lost, dataset.options.exclude, runner)
    is_counted = own_weights(dataset, stored.positions, runner) > 0
    positions = np.where(is_counted, stored.positions, -1)
    return Departures(positions, positions < 0, changes, [])


def own_weights(dataset: Dataset, positions: Ints, runner: Runner) -> Floats:
    """Those of --weights. A row that has left the data gets the mean."""
    weights = np.full(len(positions), dataset.summary.weight / dataset.summary.rows)
    column = dataset.selection.weights
    found = np.flatnonzero(positions >= 0)
    if column and len(found):
        found = found[np.argsort(positions[found])]
        cells = cells_at(dataset.table, [column], positions[found], runner)
        weights[found] = as_floats(cells[column.name])
    return weights


def departure_notes(
    dataset: Dataset, found: Departures, kept: Mask, limit: int, units: int | None = None
) -> list[str]:
    """`units` is the number of those, where --changes counts them."""
    assert dataset.stored is not None
    gone = int(found.gone.sum())
    remaining = int(np.count_nonzero(found.gone & kept))
    rows = f"{counted(gone, 'row')} of {quote(dataset.stored.name)}"
    if found.changes is not None:
        columns = listing([quote(name, 30) for name in found.changes.columns], 3)
        key = shell_word(found.changes.key) if found.changes.key else "COLUMNS"
        note = f"{rows} differ from the data's in {columns}"
        if found.seem_changed and remaining:
            note += ", and are left as they were"
        elif remaining:
            note += f", and {remaining:,} of them remain"
        else:
            note += ", and were replaced"
        note += f". With --key {key}, such rows stay and take their new cells."
        if remaining:
            note += f" --changes {units or gone} replaces them all."
        return [Pressing(note)]
    if not remaining:
        return []
    columns = listing([quote(name, 30) for name in found.columns], 3)
    note = (
        f"{rows} left the data{f' (by their {columns})' if columns else ''}, which is more than "
        f"the {limit:,} that may change, so {remaining:,} of them remain. "
        f"--changes {gone} replaces them all."
    )
    if found.gone.mean() > 0.5 and dataset.options.rows and not dataset.options.key:
        note += " If only their cells have changed, say which row is which with --key COLUMNS."
    return [Pressing(note)]
