"""-a: the input's own cells for every column of the points.

A column that was not fitted takes its cell from a donor, a real row near the point. So does text
whose rare levels were fitted as one. The donor agrees exactly in the columns that go with the keys.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import (
    Floats,
    Ints,
    Mask,
    distinct_choices,
    fingerprints,
    make_rng,
    members_of,
    one_of_each,
)
from ..core.distances import between, lift
from ..errors import listing, quote
from .reduction import Reduced

# So many points at a time look for their donors among so many rows.
BLOCK = 256
CANDIDATES = 20_000


def with_own_cells(reduced: Reduced) -> Reduced:
    """Without -a that is only for levels, groups and long integers, which the fit has changed."""
    dataset = reduced.dataset
    sources = reduced.sources
    assert sources is not None
    rows: dict[str, Ints] = {}
    for dimension, taken_from in zip(dataset.space.dimensions, sources.T, strict=True):
        wanted = reduced.options.all_columns or dimension.feature.levels is not None
        wanted = wanted or dimension.has_long_integers
        if wanted and (taken_from >= 0).all() and not dimension.feature.vector:
            rows |= {column.name: taken_from for column in dimension.feature.sources}
    donors = _Donors(reduced)
    selection = dataset.selection
    rows |= dict.fromkeys(dataset.space.by, donors.members())
    if not reduced.options.all_columns:
        return _with_origins(reduced, rows, [])
    spoken_for = {*rows, *(c.name for f in selection.features for c in f.sources)}
    weights = [selection.weights.name] if selection.weights else []
    carried = [c.name for c in dataset.table.own_columns if c.name not in {*spoken_for, *weights}]
    notes = [
        f"Column {quote(name)} says how much each point stands for: no longer a row's own weight."
        for name in weights
        if name not in dataset.table.attached
    ]
    pooled = [feature.name for feature in selection.features if feature.pooled]
    if (own := _own_rows(reduced, donors.unused(carried))) is not None:
        rows |= dict.fromkeys(carried, own)
    elif carried or pooled:
        rows |= dict.fromkeys([*carried, *pooled], donors.find(carried, dataset.dependence.keyed))
        cells = {name: dataset.rows.cells[name].take(rows[name]) for name in pooled}
        cells = {name: cells.get(name, reduced.cells[name]) for name in reduced.cells.column_names}
        reduced = replace(reduced, cells=pa.table(cells))
        if carried:
            notes.append(
                f"The cells of {listing([*map(quote, carried)], 4)} are copied from similar rows, "
                "so an id or a name stands beside cells that are not its own. --rows avoids that."
            )
    return _with_origins(reduced, rows, notes)


def _with_origins(reduced: Reduced, rows: dict[str, Ints], notes: Sequence[str]) -> Reduced:
    dataset = reduced.dataset
    own_names = {column.name for column in dataset.table.own_columns}
    origins = {
        name: dataset.rows.positions[donors] for name, donors in rows.items() if name in own_names
    }
    return replace(reduced, origins=origins, notes=(*reduced.notes, *notes))


def _own_rows(reduced: Reduced, unused: Mask) -> Ints | None:
    """The points as rows, if they are distinct rows. Their ids and names then stay their own."""
    assert reduced.sources is not None
    if not reduced.are_rows:
        return None
    dimensions = reduced.dataset.space.dimensions
    rows = reduced.sources[:, np.argmax([bool(d.axes.coordinates) for d in dimensions])]
    return rows if len(np.unique(rows)) == len(rows) and unused[rows].all() else None


class _Donors:
    def __init__(self, reduced: Reduced) -> None:
        dataset = reduced.dataset
        self.dataset = dataset
        self.cells = reduced.cells
        self.rng = make_rng(reduced.options.seed, "donors")
        self.groups = [dataset.space.group_of(cells) for cells in (dataset.rows.cells, self.cells)]

    @cached_property
    def points(self) -> Floats:
        return self.dataset.space.encode(self.cells)

    def members(self) -> Ints:
        """For each point, a row of its group."""
        return one_of_each(self.groups[0], self.groups[0].max() + 1)[self.groups[1]]

    def find(self, names: Sequence[str], determined: Sequence[int]) -> Ints:
        """Each point's donor: of its group, equal in as many of the `determined` as can be."""
        dataset = self.dataset
        points = self.points
        donors = np.full(len(self.cells), -1)
        rows = self.rng.permutation(np.flatnonzero(self.unused(names)))
        dimensions = [dataset.space.dimensions[column] for column in determined]
        theirs, ours = (
            np.nan_to_num([groups, *(d.values(cells) for d in dimensions)], nan=np.inf).T * 1.0
            for groups, cells in zip(self.groups, (dataset.rows.cells, self.cells), strict=True)
        )
        distinct = any(map(self._is_id, names))  # then no row may serve twice
        for width in range(len(determined) + 1, -1, -1):
            if not len(waiting := np.flatnonzero(donors < 0)):
                break
            cells = np.vstack([theirs[rows, :width], ours[waiting, :width]])
            keys = fingerprints(cells.T) if width else np.zeros(len(cells), np.intp)
            kinds, codes = np.unique(keys, return_inverse=True)
            sides = (members_of(side, len(kinds)) for side in np.split(codes, [len(rows)]))
            for candidates, takers in zip(*sides, strict=True):
                takers = takers[: len(candidates)] if distinct and width else takers
                if len(candidates) and len(takers):
                    donors[waiting[takers]] = self._nearest(
                        points[waiting[takers]], rows[candidates]
                    )
            if distinct and len(left := rows[~np.isin(rows, donors)]):
                rows = left
        return donors

    def _is_id(self, name: str) -> bool:
        cells = self.dataset.others.get(name)
        return cells is not None and pc.count_distinct(cells, mode="all").as_py() == len(cells)

    def unused(self, names: Sequence[str]) -> Mask:
        """The rows whose ids are not among the points to extend, if that leaves any."""
        unused = np.ones(len(self.dataset.rows), bool)
        others = self.dataset.others
        for name in names:
            if name in self.dataset.stored_others and self._is_id(name):
                unused &= ~np.array(pc.is_in(others[name], self.dataset.stored_others[name]))
        return unused if unused.any() else ~unused

    def _nearest(self, points: Floats, rows: Ints) -> Ints:
        """Distinct rows, as far as there are enough. Each block of points has its own share."""
        if len(rows) < len(points):
            rows = np.resize(rows, len(points))
        donors = []
        rate = len(rows) / len(points)
        for start in range(0, len(points), BLOCK):
            block = points[start : start + BLOCK]
            window = rows[int(start * rate) : int((start + len(block)) * rate + 1e-6)][:CANDIDATES]
            table = between(lift(block, np.float64), lift(self.dataset.frame[window], np.float64))
            best = np.argpartition(table, range(min(4, len(window))), axis=1)[:, :4]
            donors.append(
                window[
                    distinct_choices(best, np.zeros(len(window), int), np.zeros(len(block), int))
                ]
            )
        return np.concatenate(donors)
