"""A stored sample with its design. --update, --extend, `score` and `estimate` all read this."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...core.arrays import Floats, Ints, Mask
from ...engines.workspace import Workspace
from ...errors import Aside, counted, listing, quote
from ...options import Options
from ...read.names import Names
from ...read.table import Column, MemoryPart, Table, stored_columns
from ...read.values import typed
from ..columns.selection import Selection
from ..summary import Summary
from .cells import align, stored_cells, with_blank_levels
from .design import Design, design_of
from .opening import in_memory, names_in_data, open_stored
from .record import Record
from .spelling import Spelling, respelled
from .weights import WEIGHT, weight_columns


@dataclass(frozen=True, eq=False)
class StoredSample:
    file: Table  # as it was saved. Only an update, which rewrites it, looks here
    table: Table  # its rows in memory, under the data's names and in the data's spelling
    design: Design
    saved_names: Mapping[str, str]  # for each column of `table`, its name in the file
    spellings: Mapping[str, Spelling]  # of the columns that the file spells otherwise
    notes: tuple[str, ...] = ()

    positions: Ints | None = None  # of real rows in the data, or -1; once they have been sought
    changed: Mapping[str, Mask] = field(default_factory=dict)  # the cells that --key has renewed

    cells: pa.Table = field(default_factory=lambda: pa.table({}))  # in the fitted columns
    used: Ints = field(default_factory=lambda: np.arange(0))  # the rows of `table` that those are
    weights: Floats | None = None  # of those

    @classmethod
    def open(cls, work: Workspace, stored: Any, data: Table, record: Record | None) -> StoredSample:
        """From a frame or from files. It has its `cells` once the data's columns are selected."""
        file = open_stored(work, stored, data)
        saved = [column.name for column in file.columns]
        known = [column.name for column in data.own_columns]
        names = names_in_data(saved, [*known, WEIGHT, f"{WEIGHT}_2"])
        table = in_memory(file, names)
        table, spellings = respelled(table, data, work.options.date_format, work.runner)
        notes = [f"{file.name}: {note}" for note in file.notes if _is_about_lost_rows(note)]
        if spellings:
            columns = listing([quote(name, 30) for name in spellings], 4)
            notes.append(Aside(f"{file.name} spells {columns} in another way than the data."))
        design = design_of(table, data, work.options, record)
        saved_names = dict(zip(names, saved, strict=True))
        return cls(file, table, design, saved_names, spellings, tuple(notes))

    @classmethod
    def of_cells(
        cls, name: str, cells: pa.Table, design: Design, notes: Sequence[str]
    ) -> StoredSample:
        """From typed cells that are the data's own already."""
        columns = stored_columns(cells, ())
        table = Table(name, columns, [MemoryPart(cells)], {"format": "memory"}, schema=cells.schema)
        return cls(table, table, design, {}, {}, tuple(notes))

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.table.columns]

    def fitted(self, selection: Selection, complete: bool) -> StoredSample:
        """With its cells in the selection's columns. If `complete`, it must have the groups too."""
        cells, used = align(self.table, selection, complete)
        notes = list(self.notes)
        if dropped := self.table.rows - len(used):
            notes.append(f"Set aside {counted(dropped, 'point')} with a missing value.")
        return replace(self, cells=cells, used=used, notes=tuple(notes))

    def beside(self, selection: Selection, summary: Summary) -> StoredSample:
        """With what only the data's totals can tell: its blank levels, and its weights."""
        sample = replace(self, cells=with_blank_levels(self.cells, selection, summary))
        fitted = {feature.name for feature in selection.features}
        candidates = {n: w for n, w in weight_columns(self.table).items() if n not in fitted}
        name = self.design.weight_column
        if self.design.record is None:
            for other, weights in candidates.items():
                if np.isclose(weights.sum(), summary.weight, rtol=1e-4):
                    name = other
        if name not in candidates or len(self.cells) < self.table.rows:
            return replace(sample, design=replace(self.design, weight_column=None))
        design = replace(self.design, weight_column=name)
        return replace(sample, design=design, weights=candidates[name])

    def take(self, rows: Ints) -> StoredSample:
        """Only these of its rows. The `file` stays whole."""
        return replace(
            self,
            table=replace(self.table, parts=[MemoryPart(self.table.cells().take(rows))]),
            positions=None if self.positions is None else self.positions[rows],
            changed={name: has_changed[rows] for name, has_changed in self.changed.items()},
            cells=self.cells.take(rows) if self.cells.num_columns else self.cells,
            used=np.arange(len(rows)),
            weights=None if self.weights is None else self.weights[rows],
        )

    def without(self, names: Collection[str]) -> StoredSample:
        """As if it lacked these columns."""
        columns = [column for column in self.table.columns if column.name not in names]
        return replace(self, table=replace(self.table, columns=columns))

    def excluded(self, data: Table, options: Options) -> tuple[list[str], list[str]]:
        """The columns that --exclude names: those of the data, and those that only this has."""
        own = [column.name for column in data.columns]
        added = [name for name in self.names if name not in own]
        names = Names([*own, *added], data.positional).many(options.exclude, "--exclude")
        return [n for n in names if n in own], [n for n in names if n not in own]

    def cells_like(
        self, columns: Sequence[Column], theirs: Mapping[str, pa.Array]
    ) -> dict[str, pa.Array]:
        """Its cells in these unfitted columns of the data, as far as they take `theirs`' types."""
        saved = {column.name: column for column in self.table.columns}
        found = {}
        for column in columns:
            if column.name in saved and column.name in theirs:
                own = replace(saved[column.name], literal=column.literal)
                with suppress(pa.ArrowException):
                    cells = typed(stored_cells(self.table, own), own)
                    found[column.name] = cells.cast(theirs[column.name].type)
        return found


def _is_about_lost_rows(note: str) -> bool:
    """Of what reading the file has noted, only lines that were not taken for rows matter."""
    return note.startswith(("Set aside", "Left out"))
