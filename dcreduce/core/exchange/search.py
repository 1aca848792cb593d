"""One round of the exchange search, on the terms of `objective`.

A round evaluates every move of one column group among a block of points, and keeps each point's
best. Those compete for the same errors, so they are made greedily, and each updates the others'
costs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import iadd
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Mask, subsample
from ..parallel import ceil_div
from .objective import ColumnGroup, Term

BLOCK = 256
"""The most points in a round, whose cost grows with their square."""
MOVES = 64
"""The most moves that a round considers together. Few of the rest would still gain."""
GAIN = 1e-4
"""The least gain for a move: above rounding, so that no two moves undo each other."""

Accept = Callable[[Ints, Ints], Mask]
"""Given the points that would move, and their offers or partners: the moves that may be made."""


class Search:
    def __init__(self, terms: Sequence[Term], groups: Ints) -> None:
        """A point of `groups[i]` takes only from rows of that group, and swaps only within it."""
        self.terms = terms
        self._groups = groups

    def replace(
        self,
        points: Ints,
        column_group: ColumnGroup,
        offers: Sequence[Floats],
        groups: Ints,
        accept: Accept | None = None,
    ) -> tuple[Ints, Ints]:
        """The points that take this column group from a row on offer, and those rows' places."""
        pairs = zip(self.terms, offers, strict=True)
        costs = reduce(
            iadd,
            (
                term.replace_costs(points, term.axes_of(column_group), offered)
                for term, offered in pairs
            ),
        )
        receivers, places, costs = self._best(costs, self._groups[points], groups)
        receivers = points[receivers]
        new = [offered[places] for offered in offers]
        made = self._choose(costs, receivers, None, column_group, new, places[:, None] == places)
        if accept and len(made):
            made = made[accept(receivers[made], places[made])]
        for term, values in zip(self.terms, new, strict=True):
            term.put(receivers[made], term.axes_of(column_group), values[made])
        return receivers[made], places[made]

    def swap(self, points: Ints, column_group: ColumnGroup, accept: Accept) -> tuple[Ints, Ints]:
        """The points that swap this column group, and the points whose cells they then have."""
        costs = reduce(
            iadd, (term.swap_costs(points, term.axes_of(column_group)) for term in self.terms)
        )
        first, second, costs = self._best(costs, self._groups[points], self._groups[points])
        first = points[first]
        second = points[second]
        new = [term.features_of(second, term.axes_of(column_group)) for term in self.terms]
        clash = (first[:, None] == second) | (second[:, None] == second)
        made = self._choose(costs, first, second, column_group, new, clash | clash.T)
        if len(made):
            made = made[accept(first[made], second[made])]
        receivers = np.append(first[made], second[made])
        donors = np.append(second[made], first[made])
        if not len(made):
            return receivers, donors
        for term in self.terms:
            term.put(
                receivers,
                term.axes_of(column_group),
                term.features_of(donors, term.axes_of(column_group)),
            )
        return receivers, donors

    @staticmethod
    def _best(costs: Any, groups: Ints, others: Ints) -> tuple[Ints, Ints, Floats]:
        """The best of each row's best entries, as rows, columns and costs."""
        if (groups != others[0]).any() or (others != others[0]).any():
            np.putmask(costs, groups[:, None] != others, np.inf)
        options = costs.argmin(axis=1)
        least = costs[np.arange(len(costs)), options]
        rows = np.argsort(least)[: min(MOVES, np.count_nonzero(least < -GAIN))]
        return rows, options[rows], least[rows].astype(np.float64)

    def _choose(
        self,
        costs: Floats,
        points: Ints,
        partners: Ints | None,
        column_group: ColumnGroup,
        new: Sequence[Floats],
        clash: Mask,
    ) -> Ints:
        made = []
        if len(costs):
            overlaps = np.where(clash, np.inf, 0)
            for term, values in zip(self.terms, new, strict=True):
                overlaps += term.overlaps(points, partners, term.axes_of(column_group), values)
            while costs[best := costs.argmin()] < -GAIN:
                made.append(best)
                costs += overlaps[best]
        return np.array(made, np.intp)


def blocks(points: Ints, groups: Ints, rng: np.random.Generator, share: float = 1) -> list[Ints]:
    """The points in random blocks, each of as few groups as can be; or a `share` of those."""
    if not len(points):
        return []
    points = rng.permutation(points)
    points = points[np.argsort(groups[points], kind="stable")]
    every = np.array_split(points, ceil_div(len(points), BLOCK))
    if share == 1:
        return every
    return [every[at] for at in subsample(len(every), math.ceil(share * len(every)), rng)]
