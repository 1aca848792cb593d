"""One series' representative periods, step by step: choose, weigh, move, match, and cut."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask, make_rng
from ..distances import lift, nearest
from ..problem import Problem, Settings
from ..refine.means import nearest_shares
from ..refine.weights import SOLVED
from ..rules.rule import Rule
from ..solve import solve
from ..traits import METHODS
from .choice import MOST_SWAPPED, PeriodChoice, curve_features
from .curves import Curve, follow_curves
from .segments import best_cuts, run_means
from .tails import Tails, mixes, shortfalls

CANDIDATES = 3
"""The candidates are the less flawed half of the periods, and at least so many for each point. The
flawless alone could be one season, as where a sensor failed."""
SCARCE = 0.5
"""A column that most periods lack keeps its share of values if that comes to so many points."""


@dataclass(frozen=True, eq=False)
class Periods:
    """The P periods of one site or season. The varying numbers are those that have `curves`."""

    cells: Floats  # (columns, P, T) in the table's units, with small holes bridged
    vectors: Floats  # (P, coordinates)
    flaws: Ints  # (P,) missing or repeated steps, and missing values
    curves: dict[int, Curve]  # by column
    sums: Floats  # (P, curves) of the values as they were read, unbridged
    counts: Floats  # (P, curves) of those values
    units: Floats  # (curves,) each one's sd
    rules: list[Rule]
    restore: Callable[[int, Floats], Floats]  # a column's (n, T) values from some vectors

    def __len__(self) -> int:
        return len(self.vectors)

    def offsets(self, sums: Floats, counts: Floats) -> Floats:
        """How far some periods' values lie from the means, in sd. A missing value lies nowhere."""
        means = np.array([curve.mean for curve in self.curves.values()])
        return (sums - counts * means) / (self.units * self.counts.mean(axis=0))

    def totals(self, cells: Floats) -> tuple[Floats, Floats]:
        curves = cells[list(self.curves)]
        return np.nansum(curves, axis=2).T, (~np.isnan(curves)).sum(axis=2).T * 1.0

    @cached_property
    def _usual(self) -> tuple[Floats, Floats]:
        """Each varying column's mean, and its mean at each step in sd from that."""
        cube = np.moveaxis(self.cells[list(self.curves)], 0, 2)
        means = np.array([curve.mean for curve in self.curves.values()])
        seen = (~np.isnan(cube)).sum(axis=0).clip(1)
        return means, np.nansum((cube - means) / self.units, axis=0) / seen

    def standardised(self, cells: Floats) -> Floats:
        """(n, T, curves), with the usual value at that step for a missing value."""
        scaled = (np.moveaxis(cells[list(self.curves)], 0, 2) - self._usual[0]) / self.units
        return np.where(np.isnan(scaled), self._usual[1], scaled)


@dataclass(frozen=True, eq=False)
class Wanted:
    size: int
    forced: Ints  # periods that must be among the points
    pinned: Mask  # (columns, P, T) cells that must keep their values
    signs: Floats | None  # (curves,) which way each is hard; None for closeness alone
    segments: int | None


class ChosenPeriods(NamedTuple):
    periods: Ints  # those that they are, or were made from
    weights: Floats  # adding up to P
    cells: Floats  # (columns, n, T)
    cuts: Ints | None  # (n, segments) the step at which each starts
    errors: Floats  # (curves,) of the means, in sd


def represent(periods: Periods, wanted: Wanted, settings: Settings) -> ChosenPeriods:
    count = len(periods)
    size = wanted.size
    along = None
    floor = min(1, count / size / 2) / count  # a point stands at least for itself
    if wanted.signs is not None and periods.curves and size <= MOST_SWAPPED:
        cube = periods.standardised(periods.cells)
        along = mixes(cube, wanted.signs, make_rng(settings.seed, "mixes"))
    chosen: Ints = np.arange(count)
    shares = np.full(count, 1 / count)
    cells = periods.cells
    if size < count:
        chosen, shares, cells = _choose(periods, wanted, settings, along)
        shares = np.maximum(shares, floor)
        shares /= shares.sum()
    pinned = wanted.pinned[:, chosen]
    real = cells
    sums, counts = periods.totals(cells)
    if (
        settings.rows
    ):  # they are written with the missing values and repeats that `cells` has smoothed over
        sums = periods.sums[chosen]
        counts = periods.counts[chosen]

    matches = settings.match and not settings.rows
    if size < count and matches and along is not None:
        cells, shares = _moved(periods, Tails(cube, along), cells, shares, pinned)
    elif size < count:
        exact = nearest_shares(shares, periods.offsets(sums, counts), floor)
        # New values will keep the means, so the weights need not be wrung for them.
        shares = exact if not matches or np.abs(np.log(exact / shares)).max() < 0.5 else shares
    if size < count and matches:
        mass = np.broadcast_to(shares[:, None], cells.shape[1:])
        cells = follow_curves(cells, real, mass, periods.curves, periods.rules, pinned)
    cuts = None
    if wanted.segments:
        cuts, cells = _segmented(periods, cells, shares, pinned, wanted.segments, matches)
    if not settings.rows:
        sums, counts = periods.totals(cells)
    offsets = periods.offsets(sums, counts)
    if size < count and matches and np.abs(shares @ offsets).max(initial=0) > 1e-3:
        shares = nearest_shares(shares, offsets, floor)

    errors = np.abs(shares @ offsets) / np.maximum(
        shares @ counts / periods.counts.mean(axis=0), 1e-9
    )
    order = np.argsort(chosen, kind="stable")
    weights = shares[order] * count if size < count else np.ones(count)
    return ChosenPeriods(
        chosen[order], weights, cells[:, order], None if cuts is None else cuts[order], errors
    )


def _choose(
    periods: Periods, wanted: Wanted, settings: Settings, along: Floats | None
) -> tuple[Ints, Floats, Floats]:
    """The periods, rough shares and cells that the method gives, with the forced ones first."""
    method = METHODS[settings.method]
    size = wanted.size
    forced = wanted.forced
    closed, scarce = _candidates(periods, size)
    closed[forced] = True
    real = settings.rows or method.gives_rows or (method.distributional and settings.match)
    swaps = real and method.distributional and size <= MOST_SWAPPED
    free = forced[:0]
    if size > len(forced) and not (swaps and settings.power is None):
        problem = Problem.plain(
            periods.vectors, size - len(forced), periods.vectors[forced], closed
        )
        fit = solve(problem, replace(settings, rows=real, match=False))
        if fit.rows is None or not real:
            return _made_up(periods, forced, fit.points)
        free = fit.rows
    chosen = np.r_[forced, free]
    shares = np.full(size, 1 / size)
    if method.distributional and size <= SOLVED:
        means = periods.totals(periods.cells)
        means = (periods.sums, periods.counts) if settings.rows else means
        curves = [
            curve_features(periods.cells[column]) for column in periods.curves if along is None
        ]
        short = None
        if along is not None and wanted.signs is not None:  # a column with no sign has two tails
            short = shortfalls(periods.standardised(periods.cells), along)
            short *= 2 - np.abs(wanted.signs).mean()
        search = PeriodChoice(
            periods.vectors, periods.offsets(*means), np.hstack([*curves, scarce]), short
        )
        if swaps:
            rng = make_rng(settings.seed, "periods")
            chosen = search.choose(size, forced, ~closed, rng, free if len(free) else None)
        shares = search.shares(chosen, len(forced))[0]
    elif not method.gives_rows:
        shares = _nearest(periods, periods.vectors[chosen])[0]
    else:
        shares[: len(forced)] = 1 / len(periods)
    return chosen, shares, periods.cells[:, chosen]


def _candidates(periods: Periods, size: int) -> tuple[Mask, Floats]:
    """The periods too flawed to choose; and features that keep the share of scarce columns."""
    flaws = periods.flaws
    cover = periods.counts / periods.counts.mean(axis=0)
    closed = flaws > np.sort(flaws)[min(max(CANDIDATES * size, len(flaws) // 2), len(flaws) - 1)]
    held = (cover > 0).mean(axis=0)
    scarce = cover[:, (held < 0.5) & (held * size >= SCARCE)]
    for holders in (scarce > 0).T:
        closed[holders & (flaws <= np.median(flaws[holders]))] = False
    return closed, (scarce - 1) / 2


def _nearest(periods: Periods, points: Floats) -> tuple[Floats, Ints]:
    """The share of the periods that is nearest to each point, and each point's nearest period."""
    rows = lift(periods.vectors, np.float64)
    lifted = lift(points, np.float64)
    return np.bincount(nearest(rows, lifted)[0], minlength=len(lifted)) / len(rows), nearest(
        lifted, rows
    )[0]


def _made_up(periods: Periods, forced: Ints, vectors: Floats) -> tuple[Ints, Floats, Floats]:
    """Free points in the table's units. Their levels are those of the nearest real period."""
    shares, chosen = _nearest(periods, np.vstack([periods.vectors[forced], vectors]))
    chosen[: len(forced)] = forced
    cells = periods.cells[:, chosen]
    for column, curve in periods.curves.items():
        cells[column, len(forced) :] = periods.restore(column, vectors).clip(*curve.values[[0, -1]])
    return chosen, shares, cells


def _moved(
    periods: Periods, tails: Tails, cells: Floats, shares: Floats, pinned: Mask
) -> tuple[Floats, Floats]:
    """Values and shares that match the tails. Missing values, peaks and resting states stay as they
    are.
    """
    fixed = np.isnan(cells) | pinned
    for column, curve in periods.curves.items():
        fixed[column] |= curve.resting(cells[column])
    start = periods.standardised(cells)
    result = cells.copy()
    points, shares = tails.moved(start, shares, np.moveaxis(fixed[list(periods.curves)], 0, 2))
    for place, (column, curve) in enumerate(periods.curves.items()):
        moved = cells[column] + (points - start)[..., place] * periods.units[place]
        result[column] = np.where(
            fixed[column], cells[column], moved.clip(np.nextafter(curve.values[0], np.inf))
        )
    return result, shares


def _segmented(
    periods: Periods, cells: Floats, shares: Floats, pinned: Mask, count: int, matches: bool
) -> tuple[Ints, Floats]:
    """Each period's cuts, and its cells with one value for each run of steps."""
    length = cells.shape[2]
    columns = [periods.standardised(cells)]
    for column, curve in periods.curves.items():
        # Where a column always rests at some step, as the sun does, no run mixes rest and work.
        if curve.resting(periods.cells[column]).all(axis=0).any():
            columns.append(10.0 * curve.resting(cells[column])[..., None])
    columns.append(30.0 * np.moveaxis(pinned, 0, 2))
    cuts = np.array([best_cuts(steps, count) for steps in np.dstack(columns)])
    firsts = (cuts + length * np.arange(len(cuts))[:, None]).ravel()
    lengths = np.diff(firsts, append=len(cuts) * length)
    flat = cells.reshape(len(cells), -1)
    shape = (len(cells), len(cuts), count)
    runs = flat[:, firsts].reshape(shape)
    # Peaks may be too many for each to have a run of its own. Its run then has the peak's value.
    peaks = np.fmax.reduceat(np.where(pinned, cells, np.nan).reshape(flat.shape), firsts, axis=1)
    peaks = peaks.reshape(shape)
    held = ~np.isnan(peaks)
    for column in periods.curves:
        runs[column] = np.where(
            held[column], peaks[column], run_means(flat[column], firsts).reshape(cuts.shape)
        )
    if matches:  # the means have flattened the peaks
        mass = shares[:, None] * lengths.reshape(cuts.shape)
        runs = follow_curves(runs, runs, mass, periods.curves, periods.rules, held)
    return cuts, np.repeat(runs.reshape(len(cells), -1), lengths, axis=1).reshape(cells.shape)
