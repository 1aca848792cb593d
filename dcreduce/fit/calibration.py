"""Weights for points that are already chosen: those of --each, and those of --calibrate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Floats, Ints, sums_by
from ..core.refine.means import EXACT, with_exact_means
from ..core.refine.weights import energy_weights
from ..errors import quote
from ..profile.dataset import Dataset
from .reduction import Reduced


def with_group_weights(reduced: Reduced, idle: Ints | None = None) -> Reduced:
    """A group's points share its weight equally. If they are all its rows, each keeps its own.

    The stored points that are `idle` get none.
    """
    stored = reduced.dataset.stored
    groups = reduced.point_groups
    if stored is None:
        return replace(reduced, weights=_group_weights(reduced.dataset, groups, reduced.indices))
    if idle is not None:
        groups[idle] = len(reduced.dataset.summary.group_totals)
    positions = None
    if stored.positions is not None and reduced.indices is not None:
        positions = np.r_[stored.positions, reduced.indices]
    weights = _group_weights(reduced.dataset, groups, positions)
    alone = _group_weights(reduced.dataset, groups[len(stored.cells) :], None)
    return replace(reduced, weights=weights, batch_weights=alone)


def _group_weights(dataset: Dataset, groups: Ints, positions: Ints | None) -> Floats:
    """A point of a group that the data lacks stands for nothing."""
    rows, totals = np.vstack([dataset.summary.group_totals, [0, 0]])[groups].T
    sizes = np.bincount(groups)[groups]
    weights = totals / sizes
    if positions is not None and dataset.selection.weights:
        known = dataset.rows.positions
        places = known.searchsorted(positions).clip(max=len(known) - 1)
        is_whole = np.bincount(groups, known[places] == positions)[groups] == rows
        weights = np.where(is_whole & (sizes == rows), dataset.rows.mass[places], weights)
    return weights


def calibrate(reduced: Reduced) -> Reduced:
    """Weights that make the means exact: each group's where its points allow, and the table's."""
    dataset = reduced.dataset
    space = reduced.dataset.space
    varied = [d for d in space.dimensions if d.axes.value is not None]
    scores = np.array([(d.values(reduced.cells) - d.moments.mean) / d.moments.sd for d in varied])
    scores = scores.reshape(-1, reduced.size).T
    # A missing value counts as the mean, so a total of 0 makes the observed cells' mean exact.
    observed = ~np.isnan(scores)
    scores = np.nan_to_num(scores)
    totals = dataset.summary.group_totals[:, 1]
    if len(totals) == 1:
        shares = energy_weights(dataset.frame[:], dataset.rows.mass, reduced.coordinates, scores)
        weights = shares * dataset.summary.weight
        errors = np.abs(shares @ scores)
    else:
        groups = space.group_of(dataset.rows.cells)
        mass = dataset.rows.mass
        means = np.empty((len(totals), len(varied)))
        for place, column in enumerate(varied):
            values = dataset.column_values[space.places[column.name]] - column.moments.mean
            sums = sums_by(groups, np.nan_to_num(values) * mass, len(totals)) / column.moments.sd
            means[:, place] = sums / sums_by(groups, ~np.isnan(values) * mass, len(totals)).clip(
                1e-300
            )
        start = np.ones(reduced.size) if reduced.weights is None else reduced.weights
        weights, errors = with_exact_means(
            start, scores, observed, reduced.point_groups, totals, means, approach=True
        )
    notes = inexact_notes([column.name for column in varied], errors)
    return replace(reduced, weights=weights, notes=(*reduced.notes, *notes))


def inexact_notes(names: Sequence[str], errors: Floats) -> list[str]:
    """`errors` are those of these columns' means, in sd."""
    if errors.max(initial=0) < EXACT:
        return []
    worst = quote(names[int(errors.argmax())])
    return [
        f"No positive weights give every mean; the nearest leave {worst} off by {errors.max():.2g} "
        "sd. More points or fewer columns would help."
    ]
