"""What every route returns: the points, and the columns that they are written with."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints, Mask
from ..engines.runner import Runner
from ..options import Options
from ..profile.census import Tabulation
from ..profile.dataset import Dataset
from ..profile.space import Space
from ..profile.stored.sample import StoredSample
from ..profile.stored.weights import first_free_name
from ..read.values import as_floats, column_cells
from .labels import Targets, label

SHARE = "share"


class UnitFacts(NamedTuple):
    total: int
    chosen: int
    design_effect: float  # how much farther random units fall from the data than random rows
    random_rows: Sequence[Ints] = ()  # for draws of as many random units, places in `positions`
    positions: Ints | None = None  # the rows of the table that are in any draw, rising
    cells: pa.Table | None = None  # theirs
    given: int = 0  # how many of the chosen were stored already


class Turnover(NamedTuple):
    """Of the stored rows or units."""

    kept: int
    removed: int
    left_data: int


class UpdateFacts(NamedTuple):
    stored: StoredSample  # all of it. The dataset has only the rows that stay
    kept: Ints  # which those are
    left_data: int  # how many of the stored rows the data no longer has
    limit: int  # on the rows, or the units, that are replaced
    is_reweighed: bool
    is_held: bool  # whether nothing was replaced, as the rows seem only to have changed
    units: Turnover | None = None

    @property
    def turnover(self) -> Turnover:
        """In what --changes counts: rows, or whole units."""
        return self.units or Turnover(len(self.kept), self.removed, self.left_data)

    @property
    def removed(self) -> int:
        return self.stored.table.rows - len(self.kept)

    @property
    def changed(self) -> dict[str, Mask]:
        """With --key: for each column that has changed in the kept rows, in which of them."""
        changed = {name: rows[self.kept] for name, rows in self.stored.changed.items()}
        return {name: rows for name, rows in changed.items() if rows.any()}

    @property
    def refreshed(self) -> int:
        """How many of the kept rows have new cells."""
        return int(np.count_nonzero(np.any(list(self.changed.values()), axis=0)))


@dataclass(frozen=True, eq=False)
class Reduced:
    """New points, in the order in which they are written."""

    dataset: Dataset
    options: Options
    cells: pa.Table  # the space's columns and the group, typed
    indices: Ints | None = None  # rows of the input, with --rows
    power: float | None = None
    trials: dict[float, Floats] = field(default_factory=dict)  # the scored points for each power
    notes: tuple[str, ...] = ()
    weights: Floats | None = None  # how many rows each scored point stands for, if not all alike
    batch_weights: Floats | None = None  # with --extend, those of the new points by themselves
    units: UnitFacts | None = None  # with --together
    update: UpdateFacts | None = None  # with --update
    sources: Ints | None = None  # for each cell of the space, one of the dataset's rows, or -1
    start_rows: Ints | None = None  # for matched points, the dataset's row that each started as
    origins: dict[str, Ints] = field(default_factory=dict)
    """With -a, for each column whose cells are the input's own: their rows there."""
    tabulation: Tabulation | None = None  # the whole table's totals, if they have been counted

    def noting(self, *notes: str) -> Reduced:
        return replace(self, notes=(*self.notes, *notes))

    @cached_property
    def carried(self) -> dict[str, pa.Array]:
        """The scored points' cells in the plain columns that were not fitted."""
        dataset = self.dataset
        copied = {}
        if self.indices is not None and len(self.indices):
            copied = dataset.others_at(np.sort(self.indices))
        elif self.options.all_columns:
            places = {
                name: dataset.rows.positions.searchsorted(origins)
                for name, origins in self.origins.items()
            }
            copied = {
                n: cells.take(places[n]) for n, cells in dataset.others.items() if n in places
            }
        if dataset.stored is None:
            return copied
        given = {
            n: cells
            for n, cells in dataset.stored_others.items()
            if len(cells) == len(dataset.stored.cells)
        }
        if not self.cells.num_rows:
            return given
        return {n: pa.concat_arrays([given[n], cells]) for n, cells in copied.items() if n in given}

    @property
    def is_made(self) -> bool:
        """Whether the points are written, and not only scored."""
        return self.cells.num_rows > 0 or self.update is not None

    @property
    def are_rows(self) -> bool:
        """Whether each point has all its fitted cells from one row."""
        sources = self.sources
        if self.indices is not None or sources is None:
            return self.indices is not None
        varying = sources[:, [bool(d.axes.coordinates) for d in self.dataset.space.dimensions]]
        return bool((varying >= 0).all() and (varying == varying[:, :1]).all())

    @property
    def written(self) -> Ints | None:
        """The rows of `cells` that are written, unless all are."""
        return None

    @property
    def written_weights(self) -> Floats | None:
        return self.weights if self.batch_weights is None or self.update else self.batch_weights

    @property
    def added(self) -> dict[str, np.ndarray]:
        """The columns that are written beside the points' own."""
        weights = self.written_weights
        return {} if weights is None else {weight_name(self.dataset): weights}

    @property
    def size(self) -> int:
        """The points that are scored."""
        return sum(table.num_rows for table in self.scored)

    def cloud(self, space: Space) -> tuple[Floats, Floats | None]:
        """Those points in the plain space or the rank space, with any weights."""
        return np.vstack([space.encode(table) for table in self.scored]), self.weights

    def shares(self, runner: Runner, write: Callable[[Ints], None] | None = None) -> Floats:
        """Each written point's share of the data. Labels for `write` count given points first."""
        targets = Targets(self.coordinates, self.point_groups)
        shares = label(self.dataset, targets, runner, write)
        return shares if self.update else shares[-self.cells.num_rows :]

    def labels_table(self, labels: Ints) -> pa.Table:
        """Those labels as they are written."""
        return pa.table({"point": pa.array(labels, pa.int64(), mask=labels < 0)})

    @property
    def scored(self) -> list[pa.Table]:
        """The points that the report is about: any given ones, then the new."""
        stored = self.dataset.stored
        tables = [self.cells] if stored is None else [stored.cells, self.cells]
        return [table for table in tables if table.num_rows]

    @property
    def coordinates(self) -> Floats:
        """Those points as written, put back into the space."""
        return np.vstack([self.dataset.space.encode(table) for table in self.scored])

    @property
    def has_groups(self) -> bool:
        """Whether all the scored points have the columns of --by."""
        return all(map(self.dataset.space.has_groups, self.scored))

    @property
    def point_groups(self) -> Ints:
        return np.concatenate([self.dataset.space.group_of(table) for table in self.scored])


def of_given(dataset: Dataset, runner: Runner) -> Reduced:
    """The result that makes no points of its own, whose report scores the given ones."""
    assert dataset.stored is not None
    return Reduced(dataset, dataset.options, pa.table({}), weights=dataset.stored.weights)


def used_columns(dataset: Dataset, cells: pa.Table) -> pa.Table:
    names = [*dataset.space.by, *(feature.name for feature in dataset.selection.features)]
    return cells.select(list(dict.fromkeys(names)))


def written_columns(dataset: Dataset) -> list[str]:
    """The input's columns that the points have."""
    used = {*dataset.space.by, *(c.name for f in dataset.selection.features for c in f.sources)}
    every = dataset.options.writes_all
    return [c.name for c in dataset.table.own_columns if every or c.name in used]


def weight_name(dataset: Dataset) -> str:
    """`weight`, or `weight_2` and so on if the points have a column of that name already."""
    return first_free_name(written_columns(dataset))


def has_shares(dataset: Dataset) -> bool:
    """Whether the stored points have the column of --shares, and not a result of that name."""
    stored = dataset.stored
    if stored is None or any(column.name == SHARE for column in dataset.table.columns):
        return False
    for column in stored.table.columns:
        if column.name == SHARE and column.kind == "numeric":
            return bool(np.isclose(as_floats(column_cells(stored.table, column)).sum(), 1))
    return False
