"""The picture of a comparison: boxplots for one size, and closeness against n for several."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.figure import Figure

from ...errors import counted
from ..comparison import by_method
from .style import METHODS, log_scale, new_figure, plain

MEASURES = {
    "worth_filters": "Random rows that answer filters as well",
    "energy_distance": "Energy distance",
    "cramer_statistic": "Cramér statistic",
    "correlation_error": "Typical error in a correlation",
}


def draw(runs: pa.Table) -> Figure:
    sizes = sorted(set(runs["size"].to_pylist()))
    repeats = counted(len(set(runs["seed"].to_pylist())), "run")
    figure = new_figure(12, 3.9 if len(sizes) > 1 else 3.1)
    shown = {key: title for key, title in MEASURES.items() if not np.isnan(runs[key]).any()}
    better = "Less is better"
    if "worth_filters" in shown:
        better += ", except in the first panel"
    panels = figure.subplots(1, len(shown))
    for axes, (measure, title) in zip(panels, shown.items(), strict=True):
        found = by_method(runs, measure)
        if len(sizes) > 1:
            _against_size(plain(axes), found)
        else:
            draw_boxes(plain(axes), {method: values for (_, method), values in found.items()})
            axes.tick_params(labelleft=axes is panels[0])
        axes.set_title(title, fontsize=10)
    if len(sizes) > 1:
        keys = panels[0].get_legend_handles_labels()
        figure.legend(*keys, loc="outside lower center", ncols=5, frameon=False, fontsize=9)
        figure.suptitle(f"Median and range of {repeats}. {better}.")
    else:
        figure.suptitle(f"{counted(sizes[0], 'point')}, {repeats}. {better}.")
    return figure


def draw_boxes(axes: Any, found: dict[str, np.ndarray]) -> None:
    """A horizontal box for each method. A dot marks the median, as a box may be a hairline."""
    for place, (method, values) in enumerate(found.items()):
        colour = METHODS.get(method, "#374151")
        low, middle, high = np.percentile(values, [25, 50, 75])
        near = np.abs(values - np.clip(values, low, high)) <= 1.5 * (high - low)
        axes.plot([values[near].min(), values[near].max()], [place] * 2, color=colour, linewidth=1)
        axes.barh(place, high - low, 0.55, low, color=colour + "55", edgecolor=colour)
        axes.plot(values[~near], np.full((~near).sum(), place), "o", color=colour, ms=3, mfc="none")
        axes.plot(middle, place, "o", color=colour, markersize=5, clip_on=False)
    axes.set_yticks(range(len(found)), list(found), fontsize=9)
    axes.set_ylim(len(found) - 0.5, -0.5)
    axes.set_xlim(0, 1.05 * max(values.max() for values in found.values()) or 1)
    axes.locator_params(axis="x", nbins=5)
    axes.grid(axis="x", color="#eceef1")
    axes.set_axisbelow(True)


def _against_size(axes: Any, found: dict[tuple[int, str], np.ndarray]) -> None:
    sizes = sorted({size for size, _ in found})
    for method in dict.fromkeys(method for _, method in found):
        low, middle, high = np.array(
            [np.percentile(found[size, method], [0, 50, 100]) for size in sizes]
        ).T
        axes.plot(
            sizes, middle, "o-", color=METHODS.get(method, "#374151"), markersize=4, label=method
        )
        axes.fill_between(
            sizes, low, high, color=METHODS.get(method, "#374151"), alpha=0.2, linewidth=0
        )
    if all(values.min() > 0 for values in found.values()):
        log_scale(axes)
    log_scale(axes, "x")
    axes.set_xticks(sizes[:: len(sizes) // 7 + 1])
    axes.set_xlabel("points")
    axes.grid(color="#eceef1")
