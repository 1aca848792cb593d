"""--period: choose whole periods of a series, with weights, and lay them out as a long table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Mask, Progress, members_of, silent, stream, sums_by, ticker
from ..core.distances import lift, nearest
from ..core.methods import method_named
from ..core.periods.choice import MOST_SWAPPED, Search, curve_features
from ..core.periods.curves import Curve, follow_curves
from ..core.periods.labels import assign
from ..core.problem import Problem
from ..core.refine.weights import SOLVED, nearest_weights
from ..core.shares import apportion
from ..core.solve import solve
from ..errors import UsageError, counted, quote
from ..options import Options, Size
from ..profile.dataset import Dataset
from ..profile.series.series import Layout
from ..read.values import as_floats
from .reduction import Reduced, settings_of, used_columns

CHOICE = 3
"""The candidates are the less flawed half of the periods, and at least so many for each point. The
flawless alone could be one season, as where a sensor failed."""
OWED = 0.5
"""A column that most periods lack keeps its share of values if that comes to so many points. Else
the search would rather leave it out than match it; but a rarer one is not worth a whole point."""


class _Terms(NamedTuple):
    """For each period and each column that varies."""

    offsets: Floats  # how far its values lie from the mean, in sd; a gap lies nowhere
    cover: Floats  # how many values it has, over the usual number


class _Points(NamedTuple):
    """One group's points."""

    periods: Ints  # the periods that they are or, if they are made up, are nearest to
    weights: Floats
    cells: Floats  # (columns, n, T) in the table's own units


def reduce_periods(
    dataset: Dataset, size: Size, options: Options, progress: Progress = silent
) -> Reduced:
    assert dataset.series is not None
    layout, space, rows = dataset.series.layout, dataset.space, dataset.rows
    count, notes = size.among(layout.count), []
    lines = [dimension.values(rows.cells) for dimension in space.dimensions]
    cubes = np.array([layout.cube(line) for line in lines])
    if count >= layout.count:
        notes.append(
            f"All {counted(layout.count, 'period')} are written: {count:,} were asked for."
        )
        return _laid_out(
            dataset, options, _Points(np.arange(layout.count), np.ones(layout.count), cubes), notes
        )

    groups = space.group_of(rows.cells)[layout.firsts]
    totals = np.bincount(groups)
    peaks = {}
    for column in dataset.selection.extremes:
        if not np.isnan(values := as_floats(rows.cells[column.name])).all():
            peaks[column.name] = int(np.nanargmax(values))
    forced = np.unique(layout.periods[list(peaks.values())])
    least = np.maximum(np.bincount(groups[forced], minlength=len(totals)), 1)
    if least.sum() > count:
        raise UsageError(
            f"each group and each peak needs a period of its own, so -n must be at least "
            f"{least.sum():,}."
        )
    pinned = np.zeros(cubes.shape, bool)
    for at, dimension in enumerate(space.dimensions):
        if (row := peaks.get(dimension.feature.name)) is not None:
            pinned[at, layout.periods[row], layout.steps[row]] = True

    found, tick = [], ticker(progress, "Choosing periods", len(totals))
    sizes = apportion(totals.astype(float), count, least, totals)
    periods_of, rows_of = (members_of(g, len(totals)) for g in (groups, groups[layout.periods]))
    for members, own, wanted in zip(periods_of, rows_of, sizes.tolist(), strict=True):
        group = _Group(dataset, options, members, cubes[:, members], lines, own)
        found.append(
            group.points(
                wanted, np.flatnonzero(np.isin(members, forced)), pinned[:, members], notes
            )
        )
        tick()
    periods, weights, cells = zip(*found, strict=True)
    points = _Points(
        np.concatenate(periods), np.concatenate(weights), np.concatenate(cells, axis=1)
    )
    return _laid_out(dataset, options, points, notes[:5])


class _Group:
    """The periods of one site or season, or of the whole series.

    `lines` are the whole table's columns as they were read, and `own` is this group's rows.
    """

    def __init__(
        self,
        dataset: Dataset,
        options: Options,
        members: Ints,
        cubes: Floats,
        lines: Sequence[Floats],
        own: Ints,
    ) -> None:
        assert dataset.series is not None
        self.dataset, self.options, self.members, self.cubes = dataset, options, members, cubes
        self.vectors = dataset.vectors[0][members]
        self.flaws = dataset.series.flaws[members] + np.isnan(cubes).sum(axis=(0, 2))
        places = members.searchsorted(dataset.series.layout.periods[own])
        self.curves: dict[int, Curve] = {}
        sums, counts = [], []
        for at, dimension in enumerate(dataset.space.dimensions):
            if dimension.axes.value is None:
                continue
            values = lines[at][own]
            seen = ~np.isnan(values)
            if seen.any() and np.ptp(values[seen]):
                self.curves[at] = Curve(np.sort(values[seen]))
                sums.append(sums_by(places[seen], values[seen], len(members)))
                counts.append(sums_by(places[seen], None, len(members)))
        self.as_read = self._terms(sums, counts, len(members))

    def _terms(self, sums: Sequence[Floats], counts: Sequence[Floats], size: int) -> _Terms:
        offsets, cover = np.zeros((2, size, len(self.curves)))
        for place, (at, curve) in enumerate(self.curves.items()):
            usual = len(curve.values) / len(self.members)
            sd = self.dataset.space.dimensions[at].moments.sd
            offsets[:, place] = (sums[place] - counts[place] * curve.mean) / (sd * usual)
            cover[:, place] = counts[place] / usual
        return _Terms(offsets, cover)

    def written(self, chosen: Ints, cells: Floats) -> _Terms:
        """Real periods are written with the gaps and repeats that `cells` has smoothed over."""
        if self.options.rows:
            return _Terms(*(own[chosen] for own in self.as_read))
        sums = [np.nansum(cells[at], axis=1) for at in self.curves]
        counts = [(~np.isnan(cells[at])).sum(axis=1) for at in self.curves]
        return self._terms(sums, counts, len(chosen))

    def points(self, size: int, forced: Ints, pinned: Mask, notes: list[str]) -> _Points:
        count, options = len(self.members), self.options
        if size == count:
            return _Points(self.members, np.ones(count), self.cubes)
        chosen, shares, cells = self._first(size, forced)
        floor = min(1, count / size / 2) / count  # a point stands at least for itself
        shares = np.maximum(shares, floor)
        shares /= shares.sum()
        offsets, cover = self.written(chosen, cells)
        exact = nearest_weights(shares, offsets, floor)
        if options.matches and not options.rows:
            # The new values keep the means, so the weights need not be wrung for them.
            shares = exact if np.abs(np.log(exact / shares)).max() < 0.5 else shares
            cells = follow_curves(cells, shares, self.curves, self.dataset.rules, pinned[:, chosen])
            offsets, cover = self.written(chosen, cells)
            if np.abs(shares @ offsets).max(initial=0) > 1e-3:
                shares = nearest_weights(shares, offsets, floor)
        else:
            shares = exact
        errors = np.abs(shares @ offsets) / np.maximum(shares @ cover, 1e-9)
        if errors.max(initial=0) > 0.005:
            name = self.dataset.space.dimensions[list(self.curves)[errors.argmax()]].feature.name
            notes.append(
                f"No weights for {counted(size, 'period')} keep every mean: {quote(name)} is "
                f"off by {errors.max():.2g} sd. More periods or fewer columns would help."
            )
        order = np.argsort(chosen, kind="stable")
        return _Points(self.members[chosen[order]], shares[order] * count, cells[:, order])

    def _first(self, size: int, forced: Ints) -> tuple[Ints, Floats, Floats]:
        """The periods, rough shares and cells that the method gives, with the forced ones first."""
        options, method = self.options, method_named(self.options.method)
        allowed = np.sort(self.flaws)[
            min(max(CHOICE * size, len(self.flaws) // 2), len(self.flaws) - 1)
        ]
        closed = self.flaws > allowed
        held = (self.as_read.cover > 0).mean(axis=0)
        scarce = self.as_read.cover[:, (held < 0.5) & (held * size >= OWED)]
        for holders in (scarce > 0).T:
            closed[holders & (self.flaws <= np.median(self.flaws[holders]))] = False
        closed[forced] = True
        real = options.rows or method.gives_rows or (method.distributional and options.matches)
        swaps = real and method.distributional and size <= MOST_SWAPPED
        free, made = forced[:0], None
        if size > len(forced) and not (swaps and options.power is None):
            problem = Problem.plain(self.vectors, size - len(forced), self.vectors[forced], closed)
            fit = solve(problem, replace(settings_of(options, silent), rows=real, match=False))
            free, made = (fit.rows, None) if real and fit.rows is not None else (free, fit.points)
        if made is not None:
            return self._made_up(forced, made)
        chosen, shares = np.r_[forced, free], np.full(size, 1 / size)
        if method.distributional and size <= SOLVED:
            features = [curve_features(self.cubes[at]) for at in self.curves]
            offsets = self.written(np.arange(len(closed)), self.cubes).offsets
            search = Search(self.vectors, offsets, np.hstack([*features, (scarce - 1) / 2]))
            if swaps:
                chosen = search.choose(
                    size,
                    forced,
                    ~closed,
                    stream(options.seed, "periods"),
                    free if len(free) else None,
                )
            shares = search.shares(chosen, len(forced))[0]
        elif not method.gives_rows:
            shares = self._nearest(self.vectors[chosen])[0]
        else:
            shares[: len(forced)] = 1 / len(closed)
        return chosen, shares, self.cubes[:, chosen]

    def _nearest(self, points: Floats) -> tuple[Floats, Ints]:
        """The share of the periods that is nearest to each point, and each point's nearest
        period.
        """
        rows, own = lift(self.vectors, np.float64), lift(points, np.float64)
        return np.bincount(nearest(rows, own)[0], minlength=len(own)) / len(rows), nearest(
            own, rows
        )[0]

    def _made_up(self, forced: Ints, made: Floats) -> tuple[Ints, Floats, Floats]:
        """Free points in the table's units. Their levels are those of the nearest real period."""
        shares, chosen = self._nearest(np.vstack([self.vectors[forced], made]))
        chosen[: len(forced)] = forced
        cells, place = self.cubes[:, chosen], 0
        lines = made.reshape(len(made), -1, self.cubes.shape[2]) if self.curves else made
        for at, dimension in enumerate(self.dataset.space.dimensions):
            if curve := self.curves.get(at):
                cells[at, len(forced) :] = dimension.restored(lines[:, place]).clip(
                    curve.values[0], curve.values[-1]
                )
            place += len(dimension.axes.levels) + (dimension.axes.value is not None)
        return chosen, shares, cells


def _laid_out(dataset: Dataset, options: Options, points: _Points, notes: Sequence[str]) -> Reduced:
    """One row a step. Real periods keep their own rows, however many those are."""
    assert dataset.series is not None
    layout, rows, count = dataset.series.layout, dataset.rows, len(points.periods)
    length, order = layout.length, np.argsort(layout.slots, kind="stable")
    slots = layout.slots[order]
    if options.rows:
        firsts, ends = (slots.searchsorted((points.periods + at) * length) for at in (0, 1))
        sources = np.concatenate(
            [order[first:end] for first, end in zip(firsts, ends, strict=True)]
        )
        own = Layout(
            np.repeat(np.arange(count), ends - firsts), layout.steps[sources], count, length
        )
    else:
        own = Layout(
            np.repeat(np.arange(count), length), np.tile(np.arange(length), count), count, length
        )
        last = slots.searchsorted((points.periods + 1) * length) - 1
        wanted = points.periods[own.periods] * length + own.steps
        sources = order[np.minimum(slots.searchsorted(wanted), last[own.periods])]
    cells = used_columns(dataset, rows.cells.take(sources))
    for dimension, values in zip(
        dataset.space.dimensions * (not options.rows), points.cells, strict=False
    ):
        if dimension.axes.value is not None:
            name = dimension.feature.name
            column = dimension.cells(values.ravel(), cells[name].type, keep_type=True)
            cells = cells.set_column(cells.column_names.index(name), name, column)
    indices = rows.positions[sources] if options.rows else None
    return Reduced(
        dataset,
        options,
        cells,
        indices,
        options.power,
        {},
        tuple(notes),
        points.weights[own.periods],
        own,
    )


def period_labels(reduced: Reduced) -> Ints:
    """For each period of the input, the point that stands for it; -1 if it was set aside."""
    dataset, series = reduced.dataset, reduced.dataset.series
    assert series is not None and reduced.layout is not None
    (points, weights), space = reduced.cloud(dataset.space), dataset.space
    assert weights is not None
    theirs = space.group_of(dataset.rows.cells)[series.layout.firsts]
    ours = space.group_of(reduced.scored[0])[reduced.layout.firsts]
    labels = np.zeros(series.layout.count, np.intp)
    for group in np.unique(theirs):
        members, own = theirs == group, np.flatnonzero(ours == group)
        own = own if len(own) else np.arange(len(ours))
        labels[members] = own[assign(dataset.vectors[0][members], points[own], weights[own])]
    return np.where(series.places < 0, -1, labels[series.places])
