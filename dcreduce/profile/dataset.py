"""Everything that depends on the data alone: its columns, statistics, space and rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints
from ..core.frame import Frame
from ..core.metrics.correlations import Ranks
from ..core.moments import Moments, observed
from ..core.parallel import usable_cores
from ..core.rules.dependence import Dependence
from ..engines.runner import on_threads
from ..options import Options
from ..read.table import Column, Table
from ..read.values import cells_at, whole
from ..request.routes import Route, route_of
from .batches import Batch
from .columns.selection import Selection
from .rules import dependence_of
from .space import EXACT_ROWS, Space
from .stored.sample import StoredSample
from .summary import Summary

EXACT_RANK_ROWS = 10_000
"""What EXACT_ROWS is on ranks, where all pairs of more rows would add half to the time."""
_OF_THE_DATA = (
    *("column_values", "frame", "scored_values", "ranked", "rank_space", "dependence", "others"),
)
"""The cached properties of a `Dataset` that hold whichever points are stored."""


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

    @property
    def route(self) -> Route:
        return route_of(self.options)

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
        mass = self.scored.mass
        sampled = self.summary.rows if self.check else None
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

        values = self.column_values
        total = self.summary.rows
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
        for name in _OF_THE_DATA:
            if name in vars(self):
                object.__setattr__(other, name, getattr(self, name))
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
