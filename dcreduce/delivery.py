"""The last passes over the input, which turn a result into the tables that are written."""

from __future__ import annotations

from collections.abc import Callable

import pyarrow as pa

from .core.arrays import Floats, Ints
from .dataset import Dataset
from .errors import UsageError
from .passes.labelling import label
from .passes.splitting import Rest, split
from .reduction import Reduced
from .runners import Runner

SHARE = "share"


def check_shares(dataset: Dataset) -> None:
    """Refuse --shares where it would overwrite a column."""
    written = dataset.table.columns if dataset.options.rows else dataset.selection.columns
    if any(column.name == SHARE for column in written):
        raise UsageError(f"--shares adds a column {SHARE!r}, and the table has one; rename it.")


def points_table(
    reduced: Reduced, runner: Runner, as_text: bool, rest: Rest | None = None
) -> pa.Table:
    """The points as they are written: with --rows, every column of the input."""
    if reduced.indices is None:
        return reduced.cells
    return split(reduced.dataset.table, reduced.indices, runner, as_text, rest)


def new_shares(
    reduced: Reduced, runner: Runner, write: Callable[[Ints], None] | None = None
) -> Floats:
    """The new points' shares of the data. Labels count any given points first."""
    dataset = reduced.dataset
    shares = label(dataset.table, dataset.selection, dataset.space, reduced.targets, runner, write)
    return shares[-reduced.cells.num_rows :]
