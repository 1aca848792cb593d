"""--weighted: real rows and their weights, chosen together against the whole table's totals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...core.arrays import Ints, Mask, Progress, make_rng, silent
from ...core.weighted.census import Rows
from ...core.weighted.choice import survey_for, weighted_rows
from ...core.weighted.update import updated_rows
from ...engines.runner import Runner
from ...errors import Pressing
from ...options import Options, Size
from ...profile.census import tabulate
from ...profile.columns.compound import spread
from ...profile.dataset import Dataset
from ...read.values import cells_at
from ..calibration import inexact_notes
from ..departures import own_weights
from ..points import check_forced, reduce_dataset
from ..posing import group_sizes, point_count
from ..reduction import Reduced, used_columns
from ..renewal import NONE, in_departed_groups, unchanged
from ..steps import Renewal, Steps
from ..weighing import with_weight_notes


def reduce_weighted(
    dataset: Dataset, size: Size, options: Options, runner: Runner, progress: Progress = silent
) -> Reduced:
    rows = dataset.rows
    summary = dataset.summary
    count = point_count(dataset, size, options)
    forced = summary.extreme_rows
    if count >= summary.rows:
        return replace(reduce_dataset(dataset, size, options), weights=rows.mass)
    check_forced(forced, count)
    found = tabulate(dataset, runner)
    notes = list[str]()
    in_groups = summary.group_totals[:, 0].astype(np.intp)
    held = np.bincount(
        found.sample.groups[rows.positions.searchsorted(forced)], None, len(in_groups)
    )
    sizes = group_sizes(dataset, size, options, held, in_groups - held, notes)
    choice = weighted_rows(
        found.scan, found.sample, found.roles, found.census, sizes, forced, options.seed, progress
    )
    positions = choice.rows.positions
    notes += inexact_notes([found.columns[at].name for at in found.roles.numbers], choice.errors)
    return Reduced(
        dataset,
        options,
        used_columns(dataset, _cells_of(dataset, positions, runner)),
        positions,
        notes=tuple(notes),
        weights=choice.rows.weights,
        tabulation=found,
    )


def _cells_of(dataset: Dataset, positions: Ints, runner: Runner) -> pa.Table:
    """The typed cells of the table's rows at these rising positions."""
    rows = dataset.rows
    selection = dataset.selection
    if dataset.check is None or not len(positions):
        return rows.cells.take(rows.positions.searchsorted(positions))
    cells = cells_at(dataset.table, selection.columns, positions, runner)
    return spread(cells, selection.features)


def renew_weighted(dataset: Dataset, renewal: Renewal, runner: Runner) -> tuple[Reduced, Mask]:
    """Unless nothing may change, weights that no longer add up to the data's rows are renewed."""
    count, kept, spare, may_change = renewal
    options = dataset.options
    summary = dataset.summary
    stored = dataset.stored
    assert stored is not None and stored.weights is not None and stored.positions is not None
    found = tabulate(dataset, runner)
    notes: list[str] = []
    adds_up = bool(np.isclose(stored.weights.sum(), summary.weight, rtol=1e-4))
    as_stored = replace(unchanged(dataset, stored.weights), tabulation=found)
    # A row of a group that has left stands for nothing, and only waits for its turn to go.
    is_idle = kept & in_departed_groups(dataset)
    if kept.all() and len(kept) == count and not (may_change or stored.changed):
        return replace(as_stored, notes=() if adds_up else _stale_notes(dataset)), kept

    in_groups = summary.group_totals[:, 0].astype(np.intp)
    active = max(count - int(is_idle.sum()), 1)
    sizes = group_sizes(dataset, Size(active), options, np.zeros_like(in_groups), in_groups, notes)
    rng = make_rng(options.seed, "weighted rows")
    setting = survey_for(
        found.scan, found.sample, found.roles, found.census, sizes, NONE, options.seed, rng
    )
    # Each row that has left the data is known by a negative position of its own.
    names = np.where(stored.positions < 0, -1 - np.arange(len(kept)), stored.positions)
    rows = Rows(
        [column.values(stored.cells) for column in found.columns],
        own_weights(dataset, stored.positions, runner),
        dataset.space.group_of(stored.cells),
        names,
    )
    rows = rows.take(np.flatnonzero(kept & ~is_idle))
    choice = updated_rows(setting, sizes, rows, summary.rows, spare, not adds_up, rng)

    is_chosen = kept & np.isin(names, choice.rows.positions)
    kept = is_chosen | is_idle
    new = choice.rows.positions[int(is_chosen.sum()) :]
    was_idle = not stored.weights[is_idle].any()
    if kept.all() and not len(new) and adds_up and was_idle and not stored.changed:
        return replace(as_stored, notes=tuple(notes)), kept
    weights = np.zeros(int(kept.sum()) + len(new))
    weights[np.r_[is_chosen[kept], np.ones(len(new), bool)]] = choice.rows.weights
    notes += inexact_notes([found.columns[at].name for at in found.roles.numbers], choice.errors)
    reduced = Reduced(
        dataset.keeping(np.flatnonzero(kept)),
        options,
        used_columns(dataset, _cells_of(dataset, new, runner)),
        new,
        notes=tuple(notes),
        weights=weights,
        tabulation=found,
    )
    return reduced, kept


def _stale_notes(dataset: Dataset) -> tuple[str]:
    assert dataset.stored is not None and dataset.stored.weights is not None
    note = (
        f"No row was replaced, so the weights still add up to {dataset.stored.weights.sum():,.0f}, "
        f"and the data has {dataset.summary.weight:,.0f}. Allow more --changes to renew them."
    )
    return (Pressing(note),)


STEPS = Steps(choose=reduce_weighted, finish=with_weight_notes, renew=renew_weighted)
