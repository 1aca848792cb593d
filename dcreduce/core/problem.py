"""What the core is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from .arrays import Floats, Ints, Mask, Progress, silent, stream
from .distances import Scaling
from .rules.dependence import NO_RULE, Dependence
from .rules.ties import ROWS

LEVEL = 0.5**0.5
"""A category's coordinate for the row's own level, which puts different levels 1 apart."""


@cache
def _corners(count: int, width: int, seed: int) -> Floats:
    """Many levels get random signs, which put them 1 apart on average, give or take 6%."""
    if count == width:
        return LEVEL * np.eye(count)
    return stream(seed, "levels").choice([-1.0, 1.0], (count, width)) * (LEVEL / width**0.5)


@dataclass(frozen=True)
class Axes:
    """The coordinates that stand for one column of the table. A constant column has none."""

    value: int | None = None
    gap: int | None = None
    levels: range = range(0)
    packed: int = 0  # the number of levels, where they are more than their coordinates
    packing: int = 0  # the seed of those coordinates
    rank: int | None = None  # beside the value, in a column whose sd a few rows dominate
    dated: bool = False  # its cells are days since 1970
    cycles: tuple[float, ...] = ()  # for a date: the lengths of its day, week and year
    embedded: bool = False  # it is one coordinate of an embedding

    @property
    def coordinates(self) -> list[int]:
        return [
            axis for axis in (self.value, self.rank, self.gap, *self.levels) if axis is not None
        ]

    @property
    def flags(self) -> list[int]:
        return [axis for axis in (self.gap, *self.levels) if axis is not None and not self.packed]

    @property
    def corners(self) -> Floats:
        """The coordinates of each level."""
        return _corners(self.packed or len(self.levels), len(self.levels), self.packing)

    def standing(self, points: Floats) -> Floats:
        """What orders points in this column: ranks tell the bulk apart, and values the tail."""
        values: Floats = points[:, self.value]
        return values if self.rank is None else values + points[:, self.rank]


@dataclass(frozen=True, eq=False)
class Facts:
    """The table in its own units, which the coordinates only stand for. Columns go by position."""

    cells: Callable[[int], Floats]  # of the data: NaN for a gap, and a level's number
    fixed: Callable[[int], Floats]  # of the fixed points
    dependence: Callable[[], Dependence]
    drift: Callable[[int], float] = lambda column: 0.0  # a sample's mean less its table's
    rows: float = 0  # in the whole table, where the data is a sample of it


@dataclass(frozen=True, eq=False)
class Problem:
    """Find `sizes[g]` points for the rows of each group g, beside the points that are fixed."""

    data: Floats  # (N, p) float64; value coordinates are centred, with 0 for a gap
    weights: Floats  # (N,) all positive
    columns: tuple[Axes, ...]
    groups: Ints  # (N,)
    sizes: Ints  # (G,)
    fixed: Floats  # (f, p)
    fixed_groups: Ints  # (f,)
    taken: Mask  # (N,) rows that are among the fixed points, and so cannot be chosen again
    facts: Facts

    @classmethod
    def plain(cls, data: Floats, size: int, fixed: Floats, taken: Mask) -> Problem:
        """For a bare matrix: no gaps, levels, weights or groups."""
        columns, groups = tuple(map(Axes, range(data.shape[1]))), np.zeros(len(data), np.intp)

        @cache
        def dependence() -> Dependence:
            sample = data[stream(0, "rules").permutation(len(data))[:ROWS]]
            return Dependence(sample, np.full(len(columns), NO_RULE), range(len(columns)))

        facts = Facts(lambda at: data[:, at], lambda at: fixed[:, at], dependence)
        held = np.zeros(len(fixed), np.intp)
        return cls(
            data, np.ones(len(data)), columns, groups, np.array([size]), fixed, held, taken, facts
        )

    @property
    def size(self) -> int:
        return int(self.sizes.sum())

    @property
    def plain_columns(self) -> list[int]:
        """Those that vary, and are no part of an embedding."""
        return [at for at, a in enumerate(self.columns) if a.coordinates and not a.embedded]

    @property
    def has_levels(self) -> bool:
        return any(axes.levels for axes in self.columns)

    @cached_property
    def point_groups(self) -> Ints:
        """The group of each new point. Points always come group by group."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.of(self.data)

    def single(self, points: Floats) -> Floats:
        return self.scaling.single(points)


@dataclass(frozen=True)
class Settings:
    """How to find the points."""

    method: str = "dc"
    power: float | None = None  # None: tune it
    match: bool = False
    rows: bool = False
    distributional: bool = False  # whether the method aims at the energy distance
    seed: int = 0
    progress: Progress = silent

    @property
    def refines(self) -> bool:
        """Whether the points take their cells from the data, and are then improved."""
        return self.distributional and self.match and not self.rows


@dataclass(frozen=True, eq=False)
class Fit:
    """Points that can be written as they stand.

    `sources[i, c]` is a row of the data whose cell in column c point i takes, or -1 where the
    point has a value of its own. Cells that are copied keep their exact value and type.
    """

    points: Floats  # (n, p)
    sources: Ints  # (n, columns)
    rows: Ints | None = None  # where the points are whole rows
    power: float | None = None
    trials: dict[float, Floats] = field(default_factory=dict)
    """For each power tried, the points that it gave."""
    chosen: bool = False  # its rows are final, and no search for rows follows
    seeds: list[Floats] | None = None
    """Where, stack by stack, the search for real rows starts, if not at the points."""

    @classmethod
    def of_rows(cls, problem: Problem, rows: Ints) -> Fit:
        return cls(problem.data[rows], np.repeat(rows[:, None], len(problem.columns), 1), rows)
