"""The table as the core's `Rows`, and its totals by level: in memory, or in passes over all of
it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..core.arrays import Floats
from ..core.moments import Moments, observed
from ..core.weighted.census import Census, Roles, Rows, Scan
from ..engines.runner import Runner
from ..read.table import Part, scan
from .batches import Batch, load
from .columns.selection import NAMED_LEVELS, Selection
from .dataset import Dataset
from .pivots import guessed_groupings, pivot_grouping
from .space import Dimension, Space


@dataclass(frozen=True, eq=False)
class Tabulation:
    """The `roles` and the `census` know the `columns` by their places."""

    columns: Sequence[Dimension]
    sample: Rows  # all the rows used, or the sample to fit on
    roles: Roles
    census: Census
    scan: Scan


def tabulate(
    dataset: Dataset,
    runner: Runner | None = None,
    grouped: bool = True,
    carried: Sequence[tuple[Dimension, Floats]] = (),
) -> Tabulation:
    """Of the fitted columns, those of --by if `grouped`, and the `carried` ones with their values.

    With a `runner`, a table that is read in passes is counted whole, and not by its sample.
    """
    space = dataset.space
    batch = dataset.rows
    names = [name for name in space.by if grouped and name not in space.places]
    by = [Dimension.of_levels(name, batch.cells[name]) for name in names]
    by = [column for column in by if len(column.levels) <= NAMED_LEVELS]
    columns = [*space.dimensions, *by, *(column for column, _ in carried)]
    values = [*dataset.column_values, *(column.values(batch.cells) for column in by)]
    values += [cells for _, cells in carried]
    own_count = len(columns)
    groupings = []
    if dataset.options.weighted:
        clocks = _with_local_clocks(columns, values, len(space.dimensions), batch)
        groupings = [pivot_grouping(p, columns, values, clocks) for p in dataset.selection.pivots]
        groupings += guessed_groupings(space.dimensions, values, clocks)
    sample = Rows(values, batch.mass, space.group_of(batch.cells), batch.positions)
    moments = [column.moments for column in space.dimensions]
    others = values[len(moments) : own_count]
    moments += [Moments.of(*observed(cells, batch.weights)) for cells in others]
    moments += [Moments()] * (len(columns) - own_count)  # a local clock is only grouped by
    roles = Roles.of(
        sample,
        [_kind(column) for column in columns],
        moments,
        [len(column.feature.levels or ()) for column in columns],
        [space.places[name] for name in dataset.selection.targets],
        max(len(space.groups), 1),
        dataset.options.scale == "rank",
        groupings,
    )

    def each_part(function: Callable[[Rows], Any]) -> Iterable[Any]:
        if runner is None or dataset.check is None:
            return [function(sample)]
        job = partial(_in_part, dataset.selection, space, columns, function)
        return scan(runner, "Adding up", dataset.table.spans(), job)

    census = Census.whole(each_part(partial(Census.of, roles)))
    return Tabulation(columns, sample, roles, census, each_part)


def _with_local_clocks(
    columns: list[Dimension], values: list[Floats], fitted: int, batch: Batch
) -> dict[int, int]:
    """For each fitted date, the column that has it by its own clock. Any new ones are appended."""
    clocks = {}
    for place, column in enumerate(columns[:fitted]):
        if column.feature.kind != "date":
            continue
        clocks[place] = place
        if zone := getattr(column.feature.column.type, "tz", None):
            clocks[place] = len(columns)
            columns.append(replace(column, zone=zone))
            values.append(columns[-1].values(batch.cells))
    return clocks


def _in_part(
    selection: Selection,
    space: Space,
    columns: Sequence[Dimension],
    function: Callable[[Rows], Any],
    start: int,
    part: Part,
) -> Any:
    batch = load(selection, start, part).counted()
    return function(as_rows(batch, space, columns)) if len(batch) else None


def as_rows(batch: Batch, space: Space, columns: Sequence[Dimension]) -> Rows:
    values = [column.values(batch.cells) for column in columns]
    return Rows(values, batch.mass, space.group_of(batch.cells), batch.positions)


def _kind(column: Dimension) -> str:
    kind = column.feature.kind
    if column.feature.words:
        return "text"
    return kind if kind in ("category", "date", "embedding") else "number"
