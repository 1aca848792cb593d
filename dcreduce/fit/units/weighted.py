"""Choose whole units and their weights together, against the whole table's totals.

One pass measures the table and each unit's importance. A second adds up the features of the units
that are candidates.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ...core.arrays import Floats, Ints, make_rng, sums_by
from ...core.search.update import Limits
from ...core.weighted.candidates import Measured, measure
from ...core.weighted.census import Rows
from ...core.weighted.choice import Setting, WeightedSearch, features_for, least_rows
from ...core.weighted.features import FeatureSets
from ...core.weighted.units import UnitFeatures, pool_of_units
from ...core.weighted.update import updated_choice
from ...profile.batches import coded
from ...profile.census import Tabulation, as_rows, tabulate
from ...profile.space import Dimension, Space
from ..calibration import inexact_notes
from ..chunks import Chunk, over
from .equal import design_effect
from .result import Chosen, UnitQuotas
from .table import Units

GATHERED = 100_000
"""The candidates' rows are added up about so many at a time: a part may have few of each."""


def weighted_units(units: Units, quotas: UnitQuotas, stored: Ints, limits: Limits | None) -> Chosen:
    """The `stored` units may be replaced within the `limits`."""
    sizes = quotas.sizes
    found = tabulate(units.dataset, units.runner)
    rng = make_rng(units.dataset.options.seed, "weighted units")
    setting = _setting(units, found, quotas, stored, rng)
    population = int(np.count_nonzero(units.masses))
    if limits is None or not len(stored):
        search = WeightedSearch(setting, sizes, progress=units.runner.progress)
        search.run(rng)
        choice = search.choice()
    else:
        own = setting.pool.take(setting.pool.rows.positions.searchsorted(stored))
        choice = updated_choice(setting, sizes, own, population, limits, rng)

    chosen = choice.rows.positions
    notes = inexact_notes([found.columns[at].name for at in found.roles.numbers], choice.errors)
    factors = choice.rows.weights / units.masses[chosen]
    return Chosen(chosen, design_effect(units, len(chosen)), factors, found, notes)


def _setting(
    units: Units, found: Tabulation, quotas: UnitQuotas, stored: Ints, rng: np.random.Generator
) -> Setting:
    dataset = units.dataset
    size = int(quotas.sizes.sum())
    of_rows = features_for(found.sample, found.roles, found.census, size, rng)
    claims = np.zeros(units.count)
    parts: list[Measured] = []
    job = partial(_measured, of_rows, dataset.space, found.columns)
    passed = over(units.runner, "Adding up", job, units.chunks)
    for members, (part, own) in zip(units.members, passed, strict=True):
        claims[members] += own
        parts = [Measured.joined([*parts, part])] if part else parts
    measured = parts[0]
    totals = found.census.groups
    if len(quotas.sizes) < len(totals):  # units that span groups are all of one
        by_group = (own.sum(axis=0, keepdims=True) for own in measured[1:])
        measured = Measured(measured.sums, *by_group)
        totals = totals.sum(keepdims=True)

    pool = pool_of_units(units.masses, claims, *quotas, stored, dataset.options.seed)
    features = UnitFeatures(of_rows, measured, pool.rows)
    for rows, members in _gathered(units, found.columns, pool.rows.positions):
        features.add(rows, members)
    least = least_rows(of_rows.levels, found.roles, size)
    return Setting(features, pool, features.measured, least, totals)


def _gathered(
    units: Units, columns: Sequence[Dimension], pool: Ints
) -> Iterator[tuple[Rows, Ints]]:
    """The rows of the units in the pool, and each one's unit."""
    wanted = np.full(units.count, -1)
    wanted[pool] = pool
    job = partial(_rows_of_units, units.dataset.space, columns)
    pieces = [wanted[members] for members in units.members]
    waiting: list[tuple[Rows, Ints]] = []
    for done, part in enumerate(over(units.runner, "Summing units", job, units.chunks, pieces), 1):
        waiting.append(part)
        rows, members = zip(*waiting, strict=True)
        if done == len(pieces) or sum(map(len, members)) >= GATHERED:
            yield Rows.join(rows), np.concatenate(members)
            waiting = []


def _measured(
    features: FeatureSets, space: Space, columns: Sequence[Dimension], chunk: Chunk
) -> tuple[Measured | None, Floats]:
    batch, used = chunk.load()
    names, units = coded(batch.cells, chunk.selection.together)
    if not used.any():
        return None, np.zeros(len(names))
    rows = as_rows(batch.where(used), space, columns)
    measured, importance = measure(features, rows)
    return measured, sums_by(units[used], importance * rows.weights, len(names))


def _rows_of_units(
    space: Space, columns: Sequence[Dimension], chunk: Chunk, wanted: Ints
) -> tuple[Rows, Ints]:
    batch, used = chunk.load()
    units = wanted[coded(batch.cells, chunk.selection.together)[1]]
    used &= units >= 0
    return as_rows(batch.where(used), space, columns), units[used]
