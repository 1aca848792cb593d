"""The space in which distances are measured: a table to a matrix, and points back to a table."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Floats, Ints
from ..core.frame import Axes, Frame, number_axes
from ..core.metrics.correlations import Ranks
from ..core.moments import Moments
from ..core.parallel import by_column, parallel_map
from ..core.problem import Fit
from ..errors import DataError, quote
from ..options import Options
from ..read import dates
from ..read.table import Column
from ..read.values import as_floats, as_labels
from ..read.zones import local_times
from .batches import codes, group_labels
from .columns.compound import Feature, vectors_of
from .columns.selection import Selection
from .summary import Summary

EXACT_ROWS = 30_000
"""--metrics auto takes all pairs up to this many rows."""
PACKED = 64
"""The coordinates of a category of over twice as many levels, where statistics are estimated."""


def level_width(feature: Feature, rows: int, options: Options) -> int:
    """About how many coordinates a column takes."""
    count = len(feature.levels or ()) or 1
    estimated = rows > EXACT_ROWS and options.metrics != "exact"
    return PACKED if estimated and count > 2 * PACKED else count


@dataclass(frozen=True)
class Dimension:
    """One column's place in the space."""

    feature: Feature
    axes: Axes
    moments: Moments
    unit: float
    levels: tuple[str | None, ...] = ()
    ranks: Ranks | None = None  # where a coordinate is the rank: `axes.rank`, or else the value's
    zone: str | None = None  # where a date is to be read by that local clock, and not in UTC

    @classmethod
    def outside(cls, name: str, cells: pa.Array) -> Dimension:
        """A column that is written but not fitted, and so has no coordinates."""
        types = pa.types
        stored = cells.type
        if types.is_temporal(stored) or types.is_integer(stored) or types.is_floating(stored):
            column = Column(name, "date" if types.is_temporal(stored) else "numeric", stored)
            return cls(Feature(column), Axes(), Moments(), 1.0)
        return cls.of_levels(name, cells)

    @classmethod
    def of_levels(cls, name: str, cells: pa.Array) -> Dimension:
        """The same as a category, whatever its type."""
        levels = tuple(pc.unique(as_labels(cells)).drop_null().sort().to_pylist())
        column = Column(name, "text", cells.type)
        return cls(Feature(column, levels), Axes(), Moments(), 1.0, levels)

    @property
    def name(self) -> str:
        return self.feature.name

    @property
    def is_number(self) -> bool:
        """A column of its own that varies along a line: no category, constant or embedding."""
        return self.axes.value is not None and not self.feature.vector

    @property
    def has_long_integers(self) -> bool:
        """Whether it may have whole numbers, such as a meter's, that a float would round."""
        column = self.feature.column
        moments = self.moments
        exact = column.kind == "numeric" and (column.long or not pa.types.is_floating(column.type))
        return exact and bool(moments.weight) and max(moments.high, -moments.low) > 2**53

    def values(self, cells: pa.Table | Mapping[str, pa.Array]) -> Floats:
        """The column in its own units, with NaN for a gap; for a category, the level's number."""
        column = cells[self.feature.name]
        if self.zone:
            column = local_times(column.cast(pa.timestamp("us", self.zone), safe=False))
        if self.feature.levels is None:
            return as_floats(column)
        named = [level for level in self.levels if level is not None]
        places = codes(column, named)
        return np.where(places < len(named), places, np.nan)

    def restored(self, coordinates: Floats) -> Floats:
        """Free coordinates as values in the column's own units and range."""
        moments = self.moments
        values = (
            self.ranks.inverse(coordinates)
            if self.ranks
            else coordinates * self.unit + moments.mean
        )
        return moments.rounded(values)

    def cells(self, values: Floats, stored: pa.DataType, keep_type: bool = False) -> pa.Array:
        """Values as a column. With `keep_type`, whole numbers stay integers."""
        if self.feature.kind in ("date", "duration"):
            return (dates.from_days if self.feature.kind == "date" else dates.from_seconds)(
                values, stored
            )
        column = pa.array(values, mask=np.isnan(values))
        exact = pa.types.is_floating(stored) or not np.nan_to_num(values % 1).any()
        return (
            column.cast(stored, safe=False)
            if keep_type and exact and not pa.types.is_decimal(stored)
            else column
        )


def _cycles(feature: Feature, moments: Moments) -> tuple[float, ...]:
    """People group dates by hour, weekday and month. The lengths are in days."""
    if feature.kind != "date":
        return ()
    lengths = (7.0, 365.2425) if pa.types.is_date(feature.column.type) else (1.0, 7.0, 365.2425)
    return tuple(length for length in lengths if 2 * length < moments.high - moments.low)


@dataclass(frozen=True)
class Space:
    dimensions: tuple[Dimension, ...]
    width: int
    by: tuple[str, ...]
    groups: tuple[str | None, ...]

    @classmethod
    def of(
        cls,
        selection: Selection,
        summary: Summary,
        options: Options,
        others: pa.Table | None = None,
    ) -> Space:
        """The data's space, with room for any gaps and levels that only `others` have."""
        dimensions = []
        width = 0
        # An embedding counts as one column, of variance 1, and keeps its own geometry.
        spreads = {
            vector: math.hypot(*(summary.moments[part.name].sd for part in parts))
            for vector, parts in vectors_of(selection.features).items()
        }
        for feature in selection.features:
            moments = summary.moments[feature.name]
            extra = pa.nulls(0) if others is None else others[feature.name]
            gaps = moments.missing > 0 or (
                len(extra) > 0 and pc.any(pc.is_null(extra, nan_is_null=True)).as_py()
            )
            if feature.levels is not None:
                new = set(as_labels(extra).drop_null().to_pylist()) - set(feature.levels)
                levels = (*feature.levels, *sorted(() if feature.pooled else new), *[None] * gaps)
                packed = level_width(feature, summary.rows, options) < len(feature.levels)
                count = PACKED if packed else len(levels)
                places = range(width, width + count)
                axes = Axes(levels=places, named=len(levels) - gaps, packed=len(levels) * packed)
                dimensions.append(Dimension(feature, axes, moments, 1.0, levels))
            else:
                varies = moments.low < moments.high
                axes = Axes(
                    width if varies else None,
                    width + varies if gaps and not feature.place else None,
                    dated=feature.kind == "date",
                    cycles=_cycles(feature, moments),
                    embedded=bool(feature.vector),
                )
                sd = spreads[feature.vector] if feature.vector else moments.sd
                unit = sd if options.scale != "none" and varies else 1.0
                if varies and not (unit and (moments.high - moments.low) / unit < 1e140):
                    raise DataError(f"column {quote(feature.name)} spans too much; rescale it.")
                dimensions.append(Dimension(feature, axes, moments, unit))
            width += len(axes.coordinates)
        return cls(tuple(dimensions), max(width, 1), selection.by_names, tuple(summary.groups))

    @cached_property
    def places(self) -> dict[str, int]:
        """Each column's place among the dimensions, and so among the `columns`."""
        return {dimension.name: at for at, dimension in enumerate(self.dimensions)}

    def column_values(self, cells: pa.Table) -> list[Floats]:
        """Each column in its own units."""
        return by_column(lambda d: d.values(cells), self.dimensions, cells.num_rows)

    def frame(self, cells: Sequence[Floats]) -> Frame:
        """The rows of these `columns` in this space. They are centred even when not scaled."""
        columns = tuple(dimension.axes for dimension in self.dimensions)
        places = {axis: at for at, axis in enumerate(number_axes(columns))}
        numbers = np.empty((len(places), len(cells[0])))

        def fill(at: int) -> None:
            dimension = self.dimensions[at]
            axes = columns[at]
            values = cells[at]
            for axis in (axes.value, axes.rank):
                if axis is None:
                    continue
                line = numbers[places[axis]]
                if dimension.ranks and axes.rank in (None, axis):
                    line[:] = dimension.ranks.standardised(values)
                else:
                    np.subtract(values, dimension.moments.mean, out=line)
                    line /= dimension.unit
                line[np.isnan(values)] = 0

        by_column(fill, range(len(columns)), numbers.shape[1])
        return Frame(columns, cells, numbers)

    def encode(self, cells: pa.Table) -> Floats:
        """Typed cells as (rows, width) float64 coordinates."""
        return self.frame(self.column_values(cells))[:]

    def with_ranks(self, ranks: Mapping[str, Ranks]) -> Space:
        """The same space with these columns' standardised mid-ranks as further coordinates."""
        places = {name: self.width + at for at, name in enumerate(ranks)}
        dimensions = tuple(
            replace(d, axes=replace(d.axes, rank=places[d.name]), ranks=ranks[d.name])
            if d.name in ranks
            else d
            for d in self.dimensions
        )
        return replace(self, dimensions=dimensions, width=self.width + len(ranks))

    def on_ranks(self, ranks: Callable[[str], Ranks]) -> Space:
        """The same space with each number replaced by its standardised mid-rank."""

        def ranked(old: Dimension) -> Dimension:
            return replace(old, ranks=ranks(old.feature.name)) if old.is_number else old

        return replace(self, dimensions=tuple(parallel_map(ranked, self.dimensions)))

    def repacked(self) -> Space:
        """With new coordinates for many levels: points look too good in the fitted ones."""
        if not any(d.axes.packed for d in self.dimensions):
            return self
        return replace(
            self,
            dimensions=tuple(replace(d, axes=replace(d.axes, packing=1)) for d in self.dimensions),
        )

    def has_groups(self, cells: pa.Table) -> bool:
        return bool(self.by) and set(self.by) <= set(cells.column_names)

    def group_of(self, cells: pa.Table) -> Ints:
        """Each row's group; one past the last for a value that the data does not have."""
        if not self.has_groups(cells):
            return np.zeros(cells.num_rows, np.intp)
        return codes(group_labels(cells, self.by), self.groups)

    def decode(self, fit: Fit, cells: pa.Table, keep_types: bool) -> dict[str, pa.Array]:
        """The points in the input's units. `cells` are the rows that they were fitted to."""
        columns = {}
        for dimension, sources in zip(self.dimensions, fit.sources.T, strict=True):
            name = dimension.feature.name
            copied = cells[name].take(pa.array(sources, mask=sources < 0)).combine_chunks()
            if dimension.axes.value is None or (sources >= 0).all():
                columns[name] = copied
                continue
            values = dimension.restored(fit.points[:, dimension.axes.value])
            values = np.where(sources < 0, values, as_floats(copied))
            if keep_types and pa.types.is_integer(copied.type):
                values = np.rint(values)
            columns[name] = dimension.cells(values, copied.type, keep_types)
        return columns
