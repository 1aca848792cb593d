"""--weighted: real rows and their weights, chosen together against the whole table's totals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..core.arrays import Ints, Progress, silent
from ..core.weighted.choice import weighted_rows
from ..engines.runner import Runner
from ..options import Options, Size
from ..profile.census import tabulate
from ..profile.columns.compound import spread
from ..profile.dataset import Dataset
from ..read.values import cells_at
from .calibration import inexact_notes
from .posing import group_sizes, point_count
from .reduction import Reduced, check_forced, reduce_dataset, used_columns


def reduce_weighted(
    dataset: Dataset, size: Size, options: Options, runner: Runner, progress: Progress = silent
) -> Reduced:
    rows, summary = dataset.rows, dataset.summary
    count, forced = point_count(dataset, size, options), summary.extreme_rows
    if count >= summary.rows:
        return replace(reduce_dataset(dataset, size, options), weights=rows.mass)
    check_forced(forced, count)
    found, notes = tabulate(dataset, runner), list[str]()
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
        used_columns(dataset, cells_of(dataset, positions, runner)),
        positions,
        notes=tuple(notes),
        weights=choice.rows.weights,
        tabulation=found,
    )


def cells_of(dataset: Dataset, positions: Ints, runner: Runner) -> pa.Table:
    """The typed cells of the table's rows at these rising positions."""
    rows, selection = dataset.rows, dataset.selection
    if dataset.check is None or not len(positions):
        return rows.cells.take(rows.positions.searchsorted(positions))
    cells = cells_at(dataset.table, selection.columns, positions, runner)
    return spread(cells, selection.features)
