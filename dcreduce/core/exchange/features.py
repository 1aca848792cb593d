"""What the terms of J see of a row: its bins, coordinates and ranks, and two sets of features
whose second moments the points must share with the data.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Mask, sums_by
from ..metrics.conditions import CALENDAR, FEW_VALUES, calendar_part
from ..metrics.correlations import Ranks
from ..parallel import parallel_map, spans
from ..problem import Problem
from ..rules.pairs import Bins
from .objective import ColumnGroup, Encoder

MISSING_RANK = 1.2
RIDGE = 1e-3
"""Added to each number's variance, so that a column that others determine has no weight. A few
points cannot resolve narrow directions, and get (8 / n)^2 if that is more."""

# A level is a feature if it gets FLAG_POINTS points, and counts half at FLAG_RIDGE.
FLAG_POINTS = 5
FLAG_RIDGE = 12

FARTHEST = 4
"""n points cannot hold a row whose squared whitened length is over so many times n."""
DOMINATED = 0.25
"""Such rows are left out only if the others hold under this share of some direction's variance."""
CALENDAR_POINTS = 1000
"""Fewer points give a date's many flags less weight, or those would crowd out the slopes."""


class Binned:
    """Some of the problem's columns, then the group. The fixed points follow the data's rows."""

    def __init__(self, problem: Problem, chosen: Sequence[int]) -> None:
        self.problem = problem
        self._chosen = chosen
        self.axes = [problem.columns[column] for column in chosen]
        self.categorical = [bool(axes.levels) for axes in self.axes]
        self.bins = parallel_map(problem.dependence.bins, chosen)
        cells = [(problem.data.cells[column], problem.held.cells[column]) for column in chosen]
        if 1 < len(problem.sizes) <= 100:
            cells.append((problem.groups * 1.0, problem.fixed_groups * 1.0))
            self.categorical.append(True)
            self.bins.append(Bins.of(cells[-1][0], categorical=True))
        self.cells = [_joined(*sides) for sides in cells]
        pairs = zip(self.bins, cells, strict=True)
        self.codes = [_joined(bins.rows, bins.codes(fixed)) for bins, (_, fixed) in pairs]

    def places(self, columns: Iterable[int]) -> ColumnGroup:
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
        """A column's coordinates in the problem's space. This is an `Encoder`."""
        (centre, unit) = self.problem.scaling
        axes = self.axes[column].coordinates
        unscaled = self.problem.data.part(self._chosen[column], rows)
        return np.asarray((unscaled - centre[axes]) / unit, np.float32)

    @cached_property
    def shares(self) -> list[Floats]:
        """The data's share in each bin of each column."""
        weights = self.problem.weights / self.problem.weights.sum()
        pairs = zip(self.bins, self.codes, strict=True)
        return [sums_by(codes[: len(weights)], weights, len(bins)) for bins, codes in pairs]

    @cached_property
    def standardised(self) -> list[Floats | None]:
        """Each number with mean 0 and sd 1, and 0 for a missing value."""

        def standardised(column: int) -> Floats | None:
            if self.categorical[column] or (axis := self.axes[column].value) is None:
                return None
            values = np.r_[self.problem.data.coordinate(axis), self.problem.held.coordinate(axis)]
            values /= np.abs(values).max() or 1
            return (values / (values.std() or 1)).astype(np.float32)

        return parallel_map(standardised, range(len(self.cells)))


def _joined(rows: Any, fixed: Any) -> Any:
    return np.r_[rows, fixed] if len(fixed) else rows


def ranks_and_values(table: Binned, sources: Ints) -> Encoder:
    """Each cell's rank among these points' cells, from 0 to 1, and its z-score.

    A missing value ranks beyond all values, a level by its number, and each group has a range of
    its own.
    """

    def scales(column: int) -> tuple[Ranks, Floats] | None:
        if table.standardised[column] is None:
            return None
        cells = table.cells[column]
        ranks = Ranks.of(np.nan_to_num(cells[sources[:, column]], nan=np.inf), None)
        cells = cells / (np.nanmax(np.abs(cells)) or 1)  # the coordinate may be a rank instead
        centred = np.nan_to_num(cells - np.nanmean(cells))
        return ranks, np.asarray(centred / (centred.std() or 1), np.float32)

    numbers = parallel_map(scales, range(len(table.axes)))

    def encode(column: int, rows: Ints) -> Floats:
        cells = table.cells[column][rows]
        positions = cells / len(table.bins[column])
        scores: Floats = np.zeros(len(rows))
        if number := numbers[column]:
            positions = number[0].interpolated(cells)
            scores = number[1][rows]
        positions = np.nan_to_num(positions, nan=MISSING_RANK) + 2 * table.problem.groups[rows]
        return np.column_stack([positions, scores])

    return encode


@dataclass(frozen=True, eq=False)
class Features:
    """Features f, and the matrix P for which the kernel is (f(x) P f(y))^2."""

    encode: Encoder
    columns: int
    root: Floats  # L, where P = L L'
    moments: Floats  # the data's mean of f f'
    kind: int  # 0 for whitened values, and 1 for steps
    ridge: Floats | None  # added to the moments before they whiten; None for no whitening
    rows: Ints  # from which the moments are

    def of_rows(self, rows: Ints) -> Floats:
        return np.hstack([self.encode(column, rows) for column in range(self.columns + 1)])

    def moments_of(self, rows: Ints, weights: Floats) -> Floats:
        roots = np.sqrt(weights / weights.sum()).astype(np.float32)[:, None]

        def block(span: slice) -> Floats:
            features = self.of_rows(rows[span]) * roots[span]
            return np.asarray(features.T @ features, np.float64)

        return np.sum(parallel_map(block, spans(len(rows), 4096)), axis=0)


def both_features(table: Binned, rows: Ints, size: int) -> list[Features]:
    """Whitened values and steps, from these rows of the data, for `size` points."""
    kernels = []
    for kind, build in enumerate((_values, _steps)):
        encode, ridge = build(table, size)
        blank = Features(encode, len(table.cells), np.empty(0), np.empty(0), kind, ridge, rows)
        kernels.append(_fitted(blank, table.problem.weights))
    return [kernel for kernel in kernels if kernel]


def without_far_rows(kernel: Features, weights: Floats, size: int) -> Features:
    """The same features, with the moments of all but the rows that `size` points cannot hold.

    One such row, perhaps a typo, would overshoot the moments as a point. An unguarded search would
    make up for it with a heap of lesser extremes, which is a bias.
    """
    if kernel.ridge is None:
        return kernel
    inverse = np.linalg.inv(kernel.moments + np.diag(kernel.ridge)).astype(np.float32)

    def squared_lengths(span: slice) -> Floats:
        features = kernel.of_rows(kernel.rows[span])
        return np.asarray(np.einsum("ij,ij->i", features @ inverse, features))

    lengths = np.concatenate(parallel_map(squared_lengths, spans(len(kernel.rows), 4096)))
    if (usual := lengths < FARTHEST * (size + len(inverse))).all():
        return kernel
    fitted = _fitted(replace(kernel, rows=kernel.rows[usual]), weights) or kernel
    variances_left = np.linalg.eigvals(inverse @ (fitted.moments + np.diag(kernel.ridge))).real
    return fitted if variances_left.min() < DOMINATED else kernel


def _fitted(blank: Features, weights: Floats) -> Features | None:
    """With the moments of its rows, and the metric. None if the features do not vary."""
    rows = blank.rows
    moments = blank.moments_of(rows, weights[rows])
    metric: Floats = np.eye(len(moments))
    if blank.ridge is not None:
        metric = np.linalg.inv(moments + np.diag(blank.ridge))
        metric[-1, -1] *= 1.5  # first moments count more
    # Each kernel is scaled so that random rows score 1 each, as they do in the energy distance.
    sample = blank.of_rows(rows[:: len(rows) // 1000 + 1])
    lengths = ((sample @ metric) * sample).sum(axis=1) - metric[-1, -1] * moments[-1, -1]
    chance = np.median(lengths * (lengths + 2 * metric[-1, -1] * moments[-1, -1]))
    if not chance > 0:
        return None
    return replace(blank, root=np.linalg.cholesky(metric) / chance**0.25, moments=moments)


def _encoder(
    table: Binned, lookups: Sequence[Floats], columns: Sequence[Floats | None], constant: float
) -> Encoder:
    """A column's features are its bin's line of a lookup table, after its value if it has one."""
    centred = [
        (lookup - shares @ lookup).astype(np.float32)
        for lookup, shares in zip(lookups, table.shares, strict=True)
    ]

    def encode(column: int, rows: Ints) -> Floats:
        if column == len(lookups):
            return np.full((len(rows), 1), constant, np.float32)
        by_bin = centred[column].take(table.codes[column][rows], axis=0)
        values = columns[column]
        return by_bin if values is None else np.column_stack([values[rows], by_bin])

    return encode


def _values(table: Binned, size: int) -> tuple[Encoder, Floats | None]:
    """Numbers, and flags for common levels and missing values: they decide means and slopes."""
    least = max(RIDGE, (8 / size) ** 2)
    columns: list[Any] = list(table.standardised)
    lookups = []
    ridge = []
    for column, shares in enumerate(table.shares):
        common = _are_common(shares, size)
        values = table.standardised[column]
        if values is not None and not 3 < len(shares) <= FEW_VALUES + 1:
            common[:-1] = False
        lookup = np.eye(len(shares))[:, common]
        ridge += [least] if values is not None else []
        cycles = () if values is None else table.axes[column].cycles
        for length in cycles:
            wave = np.nan_to_num(np.exp(2j * np.pi / length * table.cells[column]))
            wave -= wave.mean()  # or dates at midnight would repeat the constant feature
            parts = [columns[column], wave.real, wave.imag]
            columns[column] = np.column_stack(parts).astype(np.float32)
            ridge += [least, least]
        if values is not None and table.axes[column].dated:
            flags = _calendar_flags(table.cells[column], size)
            columns[column] = np.column_stack([columns[column], flags])
            ridge += [FLAG_RIDGE / size * max(CALENDAR_POINTS / size, 1)] * flags.shape[1]
        ridge += [FLAG_RIDGE / size] * lookup.shape[1]
        if values is not None and table.axes[column].rank is not None:
            ranks = np.append(np.cumsum(shares[:-1]) - shares[:-1] / 2, (1 - shares[-1]) / 2)
            lookup = np.column_stack([lookup, ranks * 12**0.5])
            ridge.append(least)
        lookups.append(lookup)
    return _encoder(table, lookups, columns, 1), np.array([*ridge, 0])


def _calendar_flags(days: Floats, size: int) -> Floats:
    """Centred flags for the common months, weekdays and hours: people group dates by them."""
    flags = []
    for part in CALENDAR:
        parts = calendar_part(days, part)
        levels, counts = np.unique(parts[~np.isnan(parts)], return_counts=True)
        flags.append(parts[:, None] == levels[_are_common(counts / len(parts), size)])
    table = np.hstack(flags).astype(np.float32)
    return np.asarray(table - table.mean(axis=0))


def _are_common(shares: Floats, size: int) -> Mask:
    return (shares >= max(FLAG_POINTS / size, 0.03)) & (shares < 1)


def _steps(table: Binned, size: int) -> tuple[Encoder, Floats | None]:
    """The principal components of the conditions x <= t, x > t and x = level, as filters have."""
    lookups = []
    total = 0.0
    for shares, categorical in zip(table.shares, table.categorical, strict=True):
        bins = np.arange(len(shares))[:, None]
        if categorical:
            asked = np.flatnonzero(shares > 0.01)
            conditions = (bins == asked) * shares[asked] ** 0.5
        else:
            below = bins <= bins[:-1].T
            conditions = np.hstack([below, ~below & (bins < bins[-1])])
            conditions = conditions * np.tile(shares[:-1] / (2 * shares[:-1].sum() or 1), 2) ** 0.5
        conditions -= shares @ conditions
        variances, axes = np.linalg.eigh(conditions.T * shares @ conditions)
        kept = variances > max(0.5 / size, 0.002)
        lookups.append(conditions @ axes[:, kept])
        total += variances[kept].sum()
    return _encoder(table, lookups, [None] * len(lookups), total**0.5), None
