"""From a size to each group's number of units, and from the chosen units to their rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...core.arrays import Floats, Ints, make_rng
from ...core.search.update import Limits
from ...options import Size
from ...profile.batches import coded
from ...profile.census import Tabulation
from ...profile.dataset import Dataset
from ...read.values import as_floats
from ..chunks import Chunk, over
from ..posing import group_sizes
from ..reduction import Reduced, UnitFacts, used_columns
from .table import Units

# The fewest and most draws of random units to compare with, and about their rows in all.
DRAWS = (1, 15)
DRAWN_ROWS = 100_000


class UnitQuotas(NamedTuple):
    groups: Ints  # of each unit
    sizes: Ints  # how many units each group gets, any stored ones among them


class Chosen(NamedTuple):
    units: Ints
    design_effect: float = 1.0
    factors: Floats | None = None  # by which each unit's rows are weighed up
    tabulation: Tabulation | None = None
    notes: Sequence[str] = ()


Choose = Callable[[Units, UnitQuotas, Ints, Limits | None], Chosen]
"""Given the units that are stored and, in an update, the limits on replacing them."""


def quotas_of(units: Units, size: Size, given: Ints, notes: list[str]) -> UnitQuotas:
    """For so many units beyond the `given` ones.

    Equal units of --by need no quotas: their search keeps each group's share of the rows.
    """
    dataset = units.dataset
    options = dataset.options
    groups = units.groups_for_quotas() if options.each else None
    if options.weighted:
        groups = units.groups
    available = np.flatnonzero(units.masses)
    count = min(size.among(len(available)), len(available) - len(given))
    if groups is None:
        return UnitQuotas(np.zeros(units.count, np.intp), np.array([count + len(given)]))
    held = np.bincount(groups[given], minlength=len(dataset.summary.group_totals))
    free = np.bincount(groups[available], minlength=len(held)) - held
    size = size if options.each else Size(count)
    return UnitQuotas(groups, group_sizes(dataset, size, options, held, free, notes, held))


def chosen_units(choose: Choose, units: Units, quotas: UnitQuotas, stored: Ints) -> Chosen:
    """Where all are wanted there is nothing to choose, and each stands for itself."""
    available = np.flatnonzero(units.masses)
    if quotas.sizes.sum() < len(available):
        return choose(units, quotas, stored, None)
    return Chosen(
        available, factors=np.ones(len(available)) if units.dataset.options.weighted else None
    )


class Collected(NamedTuple):
    """The rows of the chosen units, in the table's order."""

    positions: Ints
    units: Ints
    cells: pa.Table
    weights: Floats | None
    facts: UnitFacts

    def result(self, dataset: Dataset, new: Ints, chosen: Chosen) -> Reduced:
        """That which adds these of the rows to the dataset's stored ones."""
        return Reduced(
            dataset,
            dataset.options,
            used_columns(dataset, self.cells.take(new)),
            self.positions[new],
            notes=tuple(chosen.notes),
            units=self.facts,
            tabulation=chosen.tabulation,
        )


def collect(units: Units, chosen: Chosen) -> Collected:
    """With draws of as many random units, to compare with."""
    dataset = units.dataset
    count = len(chosen.units)
    rng = make_rng(dataset.options.seed, "random units")
    draws = int(np.clip(DRAWN_ROWS * units.count / (max(count, 1) * dataset.table.rows), *DRAWS))
    flags = np.zeros(units.count, np.uint16)  # a bit for each draw that has the unit
    flags[chosen.units] = 1
    for bit in range(1, draws + 1):
        flags[units.drawn(rng)[:count]] |= 1 << bit

    wanted = np.where(flags > 0, np.arange(units.count), -1)
    pieces = [wanted[members] for members in units.members]
    found = list(over(units.runner, "Collecting", _rows, units.chunks, pieces))
    cells = pa.concat_tables(table for table, _, _ in found)
    positions = np.concatenate([own for _, own, _ in found])
    members = np.concatenate([own for _, _, own in found])
    ours, *others = (np.flatnonzero(flags[members] & (1 << bit)) for bit in range(draws + 1))

    weights = None
    if chosen.factors is not None:
        factors = np.zeros(units.count)
        factors[chosen.units] = chosen.factors
        weights = factors[members[ours]]
        if dataset.selection.weights:
            weights *= as_floats(cells[dataset.selection.weights.name])[ours]
    facts = UnitFacts(units.count, count, chosen.design_effect, others, positions, cells)
    return Collected(positions[ours], members[ours], cells.take(ours), weights, facts)


def _rows(chunk: Chunk, wanted: Ints) -> tuple[pa.Table, Ints, Ints]:
    """Those of the wanted units: their cells, their positions and their units."""
    batch = chunk.load()[0]
    units = wanted[coded(batch.cells, chunk.selection.together)[1]]
    is_wanted = units >= 0
    return batch.cells.filter(is_wanted), batch.positions[is_wanted], units[is_wanted]
