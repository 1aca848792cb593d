"""--weighted: real rows and their weights, chosen together against the whole table's totals."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from ...core.arrays import Ints, Mask, Progress, make_rng, silent
from ...core.weighted.census import Rows
from ...core.weighted.choice import survey_for, weighted_rows
from ...core.weighted.update import as_candidates, updated_choice
from ...engines.runner import Runner
from ...options import Options, Size
from ...profile.census import Tabulation, tabulate
from ...profile.columns.compound import spread
from ...profile.dataset import Dataset
from ...read.values import cells_at
from ..calibration import inexact_notes
from ..departures import own_weights
from ..points import check_forced, reduce_dataset
from ..posing import group_sizes, point_count
from ..reduction import Reduced, used_columns
from ..steps import Steps
from ..update import Renewal, adds_up, stale_notes, unchanged, update_rows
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
    sizes = _sizes(dataset, size, options, found, notes)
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


def _sizes(
    dataset: Dataset, size: Size, options: Options, found: Tabulation, notes: list[str]
) -> Ints:
    in_groups = dataset.summary.group_totals[:, 0].astype(np.intp)
    forced = dataset.rows.positions.searchsorted(dataset.summary.extreme_rows)
    held = np.bincount(found.sample.groups[forced], minlength=len(in_groups))
    return group_sizes(dataset, size, options, held, in_groups - held, notes)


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
    size, kept, is_idle, limits, may_change = renewal
    options = dataset.options
    summary = dataset.summary
    stored = dataset.stored
    assert stored is not None and stored.weights is not None and stored.positions is not None
    found = tabulate(dataset, runner)
    notes: list[str] = []
    sizes = _sizes(dataset, size, options, found, notes)
    as_stored = replace(unchanged(dataset, stored.weights), tabulation=found)
    is_full = kept.all() and len(kept) == sizes.sum() + is_idle.sum()
    if is_full and not (may_change or stored.changed):
        return as_stored.noting(*stale_notes(dataset)), kept

    rng = make_rng(options.seed, "weighted rows")
    forced = summary.extreme_rows
    setting = survey_for(
        found.scan, found.sample, found.roles, found.census, sizes, forced, options.seed, rng
    )
    # Each row that has left the data is known by a negative position of its own.
    names = np.where(stored.positions < 0, -1 - np.arange(len(kept)), stored.positions)
    rows = Rows(
        [column.values(stored.cells) for column in found.columns],
        own_weights(dataset, stored.positions, runner),
        dataset.space.group_of(stored.cells),
        names,
    )
    own = as_candidates(setting, rows.take(np.flatnonzero(kept & ~is_idle)), rng)
    limits = limits._replace(must_change=not adds_up(dataset))
    choice = updated_choice(setting, sizes, own, summary.rows, limits, rng)

    is_chosen = kept & np.isin(names, choice.rows.positions)
    kept = is_chosen | is_idle
    new = choice.rows.positions[int(is_chosen.sum()) :]
    was_idle = not stored.weights[is_idle].any()
    if kept.all() and not len(new) and adds_up(dataset) and was_idle and not stored.changed:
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


STEPS = Steps(
    choose=reduce_weighted, finish=with_weight_notes, update=partial(update_rows, renew_weighted)
)
