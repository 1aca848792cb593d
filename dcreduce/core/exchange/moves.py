"""Points that are made of column groups of real rows: their terms of J, and their moves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Ints, Mask, make_rng, subsample
from ..job import Job
from ..parallel import ceil_div
from ..rules.orders import Order
from .guard import Guard, audit_for
from .objective import ColumnGroup, Term
from .search import BLOCK, Search
from .terms.energy import LocalEnergy
from .terms.impossible import Impossible
from .terms.marginal import Marginal, ranks_and_values
from .terms.moments import SecondMoments

OFFERS = 400
"""A column group is taken from among so many random rows."""
WEIGHTS = {"moments": 2.0, "filters": 0.9}
"""Of the second moments of each set of features."""


class Terms(NamedTuple):
    energy: LocalEnergy
    marginal: Marginal
    impossible: Impossible
    moments: list[SecondMoments]

    @property
    def all(self) -> list[Term]:
        return [self.energy, self.marginal, self.impossible, *self.moments]


class Points:
    """`sources[i, c]` is the row from which point i has column c. The moves keep it up to date."""

    def __init__(self, job: Job, rows: Ints, matched: Ints, rng: np.random.Generator) -> None:
        """The points start as these `rows`. `matched` are sources with the wanted marginals."""
        problem = job.problem
        table = job.binned
        self.problem = problem
        self.table = table
        self.rng = rng
        dependence = problem.dependence
        self.column_groups = [table.places(group) for group in dependence.column_groups]
        self.sources = table.with_groups(np.tile(rows[:, None], len(table.axes)))
        self._rows = rows
        self._rules = [(table.places(rule.columns), rule) for rule in dependence.rules]
        self.terms = self._terms(job, matched[:, problem.plain_columns])
        self._search = Search(self.terms.all, problem.point_groups)
        keys = [table.places(key) for key in dependence.unique]
        audit = audit_for(table, make_rng(job.settings.seed, "audit"))
        self._guard = Guard(table, audit, self.sources, keys)

    def _terms(self, job: Job, matched: Ints) -> Terms:
        table = self.table
        own = self.sources[:, : len(self.table.axes)]
        orders = [places for places, rule in self._rules if isinstance(rule, Order)]
        union = table.with_fixed(self.sources)
        dependence = self.problem.dependence
        unseen = dependence.pairs.unseen(table.bins, max(dependence.rows, len(self.problem.data)))
        return Terms(
            energy=LocalEnergy(table.coordinates, own),
            marginal=Marginal(ranks_and_values(table, matched), own, matched),
            impossible=Impossible(table, self.sources, self.column_groups, unseen, orders),
            moments=[
                SecondMoments(features, table.columns, union, WEIGHTS[name])
                for name, features in job.features.items()
            ],
        )

    @property
    def all_sources(self) -> Ints:
        """For all the problem's columns, and not only those that vary."""
        sources = np.tile(self._rows[:, None], len(self.problem.columns))
        sources[:, self.problem.plain_columns] = self.sources[:, : len(self.table.axes)]
        return sources

    def swap(self, points: Ints, column_group: ColumnGroup) -> None:
        def accept(first: Ints, second: Ints) -> Mask:
            pairs = np.array([first, second])
            rows = self.sources[pairs[::-1], column_group[0]]
            return self._guard.accept(column_group, pairs, rows)

        receivers, donors = self._search.swap(points, column_group, accept)
        self.sources[receivers[:, None], column_group] = self.sources[donors[:, None], column_group]

    def replace(self, points: Ints, column_group: ColumnGroup, wanted: Ints | None = None) -> None:
        """Offer these points the column group of random rows, or of the `wanted` sources. A row
        from which a point has it already is not on offer.
        """
        if wanted is None:
            rows: Ints = np.unique(self.rng.integers(len(self.problem.data), size=OFFERS))
        else:
            rows = np.unique(wanted[:, self.problem.plain_columns[column_group[0]]])
            rows = rows[subsample(len(rows), BLOCK, self.rng)]
        rows = self._sound(column_group, rows[~np.isin(rows, self.sources[:, column_group[0]])])
        if not len(rows):
            return

        def accept(receivers: Ints, places: Ints) -> Mask:
            return self._guard.accept(column_group, receivers[None], rows[places][None])

        offers = [term.offers(column_group, rows) for term in self._search.terms]
        groups = self.problem.groups[rows]
        receivers, places = self._search.replace(points, column_group, offers, groups, accept)
        self.sources[receivers[:, None], column_group] = rows[places, None]

    def assign(self, column: int, wanted: Ints) -> bool:
        """Give the points this column of the `wanted` sources, but for any cell that would make a
        point impossible or bias them. Returns whether all have it.
        """
        rows = wanted[:, self.problem.plain_columns[column]]
        old, new = (self.table.cells[column][side] for side in (self.sources[:, column], rows))
        changing = np.flatnonzero((old != new) & ~(np.isnan(old) & np.isnan(new)))
        if not len(changing):
            return True
        impossible = self.terms.impossible
        for points in np.array_split(
            self.rng.permutation(changing), ceil_div(len(changing), BLOCK)
        ):
            offers = impossible.offers((column,), rows[points])
            costs = impossible.replace_costs(points, impossible.axes_of((column,)), offers)
            if len(points := points[costs.diagonal() <= 0]):
                points = points[self._guard.accept((column,), points[None], rows[points][None])]
            for term in self._search.terms:
                term.put(points, term.axes_of((column,)), term.offers((column,), rows[points]))
            self.sources[points, column] = rows[points]
        return bool((self.sources[changing, column] == rows[changing]).all())

    def _sound(self, column_group: ColumnGroup, rows: Ints) -> Ints:
        """Those of these rows that obey the rules among these columns: a few may be mistyped."""
        for columns, rule in self._rules:
            if set(columns) <= set(column_group):
                cells = np.column_stack([self.table.cells[column][rows] for column in columns])
                rows = rows[rule.broken(cells) == 0]
        return rows
