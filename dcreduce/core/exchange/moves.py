"""Points that are made of column groups of real rows: their terms of J, and their moves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Ints, distinct_choices, fingerprints, starts_of, subsample
from ..distances import neighbours
from ..problem import Problem
from ..rules.orders import Order
from ..rules.rule import Rule
from .auditing import Auditor
from .features import Binned, both_features, ranks_and_values
from .objective import ColumnGroup, Term
from .schedule import Stage
from .search import BLOCK, Search, blocks
from .terms.energy import LocalEnergy
from .terms.impossible import Impossible
from .terms.marginal import Marginal
from .terms.moments import SecondMoments

OFFERS, NEIGHBOURS = 800, 8
"""A column group is taken from among so many random rows, or one of the rows nearest to the
point."""
WEIGHTS = 1.2, 0.55
"""Of the second moments of the whitened values, and of the steps."""
SAMPLE = 500
"""Rows for each point from which the data's moments are taken."""
FORCED = 1e4
"""A reward for a replacement that is above any rise in J."""


class Terms(NamedTuple):
    energy: LocalEnergy
    marginal: Marginal
    impossible: Impossible
    moments: list[SecondMoments]

    @property
    def all(self) -> list[Term]:
        return [self.energy, self.marginal, self.impossible, *self.moments]

    def weigh(self, stage: Stage) -> None:
        self.impossible.penalty = stage.penalty
        self.marginal.ranks, self.marginal.means = stage.ranks, stage.means


def build_terms(
    table: Binned, sources: Ints, column_groups: Sequence[ColumnGroup], rng: np.random.Generator
) -> Terms:
    """J for these points: `sources[i, c]` is the row from which point i has column c."""
    problem, own = table.problem, sources[:, : len(table.axes)]
    rows, dependence = len(problem.data), problem.dependence
    unseen = dependence.pairs.unseen(table.bins, max(dependence.rows, rows))
    orders = [places for places, rule in _rules(table) if isinstance(rule, Order)]
    union = table.with_fixed(sources)
    sample = subsample(rows, SAMPLE * len(union), rng, ordered=True)
    has_all = len(table.axes) >= len(problem.plain_columns)
    kernels = both_features(table, sample, len(union), WEIGHTS) if has_all else []
    return Terms(
        energy=LocalEnergy(table.coordinates, own),
        marginal=Marginal(ranks_and_values(table, own), own),
        impossible=Impossible(table, sources, column_groups, unseen, orders),
        moments=[SecondMoments(kernel, kernel.moments, union) for kernel in kernels],
    )


def _rules(table: Binned) -> list[tuple[ColumnGroup, Rule]]:
    return [(table.places(rule.columns), rule) for rule in table.problem.dependence.rules]


class Points:
    """The moves of the search, which keep `sources` up to date."""

    def __init__(
        self, table: Binned, sources: Ints, terms: Terms, rng: np.random.Generator
    ) -> None:
        self.table, self.sources, self.terms, self.rng = table, sources, terms, rng
        self.problem: Problem = table.problem
        self._search, self._rules = Search(terms.all, self.problem.point_groups), _rules(table)
        self.near: dict[
            ColumnGroup, Ints
        ] = {}  # for each tied column group, the rows near each point
        self.ask: Callable[[], None] = lambda: None  # brings the questions in J up to date

    def answer(self, auditor: Auditor, column_groups: Sequence[ColumnGroup]) -> None:
        """Put the audit's questions in J, as far as these column groups allow."""
        term = auditor.answers(column_groups, self.sources)
        self._search.terms = [*self.terms.all, term]
        self.ask = lambda: auditor.ask(term, self.sources)

    def repeating(self, key: ColumnGroup) -> Ints:
        """The points whose cells in these columns an earlier point has."""
        cells = np.column_stack([self.table.cells[c][self.sources[:, c]] for c in key])
        return np.delete(np.arange(len(cells)), np.unique(cells, axis=0, return_index=True)[1])

    def redraw(self, points: Ints, columns: ColumnGroup) -> None:
        """These points take these columns, which are whole column groups, from the cheapest row."""
        if not columns:
            return
        for block in blocks(points, self.problem.point_groups, self.rng):
            self.replace(block, tuple(sorted(columns)), 4 * OFFERS, FORCED)

    def swap(self, points: Ints, column_group: ColumnGroup) -> None:
        receivers, donors = self._search.swap(points, column_group)
        self.sources[receivers[:, None], column_group] = self.sources[donors[:, None], column_group]
        if column_group in self.near:
            self.near[column_group][receivers] = self.near[column_group][donors]

    def replace(
        self, points: Ints, column_group: ColumnGroup, count: int = OFFERS, reward: float = 0
    ) -> None:
        problem = self.problem
        rows: Ints = self.rng.integers(len(problem.data), size=count)
        if (near := self.near.get(column_group)) is not None:
            rows = np.r_[rows, near[points, self.rng.integers(near.shape[1], size=len(points))]]
        if len(
            rows := self._sound(column_group, np.setdiff1d(rows, self.sources[:, column_group]))
        ):
            offers = [term.offers(column_group, rows) for term in self._search.terms]
            receivers, places = self._search.replace(
                points, column_group, offers, problem.groups[rows], reward
            )
            self.sources[receivers[:, None], column_group] = rows[places, None]

    def repair(self, column_group: ColumnGroup) -> None:
        """More rounds for the points that this column group makes impossible."""
        sizes, groups = self.problem.sizes, self.problem.point_groups
        if len(odd := self.terms.impossible.breaking(column_group)) and len(groups) > BLOCK:
            among = np.resize(groups[odd], 3 * len(odd) + BLOCK // 2)
            partners = starts_of(sizes)[among] + self.rng.integers(sizes[among])
            for block in blocks(np.union1d(odd, partners), groups, self.rng):
                self.swap(block, column_group)
            odd = self.terms.impossible.breaking(column_group)
        for block in blocks(odd, groups, self.rng):
            self.replace(block, column_group)

    def start_from_rows(self, column_group: ColumnGroup) -> None:
        """Give each point the column group of a row that is near its own cells."""
        problem, marginal = self.problem, self.terms.marginal
        rows = subsample(len(problem.data), 20_000 + 10 * problem.size, self.rng)
        sound = self._sound(
            column_group, rows := np.union1d(rows, self.sources[:, column_group[0]])
        )
        rows = sound if len(sound) else rows
        # Nearness is in ranks, with values to tell tails apart. A level must all but agree.
        scales = np.array(
            [[30 if self.table.categorical[c] else 1, 0.1] for c in column_group]
        ).ravel()
        places = marginal.offers(column_group, rows) * scales
        # No two points may share a row with an id. Of rows that repeat, one will do.
        kinds = np.unique(fingerprints(places.T), return_index=True)[1]
        if repeats := len(kinds) < 0.9 * len(rows):
            rows, places = rows[kinds], places[kinds]
        present = marginal.values[:, marginal.axes_of(column_group)] * scales
        self.near[column_group] = near = rows[
            neighbours(places, present, min(NEIGHBOURS, len(rows)))
        ]
        nearest = near[:, 0]
        if not repeats:
            nearest = distinct_choices(near, problem.groups, problem.point_groups)
        for term in self._search.terms:
            term.put(
                np.arange(problem.size),
                term.axes_of(column_group),
                term.offers(column_group, nearest),
            )
        self.sources[:, column_group] = nearest[:, None]

    def _sound(self, column_group: ColumnGroup, rows: Ints) -> Ints:
        """Those of these rows that obey the rules among these columns: a few may be mistyped."""
        for columns, rule in self._rules:
            if set(columns) <= set(column_group):
                cells = np.column_stack([self.table.cells[column][rows] for column in columns])
                rows = rows[rule.broken(cells) == 0]
        return rows
