"""The picture of one result: the plane, the correlations, the worth, and every column."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...errors import counted
from ...fit.reduction import Reduced
from ...fit.timed import ReducedPeriods
from ...profile.columns.selection import LEVELS
from ..columns import column_entry
from ..relations import data_correlations, point_correlations
from ..verdict import WORTH_WORDS, closeness_verdict
from ..worth import Examiner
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
    columns: list[Any] = [(d, column_entry(reduced, d)) for d in dimensions]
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
    related = report["correlation"]["pearson"]["mean_error"] is not None
    tuned = bool(report["tuning"]) and not reduced.options.matches
    worth = not tuned and any(value is not None for value in report["worth"].values())
    overview = sum([planar, related, tuned or worth])
    targets = target_panels(report)
    heights = [3.9 if planar else 2.8] if overview else []
    heights += [1.3 + 0.13 * min(max(map(len, targets)), 16)] if targets else []
    heights += [1.9 * down + 0.3 + (0.7 if across < 4 else 0)]
    figure = new_figure(11.5 if len(columns) > 2 or overview > 1 else 8, sum(heights) + 0.6)
    figure.suptitle(_headline(report), fontsize=12)
    sections = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]

    if overview:
        ratios = [3, 2.2, 2][:overview]
        panels = sections[0].subplots(1, overview, width_ratios=ratios, squeeze=False)[0]
        if planar:
            draw_plane(plain(panels[0]), reduced)
        if related:
            _correlations(plain(panels[int(planar)]), reduced)
        if tuned or worth:
            (_tuning if tuned else _worth)(plain(panels[-1]), report)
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
    method = f" by {report['method']}" if report["method"] else ""
    return (
        f"{counted(report['input']['rows_used'], 'row')} to {report['size']:,}{method}: "
        f"energy distance {report['energy_distance']:.3g}, {closeness_verdict(report)}"
    )


def _correlations(axes: Any, reduced: Reduced) -> None:
    """One mark for each pair of columns. True points lie on the diagonal."""
    dataset = reduced.dataset
    axes.axline((0, 0), slope=1, color=DATA, linewidth=1, zorder=0)
    for name, ranks, colour in (("Spearman", True, METHODS["kmeans"]), ("Pearson", False, POINTS)):
        theirs = data_correlations(dataset, ranks)
        pairs = np.flatnonzero(np.triu(~np.isnan(theirs), 1))
        pairs = pairs[:: len(pairs) // 5000 + 1]
        ours = np.nan_to_num(point_correlations(reduced, ranks).flat[pairs])
        area = float(np.clip(1500 / (len(pairs) + 1), 1.5, 20))
        axes.scatter(theirs.flat[pairs], ours, area, colour, label=name, alpha=0.7, linewidths=0)
    axes.set(xlabel="in the data", ylabel="in the points", xlim=(-1.05, 1.05), ylim=(-1.05, 1.05))
    axes.set_title("Correlations, pair by pair", fontsize=10)
    axes.legend(frameon=False, fontsize=8, loc="upper left")


def _worth(axes: Any, report: dict[str, Any]) -> None:
    found = {
        w: max(value, 1)
        for k, w in WORTH_WORDS.items()
        if (value := report["worth"][k]) is not None
    }
    bars = axes.barh(list(found), list(found.values()), 0.6, color=POINTS)
    axes.bar_label(bars, [f"{count:,}" for count in found.values()], fontsize=8, padding=3)
    axes.axvline(report["size"], color="#374151", linestyle="--", linewidth=1)
    axes.set_xlim(
        min(report["size"], *found.values()) / 3, 8 * max(report["size"], *found.values())
    )
    log_scale(axes, "x")
    axes.invert_yaxis()
    axes.set_xlabel(f"random rows; the line is at {report['size']:,}")
    axes.set_title("What the points are worth", fontsize=10)


def _tuning(axes: Any, report: dict[str, Any]) -> None:
    """k = 0 is another rule, and is not joined to the curve."""
    trials = {trial["power"]: trial["energy_distance"] for trial in report["tuning"]}
    curve = {power: energy for power, energy in trials.items() if power}
    axes.plot(list(curve), list(curve.values()), color=DATA)
    axes.plot(list(trials), list(trials.values()), "o", color="#374151", markersize=4)
    chosen = f"the result, k = {report['power']:g}"
    axes.plot(report["power"], report["energy_distance"], "o", color=POINTS, label=chosen)
    chance = report["random_energy_distance"]
    axes.axhline(chance, color=METHODS["random"], linestyle="--", linewidth=1, label="random rows")
    values = [*trials.values(), chance, report["energy_distance"]]
    if 0 < 8 * min(values) < max(values):
        log_scale(axes)
    else:
        axes.set_ylim(0, 1.1 * max(values) or 1)
    axes.set(xlabel="power k", ylabel="energy distance")
    axes.set_title("The powers that were tried", fontsize=10)
    axes.legend(frameon=False, fontsize=8)
