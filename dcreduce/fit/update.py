"""--update: keep a stored sample, and replace only a few of its rows.

Rows that have left the data go first. Others go only if the sample is worse than a fresh one would
be, and their replacement helps. The new rows then complete the kept ones, as with --extend.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Mask, Progress
from ..core.search.update import Limits
from ..engines.runner import Runner
from ..errors import DataError, Pressing, UsageError, counted, listing, quote
from ..options import Size
from ..profile.dataset import Dataset
from ..profile.stored.units import units_of
from ..profile.stored.weights import weight_columns
from .calibration import with_group_weights
from .departures import departure_notes, departures
from .points import check_forced
from .posing import point_count
from .reduction import Reduced, UpdateFacts, has_shares, used_columns, weight_name, written_columns
from .steps import UpdateRequest, steps_of

NONE: Ints = np.empty(0, np.intp)


class Renewal(NamedTuple):
    """What an update of single rows is to do, once those that have left the data are gone."""

    size: Size  # of the rows that stand for some of the data
    kept: Mask  # the stored rows that are still there
    is_idle: Mask  # those of them whose group has left: they only wait for their turn to go
    limits: Limits
    may_change: bool  # whether any change at all was allowed


Renew = Callable[[Dataset, Renewal, Runner], tuple[Reduced, Mask]]
"""Gives the new points, and which of the stored ones stay."""


def update(dataset: Dataset, wanted: UpdateRequest, runner: Runner, progress: Progress) -> Reduced:
    """The kept rows are the result's stored points, and its own points are the new ones."""
    stored = dataset.stored
    assert stored is not None
    _check_cells(dataset)
    _check_weights(dataset)
    of_route = steps_of(dataset.options).update
    assert of_route is not None  # a route without one does not support --update
    progress("Choosing the rows to replace", 0, 1)
    reduced = of_route(dataset, wanted, runner)
    progress("Choosing the rows to replace", 1, 1)
    return reduced.noting(*_lacking_notes(dataset))


def stored_size(dataset: Dataset) -> Size:
    """The -n that made the stored sample."""
    stored = dataset.stored
    assert stored is not None
    members: Ints = np.arange(len(stored.cells))
    if dataset.selection.together:
        members = units_of(stored, dataset.selection.together, dataset.rows.cells)[1]
    firsts = np.unique(members, return_index=True)[1]
    if not dataset.options.each:
        return Size(len(firsts))
    return Size(int(np.bincount(dataset.space.group_of(stored.cells)[firsts]).max()))


def update_rows(renew: Renew, dataset: Dataset, wanted: UpdateRequest, runner: Runner) -> Reduced:
    """The update of points, or of single rows."""
    options = dataset.options
    stored = dataset.stored
    assert stored is not None
    found = departures(dataset, runner)
    if options.rows:
        stored = replace(stored, positions=found.positions)
        dataset = replace(dataset, stored=stored)

    count = point_count(replace(dataset, stored=None), wanted.size, options)
    if options.rows or not dataset.selection.weights:  # under --weights, points may repeat
        count = min(count, dataset.summary.rows)
    check_forced(dataset.summary.extreme_rows, count)
    limit = wanted.changes.among(count)
    fewer = max(stored.table.rows - count, 0)
    # Rows whose cells have only changed would be replaced night by night, and their results lost.
    is_held = bool(found.seem_changed and limit + fewer < found.gone.sum())
    allowed = 0 if is_held else limit
    kept = _without_departed(dataset, found.gone, allowed + fewer)
    spare = allowed - max(int(np.count_nonzero(~kept)) - fewer, 0)
    notes: list[str] = []
    if options.keep_extremes:
        dataset, notes = _with_room_for_extremes(dataset, max(count - int(kept.sum()), 0) + spare)

    is_idle = kept & _in_departed_groups(dataset)
    size = wanted.size if options.each else Size(max(count - int(is_idle.sum()), 1))
    renewal = Renewal(size, kept, is_idle, Limits(spare, wanted.insists), allowed > 0)
    reduced, kept = renew(dataset, renewal, runner)

    left_data = int(found.gone.sum())
    facts = UpdateFacts(stored, np.flatnonzero(kept), left_data, limit, False, is_held)
    notes += departure_notes(dataset, found, kept, limit)
    return with_facts(reduced, facts, allowed > 0).noting(*notes)


def with_facts(
    reduced: Reduced, facts: UpdateFacts, may_change: bool, idle: Ints | None = None
) -> Reduced:
    """The finished result. Its weights are written only where they are not the stored ones."""
    old = facts.stored.weights
    is_same = not (facts.removed or reduced.cells.num_rows)
    if reduced.options.each and not reduced.options.weighted:
        reduced = with_group_weights(reduced, idle)
        assert old is not None and reduced.weights is not None
        if is_same and np.allclose(old, reduced.weights, rtol=1e-6):
            reduced = replace(reduced, weights=old)
        elif is_same and not (may_change or (idle is not None and old[idle].any())):
            reduced = replace(reduced, weights=old).noting(*stale_notes(reduced.dataset))
    is_reweighed = reduced.weights is not None and reduced.weights is not old
    return replace(reduced, update=facts._replace(is_reweighed=is_reweighed))


def unchanged(dataset: Dataset, weights: Floats | None = None) -> Reduced:
    cells = used_columns(dataset, dataset.rows.cells[:0])
    indices = NONE if dataset.options.rows else None
    return Reduced(dataset, dataset.options, cells, indices, weights=weights)


def adds_up(dataset: Dataset) -> bool:
    """Whether the stored weights still add up to the data's."""
    assert dataset.stored is not None and dataset.stored.weights is not None
    return bool(np.isclose(dataset.stored.weights.sum(), dataset.summary.weight, rtol=1e-4))


def stale_notes(dataset: Dataset) -> list[str]:
    assert dataset.stored is not None and dataset.stored.weights is not None
    if adds_up(dataset):
        return []
    note = (
        f"No row was replaced, so the weights still add up to {dataset.stored.weights.sum():,.0f}, "
        f"and the data has {dataset.summary.weight:,.0f}. Allow more --changes to renew them."
    )
    return [Pressing(note)]


def new_extremes(dataset: Dataset) -> Ints:
    """The positions of the rows of --keep-extremes that the stored sample lacks."""
    assert dataset.stored is not None
    positions = dataset.stored.positions
    return NONE if positions is None else np.setdiff1d(dataset.summary.extreme_rows, positions)


def _with_room_for_extremes(dataset: Dataset, room: int) -> tuple[Dataset, list[str]]:
    """New extremes come in before any other row, but --changes holds for them too."""
    new = new_extremes(dataset)
    if len(new) <= room:
        return dataset, []
    extremes = dataset.summary.extremes
    waiting = [key for key, (*_, row) in extremes.items() if row in new[room:]]
    others = {key: extreme for key, extreme in extremes.items() if key not in waiting}
    names = listing([quote(name, 30) for name in dict.fromkeys(name for name, _ in waiting)], 3)
    note = (
        f"The sample lacks {counted(len(new) - room, 'row')} with a new extreme of {names}, as "
        f"no more may change. Raise --changes by {len(new) - room:,}."
    )
    return replace(dataset, summary=replace(dataset.summary, extremes=others)), [Pressing(note)]


def _in_departed_groups(dataset: Dataset) -> Mask:
    assert dataset.stored is not None
    return dataset.space.group_of(dataset.stored.cells) >= max(len(dataset.space.groups), 1)


def _without_departed(dataset: Dataset, gone: Mask, most: int) -> Mask:
    """The rows that stay if so many may go. Those of a group that has left go first."""
    order = np.argsort(~_in_departed_groups(dataset), kind="stable")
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
    if dataset.options.weighted or dataset.options.each:
        if stored.weights is None:
            flag = "--weighted" if dataset.options.weighted else "--each"
            raise UsageError(
                f"{stored.name} has no column {name!r} of positive numbers, so it was not made by "
                f"{flag}. Give the options that made it, or remove it to start afresh."
            )
        return
    has_weights = stored.weights is not None
    # A column of results may have that name too, but would not add up to nearly the data's rows.
    if stored.design.record is None and name in (columns := weight_columns(stored.table)):
        has_weights |= 0.5 < columns[name].sum() / dataset.summary.weight < 1.1
    if has_weights:
        raise UsageError(
            f"{stored.name} has weights in {name!r}, so it needs --weighted, or the --by and "
            "--each that made it."
        )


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
