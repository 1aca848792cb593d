"""The points over the data's density, in two dimensions."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, PowerNorm

from ...core.arrays import Floats, subsample
from ...fit.reduction import Reduced
from ...profile.tails import is_dominated
from ...read.values import as_floats
from .columns import date_axis, edges, log_like, thinned, window
from .style import POINTS, literal

GREYS = LinearSegmentedColormap.from_list("greys", ["#ffffff", "#c9ced6", "#4b5563"])
MARKERS = 5000
"""More points than this would hide the data, and a random part of them is drawn."""


def draw_plane(axes: Any, reduced: Reduced) -> None:
    """Two columns are shown as they are, and more by their first two principal components:
    of the ranks, where a heavy tail would squeeze the bulk into a dot.
    """
    dataset = reduced.dataset
    space = reduced.dataset.space
    some = np.arange(len(dataset.rows))[thinned(len(dataset.rows))]
    some = some[:: len(some) * space.width // 20_000_000 + 1]
    cells = dataset.rows.cells.take(some)
    weights = dataset.rows.mass[some]
    varied = [d.feature for d in space.dimensions if d.axes.value is not None or d.axes.levels]
    if len(varied) == 2 and all(feature.levels is None for feature in varied):
        rows, *sets = (
            np.column_stack([as_floats(table[feature.name]) for feature in varied])
            for table in (cells, *reduced.scored)
        )
        points = np.vstack(sets)
        for at, (axis, feature) in enumerate(zip((axes.xaxis, axes.yaxis), varied, strict=True)):
            dimension = next(d for d in space.dimensions if d.feature is feature)
            if stretch := log_like(rows[:, at], dimension):
                rows[:, at] = stretch(rows[:, at])
                points[:, at] = stretch(points[:, at])
                stretch.label(axis, *map(float, np.nanquantile(rows[:, at], [0, 1])))
            axis.label.set(**literal(feature.name, 50, 1))
            if feature.kind == "date":
                date_axis(axis)
    else:
        tailed = (
            d for d in space.dimensions if d.axes.value is not None and d.feature.kind == "numeric"
        )
        ranks = any(is_dominated(d.values(cells), d.moments.sd) for d in tailed)
        space, of = (dataset.rank_space, " of the ranks") if ranks else (space, "")
        rows = space.encode(cells)
        points = np.vstack([space.encode(part) for part in reduced.scored])
        centre, components, shares = _components(rows, weights)
        rows = (rows - centre) @ components
        points = (points - centre) @ components
        for place, axis in enumerate((axes.xaxis, axes.yaxis)):
            axis.set_label_text(f"principal component {place + 1}{of} ({shares[place]:.0%})")
    given = 0 if dataset.stored is None or not reduced.cells.num_rows else len(dataset.stored.cells)
    draw_density(axes, rows, weights, points, given, reduced.weights)


def draw_density(
    axes: Any,
    rows: Floats,
    weights: Floats,
    points: Floats,
    given: int = 0,
    sizes: Floats | None = None,
) -> None:
    """Rows and points are (m, 2), with NaN for a gap. The first `given` points are hollow.

    A dot's area is in proportion to its entry in `sizes`, if that leaves it visible.
    """
    whole = ~np.isnan(rows).any(axis=1)
    rows = rows[whole]
    weights = weights[whole]
    if len(rows):
        count = int(np.clip(len(rows) ** 0.5 / 3, 12, 70))
        pairs = zip(rows.T, points[~np.isnan(points).any(axis=1)].T, strict=True)
        across, up = (edges(x, *window(x, marks), count) for x, marks in pairs)
        density = np.histogram2d(rows[:, 0], rows[:, 1], (across, up), weights=weights)[0]
        extent = (across[0], across[-1], up[0], up[-1])
        style = {"cmap": GREYS, "norm": PowerNorm(0.5, 0), "interpolation": "nearest"}
        axes.imshow(density.T, extent=extent, origin="lower", aspect="auto", **style)
    shown = subsample(len(points), MARKERS, np.random.default_rng(0))
    area = float(np.clip(2000 / len(shown), 1.5, 22))
    old = points[shown[shown < given]]
    new = points[shown[shown >= given]]
    axes.scatter(*old.T, s=area, facecolors="white", edgecolors="black", linewidths=0.6)
    areas = (
        area if sizes is None else np.clip(1.5 * area * sizes[shown] / sizes.mean(), area / 5, 300)
    )
    axes.scatter(*new.T, s=areas, c=POINTS, edgecolors="white", linewidths=(0.4 if area > 8 else 0))
    axes.use_sticky_edges = False
    axes.margins(0.02)
    axes.autoscale()
    part = f"{MARKERS:,} of the points" if len(points) > MARKERS else "The points"
    remark = "; given ones hollow" if given else "" if sizes is None else "; area by weight"
    axes.set_title(f"{part} over the data's density{remark}", size=10)


def _components(rows: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, the first two principal axes (p, 2), and their shares of the variance."""
    centre = weights @ rows / weights.sum()
    step = len(rows) // min(5000, 2_000_000 // rows.shape[1] + 50) + 1
    sample = (rows[::step] - centre) * np.sqrt(weights[::step, None] / weights.max())
    sample = np.vstack([sample / (np.abs(sample).max() or 1), np.zeros((1, rows.shape[1]))])
    _, lengths, axes = np.linalg.svd(sample, full_matrices=False)
    return centre, axes[:2].T, lengths**2 / ((lengths**2).sum() or 1)
