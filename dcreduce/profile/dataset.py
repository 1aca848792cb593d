"""Everything that depends on the data alone: its columns, statistics, space and rows.

A short table is taken whole. A long one, or one above the memory budget, is summarised in a pass,
and stands in the rest of the work by two samples.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints
from ..core.frame import Frame
from ..core.metrics.correlations import Ranks
from ..core.moments import Moments, observed
from ..core.parallel import usable_cores
from ..core.rules.dependence import Dependence
from ..core.shares import apportion
from ..engines import memory
from ..engines.runner import on_threads
from ..engines.workspace import Workspace
from ..errors import DataError, UsageError, counted, quote
from ..options import Options, Size
from ..read.table import Column, Table, scan
from ..read.values import cells_at, whole
from .batches import Batch, load, numbers_of
from .columns.oddities import sentinel_notes, spelling_notes
from .columns.selection import Selection, select
from .rules import dependence_of
from .sampling import Rates, calibrated, draw
from .space import EXACT_ROWS, Space, level_width
from .stored.sample import StoredSample
from .summary import Summary
from .tails import far_cell_notes

SAMPLE, AMPLE = 200_000, 150
"""Rows in each of the two samples, or for each point if that is more, where the budget allows. Its
points are then within about 2% of the energy distance that all rows would give."""
LEAST_ROOM = 100_000_000
"""The samples get this much memory however small the budget is."""
FIT_SHARE = 0.8
"""The fit sees at most this share of the rows, so that some are left to score it on."""
ROWS_PER_POINT = 4
"""The sample to fit on has at least this many rows for each point."""
EXACT_RANK_ROWS = 10_000
"""What EXACT_ROWS is on ranks, where all pairs of more rows would add half to the time."""


class Reference(NamedTuple):
    """What the energy distance of some points is taken from."""

    space: Space
    frame: Frame
    mass: Floats
    exact_up_to: int  # with --metrics auto
    sampled: int | None  # the rows of the table, if the frame is only a sample of them


@dataclass(frozen=True, eq=False)
class Dataset:
    table: Table
    options: Options
    selection: Selection
    summary: Summary
    space: Space
    rows: Batch  # all the rows used, or the sample to fit on
    check: Batch | None  # the sample to score on, if the table is not taken whole
    stored: StoredSample | None  # points that came with the call
    notes: tuple[str, ...]
    exams: dict[Any, Any] = field(default_factory=dict)  # the fit and the report share the last
    _ranks: dict[str, Ranks] = field(default_factory=dict)

    @cached_property
    def column_values(self) -> list[Floats]:
        """Each column of `rows` in its own units, which the fit and the report all read."""
        return self.space.column_values(self.rows.cells)

    @cached_property
    def frame(self) -> Frame:
        return self.space.frame(self.column_values)

    @property
    def scored(self) -> Batch:
        """The rows that points are scored against."""
        return self.check or self.rows

    @cached_property
    def scored_values(self) -> list[Floats]:
        return self.space.column_values(self.check.cells) if self.check else self.column_values

    @cached_property
    def ranked(self) -> Frame:
        """The scored rows in the rank space."""
        return self.rank_space.frame(self.scored_values)

    def reference(self, on_ranks: bool) -> Reference:
        mass, sampled = self.scored.mass, self.summary.rows if self.check else None
        if on_ranks:
            return Reference(self.rank_space, self.ranked, mass, EXACT_RANK_ROWS, sampled)
        space = self.space.repacked()
        same = space is self.space and not self.check
        frame = self.frame if same else space.frame(self.scored_values)
        return Reference(space, frame, mass, EXACT_ROWS, sampled)

    @cached_property
    def rank_space(self) -> Space:
        return self.space.on_ranks(self.ranks)

    @cached_property
    def dependence(self) -> Dependence:
        def carried() -> dict[str, pa.Array]:
            return self.others if self.options.all_columns else {}

        def as_text(column: Column, rows: Ints) -> pa.Array:
            text = replace(column, kind="text", type=pa.string(), date_format=None)
            cells = self._cells_at([text], self.rows.positions[np.sort(rows)])
            return cells[column.name].take(np.argsort(np.argsort(rows)))

        values, total = self.column_values, self.summary.rows
        return dependence_of(self.space, self.rows, values, total, carried, as_text)

    @cached_property
    def others(self) -> dict[str, pa.Array]:
        return self.others_at(self.rows.positions)

    def others_at(self, positions: Ints) -> dict[str, pa.Array]:
        """The plain columns that are not fitted, typed, in these rows of the table."""
        columns = [c for c in self._other_columns() if not c.problem]
        return self._cells_at(columns, positions) if columns else {}

    def cells_of(self, columns: Sequence[Column]) -> dict[str, pa.Array]:
        """Any columns of the table, typed, in `rows`."""
        known = {c.name: self.others[c.name] for c in columns if c.name in self.others}
        unread = [column for column in columns if column.name not in known]
        return known | (self._cells_at(unread, self.rows.positions) if unread else {})

    def _cells_at(self, columns: Sequence[Column], positions: Ints) -> dict[str, pa.Array]:
        with on_threads(self.options.threads or usable_cores()) as runner:
            cells = cells_at(self.table, columns, positions, runner)
        return {column.name: whole(cells[column.name]) for column in columns}

    @cached_property
    def stored_others(self) -> dict[str, pa.Array]:
        """The same for the stored points, as far as they have them in a like type."""
        if self.stored is None:
            return {}
        columns = [c for c in self._other_columns() if c.name in self.stored.names]
        return self.stored.cells_like(columns, self.others) if columns else {}

    def _other_columns(self) -> list[Column]:
        unused = self.selection.ignored.keys() - {c.name for c in self.selection.columns}
        plain = ("numeric", "text", "boolean", "date", "duration")
        return [c for c in self.table.own_columns if c.name in unused and c.kind in plain]

    def keeping(self, rows: Ints) -> Dataset:
        """The same with only these of the stored points, and all that is known of the data."""
        assert self.stored is not None
        other = replace(self, stored=self.stored.take(rows) if len(rows) else None)
        _ = self.frame, self.dependence  # so that they are found only once
        known = {k: v for k, v in vars(self).items() if k not in {*vars(other), "stored_others"}}
        vars(other).update(known)
        return other

    @property
    def population(self) -> float:
        """N in the statistics."""
        return self.summary.population

    def drift(self, column: int) -> float:
        """A column's mean in `rows`, less that in the whole table."""
        if self.check is None:
            return 0.0
        own = Moments.of(*observed(self.column_values[column], self.rows.weights))
        return own.mean - self.space.dimensions[column].moments.mean

    def ranks(self, name: str) -> Ranks:
        if name not in self._ranks:
            self._ranks[name] = Ranks.of(*self.distribution(name))
        return self._ranks[name]

    def distribution(self, name: str) -> tuple[Floats, Floats | None]:
        """A numeric column's observed values, with their weights if those differ."""
        if sketch := self.summary.sketches.get(name):
            return sketch.values, sketch.weights
        return observed(self.column_values[self.space.places[name]], self.rows.weights)


def prepare(
    work: Workspace, table: Table, sizes: Sequence[Size] = (), stored: StoredSample | None = None
) -> Dataset:
    """The dataset for points of these `sizes` or, with none, for scoring the `stored` points."""
    options = work.options
    among = None if sizes or stored is None else stored.names
    splits = not sizes and stored is None
    selection = select(table, options, work.runner, among, options.writes_all or splits)
    notes = [*table.notes, *selection.notes]
    if stored is not None:
        stored = stored.fitted(selection, complete=bool(sizes))
        notes += stored.notes

    if selection.weights and not options.rows:
        _check_room(work, table, selection, sizes)
    summary, rows, check = _rows(work, table, selection, sizes, stored.table.rows if stored else 0)
    for feature in selection.features:
        if feature.levels is None and not summary.moments[feature.name].weight:
            notes.append(f"Column {quote(feature.name)} has only missing values in the rows used.")
    if summary.rows < table.rows:
        causes = (["a missing value"] if options.missing == "drop" else []) + (
            ["weight 0"] if selection.weights else []
        )
        aside = counted(table.rows - summary.rows, "row")
        notes.append(f"Set aside {aside} of {table.rows:,}, for {' or '.join(causes)}.")
    notes += sentinel_notes(numbers_of(rows.cells, selection.features))
    notes += spelling_notes({f.name: f.levels for f in selection.features if f.levels})
    notes += far_cell_notes(table, selection, summary, rows, work.runner)
    if stored is not None:
        stored = stored.beside(selection, summary)
        if not sizes and not options.timed:
            notes += _weight_notes(stored, summary)
    space = Space.of(selection, summary, options, stored.cells if stored else None)
    dataset = Dataset(table, options, selection, summary, space, rows, check, stored, tuple(notes))
    return replace(dataset, space=dataset.rank_space) if options.scale == "rank" else dataset


def _check_room(work: Workspace, table: Table, selection: Selection, sizes: Sequence[Size]) -> None:
    """Weighted rows repeat among the points, so the table's length is no bound on their number."""
    count = max((size.count or 0 for size in sizes), default=0)
    need = count * (_row_cost(work, table, selection) + memory.AUDIT_COST) + memory.PROGRAM
    if count > table.rows and need > max(work.budget, memory.PROGRAM + LEAST_ROOM):
        raise UsageError(
            f"{count:,} points from {counted(table.rows, 'row')} would need about "
            f"{memory.amount(need)}, and the budget is {memory.amount(work.budget)}. With "
            "--weights the rows repeat to make up -n; ask for fewer, or raise --memory."
        )


def _row_cost(work: Workspace, table: Table, selection: Selection) -> int:
    return memory.row_cost(
        sum(level_width(f, table.rows, work.options) for f in selection.features)
    )


def _weight_notes(stored: StoredSample, summary: Summary) -> list[str]:
    if stored.weights is None:
        return []
    note = f"The points are weighed by their column {stored.design.weight_column!r}"
    if np.isclose(stored.weights.sum(), summary.weight, rtol=1e-4):
        return [f"{note}, which adds up to the data's rows."]
    return [
        f"{note}. It adds up to {stored.weights.sum():,.0f}, and the data to {summary.weight:,.0f}."
    ]


def _rows(
    work: Workspace, table: Table, selection: Selection, sizes: Sequence[Size], stored_rows: int
) -> tuple[Summary, Batch, Batch | None]:
    cost = _row_cost(work, table, selection)
    room = max(work.budget - memory.PROGRAM, work.budget // 4)
    points = max((size.among(table.rows) for size in sizes), default=0) + stored_rows
    ample = max(SAMPLE, AMPLE * points)
    # A split, which has no points, balances best when it sees all rows at once.
    wanted = (
        not points or work.options.together or work.options.timed or work.options.metrics == "exact"
    )
    fits = table.held + table.rows * cost <= room
    if (fits and (wanted or table.rows <= 2 * ample)) or table.rows < 1000:
        return _whole(work, table, selection)

    def needed(rows: int) -> int:
        count = min(ROWS_PER_POINT * max((size.among(rows) for size in sizes), default=0), rows)
        if count * cost > max(room, 2 * LEAST_ROOM):
            raise DataError(
                f"this many points need about {memory.amount(count * cost + memory.PROGRAM)} of "
                f"memory, and the budget is {memory.amount(work.budget)}. "
                "Ask for fewer points or columns, or raise --memory."
            )
        return count

    def rates(rows: int, weight: float) -> Rates:
        affordable = min(max(room // 2, LEAST_ROOM) // cost, ample)
        fit = max(min(affordable, FIT_SHARE * rows), needed(rows))
        check = min(affordable, (1 - FIT_SHARE) * rows if fit > rows / 2 else rows - fit)
        return Rates(np.array([fit / weight]), check / weight)

    if work.options.metrics == "exact" or work.options.timed:
        option = "a time series" if work.options.timed else "--metrics exact"
        raise UsageError(
            f"{option} needs the whole table in memory, about "
            f"{memory.amount(table.rows * cost + memory.PROGRAM)}. Raise --memory, or leave it out."
        )
    # Where every row is used alike, the rates are known beforehand and one pass does it all.
    simple = selection.missing != "drop" and not (
        selection.weights or selection.by or selection.extremes
    )
    if simple and needed(table.rows) > FIT_SHARE * table.rows:
        return _whole(work, table, selection)
    early = rates(table.rows, table.rows) if simple else None
    drawn = draw(table, selection, work.runner, work.options.seed, early, summarise=True)
    summary = _checked(drawn.summary, table, selection)
    if not simple:
        if summary.rows < 1000 or needed(summary.rows) > FIT_SHARE * summary.rows:
            return _whole(work, table, selection)
        size = max((size.among(summary.rows) for size in sizes), default=0)
        late = _for_groups(rates(summary.rows, summary.weight), summary, size, work.options.each)
        drawn = draw(table, selection, work.runner, work.options.seed, late, summarise=False)
    assert drawn.fit is not None and drawn.check is not None
    pa.default_memory_pool().release_unused()  # numpy cannot reuse what the pass has freed
    return summary, calibrated(drawn.fit, selection, summary), drawn.check


def _for_groups(rates: Rates, summary: Summary, size: int, each: bool) -> Rates:
    """Rates at which even the smallest group has rows enough for its points."""
    rows, weights = summary.group_totals.T
    wanted = 2 * (apportion(weights, size) + 1) + (30.0 if size >= len(rows) else 0)
    if each:  # the groups share the sample equally
        equal = rates.fit[0] * summary.weight / len(rows)
        wanted = np.full(len(rows), max(equal, ROWS_PER_POINT * size + 30))
    fit = np.maximum(0 if each else rates.fit[0], wanted / weights)
    fit[(wanted >= rows) & (each or size >= len(rows))] = 1e200
    return replace(rates, fit=fit, groups=tuple(summary.groups), forced=summary.extreme_rows)


def _whole(work: Workspace, table: Table, selection: Selection) -> tuple[Summary, Batch, None]:
    batches = scan(work.runner, "Loading", table.spans(), partial(load, selection))
    rows = Batch.join([batch.counted() for batch in batches])
    del batches
    pa.default_memory_pool().release_unused()  # numpy cannot reuse what reading has freed
    return _checked(Summary.of(selection, rows), table, selection), rows, None


def _checked(summary: Summary, table: Table, selection: Selection) -> Summary:
    if not summary.rows:
        causes = ["a missing value (--missing drop)"] if selection.missing == "drop" else []
        causes += ["weight 0"] if selection.weights else []
        raise DataError(f"no rows are left: every row of {table.name} has {' or '.join(causes)}.")
    if all(f.levels is None and not summary.moments[f.name].weight for f in selection.features):
        raise DataError(f"{table.name} has no numeric column with any value: all are missing.")
    return summary
