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
from ..errors import DataError, Pressing, UsageError, counted, listing, quote
from ..options import Changes, Size
from ..profile.census import tabulate
from ..profile.dataset import Dataset, weight_columns
from ..profile.stored import outside_the_data, positions_in_data
from ..read.values import as_floats, cells_at
from .calibration import inexact_notes
from .posing import already_given, fit_space, group_sizes
from .reduction import Reduced, UpdateFacts, used_columns, weight_name, written_columns
from .routes import fit, fit_points
from .weighted import cells_of

NONE: Ints = np.empty(0, np.intp)


def update(
    dataset: Dataset, size: Size, changes: Changes, runner: Runner, progress: Progress
) -> Reduced:
    """The kept rows are the result's given points, and its own points are the new ones."""
    options, stored, given = dataset.options, dataset.given_table, dataset.given
    assert stored is not None and given is not None
    if given.num_rows < stored.rows:
        raise DataError(f"{stored.name} has missing values, so it was not made by --missing drop.")
    weight_column, weights = _stored_weights(dataset)
    if options.rows:
        positions = positions_in_data(dataset, runner)
        positions[_own_weights(dataset, positions, runner) == 0] = -1
        gone = positions < 0
    else:
        positions, gone = np.full(stored.rows, -1), outside_the_data(dataset)

    count = size.among(dataset.summary.rows)
    if options.rows or not dataset.selection.weights:  # under --weights, points may repeat
        count = min(count, dataset.summary.rows)
    limit, fewer = changes.among(count), max(stored.rows - count, 0)
    kept = ~gone | (np.cumsum(gone) > limit + fewer)
    spare = limit - max(int(np.count_nonzero(~kept)) - fewer, 0)
    progress("Choosing the rows to replace", 0, 1)
    if options.weighted:
        reduced, kept = _weighted(dataset, count, kept, spare, positions, weights, runner)
    else:
        reduced, kept = _equal(dataset, count, kept, spare, runner)
    progress("Choosing the rows to replace", 1, 1)

    facts = UpdateFacts(
        stored, np.flatnonzero(kept), positions[kept], int(gone.sum()), limit, weight_column
    )
    notes = _departure_notes(dataset, gone, kept, limit)
    present = {column.name for column in stored.columns}
    if lacking := [quote(name, 30) for name in written_columns(dataset) if name not in present]:
        notes.append(
            f"{stored.name} keeps its own columns, and so still lacks {listing(lacking, 4)}. "
            "Remove it to start afresh with all of them."
        )
    return replace(reduced, update=facts, notes=(*reduced.notes, *notes))


def _stored_weights(dataset: Dataset) -> tuple[str | None, Floats | None]:
    stored, name = dataset.given_table, weight_name(dataset)
    assert stored is not None
    weights = weight_columns(dataset, stored).get(name)
    if dataset.options.weighted and weights is None:
        raise UsageError(
            f"{stored.name} has no column {name!r} of positive numbers, so it was not made by "
            "--weighted. Give the options that made it, or remove it to start afresh."
        )
    # A column of results may have that name too, but would not add up to nearly the data's rows.
    if not dataset.options.weighted and weights is not None:
        if 0.5 < weights.sum() / dataset.summary.weight < 1.1:
            raise UsageError(f"{stored.name} has weights in {name!r}, so it needs --weighted.")
        return None, None
    return (None if weights is None else name), weights


def _own_weights(dataset: Dataset, positions: Ints, runner: Runner) -> Floats:
    """Those of --weights. A row that has left the data gets the mean."""
    weights = np.full(len(positions), dataset.summary.weight / dataset.summary.rows)
    if (column := dataset.selection.weights) and len(found := np.flatnonzero(positions >= 0)):
        found = found[np.argsort(positions[found])]
        cells = cells_at(dataset.table, [column], positions[found], runner)
        weights[found] = as_floats(cells[column.name])
    return weights


def _unchanged(dataset: Dataset, weights: Floats | None = None) -> Reduced:
    cells = used_columns(dataset, dataset.rows.cells[:0])
    return Reduced(
        dataset, dataset.options, cells, NONE if dataset.options.rows else None, weights=weights
    )


def _equal(
    dataset: Dataset, count: int, kept: Mask, spare: int, runner: Runner
) -> tuple[Reduced, Mask]:
    """Points or rows of equal weight. Up to `spare` more of the `kept` ones may go."""
    options, given = dataset.options, dataset.given
    assert given is not None
    must_change, before = not kept.all() or len(kept) != count, np.inf
    if kept.any() and (spare or kept.sum() > count):
        fresh = fit_points(dataset.with_given(NONE), Size(count), options, runner).cells
        kernel = Discrepancy(_problem(dataset, [given, fresh]), count, options.seed)
        before, search = kernel.value(np.arange(len(kept))), Replacement(kernel, kept)
        search.resize(count)
        if search.value > (1 + MARGIN) * max(kernel.value(len(kept) + np.arange(len(fresh))), 1):
            search.swap(spare)
        kept = search.kept
    rest = dataset.with_given(np.flatnonzero(kept))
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
    dataset: Dataset,
    count: int,
    kept: Mask,
    spare: int,
    positions: Ints,
    weights: Floats | None,
    runner: Runner,
) -> tuple[Reduced, Mask]:
    options, summary, given = dataset.options, dataset.summary, dataset.given
    assert given is not None and weights is not None
    found, notes = tabulate(dataset, runner), list[str]()
    in_groups = summary.group_totals[:, 0].astype(np.intp)
    sizes = group_sizes(dataset, Size(count), options, 0 * in_groups, in_groups, notes)
    rng = make_rng(options.seed, "weighted rows")
    setting = survey_for(
        found.scan, found.sample, found.roles, found.census, sizes, NONE, options.seed, rng
    )
    # Each row that has left the data is known by a negative position of its own.
    names = np.where(positions < 0, -1 - np.arange(len(positions)), positions)
    groups = dataset.space.group_of(given).clip(max=len(sizes) - 1)
    own = _own_weights(dataset, positions, runner)
    stored = Rows([column.values(given) for column in found.columns], own, groups, names)
    adds_up = bool(np.isclose(weights.sum(), summary.weight, rtol=1e-4))
    choice = updated_rows(
        setting, sizes, stored.take(np.flatnonzero(kept)), spare, not adds_up, rng
    )

    kept = kept & np.isin(names, choice.rows.positions)
    new = choice.rows.positions[int(kept.sum()) :]
    if kept.all() and not len(new):
        if not adds_up:
            notes.append(
                Pressing(
                    f"No row was replaced, so the weights still add up to {weights.sum():,.0f}, "
                    f"and the data has {summary.weight:,.0f}. Allow more --changes to renew them."
                )
            )
        return replace(_unchanged(dataset, weights), tabulation=found, notes=tuple(notes)), kept
    notes += inexact_notes([found.columns[at].name for at in found.roles.numbers], choice.errors)
    reduced = Reduced(
        dataset.with_given(np.flatnonzero(kept)),
        options,
        used_columns(dataset, cells_of(dataset, new, runner)),
        new,
        notes=tuple(notes),
        weights=choice.rows.weights,
        tabulation=found,
    )
    return reduced, kept


def _departure_notes(dataset: Dataset, gone: Mask, kept: Mask, limit: int) -> list[str]:
    if not (remaining := int(np.count_nonzero(gone & kept))):
        return []
    assert dataset.given_table is not None
    note = (
        f"{counted(int(gone.sum()), 'row')} of {quote(dataset.given_table.name)} left the data, "
        f"which is more than the {limit:,} that may change, so {remaining:,} of them remain. "
        f"--changes {int(gone.sum())} replaces them all."
    )
    if gone.mean() > 0.9 and dataset.options.rows:
        note += " If a column changes in every row, leave it out with -x."
    return [Pressing(note)]
