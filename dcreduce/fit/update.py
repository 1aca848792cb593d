"""--update: keep a stored sample, and replace only a few of its rows.

Rows that have left the data go first. Others go only if the sample is worse than a fresh one would
be, and their replacement helps. The new rows then complete the kept ones, as with --extend.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Mask, Progress
from ..engines.runner import Runner
from ..errors import DataError, UsageError, listing, quote
from ..options import Changes, Size
from ..profile.dataset import Dataset
from ..profile.stored.weights import weight_columns
from .departures import departure_notes, departures
from .reduction import Reduced, UpdateFacts, has_shares, weight_name, written_columns
from .renewal import in_departed_groups
from .steps import Renewal, steps_of


def update(
    dataset: Dataset, size: Size, changes: Changes, runner: Runner, progress: Progress
) -> Reduced:
    """The kept rows are the result's stored points, and its own points are the new ones."""
    options = dataset.options
    stored = dataset.stored
    assert stored is not None
    _check_cells(dataset)
    _check_weights(dataset)
    found = departures(dataset, runner)
    if options.rows:
        stored = replace(stored, positions=found.positions)
        dataset = replace(dataset, stored=stored)

    count = size.among(dataset.summary.rows)
    if options.rows or not dataset.selection.weights:  # under --weights, points may repeat
        count = min(count, dataset.summary.rows)
    limit = changes.among(count)
    fewer = max(stored.table.rows - count, 0)
    # Rows whose cells have only changed would be replaced night by night, and their results lost.
    is_held = found.seem_changed and limit + fewer < found.gone.sum()
    allowed = 0 if is_held else limit
    kept = _without_departed(dataset, found.gone, allowed + fewer)
    spare = allowed - max(int(np.count_nonzero(~kept)) - fewer, 0)

    progress("Choosing the rows to replace", 0, 1)
    renew = steps_of(options).renew
    assert renew is not None  # a route without one does not support --update
    reduced, kept = renew(dataset, Renewal(count, kept, spare, allowed > 0), runner)
    progress("Choosing the rows to replace", 1, 1)

    is_reweighed = reduced.weights is not None and reduced.weights is not stored.weights
    facts = UpdateFacts(stored, np.flatnonzero(kept), int(found.gone.sum()), limit, is_reweighed)
    notes = departure_notes(dataset, found, kept, limit) + _lacking_notes(dataset)
    return replace(reduced, update=facts, notes=(*reduced.notes, *notes))


def _without_departed(dataset: Dataset, gone: Mask, most: int) -> Mask:
    """The rows that stay if so many may go. Those of a group that has left go first."""
    order = np.argsort(~in_departed_groups(dataset), kind="stable")
    kept = np.ones(len(gone), bool)
    kept[order[gone[order]][:most]] = False
    return kept


def _check_cells(dataset: Dataset) -> None:
    """A new row must have every cell that dcreduce wrote in the kept ones."""
    stored = dataset.stored
    assert stored is not None
    if len(stored.cells) < stored.table.rows:
        raise DataError(f"{stored.name} has missing values, so it was not made by --missing drop.")
    own = {column.name for column in dataset.table.own_columns}
    written = written_columns(dataset)
    if blank := [quote(name, 30) for name in stored.names if name in own and name not in written]:
        raise UsageError(
            f"{stored.name} has {listing(blank, 3)}, which would be empty in its new rows. Give "
            "the options that made it: -a for points, or -a --rows for real rows."
        )
    if has_shares(dataset):
        raise UsageError(
            f"{stored.name} has the column of --shares, which would change in every row. Remove "
            "that column, or make a new sample."
        )


def _check_weights(dataset: Dataset) -> None:
    stored = dataset.stored
    assert stored is not None
    name = weight_name(dataset)
    if dataset.options.weighted:
        if stored.weights is None:
            raise UsageError(
                f"{stored.name} has no column {name!r} of positive numbers, so it was not made by "
                "--weighted. Give the options that made it, or remove it to start afresh."
            )
        return
    has_weights = stored.weights is not None
    # A column of results may have that name too, but would not add up to nearly the data's rows.
    if stored.design.record is None and name in (columns := weight_columns(stored.table)):
        has_weights |= 0.5 < columns[name].sum() / dataset.summary.weight < 1.1
    if has_weights:
        raise UsageError(f"{stored.name} has weights in {name!r}, so it needs --weighted.")


def _lacking_notes(dataset: Dataset) -> list[str]:
    stored = dataset.stored
    assert stored is not None
    left_out = (*stored.names, *dataset.options.exclude)
    lacking = [quote(name, 30) for name in written_columns(dataset) if name not in left_out]
    if not lacking:
        return []
    remedy = (
        "With --key its rows take" if dataset.options.rows else "Remove it to start afresh with"
    )
    return [
        f"{stored.name} keeps its own columns, and so still lacks {listing(lacking, 4)}. "
        f"{remedy} all of them."
    ]
