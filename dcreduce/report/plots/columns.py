"""One column's distribution, the data's against the points'."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Floats, sums_by
from ...core.moments import observed
from ...fit.examiner import Examiner
from ...fit.reduction import Reduced
from ...profile.space import Dimension
from ...profile.tails import is_dominated
from ..sections.columns import column_values, level_shares
from ..verdict import rough
from .style import DATA, POINTS, literal

ROWS = 200_000
"""A picture is drawn from at most this many rows, however many there are."""
LEVELS = 12


def thinned(count: int) -> Any:
    """An index that takes at most ROWS of `count` rows, at random."""
    return slice(None) if count <= ROWS else np.random.default_rng(0).integers(count, size=ROWS)


def window(values: Floats, points: Floats) -> tuple[float, float]:
    """The range to show: the bulk of the data, and of the points."""
    ends = [np.quantile(x, [0.002, 0.998], method="nearest") for x in (values, points) if len(x)]
    low = float(np.min(ends))
    high = float(np.max(ends))
    if low == high:
        low = float(values.min())
        high = float(values.max())
    margin = max(abs(low) * 1e-3, 0.5) if low == high else 0
    return low - margin, high + margin


def edges(values: Floats, low: float, high: float, count: int) -> Floats:
    """About `count` bins, with `low` and `high` well inside the first and the last.

    Readings on a grid get whole steps to a bin, or it would show stripes.
    """
    steps = np.diff(np.unique(values[:: len(values) // 5000 + 1]))
    step = (high - low) / count
    width = step
    if len(steps) and (usual := float(np.median(steps))) > width / 8:
        step = usual / np.ceil(usual / (4 * width)) if len(steps) < 3 else usual
        width = step * max(round(width / step), 1)
    start = low - step / 2
    return start + width * np.arange(np.ceil((high + step / 4 - start) / width) + 1)


def shares(values: Floats, weights: Floats | None, bins: Floats) -> Floats:
    """A histogram that adds up to 1: what lies beyond the bins counts in the first or the last."""
    counts = sums_by(bins[1:-1].searchsorted(values, "right"), weights, len(bins) - 1)
    return np.asarray(counts / counts.sum())


@dataclass(frozen=True)
class Stretch:
    """An axis that is linear within `unit` of zero, and logarithmic beyond."""

    unit: float

    def __call__(self, values: Floats) -> Floats:
        return np.arcsinh(values / self.unit)

    def label(self, axis: Any, low: float, high: float) -> None:
        powers = 10.0 ** (np.ceil(np.log10(self.unit)) + np.arange(24))
        ticks = np.r_[-powers[::-1], 0, powers]
        ticks = ticks[(low <= self(ticks)) & (self(ticks) <= high)]
        ticks = ticks[:: len(ticks) // 5 + 1]
        axis.set_ticks(self(ticks), [f"{tick:g}" for tick in ticks])


def log_like(values: Floats, dimension: Dimension) -> Stretch | None:
    """The stretch for a column whose bulk would fill a single bar of the range that is shown."""
    values = values[~np.isnan(values)]
    if dimension.feature.kind != "numeric" or not is_dominated(values, dimension.moments.sd):
        return None
    least, middle, most = np.quantile(np.abs(values[values != 0]), [0.01, 0.5, 0.998])
    return Stretch(float(max(least, most * 1e-9))) if most > 10 * middle else None


def date_axis(axis: Any) -> None:
    """Label an axis in days from 1970, which is also matplotlib's own count."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=2, maxticks=5)
    axis.set_major_locator(locator)
    axis.set_major_formatter(ConciseDateFormatter(locator))


def draw_column(axes: Any, reduced: Reduced, dimension: Dimension, facts: dict[str, Any]) -> None:
    """`facts` is the column's entry in the report."""
    title = literal(dimension.feature.name)
    if facts["ks"] is not None:
        title["text"] += f"\nfilters off by up to {rough(100 * facts['ks'])}%"
    if facts["missing"] or facts["reduced_missing"]:
        values = np.concatenate([dimension.values(table) for table in reduced.scored])
        theirs = np.average(
            np.isnan(dimension.values(reduced.dataset.rows.cells)),
            weights=reduced.dataset.rows.mass,
        )
        ours = np.average(np.isnan(values), weights=reduced.weights)
        title["text"] += f"\n{ours:.1%} missing, against {theirs:.1%}"
    axes.set_title(title.pop("text"), fontsize=8, **title)
    if dimension.feature.levels is None:
        _numbers(axes, reduced, dimension)
    else:
        _levels(
            axes,
            dimension.levels,
            level_shares(reduced.dataset, dimension),
            column_values(reduced, dimension),
        )


def draw_carried(axes: Any, reduced: Reduced, column: Dimension, examiner: Examiner) -> None:
    """A category that is written but was not fitted."""
    title = literal(column.name)
    count = len(column.levels)
    axes.set_title(title.pop("text") + "\ncopied but not matched", fontsize=8, **title)
    sides = (
        (examiner.data[column.name], reduced.dataset.rows.weights),
        (examiner.points(reduced, column), reduced.weights),
    )
    totals = [sums_by(np.nan_to_num(x, nan=count).astype(int), w, count + 1) for x, w in sides]
    shown = np.flatnonzero(totals[0] + totals[1])
    labels = [[*column.levels, None][at] for at in shown]
    _levels(axes, labels, *(total[shown] / total.sum() for total in totals))


def _numbers(axes: Any, reduced: Reduced, dimension: Dimension) -> None:
    values, weights = reduced.dataset.distribution(dimension.feature.name)
    points = column_values(reduced, dimension)
    size = len(points)
    (points, mass) = observed(points, reduced.weights)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    if not len(values):
        return
    some = thinned(len(values))
    values = values[some]
    weights = None if weights is None else weights[some]
    count = int(np.clip(1.6 * size**0.5, 14, 50))
    stretch = log_like(values, dimension)
    if stretch:
        values = stretch(values)
        points = stretch(points)
    bins = edges(values, *window(values, points), count)
    axes.stairs(shares(values, weights, bins), bins, fill=True, color=DATA)
    if len(points):
        axes.stairs(shares(points, mass, bins), bins, color=POINTS, linewidth=1.4)
    if dimension.feature.kind == "date":
        date_axis(axes.xaxis)
    elif stretch:
        stretch.label(axes.xaxis, bins[0], bins[-1])
    else:
        axes.locator_params(axis="x", nbins=4)


def _levels(axes: Any, names: Sequence[str | None], theirs: Floats, ours: Floats) -> None:
    shown = np.argsort(-theirs, kind="stable")[:LEVELS]
    places = -np.arange(len(shown))
    axes.barh(places, theirs[shown], color=DATA)
    axes.plot(ours[shown], places, "o", color=POINTS, markersize=3.5, clip_on=False)
    labels = [literal(names[level] or "(missing)", 14, 1)["text"] for level in shown]
    axes.set_yticks(places, labels, fontsize=6.5, parse_math=False, usetex=False)
    axes.locator_params(axis="x", nbins=4)
    if len(theirs) > LEVELS:
        axes.set_xlabel(f"the {LEVELS} commonest of {len(theirs):,}", fontsize=7)
