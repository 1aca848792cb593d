"""From a dataset to its points: pose the problem, solve it, and put the answer in table form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints, Mask, Progress, ranks_within, silent
from ..core.methods import method_named
from ..core.problem import Fit, Problem, Settings
from ..core.repeats import copies_among, fingerprints
from ..core.shares import apportion
from ..core.solve import solve
from ..errors import UsageError, counted
from ..options import Options, Size
from ..profile.dataset import Dataset


@dataclass(frozen=True, eq=False)
class Targets:
    points: Floats
    groups: Ints


@dataclass(frozen=True, eq=False)
class Reduced:
    """New points, in the order in which they are written."""

    dataset: Dataset
    options: Options
    cells: pa.Table  # the space's columns and the group, typed
    indices: Ints | None = None  # rows of the input, with --rows
    power: float | None = None
    trials: dict[float, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def scored(self) -> list[pa.Table]:
        """The points that the report is about: any given ones, then the new."""
        tables = (self.dataset.given, self.cells)
        return [table for table in tables if table is not None and table.num_rows]

    @property
    def coordinates(self) -> Floats:
        """Those points as written, put back into the space."""
        return np.vstack([self.dataset.space.encode(table) for table in self.scored])

    @property
    def targets(self) -> Targets:
        groups = [self.dataset.space.group_of(table) for table in self.scored]
        return Targets(self.coordinates, np.concatenate(groups))


def reduce_dataset(
    dataset: Dataset, size: Size, options: Options, progress: Progress = silent
) -> Reduced:
    """The points of one method, size and seed."""
    count, rows = size.among(dataset.summary.rows), dataset.rows
    taken = _already_given(dataset)
    free = np.flatnonzero(~taken)
    notes = []
    # Weighted rows stand for more than themselves, so as points they may repeat.
    if count >= len(free) and (options.rows or rows.weights is None):
        if not len(free):
            raise UsageError(
                "every row is among the points to extend already; none is left to add."
            )
        notes.append(f"All {counted(len(free), 'row')} are written: {count:,} were asked for.")
        return _finish(dataset, options, None, free, notes)

    forced = rows.positions.searchsorted(dataset.summary.extreme_rows)
    forced = forced[~taken[forced]]
    if len(forced) > count:
        raise UsageError(f"--keep-extremes forces in {len(forced)} rows; -n must be at least that.")
    if len(forced) == count:
        return _finish(dataset, options, None, forced, notes)
    taken[forced] = True
    problem = _problem(dataset, options, count - len(forced), forced, taken, notes)
    fit = solve(problem, settings_of(options, progress))
    if options.rows:
        assert fit.rows is not None
        return _finish(dataset, options, fit, np.sort(np.concatenate([fit.rows, forced])), notes)

    columns = dataset.space.decode(fit, rows.cells)
    examples = np.zeros(len(problem.sizes), np.intp)
    examples[problem.groups] = np.arange(len(rows))
    for name in dataset.space.by:
        columns[name] = rows.cells[name].take(examples[problem.point_groups])
    cells = _in_order(dataset, pa.table(columns))
    return Reduced(dataset, options, cells, None, fit.power, fit.trials, tuple(notes))


def settings_of(options: Options, progress: Progress) -> Settings:
    aims = method_named(options.method).distributional
    return Settings(
        options.method, options.power, options.matches, options.rows, aims, options.seed, progress
    )


def _finish(
    dataset: Dataset, options: Options, fit: Fit | None, chosen: Ints, notes: list[str]
) -> Reduced:
    """The result whose points are these rows."""
    cells = _in_order(dataset, dataset.rows.cells.take(chosen))
    indices = dataset.rows.positions[chosen] if options.rows else None
    power, trials = (fit.power, fit.trials) if fit else (None, {})
    return Reduced(dataset, options, cells, indices, power, trials, tuple(notes))


def _in_order(dataset: Dataset, cells: pa.Table) -> pa.Table:
    written = {*dataset.space.by, *(feature.name for feature in dataset.selection.features)}
    return cells.select([column.name for column in dataset.table.columns if column.name in written])


def _already_given(dataset: Dataset) -> Mask:
    """The rows that the points to extend are copies of, one row for each copy."""
    if dataset.given is None:
        return np.zeros(len(dataset.rows), bool)
    space = dataset.space
    given = np.column_stack([space.encode(dataset.given), space.group_of(dataset.given)])
    keys = fingerprints(np.column_stack([dataset.matrix, space.group_of(dataset.rows.cells)]))
    copies = copies_among(keys, given)
    rows = np.flatnonzero(copies)
    taken = np.zeros(len(keys), bool)
    taken[rows] = ranks_within(np.unique(keys[rows], return_inverse=True)[1], rows) < copies[rows]
    return taken


def _problem(
    dataset: Dataset, options: Options, count: int, forced: Ints, taken: Mask, notes: list[str]
) -> Problem:
    space, data = dataset.space, dataset.matrix
    groups = space.group_of(dataset.rows.cells)
    weights = dataset.summary.group_totals[:, 1]
    fixed, fixed_groups = data[forced], groups[forced]
    if dataset.given is not None:
        theirs = space.group_of(dataset.given)
        known = theirs < len(weights)
        fixed = np.vstack([space.encode(dataset.given)[known], fixed])
        fixed_groups = np.concatenate([theirs[known], fixed_groups])

    held = np.bincount(fixed_groups, minlength=len(weights))
    free = np.bincount(groups[~taken], minlength=len(weights))
    if not options.rows and dataset.rows.weights is not None:
        free = np.where(np.bincount(groups, minlength=len(weights)), count, 0)
    bare = (held == 0) & (free > 0)
    least = held + (bare if count >= bare.sum() else 0)
    totals = apportion(weights, count + len(fixed), least, held + free)
    if unserved := int(np.count_nonzero(totals == 0)):
        notes.append(
            f"{unserved:,} of {counted(len(weights), 'group')} get no point; -n is too small."
        )
    elif len(weights) > 1 and np.median(totals) < 5 and options.matches and not options.rows:
        notes.append(
            "Most groups get fewer than 5 points, which sit near their group's middle, so together "
            "they are narrower than the data. --rows spreads them."
        )
    return Problem(
        data=data,
        weights=dataset.rows.mass,
        columns=tuple(dimension.axes for dimension in space.dimensions),
        groups=groups,
        sizes=totals - held,
        fixed=fixed,
        fixed_groups=fixed_groups,
        taken=taken,
    )


def of_given(dataset: Dataset) -> Reduced:
    """The result that makes no points of its own, whose report scores the given ones."""
    return Reduced(dataset, dataset.options, pa.table({}))


def check_added(dataset: Dataset, added: Mapping[str, str]) -> None:
    """Refuse an option, given by the column that it adds, where it would overwrite one."""
    written = dataset.table.columns if dataset.options.rows else dataset.selection.columns
    for name in (column.name for column in written if column.name in added):
        raise UsageError(f"{added[name]} adds a column {name!r}, and the table has one; rename it.")
