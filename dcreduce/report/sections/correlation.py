"""How well the points keep the correlations between columns of numbers."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.arrays import Floats, Mask, make_rng, missing_where, systematic_sample
from ...core.metrics.correlations import WIDEST_MATRIX, Ranks, affordable_rows, correlations
from ...core.moments import observed
from ...core.parallel import parallel_map
from ...fit.reduction import Reduced
from ...profile.dataset import Dataset
from ...profile.space import Dimension
from ..distances import variance_of_mean
from .columns import column_values
from .section import Entry, Section

# Sets of random rows to compare with, and the most rows in one.
DRAWS = 12
DRAWN = 2000

SHOWN = 10
"""Points can show a pair's correlation if so many would differ from each column's usual value."""


def correlated(dataset: Dataset) -> list[Dimension]:
    return [d for d in dataset.space.dimensions if d.is_number][:WIDEST_MATRIX]


def data_correlations(dataset: Dataset, on_ranks: bool = False) -> Floats:
    """Pearson's, or Spearman's. In passes, Pearson's is from the sample that is reweighted."""
    rows = dataset.scored if on_ranks else dataset.rows
    lines, ranked = (
        (dataset.scored_values, dataset.ranked) if on_ranks else (dataset.column_values, None)
    )
    places = dataset.space.places
    dimensions = correlated(dataset)
    some = affordable_rows(len(rows), len(dimensions))
    mass = rows.mass[some]
    table = np.empty((len(dimensions), len(mass)))

    def fill(at: int) -> None:
        dimension = dimensions[at]
        cells = lines[places[dimension.name]][some]
        if ranked is None:
            table[at] = (cells - dimension.moments.mean) / dimension.moments.sd
        else:
            assert dimension.axes.value is not None
            table[at] = missing_where(ranked.coordinate(dimension.axes.value)[some], cells)

    parallel_map(fill, range(len(dimensions)))
    return correlations(table, mass)


def point_correlations(reduced: Reduced, on_ranks: bool = False) -> Floats:
    def line(d: Dimension) -> Floats:
        values = column_values(reduced, d)
        if on_ranks:
            return Ranks.of(*observed(values, reduced.weights)).standardised(values)
        return (values - d.moments.mean) / d.moments.sd

    return correlations(np.array([line(d) for d in correlated(reduced.dataset)]), reduced.weights)


def resolved(dataset: Dataset, size: int) -> Mask:
    """The pairs whose correlation so many points can show: none that rests on a few odd rows."""
    places = dataset.space.places
    rows = systematic_sample(dataset.rows.mass, max(4000, 4 * size), make_rng(0, "resolved"))
    seen = []
    unusual = []
    for dimension in correlated(dataset):
        cells = dataset.column_values[places[dimension.name]][rows]
        ranks = dataset.ranks(dimension.name)
        seen.append(~np.isnan(cells))
        unusual.append(seen[-1] & (cells != ranks.values[np.diff(ranks.below).argmax()]))
    beside = np.array(seen[:1] if np.all(seen) else seen, np.float32)
    enough = np.array(unusual, np.float32) @ beside.T * size / len(rows) >= min(SHOWN, size / 4)
    return np.asarray(enough & enough.T)


def correlation_errors(dataset: Dataset, theirs: Floats, ours: Floats) -> dict[str, Any]:
    """Over the pairs that the data has a correlation for. Points that have none count as 0."""
    first, second = np.nonzero(np.triu(~np.isnan(theirs), 1))
    if not len(first):
        return dict.fromkeys(("mean_error", "max_error", "worst_pair"))
    errors = np.abs(np.nan_to_num(ours) - theirs)[first, second]
    worst = errors.argmax()
    names = [d.feature.name for d in correlated(dataset)]
    return {
        "mean_error": float(errors.mean()),
        "max_error": float(errors[worst]),
        "worst_pair": [names[first[worst]], names[second[worst]]],
    }


def _correlation(reduced: Reduced) -> dict[str, Any]:
    dataset = reduced.dataset
    names = ("pearson", "spearman")
    if len(correlated(dataset)) < 2:
        nothing = correlation_errors(dataset, *np.ones((2, 1, 1)))
        return dict.fromkeys(names, nothing | {"resolved": nothing | {"left_out": 0}})
    theirs = [data_correlations(dataset, on_ranks) for on_ranks in (False, True)]
    shown = resolved(dataset, sum(map(len, reduced.scored)))
    entry = {}
    for name, own in zip(names, theirs, strict=True):
        ours = point_correlations(reduced, name == "spearman")
        clear = correlation_errors(dataset, np.where(shown, own, np.nan), ours)
        clear["left_out"] = int(np.triu(~shown & ~np.isnan(own), 1).sum())
        entry[name] = correlation_errors(dataset, own, ours) | {"resolved": clear}
    if not dataset.route.is_series:
        entry["pearson"]["resolved"]["random_mean_error"] = _by_chance(reduced, theirs[0])
    return entry


def _by_chance(reduced: Reduced, theirs: Floats) -> float | None:
    """The mean error of Pearson's in random rows or units, over the pairs that are `resolved`."""
    dataset = reduced.dataset
    units = reduced.units
    columns = correlated(reduced.dataset)
    theirs = np.where(resolved(dataset, reduced.size), theirs, np.nan)
    size = reduced.size
    if units and units.cells is not None:
        lines = [d.values(units.cells) for d in columns]
        draws = units.random_rows
        factor = 1.0
    else:
        lines = [dataset.column_values[dataset.space.places[d.name]] for d in columns]
        shape = (DRAWS if len(columns) < 100 else 1, min(size, DRAWN))
        mass = dataset.rows.mass
        rng = make_rng(dataset.options.seed, "correlations")
        draws = list(rng.choice(len(mass), shape, p=mass / mass.sum()))
        factor = (shape[1] * variance_of_mean(dataset, size)) ** 0.5
    errors = []
    for rows in draws[:DRAWS]:
        pairs = zip(lines, columns, strict=True)
        table = np.array([(line[rows] - d.moments.mean) / d.moments.sd for line, d in pairs])
        errors.append(correlation_errors(dataset, theirs, correlations(table))["mean_error"])
    return None if errors[0] is None else float(np.mean(errors)) * factor


SECTION = Section(lambda subject: Entry({"correlation": _correlation(subject.reduced)}))
