"""The picture of one result: the plane, the correlations, the errors, and every column."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...errors import counted
from ...fit.examiner import Examiner
from ...fit.reduction import Reduced
from ...fit.timed import ReducedPeriods
from ...profile.columns.selection import LEVELS
from ..sections.columns import column_entry
from ..sections.correlation import correlated, data_correlations, point_correlations
from ..verdict import distances, headings, overall, typical_errors
from .columns import draw_carried, draw_column
from .periods import draw_periods
from .plane import draw_plane
from .style import DATA, METHODS, POINTS, log_scale, new_figure, plain
from .target import draw_targets, target_panels

PANELS = 20
"""Of more columns than this, the worst matched are shown."""


def draw(reduced: Reduced, report: dict[str, Any]) -> Figure:
    if isinstance(reduced, ReducedPeriods):
        return draw_periods(reduced, report)
    dimensions = reduced.dataset.space.dimensions
    varying = [d for d in dimensions if len(d.axes.coordinates) > bool(d.levels)] or dimensions[:1]
    columns: list[Any] = [(d, column_entry(reduced, d)) for d in varying]
    examiner = Examiner(reduced)
    unfitted = [d for d in examiner.columns if not d.axes.coordinates]
    columns += [(d, {"ks": None}) for d in unfitted if 0 < len(d.levels) <= LEVELS]
    heading = "Each column's distribution"
    if len(columns) > PANELS:
        levelled = [pair for pair in columns if pair[1].get("type", "category") == "category"][:8]
        heading = f"The worst matched of {len(columns):,} columns" + (
            ", and categories" if levelled else ""
        )
        worst = sorted(
            (pair for pair in columns if not any(pair is other for other in levelled)),
            key=lambda pair: -(pair[1]["ks"] or 0),
        )
        columns = worst[: PANELS - len(levelled)] + levelled
    across = len(columns) if len(columns) <= 5 else 4 if len(columns) in (7, 8, 11, 12, 16) else 5
    down = -(-len(columns) // across)
    planar = sum(bool(d.axes.value is not None or d.axes.levels) for d in dimensions) > 1
    related = len(correlated(reduced.dataset)) > 2  # two columns would give a single dot
    tuned = len(report["tuning"]) > 1 and not reduced.options.matches
    overview = [draw_plane] * planar + [_correlations] * related
    targets = target_panels(report)
    heights = [3.9 if overview or tuned else 2.8]
    heights += [1.3 + 0.13 * min(max(map(len, targets)), 16)] if targets else []
    heights += [2.0 * down + 0.3 + (0.7 if across < 4 else 0)]
    figure = new_figure(11.5 if len(columns) > 2 or overview else 8, sum(heights) + 0.8)
    figure.suptitle(_headline(report), fontsize=11)
    sections = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]

    panels = sections[0].subplots(1, len(overview) + 1 + tuned, squeeze=False)[0]
    for axes, draw_panel in zip(panels, overview, strict=False):
        draw_panel(plain(axes), reduced)
    if tuned:
        _tuning(plain(panels[-2]), report)
    _errors(plain(panels[-1]), report, reduced.weights is not None)
    if targets:
        draw_targets(sections[-2], targets)
    grid = sections[-1].add_gridspec(down, across)
    for place, (dimension, facts) in enumerate(columns):
        panel = plain(sections[-1].add_subplot(grid[place]))
        if dimension in unfitted:
            draw_carried(panel, reduced, dimension, examiner)
        else:
            draw_column(panel, reduced, dimension, facts)
    sections[-1].suptitle(heading, fontsize=10)
    keys = [Patch(color=DATA, label="data"), Line2D([], [], color=POINTS, label="points")]
    sections[-1].legend(
        handles=keys, loc="upper right", borderaxespad=0, ncols=2, frameon=False, fontsize=9
    )
    return figure


def _headline(report: dict[str, Any]) -> str:
    small = counted(report["size"], "row" if report["options"].get("rows") else "point")
    first = f"{small} for {counted(report['input']['rows_used'], 'row')}."
    return textwrap.fill(f"{first} {overall(report)}", 95)


def _correlations(axes: Any, reduced: Reduced) -> None:
    """One mark for each pair of columns. True points lie on the diagonal."""
    dataset = reduced.dataset
    axes.axline((0, 0), slope=1, color=DATA, linewidth=1, zorder=0)
    for name, ranks, colour in (
        ("of the ranks", True, METHODS["kmeans"]),
        ("of the values", False, POINTS),
    ):
        theirs = data_correlations(dataset, ranks)
        pairs = np.flatnonzero(np.triu(~np.isnan(theirs), 1))
        pairs = pairs[:: len(pairs) // 5000 + 1]
        ours = np.nan_to_num(point_correlations(reduced, ranks).flat[pairs])
        area = float(np.clip(1500 / (len(pairs) + 1), 1.5, 20))
        axes.scatter(theirs.flat[pairs], ours, area, colour, label=name, alpha=0.7, linewidths=0)
    axes.set(xlabel="in the data", ylabel="in the points", xlim=(-1.05, 1.05), ylim=(-1.05, 1.05))
    axes.set_title("Correlations, pair by pair", fontsize=10)
    axes.legend(frameon=False, fontsize=8, loc="upper left")


def _errors(axes: Any, report: dict[str, Any], weighted: bool) -> None:
    """The summary's table. Each pair of bars has a scale of its own."""
    errors = [*typical_errors(report, weighted), *distances(report)]
    for place, error in enumerate(errors):
        figures = [error.ours, error.random or 0]
        lengths = np.divide(figures, max(figures) or 1)
        bars = axes.barh([place - 0.13, place + 0.13], lengths, 0.24, color=[POINTS, DATA])
        axes.bar_label(
            bars, [error.words(error.ours), error.words(error.random)], fontsize=7, padding=2
        )
        axes.text(0, place - 0.3, error.name, fontsize=8, va="bottom")
    keys = [Patch(color=c, label=h) for c, h in zip((POINTS, DATA), headings(report), strict=True)]
    axes.legend(
        handles=keys,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=2,
        frameon=False,
        fontsize=8,
    )
    axes.set(xlim=(0, 1.25), ylim=(len(errors) - 0.6, -0.7))
    axes.set_axis_off()
    axes.set_title("Typical error in", fontsize=10)


def _tuning(axes: Any, report: dict[str, Any]) -> None:
    """k = 0 is another rule, and is not joined to the curve."""
    trials = {trial["power"]: trial["energy_distance"] for trial in report["tuning"]}
    curve = {power: energy for power, energy in trials.items() if power}
    axes.plot(list(curve), list(curve.values()), color=DATA)
    axes.plot(list(trials), list(trials.values()), "o", color="#374151", markersize=4)
    chosen = f"the result, power {report['power']:g}"
    axes.plot(report["power"], report["energy_distance"], "o", color=POINTS, label=chosen)
    chance = report["random_energy_distance"]
    axes.axhline(chance, color=METHODS["random"], linestyle="--", linewidth=1, label="random rows")
    values = [*trials.values(), chance, report["energy_distance"]]
    if 0 < 8 * min(values) < max(values):
        log_scale(axes)
    else:
        axes.set_ylim(0, 1.1 * max(values) or 1)
    axes.set(xlabel="power of the distances", ylabel="energy distance")
    axes.set_title("The powers that were tried", fontsize=10)
    axes.legend(frameon=False, fontsize=8)
