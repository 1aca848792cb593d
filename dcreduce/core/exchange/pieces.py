"""Points that are made of pieces of real rows: their terms of J, and their moves."""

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
from .objective import Piece, Term
from .schedule import Stage
from .search import BLOCK, Search, blocks
from .terms.energy import LocalEnergy
from .terms.impossible import Impossible
from .terms.marginal import Marginal
from .terms.moments import SecondMoments

OFFERS, NEIGHBOURS = 800, 8
"""A piece is taken from among so many random rows, or one of the rows nearest to the point."""
WEIGHTS = 1.2, 0.55
"""Of the second moments of the whitened values, and of the steps."""
SAMPLE = 500
"""Rows for each point from which the data's moments are taken."""
FORCED = 1e4
"""A reward for a take that is above any rise in J."""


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
    table: Binned, sources: Ints, pieces: Sequence[Piece], rng: np.random.Generator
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
        impossible=Impossible(table, sources, pieces, unseen, orders),
        moments=[SecondMoments(kernel, kernel.moments, union) for kernel in kernels],
    )


def _rules(table: Binned) -> list[tuple[Piece, Rule]]:
    return [(table.places(rule.columns), rule) for rule in table.problem.dependence.rules]


class Points:
    """The moves of the search, which keep `sources` up to date."""

    def __init__(
        self, table: Binned, sources: Ints, terms: Terms, rng: np.random.Generator
    ) -> None:
        self.table, self.sources, self.terms, self.rng = table, sources, terms, rng
        self.problem: Problem = table.problem
        self._search, self._rules = Search(terms.all, self.problem.point_groups), _rules(table)
        self.near: dict[Piece, Ints] = {}  # for each tied piece, the rows near each point
        self.ask: Callable[[], None] = lambda: None  # brings the questions in J up to date

    def answer(self, auditor: Auditor, pieces: Sequence[Piece]) -> None:
        """Put the audit's questions in J, as far as these pieces allow."""
        term = auditor.answers(pieces, self.sources)
        self._search.terms = [*self.terms.all, term]
        self.ask = lambda: auditor.ask(term, self.sources)

    def repeating(self, key: Piece) -> Ints:
        """The points whose cells in these columns an earlier point has."""
        cells = np.column_stack([self.table.cells[c][self.sources[:, c]] for c in key])
        return np.delete(np.arange(len(cells)), np.unique(cells, axis=0, return_index=True)[1])

    def redraw(self, points: Ints, columns: Piece) -> None:
        """These points take these columns, which are whole pieces, from the cheapest row."""
        if not columns:
            return
        for block in blocks(points, self.problem.point_groups, self.rng):
            self.take(block, tuple(sorted(columns)), 4 * OFFERS, FORCED)

    def trade(self, points: Ints, piece: Piece) -> None:
        takers, givers = self._search.trade(points, piece)
        self.sources[takers[:, None], piece] = self.sources[givers[:, None], piece]
        if piece in self.near:
            self.near[piece][takers] = self.near[piece][givers]

    def take(self, points: Ints, piece: Piece, count: int = OFFERS, reward: float = 0) -> None:
        problem = self.problem
        rows: Ints = self.rng.integers(len(problem.data), size=count)
        if (near := self.near.get(piece)) is not None:
            rows = np.r_[rows, near[points, self.rng.integers(near.shape[1], size=len(points))]]
        if len(rows := self._sound(piece, np.setdiff1d(rows, self.sources[:, piece]))):
            offers = [term.offers(piece, rows) for term in self._search.terms]
            takers, places = self._search.take(points, piece, offers, problem.groups[rows], reward)
            self.sources[takers[:, None], piece] = rows[places, None]

    def mend(self, piece: Piece) -> None:
        """More rounds for the points that this piece makes impossible."""
        sizes, groups = self.problem.sizes, self.problem.point_groups
        if len(odd := self.terms.impossible.breaking(piece)) and len(groups) > BLOCK:
            among = np.resize(groups[odd], 3 * len(odd) + BLOCK // 2)
            partners = starts_of(sizes)[among] + self.rng.integers(sizes[among])
            for block in blocks(np.union1d(odd, partners), groups, self.rng):
                self.trade(block, piece)
            odd = self.terms.impossible.breaking(piece)
        for block in blocks(odd, groups, self.rng):
            self.take(block, piece)

    def start_from_rows(self, piece: Piece) -> None:
        """Give each point the piece of a row that is near its own cells."""
        problem, marginal = self.problem, self.terms.marginal
        rows = subsample(len(problem.data), 20_000 + 10 * problem.size, self.rng)
        sound = self._sound(piece, rows := np.union1d(rows, self.sources[:, piece[0]]))
        rows = sound if len(sound) else rows
        # Nearness is in ranks, with values to tell tails apart. A level must all but agree.
        scales = np.array([[30 if self.table.categorical[c] else 1, 0.1] for c in piece]).ravel()
        places = marginal.offers(piece, rows) * scales
        # No two points may share a row with an id. Of rows that repeat, one will do.
        kinds = np.unique(fingerprints(places.T), return_index=True)[1]
        if repeats := len(kinds) < 0.9 * len(rows):
            rows, places = rows[kinds], places[kinds]
        mine = marginal.values[:, marginal.axes_of(piece)] * scales
        self.near[piece] = near = rows[neighbours(places, mine, min(NEIGHBOURS, len(rows)))]
        nearest = near[:, 0]
        if not repeats:
            nearest = distinct_choices(near, problem.groups, problem.point_groups)
        for term in self._search.terms:
            term.put(np.arange(problem.size), term.axes_of(piece), term.offers(piece, nearest))
        self.sources[:, piece] = nearest[:, None]

    def _sound(self, piece: Piece, rows: Ints) -> Ints:
        """Those of these rows that obey the rules within this piece: a few may be mistyped."""
        for columns, rule in self._rules:
            if set(columns) <= set(piece):
                cells = np.column_stack([self.table.cells[column][rows] for column in columns])
                rows = rows[rule.broken(cells) == 0]
        return rows
