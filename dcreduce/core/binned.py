"""A problem's columns in bins, as the features and the exchange search read them."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np

from .arrays import Floats, Ints, sums_by
from .kernel.features import Cells, Features, Outline, both_features, without_far_rows
from .parallel import parallel_map
from .problem import Problem
from .rules.dependence import WIDEST
from .rules.pairs import Bins

MOST_GROUPS = 100
"""Up to so many groups, the group is a column like the others."""
COMPONENTS = 96
"""The most directions in a set of features for real rows."""


class Binned:
    """The columns that vary, and then the group. The fixed points follow the data's rows."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        chosen = problem.plain_columns
        self._chosen = chosen
        self.axes = [problem.columns[column] for column in chosen]
        self.categorical = [bool(axes.levels) for axes in self.axes]
        self.bins = parallel_map(problem.dependence.bins, chosen)
        cells = [(problem.data.cells[column], problem.held.cells[column]) for column in chosen]
        if 1 < len(problem.sizes) <= MOST_GROUPS:
            cells.append((problem.groups * 1.0, problem.fixed_groups * 1.0))
            self.categorical.append(True)
            self.bins.append(Bins.of(cells[-1][0], categorical=True))
        self.cells = [_joined(*sides) for sides in cells]
        pairs = zip(self.bins, cells, strict=True)
        self.codes = [_joined(bins.rows, bins.codes(fixed)) for bins, (_, fixed) in pairs]

    @staticmethod
    def suits(problem: Problem) -> bool:
        """One column has no second moments to speak of, and a very wide table has too many."""
        return 1 < len(problem.plain_columns) <= WIDEST

    def places(self, columns: Iterable[int]) -> tuple[int, ...]:
        """Where these columns of the problem are here."""
        return tuple(map(self._chosen.index, columns))

    def with_groups(self, sources: Ints) -> Ints:
        """The points' sources and, if the group is a column here, a row of each one's group."""
        return np.column_stack([sources, self.problem.members])[:, : len(self.cells)]

    def with_fixed(self, sources: Ints) -> Ints:
        """The points' sources, and then the fixed points as their own."""
        places = len(self.problem.data) + np.arange(len(self.problem.fixed))
        return np.vstack([sources, np.tile(places[:, None], sources.shape[1])])

    def coordinates(self, column: int, rows: Ints) -> Floats:
        """A column's coordinates in the problem's space."""
        centre, unit = self.problem.scaling
        axes = self.axes[column].coordinates
        unscaled = self.problem.data.part(self._chosen[column], rows)
        return np.asarray((unscaled - centre[axes]) / unit, np.float32)

    def features(self, rows: Ints, size: int, for_points: bool = False) -> dict[str, Features]:
        """For so many points, with the moments of these rows of the data. The exchanges count the
        pairs of bins, so `for_points` those counts serve too, if they are of as many rows.
        """
        weights = self.problem.weights
        outlines = [self._outline(column) for column in range(len(self.cells))]
        by_bin = None
        if for_points and not np.ptp(weights):
            pairs = self.problem.dependence.pairs
            by_bin = partial(pairs.second_moments, self.bins) if pairs.count >= len(rows) else None
        return both_features(self.columns, outlines, rows, weights, size, for_points, by_bin)

    def for_rows(self, features: Features, rows: Ints, size: int) -> Features:
        """Those features, as far as real rows can match their moments."""
        usual = without_far_rows(features, self.columns, rows, self.problem.weights, size)
        return usual.principal(COMPONENTS)

    @cached_property
    def columns(self) -> list[Cells]:
        scores = parallel_map(self._scores, range(len(self.cells)))
        return list(map(Cells, self.cells, self.codes, scores))

    def _scores(self, column: int) -> Floats | None:
        if self.categorical[column]:
            return None
        axis = self.axes[column].value
        if axis is None:
            return None
        values = np.r_[self.problem.data.coordinate(axis), self.problem.held.coordinate(axis)]
        values /= np.abs(values).max() or 1
        return (values / (values.std() or 1)).astype(np.float32)

    def _outline(self, column: int) -> Outline:
        weights = self.problem.weights
        shares = sums_by(self.codes[column][: len(weights)], weights, len(self.bins[column]))
        shares /= weights.sum()
        if self.categorical[column]:
            return Outline(shares, is_category=True)
        axes = self.axes[column]
        return Outline(shares, False, axes.rank is not None, axes.dated, axes.cycles)


def _joined(rows: Any, fixed: Any) -> Any:
    return np.r_[rows, fixed] if len(fixed) else rows
