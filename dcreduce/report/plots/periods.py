"""The picture of representative periods: their shapes, the duration curves, and the calendar."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ...core.arrays import Floats
from ...errors import counted
from ...fit.timed import ReducedPeriods, ReducedSegments
from ...profile.series.series import Series
from ..sections.columns import column_entry, column_values
from ..sections.curves import curve_entry, duration_curves
from ..verdict import overall
from .style import DATA, POINTS, literal, new_figure, plain

SHOWN = 6
"""Of more columns than this, those with the worst duration curves are shown."""


def draw_periods(reduced: ReducedPeriods, report: dict[str, Any]) -> Figure:
    dataset = reduced.dataset
    series = reduced.series
    layout = reduced.layout
    whole = isinstance(reduced, ReducedSegments)
    entries = [
        (d, column_entry(reduced, d) | curve_entry(reduced, d))
        for d in dataset.space.dimensions
        if d.axes.value is not None
    ]
    entries = [(d, facts) for d, facts in entries if facts["duration_curve_error"] is not None]
    if len(entries) > SHOWN:
        entries = sorted(entries, key=lambda entry: -entry[1]["duration_curve_error"])[:SHOWN]
    figure = new_figure(11.5, 2.1 * len(entries) + (0.8 if whole else 2.9))
    if whole:
        title = f"{counted(layout.count, 'segment')} for {series.layout.count:,} steps."
    else:
        title = f"{counted(layout.count, 'period')} for {series.layout.count:,}."
    figure.suptitle(f"{title} {overall(report)}", fontsize=11)
    grid = figure.add_gridspec(len(entries) + (0 if whole else 1), 2, width_ratios=[3, 2])
    # Colours follow the points' first principal component, so that like periods look alike.
    points, weights = reduced.cloud(dataset.space)
    along = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[0][:, 0]
    colours = colormaps["turbo"](
        0.05 + 0.9 * np.argsort(np.argsort(along)) / max(len(along) - 1, 1)
    )
    seconds = series.facts["step_seconds"]
    steps = np.arange(layout.length) * (seconds / 3600 if seconds else 1)

    for row, (dimension, facts) in enumerate(entries):
        shapes, curves = (plain(figure.add_subplot(grid[row, side])) for side in (0, 1))
        cube = series.layout.cube(dimension.values(dataset.rows.cells))
        lines = layout.cube(column_values(reduced, dimension))
        if whole:
            shapes.plot(cube[:, 0], color=DATA, linewidth=0.5, rasterized=True)
            shapes.stairs(
                lines[:, 0], np.r_[0, weights.cumsum()], baseline=None, color=POINTS, lw=0.6
            )
        else:
            _shapes(
                shapes, steps, cube, list(zip(lines, colours, weights / weights.max(), strict=True))
            )
        name = literal(dimension.feature.name, 22)
        shapes.set_ylabel(name.pop("text"), fontsize=9, **name)
        shapes.margins(x=0)
        theirs, ours = duration_curves(reduced, dimension)
        some = np.unique(np.linspace(0, len(theirs) - 1, 3000).astype(int))
        curves.plot(100 * some / len(theirs), theirs[some], color=DATA, linewidth=4, label="data")
        curves.plot(
            100 * some / len(theirs), ours[some], color=POINTS, linewidth=1.2, label="points"
        )
        curves.legend(
            title=f"error {facts['duration_curve_error']:.2%}",
            title_fontsize=8,
            frameon=False,
            fontsize=8,
            loc="upper right",
        )
        if not row:
            over = "the series" if whole else "the range and the middle 80% of all periods"
            shapes.set_title(f"The points, over {over}", size=10)
            curves.set_title("Duration curves", size=10)
        if row == len(entries) - 1:
            shapes.set_xlabel(
                "hours into the period" if seconds and not whole else "step", fontsize=9
            )
            curves.set_xlabel("% of the time at or above", fontsize=9)
    if not whole:
        _calendar(plain(figure.add_subplot(grid[-1, :])), reduced, series, colours)
    return figure


def _shapes(axes: Any, steps: Floats, cube: Floats, lines: list[tuple[Floats, Any, float]]) -> None:
    seen = ~np.isnan(cube).all(axis=0)
    for ends, alpha in (([0, 100], 0.35), ([10, 90], 0.7)):
        low, high = np.nanpercentile(cube[:, seen], ends, axis=0)
        axes.fill_between(steps[seen], low, high, color=DATA, alpha=alpha, linewidth=0)
    for line, colour, weight in lines[:: len(lines) // 100 + 1]:
        axes.plot(
            steps, line, color=colour, linewidth=0.5 + weight, marker="o" if len(steps) < 2 else ""
        )


def _calendar(axes: Any, reduced: ReducedPeriods, series: Series, colours: Floats) -> None:
    """Days stand in their months, and other periods run on in lines. White ones are set aside."""
    labels = reduced.labels()
    starts = series.index.columns[-1]
    daily = series.facts["steps"] * (series.facts["step_seconds"] or 0) == 86_400
    across = int(np.clip(round((8 * len(labels)) ** 0.5), min(len(labels), 26), 400))
    places = np.divmod(np.arange(len(labels)), across)
    axis_label = "periods, in order"
    ticks: tuple[Any, Any] = ([], [])
    if daily and pa.types.is_timestamp(starts.type) and series.index.num_columns == 1:
        days = np.array(starts).astype("M8[D]")
        unit = "M8[M]" if len(labels) <= 750 else "M8[Y]"
        lines = days.astype(unit)
        down = np.cumsum(np.r_[0, lines[1:] != lines[:-1]])
        places = (down, (days - lines).astype(int))
        axis_label = f"day of the {'month' if unit == 'M8[M]' else 'year'}"
        firsts = np.unique(down, return_index=True)[1]
        firsts = firsts[:: len(firsts) // 13 + 1]
        ticks = down[firsts], [str(line) for line in lines[firsts]]
    table = np.full([place.max() + 1 for place in places], np.nan)
    table[places] = np.where(labels < 0, np.nan, labels)
    extent = (0.5, table.shape[1] + 0.5, len(table) - 0.5, -0.5)
    style = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}
    axes.imshow(table, aspect="auto", interpolation="nearest", extent=extent, **style)
    axes.set_yticks(*ticks, fontsize=7)
    axes.set_xlabel(axis_label, fontsize=9)
    axes.set_title("The point that stands for each period", size=10)
