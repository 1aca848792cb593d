"""The columns that only one of the two tables has, such as the results that a user has added."""

from __future__ import annotations

from ..errors import listing, quote
from ..fit.reduction import SHARE, has_shares
from ..profile.dataset import Dataset
from ..read.table import Column


def added_columns(dataset: Dataset) -> list[Column]:
    """Those of the given points that neither the data has, nor dcreduce wrote."""
    assert dataset.stored is not None
    given = dataset.stored.table
    known = {column.name for column in dataset.table.columns} | {
        dataset.stored.design.weight_column
    }
    if has_shares(dataset):
        known.add(SHARE)
    return [column for column in given.own_columns if column.name not in known]


def one_sided_notes(dataset: Dataset) -> list[str]:
    """For `score`: the columns that only one of the two tables has."""
    notes = []
    if lacking := [quote(name, 30) for name in lacking_columns(dataset)]:
        notes.append(f"Only the data has {listing(lacking, 5)}. Such columns are not scored.")
    if not dataset.route.is_series and (added := added_columns(dataset)):
        names = listing([quote(column.name, 30) for column in added], 5)
        notes.append(
            f"Only the points have {names}. Such columns are not scored; for their means over the "
            "whole table, run dcreduce estimate."
        )
    return notes


def lacking_columns(dataset: Dataset) -> list[str]:
    """The data's columns that the given points lack, unless the user has left them out."""
    assert dataset.stored is not None
    present = {c.name for c in dataset.stored.table.columns}
    reasons = dataset.selection.ignored
    left_out = ("excluded", "not selected", "weights", "time")
    return [
        column.name
        for column in dataset.table.own_columns
        if column.name not in present and reasons.get(column.name) not in left_out
    ]
