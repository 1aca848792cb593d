"""Whole units as candidates for the weighted search. A unit's features are the sum of its rows'.

It takes part as one row would that has all its weight and its mean features, and whose position is
the unit's number. So all rows of a unit are weighed up by one factor.

Sums of products cannot be held in factors. Where they are too many to keep for every candidate,
they are folded: given random signs and added into fewer slots, which keeps their products with each
other on average (Charikar, Chen and Farach-Colton, 2002).
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, make_rng, ranks_within, stable_order
from ..kernel.kernel import Kernel, Sums
from ..kernel.parts import Linear
from ..parallel import ceil_div, parallel_map, spans
from .candidates import Measured, WeightedPool, keys_of
from .census import Rows
from .features import FeatureSets

# The least number of candidates, and how many there are for each unit to be chosen.
POOL = 3000
PER_UNIT = 3

CELLS = 24_000_000
"""Features that are kept for all candidates together."""
NARROWEST = 128
"""No set is folded into fewer slots."""
CHUNK = 2048
"""Rows whose features are found at a time."""
STACK = 1 << 21
"""Sums that are written out at a time, before they are folded."""


def pool_of_units(
    masses: Floats, claims: Floats, groups: Ints, sizes: Ints, stored: Ints, seed: int
) -> WeightedPool:
    """The `stored` units, and a sample in proportion to the `claims`: their rows' sums of w s."""
    units = np.flatnonzero(masses > 0)
    keys = keys_of(units, claims[units], seed)
    per_group = np.ceil(sizes * max(POOL / sizes.sum(), PER_UNIT))
    is_kept = ranks_within(groups[units], keys) < per_group[groups[units]]
    is_kept |= np.isin(units, stored)
    units = units[is_kept]
    rows = Rows([], masses[units], groups[units], units)
    return WeightedPool(rows, claims[units] / masses[units], keys[is_kept])


class _Summed(NamedTuple):
    """Of some rows, for each candidate that they belong to."""

    places: Ints
    sums: Sums
    rarest: Ints  # (keys, candidates) as ranks of levels


class UnitFeatures:
    """What `FeatureSets` is for rows. All rows of the pool's units must be added before its use."""

    def __init__(self, of_rows: FeatureSets, measured: Measured, pool: Rows) -> None:
        self._of_rows = of_rows
        self._pool = pool
        self.levels = of_rows.levels
        self.factors = of_rows.factors
        count = len(pool.weights)
        lengths = {name: sums.size for name, sums in measured.sums.items()}
        rng = make_rng(0, "folds")
        self._signs = {
            name: rng.choice(np.array([-1, 1], np.float32), (ceil_div(lengths[name], width), width))
            for name, width in _widths(lengths, CELLS // count).items()
        }
        self._per_stack = max(STACK // sum(lengths.values()), 1)
        widths = {name: signs.shape[1] for name, signs in self._signs.items()}
        self._means = {name: np.zeros((count, width), np.float32) for name, width in widths.items()}
        self._scores = np.zeros((count, 2 * len(of_rows.roles.numbers)))
        self._by_rarity = np.argsort(np.append(self.levels.shares, np.inf), kind="stable")
        self._rarest = np.full((len(self.levels.totals), count), len(self.levels))

        whole = self._folded([measured.sums])
        self.measured = measured._replace(sums={name: sums[0] for name, sums in whole.items()})

    def add(self, rows: Rows, units: Ints) -> None:
        """Rows of the pool's units, and the number of each one's unit."""
        places = self._pool.positions.searchsorted(units)
        order = stable_order(places, len(self._pool.weights))
        places = places[order]
        shares = rows.weights[order] / self._pool.weights[places]
        summed = partial(self._summed, rows.take(order)._replace(weights=shares), places)
        chunks = spans(len(order), CHUNK)
        for run in spans(len(chunks), 8):
            for own, sums, rarest in parallel_map(summed, chunks[run]):
                self._scores[own] += sums.pop("scores")
                for name, means in sums.items():
                    self._means[name][own] += means
                self._rarest[:, own] = np.minimum(self._rarest[:, own], rarest)

    def _summed(self, rows: Rows, places: Ints, span: slice) -> _Summed:
        rows = rows.take(span)
        own, starts = np.unique(places[span], return_index=True)
        kernel = self._of_rows.of(rows, finished=False)
        runs = [slice(start, stop) for start, stop in pairwise([*starts, len(rows.weights)])]
        stacks = [
            self._folded([kernel.take(run).sums(rows.weights[run]) for run in runs[stack]])
            for stack in spans(len(runs), self._per_stack)
        ]
        sums = {name: np.vstack([stack[name] for stack in stacks]) for name in stacks[0]}
        scores = np.hstack(self._of_rows.scores(rows)) * rows.weights[:, None]
        sums["scores"] = np.add.reduceat(scores, starts)
        ranks = np.argsort(self._by_rarity)[self._of_rows.codes(rows)]
        return _Summed(own, sums, np.minimum.reduceat(ranks, starts, axis=1))

    def _folded(self, unfinished: list[Sums]) -> Sums:
        """(those sums, slots) for each set."""
        stacked = {name: np.array([own[name] for own in unfinished]) for name in self._signs}
        folded = {}
        for name, sums in self._of_rows.finish(stacked).items():
            signs = self._signs[name]
            padded = np.zeros((len(sums), signs.size))
            padded[:, : sums[0].size] = sums.reshape(len(sums), -1)
            folded[name] = np.einsum("ijk,jk->ik", padded.reshape(-1, *signs.shape), signs)
        return folded

    def _places(self, units: Rows) -> Ints:
        return self._pool.positions.searchsorted(units.positions)

    def of(self, rows: Rows) -> Kernel:
        places = self._places(rows)
        parts = {name: Linear(means[places]) for name, means in self._means.items()}
        return Kernel(parts, self.factors)

    def codes(self, rows: Rows) -> Ints:
        """For each key, the rarest level that the unit has."""
        return self._by_rarity[self._rarest[:, self._places(rows)]]

    def scores(self, rows: Rows) -> tuple[Floats, Floats]:
        scores, observed = np.hsplit(self._scores[self._places(rows)], 2)
        return scores, observed


def _widths(lengths: Mapping[str, int], room: int) -> dict[str, int]:
    """The slots of each set. Short ones stay whole, and the others share what those leave."""
    widths = {}
    for done, name in enumerate(sorted(lengths, key=lengths.__getitem__)):
        widths[name] = min(lengths[name], max(room // (len(lengths) - done), NARROWEST))
        room -= widths[name]
    return widths
