"""Two samples of a table that does not fit in memory: one to fit on, and one to score on.

A row's fate depends on the seed and its position alone, so the samples are as good for sorted
input as for shuffled, and the same however the table is cut up or shared among workers.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..core.arrays import Floats, Ints, lots_at
from ..core.parallel import parallel_map
from ..core.sketch import rake
from ..engines.runner import Runner
from ..read.table import Part, Table, scan
from ..read.values import as_floats
from .batches import Batch, codes, group_labels, load
from .columns.compound import Feature
from .columns.selection import Selection
from .summary import Summary

SKETCHED = 2_500_000
"""Quantiles come from about this many rows. Sorting all would cost several readings of them."""


@dataclass(frozen=True, eq=False)
class Rates:
    """The chance, for each unit of weight, that a row is drawn."""

    fit: Floats  # for each group
    check: float
    groups: tuple[str | None, ...] = ()
    forced: Ints = field(default_factory=lambda: np.empty(0, np.intp))


@dataclass(frozen=True, eq=False)
class Drawn:
    summary: Summary
    fit: Batch | None
    check: Batch | None


def draw(
    table: Table,
    selection: Selection,
    runner: Runner,
    seed: int,
    rates: Rates | None,
    summarise: bool,
) -> Drawn:
    """One pass, for the summary, the samples, or both."""
    summary = Summary()
    fits = []
    checks = []
    # Under weights, or where rows are dropped, a part of the rows may miss most of what counts.
    thin = selection.weights is None and selection.missing != "drop"
    sketched = SKETCHED / table.rows if thin else 1.0
    function = partial(_in_part, selection, seed, rates, sketched if summarise else None)
    for found in scan(runner, "Statistics" if summarise else "Sampling", table.spans(), function):
        summary.merge(found.summary, selection)
        if found.fit is not None and found.check is not None:
            fits.append(found.fit)
            checks.append(found.check)
    return Drawn(summary, Batch.join(fits) if fits else None, Batch.join(checks) if fits else None)


def _in_part(
    selection: Selection,
    seed: int,
    rates: Rates | None,
    sketched: float | None,
    start: int,
    part: Part,
) -> Drawn:
    batch = load(selection, start, part).counted()
    lots = lots_at(batch.positions, seed, "lots")
    summary = Summary() if sketched is None else Summary.of(selection, batch, lots < sketched)
    if rates is None:
        return Drawn(summary, None, None)
    rate = rates.fit[0]
    if selection.by:
        rate = rates.fit[codes(group_labels(batch.cells, selection.by_names), rates.groups)]
    mass = 1.0 if batch.weights is None else batch.weights
    chance = np.minimum(rate * mass, 1)
    if len(rates.forced):
        chance = np.where(np.isin(batch.positions, rates.forced), 1, chance)
    # The two samples draw from opposite ends of the lots, so they share no row if they can help it.
    return Drawn(
        summary,
        _taken(batch, lots < chance, mass / chance),
        _taken(batch, lots >= 1 - rates.check * mass, mass / np.minimum(rates.check * mass, 1)),
    )


def _taken(batch: Batch, chosen: np.ndarray, weights: Floats) -> Batch:
    rows = np.flatnonzero(chosen)
    weights = np.broadcast_to(weights, len(batch))[rows]
    return Batch(batch.cells.take(rows), batch.positions[rows], weights)


def calibrated(sample: Batch, selection: Selection, summary: Summary) -> Batch:
    """The sample, reweighted to the whole table's quantiles, gaps and levels.

    Without this, the sample's own noise would set a floor under the energy distance, which many
    points in few dimensions would reach.
    """
    bins = int(np.clip(len(sample) // (50 * len(selection.features)), 1, 256))

    def margin(feature: Feature) -> tuple[Ints, Floats]:
        cells = sample.cells[feature.name]
        if feature.levels is not None:
            labels = codes(cells, feature.levels)
            totals = summary.levels[feature.name]
        else:
            gaps = max(summary.weight - summary.moments[feature.name].weight, 0)
            labels, totals = summary.sketches[feature.name].bins(as_floats(cells), bins, gaps)
        return labels.astype(np.int16), totals

    return replace(sample, weights=rake(sample.mass, parallel_map(margin, selection.features)))
