"""A table as the core knows it: each column's cells, and the coordinates that stand for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import DTypeLike

from .arrays import Floats, Ints, fingerprints, make_rng
from .distances import BLOCK, Scaling
from .parallel import parallel_map, spans

LEVEL = 0.5**0.5
"""A category's coordinate for the row's own level, which puts different levels 1 apart."""

Rows = Ints | slice


@cache
def _corners(count: int, width: int, seed: int) -> Floats:
    """Many levels get random signs, which put them 1 apart on average, give or take 6%."""
    if count == width:
        return LEVEL * np.eye(count)
    return make_rng(seed, "levels").choice([-1.0, 1.0], (count, width)) * (LEVEL / width**0.5)


@dataclass(frozen=True)
class Axes:
    """The coordinates that stand for one column of the table. A constant column has none."""

    value: int | None = None
    missing_flag: int | None = None  # 1 where the cell is missing
    levels: range = range(0)
    named: int = 0  # the levels but for a missing value, which is the last if it is one
    packed: int = 0  # the number of levels, where they are more than their coordinates
    packing: int = 0  # the seed of those coordinates
    rank: int | None = None  # beside the value, in a column whose sd a few rows dominate
    dated: bool = False  # its cells are days since 1970
    cycles: tuple[float, ...] = ()  # for a date: the lengths of its day, week and year
    embedded: bool = False  # it is one coordinate of an embedding

    @property
    def coordinates(self) -> list[int]:
        return [
            axis
            for axis in (self.value, self.rank, self.missing_flag, *self.levels)
            if axis is not None
        ]

    @property
    def flags(self) -> list[int]:
        return [
            axis
            for axis in (self.missing_flag, *self.levels)
            if axis is not None and not self.packed
        ]

    @property
    def corners(self) -> Floats:
        """The coordinates of each level."""
        return _corners(self.packed or len(self.levels), len(self.levels), self.packing)

    def states(self, cells: Floats) -> Ints:
        """Each cell's level; or, in a number with a coordinate for missing values, 1 for a missing
        value.
        """
        if self.levels:
            return np.where(np.isnan(cells), self.named, cells).astype(np.int16)
        return np.isnan(cells).view(np.int8)

    def standing(self, points: Floats) -> Floats:
        """What orders points in this column: ranks tell the bulk apart, and values the tail."""
        values: Floats = points[:, self.value]
        return values if self.rank is None else values + points[:, self.rank]


def number_axes(columns: Sequence[Axes]) -> list[int]:
    """The coordinates that are values or ranks, in the order in which a Frame holds them."""
    return sorted(axis for a in columns for axis in (a.value, a.rank) if axis is not None)


@dataclass(frozen=True, eq=False)
class Frame:
    """N rows with p coordinates. `frame[rows]` gives them as a float64 matrix.

    Only the numbers are stored so. A flag for each level would take most of the memory and time.
    """

    columns: tuple[Axes, ...]
    cells: Sequence[Floats]  # for each column, (N,) in its own units: NaN, or a level's number
    numbers: Floats  # (k, N) the `number_axes`; centred, with 0 for a missing value
    _scaling: Scaling | None = None

    @classmethod
    def of(cls, matrix: Floats) -> Frame:
        """For a bare matrix: no missing values or levels."""
        return cls(tuple(map(Axes, range(matrix.shape[1]))), list(matrix.T), matrix.T)

    def __len__(self) -> int:
        return self.numbers.shape[1]

    @cached_property
    def width(self) -> int:
        return max(sum(len(axes.coordinates) for axes in self.columns), 1)

    @property
    def varying(self) -> int:
        """How many of the columns are not constant."""
        return sum(bool(axes.coordinates) for axes in self.columns)

    @cached_property
    def _places(self) -> Ints:
        return np.array(number_axes(self.columns), np.intp)

    @cached_property
    def _states(self) -> dict[int, Ints]:
        """Of the columns that have levels or a flag for missing values."""
        flagged = (
            c for c, axes in enumerate(self.columns) if axes.levels or axes.missing_flag is not None
        )
        return {column: self.columns[column].states(self.cells[column]) for column in flagged}

    @cached_property
    def _missing(self) -> tuple[Ints, Ints]:
        """The coordinates that flag missing values, and (those, N) their values."""
        flags = {
            a.missing_flag: self._states[c]
            for c, a in enumerate(self.columns)
            if a.missing_flag is not None
        }
        columns = np.array(list(flags.values()), np.int8).reshape(len(flags), len(self))
        return np.array(list(flags), np.intp), columns

    def states(self, column: int) -> Ints:
        """Of a column with levels or a flag for missing values."""
        return self._states[column]

    def coordinate(self, axis: int) -> Floats:
        """One of the `number_axes`, for all rows."""
        return np.asarray(self.numbers[self._places.searchsorted(axis)])

    def take(self, rows: Ints) -> Frame:
        """Some of the rows, which keep the `scaling` of all."""
        cells = [values[rows] for values in self.cells]
        return Frame(self.columns, cells, self.numbers.take(rows, axis=1), self.scaling)

    def __getitem__(self, rows: Rows) -> Floats:
        if len(self.numbers) == self.width:
            return self.numbers[:, rows].T
        return self.scaled(rows, Scaling(np.zeros(self.width), 1.0), np.float64)

    def scaled(self, rows: Rows, scaling: Scaling, dtype: DTypeLike = np.float32) -> Floats:
        """(coordinates - centre) / unit. The centre is taken off in float64."""
        every = isinstance(rows, slice) and rows == slice(None)
        picked = np.arange(len(self))[rows] if isinstance(rows, slice) else rows
        result = np.empty((len(picked), self.width), dtype)

        def fill(span: slice) -> None:
            self._fill(result[span], span if every else picked[span], scaling)

        parallel_map(fill, spans(len(picked), max(2 * BLOCK // self.width, 256)))
        return result

    def _fill(self, out: Floats, rows: Rows, scaling: Scaling) -> None:
        centre, unit = scaling
        values = (self.numbers[:, rows].T - centre[self._places]) / unit
        if len(self.numbers) == self.width:
            out[...] = values
            return
        out[...] = -centre / unit
        out[:, self._places] = values
        places, missing = self._missing
        out[:, places] = (missing[:, rows].T - centre[places]) / unit
        for column in self._states:
            if not self.columns[column].levels:
                continue
            axes = self.columns[column]
            own = self._states[column][rows]
            # A row of weight 0 is still labelled, and may have a missing value that the space
            # lacks.
            known = np.flatnonzero(own < len(axes.corners))
            if axes.packed:
                span = slice(axes.levels.start, axes.levels.stop)
                out[known, span] = (axes.corners[own[known]] - centre[span]) / unit
            else:
                flags = axes.levels.start + own[known].astype(np.intp)
                out[known, flags] = (LEVEL - centre[flags]) / unit

    def part(self, column: int, rows: Ints) -> Floats:
        """(rows, the column's `coordinates`)."""
        axes = self.columns[column]
        if axes.levels:
            return axes.corners[self._states[column][rows]]
        columns = [
            self.coordinate(axis)[rows] for axis in (axes.value, axes.rank) if axis is not None
        ]
        columns += [] if axes.missing_flag is None else [self._states[column][rows] * 1.0]
        return np.array(columns).reshape(len(columns), len(rows)).T

    def mixed(self, sources: Ints, points: Floats) -> Floats:
        """The points, in which point i has column c from row `sources[i, c]`, unless that is -1."""
        result = points.copy()
        rows = sources[:, self._owners]
        copied = self.numbers[np.arange(len(self.numbers)), rows]
        result[:, self._places] = np.where(rows >= 0, copied, points[:, self._places])
        for column in self._states:
            taking = np.flatnonzero(sources[:, column] >= 0)
            flags = self.columns[column].coordinates
            result[taking[:, None], flags] = self.part(column, sources[taking, column])
        return result

    @cached_property
    def _owners(self) -> Ints:
        """The column of each of the `numbers`."""
        owners = {axis: c for c, a in enumerate(self.columns) for axis in (a.value, a.rank)}
        return np.array([owners[axis] for axis in self._places.tolist()], np.intp)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """Of each coordinate. A level's or a missing value's may be wider than need be."""
        low = np.full(self.width, -1.0)
        high = np.ones(self.width)
        low[self._places] = self.numbers.min(axis=1)
        high[self._places] = self.numbers.max(axis=1)
        return low, high

    @cached_property
    def scaling(self) -> Scaling:
        if self._scaling:
            return self._scaling
        high = self.numbers.max(initial=1 if self._states else 0)
        step = max(len(self) // min(4096, 500_000 // self.width + 100), 1)
        return Scaling.around(self[::step], self.numbers.min(initial=0), high)

    def fingerprints(self, groups: Ints | None = None) -> Ints:
        """Equal for rows with equal coordinates, and in the same group."""
        columns = [*self.numbers, *self._states.values(), *([] if groups is None else [groups])]
        return fingerprints(columns or [np.zeros(len(self))])
