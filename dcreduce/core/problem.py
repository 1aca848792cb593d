"""What the core is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .arrays import Floats, Ints, Mask, Progress, make_rng, one_of_each, silent, subsample
from .distances import Scaling
from .frame import Axes, Frame
from .rules.dependence import NO_RULE, Dependence
from .rules.ties import ROWS
from .traits import METHODS


@dataclass(frozen=True, eq=False)
class Problem:
    """Find `sizes[g]` points for the rows of each group g, beside the points that are fixed."""

    data: Frame  # N rows
    weights: Floats  # (N,) all positive
    groups: Ints  # (N,)
    sizes: Ints  # (G,)
    held: Frame  # the f fixed points
    fixed_groups: Ints  # (f,)
    taken: Mask  # (N,) rows that are among the fixed points, and so cannot be chosen again
    dependence: Dependence
    drift: Callable[[int], float] = lambda column: 0.0  # a sample's mean less its table's

    @classmethod
    def plain(cls, data: Floats, size: int, fixed: Floats, taken: Mask) -> Problem:
        """For a bare matrix: no missing values, levels, weights or groups."""
        frame = Frame.of(data)
        (count, width) = data.shape
        searched = subsample(count, ROWS, make_rng(0, "rules"))
        dependence = Dependence(frame.cells, searched, np.full(width, NO_RULE), range(width))
        groups = np.zeros(count, np.intp)
        held = np.zeros(len(fixed), np.intp)
        sizes = np.array([size])
        return cls(frame, np.ones(count), groups, sizes, Frame.of(fixed), held, taken, dependence)

    def among(self, rows: Ints) -> Problem:
        """The same, for some of the rows."""
        data = self.data.take(rows)
        weights = self.weights[rows]
        groups = self.groups[rows]
        return replace(self, data=data, weights=weights, groups=groups, taken=self.taken[rows])

    @property
    def columns(self) -> tuple[Axes, ...]:
        return self.data.columns

    @cached_property
    def fixed(self) -> Floats:
        """(f, p) the fixed points' coordinates."""
        return self.held[:]

    @property
    def size(self) -> int:
        return int(self.sizes.sum())

    @property
    def plain_columns(self) -> list[int]:
        """Those that vary, and are no part of an embedding."""
        return [column for column, a in enumerate(self.columns) if a.coordinates and not a.embedded]

    @property
    def has_levels(self) -> bool:
        return any(axes.levels for axes in self.columns)

    @cached_property
    def point_groups(self) -> Ints:
        """The group of each new point. Points always come group by group."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def members(self) -> Ints:
        """For each new point, a row of its group."""
        return one_of_each(self.groups, len(self.sizes))[self.point_groups]

    @property
    def scaling(self) -> Scaling:
        return self.data.scaling

    def single(self, points: Floats) -> Floats:
        return self.scaling.single(points)

    def single_rows(self, rows: Ints | slice = slice(None)) -> Floats:
        return self.data.scaled(rows, self.scaling)


@dataclass(frozen=True)
class Settings:
    """How to find the points."""

    method: str = "dc"
    power: float | None = None  # None: tune it
    match: bool = False
    rows: bool = False
    seed: int = 0
    progress: Progress = silent
    tuning: str = "search"  # or "paper", which stops at the first rise

    @property
    def distributional(self) -> bool:
        """Whether the method aims at the energy distance."""
        return METHODS[self.method].distributional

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
    rows: Ints | None = None  # the real row that each point is, or that it started from
    power: float | None = None
    trials: dict[float, Floats] = field(default_factory=dict)
    """For each power tried, the points that it gave."""
    chosen: bool = False  # its rows are final, and no search for rows follows
    seeds: list[Floats] | None = None
    """Where, stack by stack, the search for real rows starts, if not at the points."""
    rounds: int = 0  # of Lloyd's loop, where the points are its centres

    @classmethod
    def of_rows(cls, problem: Problem, rows: Ints) -> Fit:
        return cls(problem.data[rows], np.repeat(rows[:, None], len(problem.columns), 1), rows)
