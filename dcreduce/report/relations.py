"""What the report says of the columns together: their correlations, and the rules."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Floats, Mask, make_rng, systematic_sample
from ..core.metrics.correlations import WIDEST_MATRIX, Ranks, affordable_rows, correlations
from ..core.moments import observed
from ..core.parallel import parallel_map
from ..errors import counted, listing, quote
from ..fit.reduction import Reduced
from ..profile.dataset import Dataset
from ..profile.rules import obeying
from ..profile.space import Dimension
from .answers import try_real_rows
from .columns import column_values
from .distances import variance_of_mean

FEW_POINTS = 2, 0.02
"""A rule that no more points break than so many, or this share, is noted in the report alone."""
DRAWS, DRAWN = 12, 2000
"""Sets of random rows to compare with, and the most rows in one."""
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

    def line(d: Dimension) -> Floats:
        cells = lines[places[d.name]][some]
        if ranked is None:
            return (cells - d.moments.mean) / d.moments.sd
        assert d.axes.value is not None
        return ranked.coordinate(d.axes.value)[some] + 0 * cells  # with NaN for a gap

    return correlations(np.array(parallel_map(line, dimensions)), rows.mass[some])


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
    seen, unusual = [], []
    for dimension in correlated(dataset):
        cells, ranks = (
            dataset.column_values[places[dimension.name]][rows],
            dataset.ranks(dimension.name),
        )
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
    worst, names = errors.argmax(), [d.feature.name for d in correlated(dataset)]
    return {
        "mean_error": float(errors.mean()),
        "max_error": float(errors[worst]),
        "worst_pair": [names[first[worst]], names[second[worst]]],
    }


def both_correlations(dataset: Dataset) -> list[Floats]:
    """Pearson's and Spearman's; or none, if there is no pair of numbers."""
    kinds = (False, True) if len(correlated(dataset)) > 1 else ()
    return [data_correlations(dataset, on_ranks) for on_ranks in kinds]


def correlation_entry(reduced: Reduced, theirs: Sequence[Floats]) -> dict[str, Any]:
    dataset, names = reduced.dataset, ("pearson", "spearman")
    if not theirs:
        nothing = correlation_errors(dataset, *np.ones((2, 1, 1)))
        return dict.fromkeys(names, nothing | {"resolved": nothing | {"left_out": 0}})
    shown, entry = resolved(dataset, sum(map(len, reduced.scored))), {}
    for name, own in zip(names, theirs, strict=True):
        ours = point_correlations(reduced, name == "spearman")
        clear = correlation_errors(dataset, np.where(shown, own, np.nan), ours)
        clear["left_out"] = int(np.triu(~shown & ~np.isnan(own), 1).sum())
        entry[name] = correlation_errors(dataset, own, ours) | {"resolved": clear}
    if not reduced.options.timed:
        entry["pearson"]["resolved"]["random_mean_error"] = correlation_by_chance(
            reduced, theirs[0]
        )
    return entry


def correlation_by_chance(reduced: Reduced, theirs: Floats) -> float | None:
    """The mean error of Pearson's in random rows or units, over the pairs that are `resolved`."""
    dataset, units, columns = reduced.dataset, reduced.units, correlated(reduced.dataset)
    theirs, size = np.where(resolved(dataset, reduced.size), theirs, np.nan), reduced.size
    if units and units.cells is not None:
        lines, draws, factor = [d.values(units.cells) for d in columns], units.random_rows, 1.0
    else:
        lines = [dataset.column_values[dataset.space.places[d.name]] for d in columns]
        shape, mass = (DRAWS if len(columns) < 100 else 1, min(size, DRAWN)), dataset.rows.mass
        rng = make_rng(dataset.options.seed, "correlations")
        draws = list(rng.choice(len(mass), shape, p=mass / mass.sum()))
        factor = (shape[1] * variance_of_mean(dataset, size)) ** 0.5
    errors = []
    for rows in draws[:DRAWS]:
        pairs = zip(lines, columns, strict=True)
        table = np.array([(line[rows] - d.moments.mean) / d.moments.sd for line, d in pairs])
        errors.append(correlation_errors(dataset, theirs, correlations(table))["mean_error"])
    return None if errors[0] is None else float(np.mean(errors)) * factor


def obeyed_by_rows(dataset: Dataset) -> list[float]:
    lines = dataset.scored_values
    return obeying(dataset.dependence.rules, lines.__getitem__, dataset.scored.weights)


def rule_entries(reduced: Reduced, theirs: Sequence[float]) -> list[dict[str, Any]]:
    dataset = reduced.dataset
    dimensions, rules = dataset.space.dimensions, dataset.dependence.rules

    def ours(at: int) -> Floats:
        return np.concatenate([dimensions[at].values(part) for part in reduced.scored])

    names, labels = [d.feature.name for d in dimensions], [d.levels for d in dimensions]
    return [
        {
            "rule": rule.text(names, labels),
            "columns": [names[at] for at in rule.columns],
            "data": data,
            "points": points,
        }
        for rule, data, points in zip(
            rules, theirs, obeying(rules, ours, reduced.weights), strict=True
        )
    ]


def _broken(entries: Sequence[dict[str, Any]], size: int) -> list[dict[str, Any]]:
    """The rules that more points break than real rows might by chance, the worst first."""

    def beyond(entry: dict[str, Any]) -> bool:
        expected = size * (1 - entry["data"])
        return bool(size * (1 - entry["points"]) > expected + 4 * expected**0.5 + 1e-6)

    return sorted(filter(beyond, entries), key=lambda entry: entry["points"])


def rule_warnings(entries: Sequence[dict[str, Any]], size: int, reduced: Reduced) -> list[str]:
    """For the terminal: one note, on the rules that more than a few points break."""
    few = max(FEW_POINTS[0] / size, FEW_POINTS[1]) + 1e-9
    breaches = [
        f"{1 - e['points']:.0%} break the rule {quote(e['rule'], 120)}"
        for e in _broken(entries, size)
        if 1 - e["points"] > few
    ]
    note = f"Of the points, {listing(breaches, 4)}, which nearly all rows obey."
    note += try_real_rows(reduced)
    return [note] if breaches else []


def rule_notes(entries: Sequence[dict[str, Any]], size: int) -> list[str]:
    broken = _broken(entries, size)
    notes = [
        f"{100 - 100 * e['points']:.3g}% of the points break the rule {quote(e['rule'], 120)}, "
        f"which {100 * e['data']:.4g}% of the rows obey."
        for e in broken[:5]
    ]
    return notes + (
        [f"The points break {counted(len(broken) - 5, 'more rule')}."] if len(broken) > 5 else []
    )
