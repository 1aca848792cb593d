"""What the report says of each column."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Floats, sums_by
from ...core.moments import Moments, observed
from ...core.parallel import by_column
from ...errors import listing, quote
from ...fit.reduction import Reduced
from ...profile.batches import codes
from ...profile.dataset import Dataset
from ...profile.space import Dimension
from ...read.values import as_floats
from .section import Entry, Section, Subject


def column_values(reduced: Reduced, dimension: Dimension) -> Floats:
    """A column of the scored points: numbers with NaN for a gap, or each level's share."""
    name = dimension.feature.name
    levels = dimension.levels
    if dimension.feature.levels is None:
        return np.concatenate([as_floats(table[name]) for table in reduced.scored])
    places = np.concatenate([codes(table[name], levels) for table in reduced.scored])
    return sums_by(places, reduced.weights, len(levels)) / (
        len(places) if reduced.weights is None else reduced.weights.sum()
    )


def level_shares(dataset: Dataset, dimension: Dimension) -> Floats:
    """The data's share of each of a category's levels."""
    labels = (*(dimension.feature.levels or ()), None)
    weights = dict(zip(labels, dataset.summary.levels[dimension.feature.name], strict=True))
    return np.array([weights.get(label, 0) for label in dimension.levels]) / dataset.summary.weight


def column_gaps(results: Sequence[Reduced], dimension: Dimension) -> list[float | None]:
    """One column's `ks` for each result; for a category, the largest gap in any level's share."""
    dataset = results[0].dataset
    columns = [column_values(reduced, dimension) for reduced in results]
    if dimension.feature.levels is not None:
        return [
            float(np.abs(shares - level_shares(dataset, dimension)).max()) for shares in columns
        ]
    theirs = dataset.ranks(dimension.feature.name)
    pairs = zip(columns, results, strict=True)
    return [theirs.ks_distance(values, r.weights) for values, r in pairs]


def column_entry(reduced: Reduced, dimension: Dimension) -> dict[str, Any]:
    feature = dimension.feature
    theirs = dimension.moments
    values = column_values(reduced, dimension)
    size = sum(table.num_rows for table in reduced.scored)
    if feature.levels is None:
        present, weights = observed(values, reduced.weights)
        ours = Moments.of(present, weights, size - len(present))
    else:
        ours = Moments(sum(int(np.isnan(dimension.values(part)).sum()) for part in reduced.scored))
    return {
        "name": feature.name,
        "type": feature.kind,
        **({} if feature.levels is None else {"levels": len(feature.levels)}),
        "missing": theirs.missing,
        "mean": theirs.mean if theirs.weight else None,
        "sd": theirs.sd if theirs.weight else None,
        "reduced_missing": ours.missing,
        "reduced_mean": ours.mean if ours.weight else None,
        "reduced_sd": ours.sd if ours.weight else None,
        "ks": column_gaps([reduced], dimension)[0],
    }


def _entries(reduced: Reduced) -> list[dict[str, Any]]:
    """One for each column of the table. An embedding's is made of its coordinates'."""
    dimensions = reduced.dataset.space.dimensions
    entries = []
    pairs = zip(
        dimensions,
        by_column(partial(column_entry, reduced), dimensions, len(reduced.dataset.rows)),
        strict=True,
    )
    for name, found in itertools.groupby(pairs, lambda pair: pair[0].feature.sources[0].name):
        axes_entries = [entry for _, entry in found]
        entry = axes_entries[0]
        if entry["type"] == "embedding":
            entry = _folded(name, axes_entries)
        if name in reduced.dataset.selection.texts:
            entry["type"] = "text"
        entries.append(entry)
    return entries


def _notes(entries: Sequence[dict[str, Any]]) -> list[str]:
    """A column that the points lack has no mean to be wrong, so no other figure would show it."""
    lost = [e["name"] for e in entries if e["sd"] is not None and e["reduced_sd"] is None]
    return (
        [f"The points have only missing values in {listing([*map(quote, lost)])}."] if lost else []
    )


def _folded(name: str, parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    def length(key: str) -> float:
        return math.hypot(*(part[key] or 0 for part in parts))

    shift = math.hypot(*((part["reduced_mean"] or 0) - (part["mean"] or 0) for part in parts))
    return parts[0] | {
        "name": name,
        "dimensions": len(parts),
        **dict.fromkeys(("mean", "reduced_mean")),
        "mean_distance": shift,
        "sd": length("sd"),
        "reduced_sd": length("reduced_sd"),
        "ks": max((part["ks"] for part in parts if part["ks"] is not None), default=None),
    }


def _measure(subject: Subject) -> Entry:
    entries = _entries(subject.reduced)
    return Entry({"columns": entries}, _notes(entries))


SECTION = Section(_measure)
