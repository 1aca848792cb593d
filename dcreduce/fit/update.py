"""--update: keep a stored sample, and replace only a few of its rows.

Rows that have left the data go first. Others go only if the sample is worse than a fresh one would
be, and their replacement helps. The new rows then complete the kept ones, as with --extend.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints, Mask, Progress, make_rng, silent
from ..core.problem import Problem
from ..core.replacement import MARGIN, Discrepancy, Replacement
from ..core.weighted.census import Rows
from ..core.weighted.choice import survey_for
from ..core.weighted.update import updated_rows
from ..engines.runner import Runner
from ..errors import DataError, Pressing, UsageError, listing, quote
from ..options import Changes, Size
from ..profile.census import tabulate
from ..profile.dataset import Dataset
from ..profile.stored.weights import weight_columns
from .calibration import inexact_notes
from .departures import departure_notes, departures, own_weights
from .posing import already_given, fit_space, group_sizes
from .reduction import Reduced, UpdateFacts, has_shares, used_columns, weight_name, written_columns
from .routes import fit, fit_points
from .weighted import cells_of

NONE: Ints = np.empty(0, np.intp)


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
    if options.weighted:
        reduced, kept = _weighted(dataset, count, kept, spare, allowed > 0, runner)
    else:
        reduced, kept = _equal(dataset, count, kept, spare, runner)
    progress("Choosing the rows to replace", 1, 1)

    is_reweighed = options.weighted and reduced.weights is not stored.weights
    facts = UpdateFacts(stored, np.flatnonzero(kept), int(found.gone.sum()), limit, is_reweighed)
    notes = departure_notes(dataset, found, kept, limit) + _lacking_notes(dataset)
    return replace(reduced, update=facts, notes=(*reduced.notes, *notes))


def _without_departed(dataset: Dataset, gone: Mask, most: int) -> Mask:
    """The rows that stay if so many may go. Those of a group that has left go first."""
    order = np.argsort(~_in_departed_groups(dataset), kind="stable")
    kept = np.ones(len(gone), bool)
    kept[order[gone[order]][:most]] = False
    return kept


def _in_departed_groups(dataset: Dataset) -> Mask:
    assert dataset.stored is not None
    return dataset.space.group_of(dataset.stored.cells) >= max(len(dataset.space.groups), 1)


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


def _unchanged(dataset: Dataset, weights: Floats | None = None) -> Reduced:
    cells = used_columns(dataset, dataset.rows.cells[:0])
    return Reduced(
        dataset, dataset.options, cells, NONE if dataset.options.rows else None, weights=weights
    )


def _equal(
    dataset: Dataset, count: int, kept: Mask, spare: int, runner: Runner
) -> tuple[Reduced, Mask]:
    """Points or rows of equal weight. Up to `spare` more of the `kept` ones may go."""
    assert dataset.stored is not None
    options = dataset.options
    given = dataset.stored.cells
    must_change, before = not kept.all() or len(kept) != count, np.inf
    if kept.any() and (spare or kept.sum() > count):
        fresh = fit_points(dataset.keeping(NONE), Size(count), options, runner).cells
        kernel = Discrepancy(_problem(dataset, [given, fresh]), count, options.seed)
        before, search = kernel.value(np.arange(len(kept))), Replacement(kernel, kept)
        search.resize(count)
        if search.value > (1 + MARGIN) * max(kernel.value(len(kept) + np.arange(len(fresh))), 1):
            search.swap(spare)
        kept = search.kept
    rest = dataset.keeping(np.flatnonzero(kept))
    if kept.sum() == count:
        return _unchanged(rest), kept
    reduced = fit(rest, Size(count - int(kept.sum())), options, runner, silent)
    if not must_change:
        kernel = Discrepancy(_problem(dataset, reduced.scored), count, options.seed)
        if kernel.value(np.arange(count)) >= before:
            return _unchanged(dataset), np.ones(len(kept), bool)
    return reduced, kept


def _problem(dataset: Dataset, tables: list[pa.Table]) -> Problem:
    """The data, with the points of these tables as fixed ones."""
    space = fit_space(dataset, dataset.options)
    columns = [np.concatenate(c) for c in zip(*map(space.column_values, tables), strict=True)]
    count = max(len(space.groups), 1)
    return Problem(
        data=dataset.frame if space is dataset.space else space.frame(dataset.column_values),
        weights=dataset.rows.mass,
        groups=space.group_of(dataset.rows.cells),
        sizes=np.zeros(count, np.intp),
        held=space.frame(columns),
        fixed_groups=np.concatenate([*map(space.group_of, tables)]).clip(max=count - 1),
        taken=already_given(dataset),
        dependence=dataset.dependence,
    )


def _weighted(
    dataset: Dataset, count: int, kept: Mask, spare: int, may_change: bool, runner: Runner
) -> tuple[Reduced, Mask]:
    """Unless nothing `may_change`, weights that no longer add up to the data's rows are renewed."""
    options = dataset.options
    summary = dataset.summary
    stored = dataset.stored
    assert stored is not None and stored.weights is not None and stored.positions is not None
    found = tabulate(dataset, runner)
    notes: list[str] = []
    adds_up = bool(np.isclose(stored.weights.sum(), summary.weight, rtol=1e-4))
    unchanged = replace(_unchanged(dataset, stored.weights), tabulation=found)
    # A row of a group that has left stands for nothing, and only waits for its turn to go.
    is_idle = kept & _in_departed_groups(dataset)
    if kept.all() and len(kept) == count and not (may_change or stored.changed):
        return replace(unchanged, notes=() if adds_up else _stale_notes(dataset)), kept

    in_groups = summary.group_totals[:, 0].astype(np.intp)
    active = max(count - int(is_idle.sum()), 1)
    sizes = group_sizes(dataset, Size(active), options, 0 * in_groups, in_groups, notes)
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
        return replace(unchanged, notes=tuple(notes)), kept
    weights = np.zeros(int(kept.sum()) + len(new))
    weights[np.r_[is_chosen[kept], np.ones(len(new), bool)]] = choice.rows.weights
    notes += inexact_notes([found.columns[at].name for at in found.roles.numbers], choice.errors)
    reduced = Reduced(
        dataset.keeping(np.flatnonzero(kept)),
        options,
        used_columns(dataset, cells_of(dataset, new, runner)),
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
