"""Two sets of features f of a row, whose second moments a sample must share with the data.

    moments   whitened numbers and flags for common levels: they decide group means and slopes
    filters   conditions such as x <= t and x = level: their products are two-column filters

Each set gives the kernel (f(x) P f(y))^2, with a metric P = L L'. Its last feature is a constant,
so that the products hold the means too. Each column brings its own features, which is what lets
the exchange search replace some of a point's columns.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..metrics.conditions import CALENDAR, FEW_VALUES, calendar_part
from ..parallel import parallel_map, spans

RIDGE = 1e-3
"""Added to each number's variance, so that a column that others determine has no weight. A few
points cannot resolve narrow directions, and get (8 / n)^2 if that is more."""

# A level is a feature if it gets FLAG_POINTS points, and counts half at FLAG_RIDGE.
FLAG_POINTS = 5
FLAG_RIDGE = 12
MANY_FLAGS = 20
MOST_EASING = 2.5
"""The products of two flags outnumber all others where flags are many, and the exchanges cannot
meet them. So for matched points FLAG_RIDGE grows with their number, and group means gain."""

FARTHEST = 4
"""n points cannot hold a row whose squared whitened length is over so many times n."""
DOMINATED = 0.25
"""Such rows are left out only if the others hold under this share of some direction's variance."""
CALENDAR_POINTS = 1000
"""Fewer points give a date's many flags less weight, or those would crowd out the slopes."""
CHUNK = 4096
"""Rows whose features are written out at a time."""


class Cells(NamedTuple):
    """One column of some rows, in the three forms that features are made from."""

    values: Floats  # in its own units, with NaN for a missing value
    bins: Ints  # the last is for missing values
    scores: Floats | None  # with mean 0 and sd 1, and 0 for a missing value; None if no number


class Outline(NamedTuple):
    """What is known of a column in the whole table."""

    shares: Floats  # of the rows in each bin
    is_category: bool
    is_tailed: bool = False  # a few rows dominate its sd, so that its ranks count as well
    is_date: bool = False
    cycles: tuple[float, ...] = ()  # for a date: the lengths of its day, week and year


@dataclass(frozen=True, eq=False)
class Coding:
    """A column's features, all centred: any score, waves and calendar flags, then its bin's."""

    by_bin: Floats  # (bins, k)
    has_score: bool = False
    waves: dict[float, Floats] = field(default_factory=dict)  # for each cycle, its wave's mean
    calendar: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)  # values and shares

    @cached_property
    def _lines(self) -> Floats:
        return np.ascontiguousarray(self.by_bin.T)

    def of(self, cells: Cells, rows: Ints | slice) -> Floats:
        """(k, rows): whole lines are far quicker to put together than short rows."""
        by_bin = self._lines.take(cells.bins[rows], axis=1)
        if not self.has_score:
            return by_bin
        assert cells.scores is not None
        blocks = [cells.scores[None, rows]]
        for length, mean in self.waves.items():
            blocks.append(_wave(cells.values[rows], length) - mean[:, None])
        for part, (values, shares) in self.calendar.items():
            flags = calendar_part(cells.values[rows], part) == values[:, None]
            blocks.append(np.subtract(flags, shares[:, None], dtype=np.float32))
        return np.concatenate([*blocks, by_bin], dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Features:
    codings: Sequence[Coding]
    constant: float
    ridge: Floats | None  # added to the moments before they whiten; None for no whitening
    root: Floats = field(default_factory=lambda: np.empty(0))  # L
    moments: Floats = field(default_factory=lambda: np.empty(0))  # the data's mean of f f'

    def of_column(self, table: Sequence[Cells], column: int, rows: Ints | slice) -> Floats:
        """One past the last column gives the constant."""
        if column == len(self.codings):
            return np.full((len(table[0].bins[rows]), 1), self.constant, np.float32)
        return self.codings[column].of(table[column], rows).T

    def of(self, table: Sequence[Cells], rows: Ints | slice) -> Floats:
        columns = range(len(self.codings) + 1)
        return np.vstack([self.of_column(table, column, rows).T for column in columns]).T

    def mapped(self, table: Sequence[Cells], rows: Ints) -> Floats:
        """f L, in which the kernel is a plain product, squared."""
        root = self.root.astype(np.float32)
        chunks = spans(len(rows), CHUNK)
        return np.vstack(parallel_map(lambda span: self.of(table, rows[span]) @ root, chunks))

    def moments_of(self, table: Sequence[Cells], rows: Ints, weights: Floats) -> Floats:
        """`weights` are those of all the table's rows."""
        roots = np.sqrt(weights[rows] / weights[rows].sum()).astype(np.float32)[:, None]

        def chunk(span: slice) -> Floats:
            features = self.of(table, rows[span])
            features *= roots[span]
            return np.asarray(features.T @ features, np.float64)

        return np.sum(parallel_map(chunk, spans(len(rows), CHUNK)), axis=0)

    @property
    def mapped_moments(self) -> Floats:
        return np.asarray(self.root.T @ self.moments @ self.root)

    def principal(self, most: int) -> Features:
        """With a metric of at most so many directions: those in which the data varies most."""
        variances, axes = np.linalg.eigh(self.mapped_moments)
        count = min(most, int(np.count_nonzero(variances > 1e-5 * variances[-1])))
        return replace(self, root=self.root @ axes[:, -count:])


def both_features(
    table: Sequence[Cells],
    outlines: Sequence[Outline],
    rows: Ints,
    weights: Floats,
    size: int,
    for_points: bool = False,
    moments_by_bin: Callable[[Sequence[Floats]], Floats] | None = None,
) -> dict[str, Features]:
    """For a sample of `size`, with these rows' moments. A set that is constant is left out.

    The filters depend on the bins alone. So they take their moments from `moments_by_bin`, if the
    pairs of bins are counted anyway.
    """
    flag_ridge = FLAG_RIDGE / size
    if for_points:
        flags = sum(_are_common(own.shares, size).sum() for own in outlines if own.is_category)
        flag_ridge *= float(np.clip(flags / MANY_FLAGS, 1, MOST_EASING))
    values = _values(table, outlines, rows, size, flag_ridge)
    steps = _steps(outlines, size)
    if moments_by_bin:
        moments = moments_by_bin([coding.by_bin for coding in steps.codings])
        moments[-1] *= steps.constant
        moments[:, -1] *= steps.constant
    else:
        moments = steps.moments_of(table, rows, weights)
    fitted = {
        "moments": _fitted(values, values.moments_of(table, rows, weights), table, rows),
        "filters": _fitted(steps, moments, table, rows),
    }
    return {name: features for name, features in fitted.items() if features}


def without_far_rows(
    features: Features, table: Sequence[Cells], rows: Ints, weights: Floats, size: int
) -> Features:
    """The same features, with the moments of all but the rows that `size` points cannot hold.

    One such row, perhaps a typo, would overshoot the moments as a point. An unguarded search would
    make up for it with a heap of lesser extremes, which is a bias.
    """
    if features.ridge is None:
        return features
    ridge = np.diag(features.ridge)
    inverse = np.linalg.inv(features.moments + ridge).astype(np.float32)

    def squared_lengths(span: slice) -> Floats:
        own = features.of(table, rows[span])
        return np.asarray(np.einsum("ij,ij->i", own @ inverse, own))

    lengths = np.concatenate(parallel_map(squared_lengths, spans(len(rows), CHUNK)))
    is_usual = lengths < FARTHEST * (size + len(inverse))
    if is_usual.all():
        return features
    usual = rows[is_usual]
    fitted = _fitted(features, features.moments_of(table, usual, weights), table, usual) or features
    variances_left = np.linalg.eigvals(inverse @ (fitted.moments + ridge)).real
    return fitted if variances_left.min() < DOMINATED else features


def _fitted(
    blank: Features, moments: Floats, table: Sequence[Cells], rows: Ints
) -> Features | None:
    """With these moments, and the metric. None if the features do not vary in these rows."""
    metric: Floats = np.eye(len(moments))
    if blank.ridge is not None:
        metric = np.linalg.inv(moments + np.diag(blank.ridge))
        metric[-1, -1] *= 1.5  # first moments count more
    # Each kernel is scaled so that random rows score 1 each, as they do in the energy distance.
    sample = blank.of(table, rows[:: len(rows) // 1000 + 1])
    lengths = ((sample @ metric) * sample).sum(axis=1) - metric[-1, -1] * moments[-1, -1]
    chance = np.median(lengths * (lengths + 2 * metric[-1, -1] * moments[-1, -1]))
    if not chance > 0:
        return None
    return replace(blank, root=np.linalg.cholesky(metric) / chance**0.25, moments=moments)


def _centred(by_bin: Floats, outline: Outline) -> Floats:
    return (by_bin - outline.shares @ by_bin).astype(np.float32)


def _wave(days: Floats, length: float) -> Floats:
    """(2, rows): the cosine and the sine, with 0 for a missing date."""
    turns = days / length
    angles = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    return np.where(np.isnan(angles), 0, [np.cos(angles), np.sin(angles)])


def _values(
    table: Sequence[Cells], outlines: Sequence[Outline], rows: Ints, size: int, flag_ridge: float
) -> Features:
    """Numbers, and flags for common levels and missing values."""
    least = max(RIDGE, (8 / size) ** 2)
    codings = []
    ridge = []
    for cells, outline in zip(table, outlines, strict=True):
        shares = outline.shares
        is_number = cells.scores is not None
        waves = {}
        calendar = {}
        if is_number and outline.is_date:
            days = cells.values[rows]
            # Without their means, dates at midnight would repeat the constant feature.
            waves = {length: _wave(days, length).mean(axis=1) for length in outline.cycles}
            calendar = {part: _common_parts(days, part, size) for part in CALENDAR}
        if is_number:
            flags = sum(len(values) for values, _ in calendar.values())
            ridge += [least] * (1 + 2 * len(waves))
            ridge += [FLAG_RIDGE / size * max(CALENDAR_POINTS / size, 1)] * flags

        is_flagged = _are_common(shares, size)
        if is_number and not 3 < len(shares) <= FEW_VALUES + 1:
            is_flagged[:-1] = False
        by_bin = np.eye(len(shares))[:, is_flagged]
        ridge += [flag_ridge] * by_bin.shape[1]
        if is_number and outline.is_tailed:
            ranks = np.append(np.cumsum(shares[:-1]) - shares[:-1] / 2, (1 - shares[-1]) / 2)
            by_bin = np.column_stack([by_bin, ranks * 12**0.5])
            ridge.append(least)
        codings.append(Coding(_centred(by_bin, outline), is_number, waves, calendar))
    return Features(codings, 1.0, np.array([*ridge, 0]))


def _common_parts(days: Floats, part: str, size: int) -> tuple[Floats, Floats]:
    """The common months, weekdays or hours, and their shares: people group dates by them."""
    parts = calendar_part(days, part)
    values, counts = np.unique(parts[~np.isnan(parts)], return_counts=True)
    shares = counts / len(parts)
    is_common = _are_common(shares, size)
    return values[is_common], shares[is_common]


def _are_common(shares: Floats, size: int) -> Mask:
    return (shares >= max(FLAG_POINTS / size, 0.03)) & (shares < 1)


def _steps(outlines: Sequence[Outline], size: int) -> Features:
    """Each column's principal components of the conditions x <= t, x > t and x = level."""
    codings = []
    total = 0.0
    for outline in outlines:
        shares = outline.shares
        bins = np.arange(len(shares))[:, None]
        if outline.is_category:
            asked = np.flatnonzero(shares > 0.01)
            conditions = (bins == asked) * shares[asked] ** 0.5
        else:
            below = bins <= bins[:-1].T
            conditions = np.hstack([below, ~below & (bins < bins[-1])])
            conditions = conditions * np.tile(shares[:-1] / (2 * shares[:-1].sum() or 1), 2) ** 0.5
        conditions -= shares @ conditions
        variances, axes = np.linalg.eigh(conditions.T * shares @ conditions)
        kept = variances > max(0.5 / size, 0.002)
        codings.append(Coding(_centred(conditions @ axes[:, kept], outline)))
        total += variances[kept].sum()
    return Features(codings, total**0.5, None)
