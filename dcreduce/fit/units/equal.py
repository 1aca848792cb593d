"""Choose whole units that all count alike."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, make_rng, ranks_within
from ...core.rows.units import unit_candidates
from ...core.search.equal import Candidates
from ...core.search.update import Limits, Update, updated
from ...core.weighted.update import MARGIN
from ...profile.batches import Batch
from ...profile.space import Space
from ..posing import fit_space
from .result import Chosen, UnitQuotas
from .table import Units

POOL = 12_000
"""The choice is among so many units, or four for each that is wanted."""


class _Pool(NamedTuple):
    units: Ints  # in the order of a random draw
    candidates: Candidates
    design_effect: float


def equal_units(units: Units, quotas: UnitQuotas, stored: Ints, limits: Limits | None) -> Chosen:
    """The `stored` units all stay, unless there are `limits` within which they may be replaced."""
    options = units.dataset.options
    sizes = quotas.sizes
    rng = make_rng(options.seed, "units")
    pool = _pool(units, quotas, stored, rng)
    order = np.argsort(~np.isin(pool.units, stored), kind="stable")
    candidates = pool.candidates.take(order)
    count = len(order)
    if options.method == "random":
        chosen = candidates.start(count, sizes).chosen
    elif limits is None:
        search = candidates.start(count, sizes, np.arange(count) < len(stored))
        search.run(rng)
        chosen = search.chosen
    else:
        enough = -np.inf
        if not limits.insists:
            fresh = pool.candidates.start(count, sizes)
            fresh.run(rng)
            enough = (1 + MARGIN) * fresh.error
        update = Update(candidates.groups, len(stored), candidates.pinned, sizes)
        chosen = updated(candidates.start, update, limits, enough, rng).chosen
    return Chosen(pool.units[order[chosen]], pool.design_effect)


def design_effect(units: Units, count: int) -> float:
    """How much farther so many random units fall from the data than random rows."""
    if count >= units.count:
        return 1.0
    quotas = UnitQuotas(np.zeros(units.count, np.intp), np.array([count]))
    rng = make_rng(units.dataset.options.seed, "units")
    return _pool(units, quotas, np.empty(0, np.intp), rng).design_effect


def _pool(units: Units, quotas: UnitQuotas, stored: Ints, rng: np.random.Generator) -> _Pool:
    dataset = units.dataset
    groups, sizes = quotas
    order = units.drawn(rng)
    per_group = np.ceil(sizes * max(POOL / sizes.sum(), 4))
    is_early = ranks_within(groups[order], np.arange(len(order))) < per_group[groups[order]]
    pool = order[is_early | np.isin(order, stored)]

    # The units outside the pool share a slot for each group, which counts only towards the whole.
    slots = len(pool) + groups
    slots[pool] = np.arange(len(pool))
    encode = partial(_coordinates, fit_space(dataset, dataset.options))
    planes = units.planes(encode, int(slots.max()) + 1, 1024, rng)
    sums = units.sums(encode, planes, slots, "all")
    if dataset.selection.weights:
        totals = units.sums(encode, planes, groups, "weights").astype(np.float64)
    else:
        homes = np.r_[groups[pool], np.arange(len(sums) - len(pool))]
        totals = np.array([sums[homes == g].sum(axis=0, dtype=float) for g in range(len(sizes))])
    sums = sums[: len(pool)]
    chances = units.masses / units.rows
    candidates = unit_candidates(sums, totals, pool, units.rows, chances, groups, int(sizes.sum()))
    return _Pool(pool, candidates, planes.design_effect(sums))


def _coordinates(space: Space, batch: Batch) -> Floats:
    return space.encode(batch.cells)
