"""Notes on how the written points are to be weighed."""

from __future__ import annotations

from ..errors import Pressing, quote
from ..profile.dataset import Dataset
from ..profile.stored.weights import WEIGHT
from .reduction import Reduced, weight_name, written_columns


def with_weight_notes(reduced: Reduced) -> Reduced:
    dataset = reduced.dataset
    notes = []
    if reduced.weights is not None:
        notes = _weight_notes(dataset)
    elif reduced.indices is not None and len(reduced.cells) < dataset.summary.rows:
        notes = _drawn_by_weight_notes(dataset)
    return reduced.noting(*map(Pressing, notes))


def with_batch_note(reduced: Reduced) -> Reduced:
    """For --extend with --each."""
    stored = reduced.dataset.stored
    if reduced.batch_weights is None or stored is None:
        return reduced
    note = (
        f"The new rows' weights are for them alone, as those of {stored.name} are. Give "
        "`dcreduce estimate` both files, or use --update with a larger -n to get one."
    )
    return reduced.noting(Pressing(note))


def _weight_notes(dataset: Dataset) -> list[str]:
    """Which column holds the weights, where it could be mistaken."""
    name = weight_name(dataset)
    own = dataset.selection.weights
    if own and dataset.options.rows and own.name in written_columns(dataset):
        return [
            f"Weigh the rows by {quote(name)} alone. It includes {quote(own.name)}, which is "
            "written as it was."
        ]
    if name != WEIGHT:
        return [f"The table has a column {WEIGHT!r} of its own, so the weights are in {name!r}."]
    return []


def _drawn_by_weight_notes(dataset: Dataset) -> list[str]:
    """For real rows of equal weight, which still have the column that they were drawn by."""
    own = dataset.selection.weights
    if own is None or own.name not in written_columns(dataset):
        return []
    return [
        f"The rows were chosen in proportion to {quote(own.name)}, so now they all count equally. "
        "Do not weigh them by that column again."
    ]
