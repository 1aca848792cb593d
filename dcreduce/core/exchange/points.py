"""The exchange search for matched points, which are made of pieces of real rows.

Tied columns are one piece, and every other column is a piece by itself. Points trade pieces, which
keeps the marginals. They take pieces from other rows where columns are tied, or to become possible.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..arrays import Floats, Ints, distinct_choices, starts_of, stream, ticker
from ..distances import mean_distances, neighbours
from ..job import Job
from ..metrics.correlations import WIDEST_MATRIX, Ranks
from ..problem import Fit, Problem
from ..refine.descent import expansion, gradient_rows
from ..repeats import fingerprints
from ..rules.orders import Order
from ..rules.pairs import unseen_pairs
from ..rules.rule import components
from ..rules.ties import ROWS, find_ties, related
from .features import WIDEST, Columns, both_features
from .objective import Impossible, LocalEnergy, Marginal, Moments, Piece, moderated
from .search import BLOCK, Search, blocks

SWEEPS, FEWEST_SWEEPS, ROUNDS = 12, 4, 500
"""Sweeps over all pieces, as far as so many rounds allow; few points need fewer.
Twice as many gain about a fifth."""
OFFERS, NEIGHBOURS = 800, 8
"""A piece is taken from among so many random rows, or one of the rows nearest to the point."""
PENALTY = 0.02, 50.0
"""What an impossible pair costs in the first sweep, and from the middle one on. The marginals'
weights grow too, so that the points can still pass each other at first."""
WEIGHTS, RISE = (1.0, 0.55), 0.08
"""Of the whitened values and of the steps, and the share of the energy distance they may cost."""
DAMPING = 0.3
"""The share of Newton's step by which anchors move. All move at once, and whole steps diverge."""
SAMPLE = 500
"""Rows for each point from which the data's moments are taken."""


def exchange(job: Job, fit: Fit) -> Fit:
    problem = job.problem
    if not job.refines:
        return fit
    chosen, pieces, plain = _pieces(problem)
    if len(chosen) < 2:
        return fit
    search = _Points(job, fit, chosen, pieces, len(chosen) >= plain)
    search.run()
    sources = fit.sources.copy()
    sources[:, chosen] = search.sources[:, : len(chosen)]
    return job.marginals.assemble(sources, fit.points)


def _pieces(problem: Problem) -> tuple[list[int], list[Piece], int]:
    """The columns to search, their pieces by place among those, and how many could be searched."""
    plain = [
        at for at, axes in enumerate(problem.columns) if axes.coordinates and not axes.embedded
    ]
    if len(plain) < 2:
        return [], [], 0
    rows = stream(0, "ties").permutation(len(problem.data))[: min(ROWS, ROWS * 300 // len(plain))]
    sample = np.array([problem.facts.cells(column)[rows] for column in plain[:WIDEST_MATRIX]]).T
    tested = related(sample, WIDEST)
    names = np.array(plain)[tested]
    categorical = np.array([bool(problem.columns[column].levels) for column in names], bool)
    rules = problem.facts.rules()
    ties = [names[tie].tolist() for tie in find_ties(sample[:, tested], categorical)]
    ties += [list(rule.columns) for rule in rules if rule.ties]
    chosen = sorted({*names.tolist(), *(column for rule in rules for column in rule.columns)})
    sets = [np.searchsorted(chosen, tie) for tie in (*ties, *([column] for column in chosen))]
    return chosen, [tuple(piece.tolist()) for piece in components(len(chosen), sets)], len(plain)


class _Points:
    """The state of the search: `sources[i, c]` is the row from which point i has column c."""

    def __init__(
        self, job: Job, fit: Fit, chosen: list[int], pieces: list[Piece], moments: bool
    ) -> None:
        problem, self.job, self.fit, self.pieces = job.problem, job, fit, pieces
        self.problem, self.rng = problem, stream(job.settings.seed, "exchange")
        self.columns = columns = Columns(problem, chosen)
        rows, self.every, self.groups = (
            len(problem.data),
            np.arange(problem.size),
            problem.point_groups,
        )
        member = np.zeros(len(problem.sizes), np.intp)
        member[problem.groups] = np.arange(rows)
        sources = np.column_stack([fit.sources[:, chosen], member[self.groups]])
        self.sources = sources = sources[:, : len(columns.cells)]
        self.near: dict[Piece, Ints] = {}
        self.changed = {piece for piece in pieces if len(piece) > 1}  # in their marginals

        self.apart = np.zeros(problem.size, np.float32)  # from each point to the nearest other
        self.ranks, self.scores = cache(self._ranks), cache(self._scores)
        self.energy = LocalEnergy(self._coordinates, sources[:, : len(chosen)])
        self.marginal = Marginal(self._rank_and_value, sources[:, : len(chosen)])
        codes = [codes[:rows] for codes in columns.codes]
        unseen = unseen_pairs(columns.bins, codes, max(problem.facts.rows, rows))
        self.rules = [
            (np.searchsorted(chosen, r.columns).tolist(), r) for r in problem.facts.rules()
        ]
        orders = [positions for positions, rule in self.rules if isinstance(rule, Order)]
        self.impossible = Impossible(columns, sources, unseen, orders)
        fixed = np.tile(rows + np.arange(len(problem.fixed))[:, None], sources.shape[1])
        sources = np.vstack([sources, fixed])
        some = np.sort(self.rng.permutation(rows)[: SAMPLE * len(sources)])
        found = both_features(columns, some, len(sources), WEIGHTS) if moments else []
        self.moments = [Moments(features, features.moments, sources) for features in found]
        self.search = Search(
            [self.energy, self.marginal, self.impossible, *self.moments], self.groups
        )

    def run(self) -> None:
        tied = [piece for piece in self.pieces if len(piece) > 1]
        rounds = (len(self.pieces) + 2 * len(tied)) * -(-len(self.every) // BLOCK)
        sweeps = int(
            np.clip(ROUNDS / rounds, FEWEST_SWEEPS, min(SWEEPS, 4 + len(self.every) // 25))
        )
        tick = ticker(self.job.settings.progress, "Exchanging", sweeps * len(self.pieces))
        for piece in tied:
            self._start_from_rows(piece)
        least, factor, families = np.inf, 1.0, self._gap_families()
        for done in np.arange(1, sweeps + 1) / sweeps:
            self.impossible.penalty = PENALTY[0] * (PENALTY[1] / PENALTY[0]) ** min(2 * done, 1)
            self.marginal.ranks, self.marginal.means = 10 ** (done - 1), 3 * 100 ** (done - 1)
            energy, spacing = self._expand()
            least = min(least, energy)
            if not self.problem.has_levels:  # their group means are worth some more energy
                factor = moderated(RISE, factor, energy - least, spacing)
            for piece in families:
                for block in blocks(self.every, self.groups, self.rng):
                    self._trade(block, piece)
                if done > 0.5:
                    self._mend(piece, take=False)
            for piece in self.pieces:
                for block in blocks(self.every, self.groups, self.rng):
                    for term in self.moments:
                        term.reweigh(factor)
                    self._trade(block, piece)
                    # A point of one piece has nothing to trade, and so takes more often.
                    for _ in range((2 if len(self.pieces) > 2 else 4) if piece in tied else 0):
                        self._take(block, piece)
                if done > 0.5:
                    self._mend(piece, take=done > 0.7)
                tick()
        self.marginal.ranks, self.marginal.means = 10, 100
        for piece in [piece for piece in self.pieces if piece in self.changed] * 6:
            self._take(self.rng.permutation(self.every)[:BLOCK], piece)

    def _gap_families(self) -> list[Piece]:
        """Pieces whose gaps mostly come together. A gap can then move only if all of them do."""
        gaps = np.array(
            [np.isnan(cells[self.sources[:, at]]) for at, cells in enumerate(self.columns.cells)]
        )
        shared = 1.0 * gaps[: len(self.columns.axes)] @ gaps[: len(self.columns.axes)].T
        links = np.argwhere(shared > 0.7 * np.maximum.outer(shared.diagonal(), shared.diagonal()))
        found = (
            tuple(family.tolist()) for family in components(len(shared), [*links, *self.pieces])
        )
        return [piece for piece in found if piece not in self.pieces]

    def _mend(self, piece: Piece, take: bool) -> None:
        """More rounds for the points that this piece makes impossible."""
        sizes = self.problem.sizes
        if len(odd := self.impossible.breaking(piece)) and len(self.every) > BLOCK:
            groups = np.resize(self.groups[odd], 3 * len(odd) + BLOCK // 2)
            partners = starts_of(sizes)[groups] + self.rng.integers(sizes[groups])
            for block in blocks(np.union1d(odd, partners), self.groups, self.rng):
                self._trade(block, piece)
            odd = self.impossible.breaking(piece)
        for block in blocks(odd, self.groups, self.rng) if take and len(odd) else ():
            self._take(block, piece)
            self.changed.add(piece)

    def _coordinates(self, column: int, rows: Ints) -> Floats:
        axes, scaling = self.columns.axes[column].coordinates, self.problem.scaling
        found = (self.problem.data[rows[:, None], axes] - scaling.centre[axes]) / scaling.unit
        return np.asarray(found, np.float32)

    def _ranks(self, column: int) -> Ranks:
        cells = self.columns.cells[column][self.sources[:, column]]
        return Ranks.of(np.nan_to_num(cells, nan=np.inf), None)

    def _scores(self, column: int) -> Floats | None:
        """A number's z-scores, with 0 for a gap. Its coordinate will not do: it may be a rank."""
        if self.columns.standardised[column] is None:
            return None
        cells = self.columns.cells[column]
        cells = cells / (np.nanmax(np.abs(cells)) or 1)
        centred = np.nan_to_num(cells - np.nanmean(cells))
        return np.asarray(centred / (centred.std() or 1), np.float32)

    def _rank_and_value(self, column: int, rows: Ints) -> Floats:
        """Ranks run from 0 to 1 with the gaps beyond, and each group has a range of its own."""
        cells, line = self.columns.cells[column][rows], self.scores(column)
        ranks = self.ranks(column)
        seen = np.isfinite(ranks.values)
        middles = ((ranks.below[1:] + ranks.below[:-1]) / 2)[seen]
        found = np.interp(cells, ranks.values[seen], middles) if seen.any() else 0 * cells
        if line is None:
            found = cells / len(self.columns.bins[column])
        found = np.nan_to_num(found, nan=1.2) + 2 * self.problem.groups[rows]
        return np.column_stack([found, np.zeros(len(rows)) if line is None else line[rows]])

    def _expand(self) -> tuple[float, float]:
        """Expand the energy distance about the points. Returns n E less a constant, and spacing.

        For many points a sample's gradient would be noise. They stay anchored where they began.
        """
        energy, few = self.energy, len(self.every) <= 2 * BLOCK
        if few or not energy.stiffness.any():
            axes = [axis for column in self.columns.axes for axis in column.coordinates]
            points = self.problem.single(self.fit.points)
            points[:, axes] = energy.values
            levels = []
            for stack in self.job.stacks:
                centred = points[stack.slots] - stack.origin
                steps, apart, spread = expansion(stack, centred, self.rng if few else None)
                energy.stiffness[stack.slots], self.apart[stack.slots] = 1 / (apart * spread), apart
                if few:
                    moves = (points[stack.slots] + steps)[..., axes] - energy.anchors[stack.slots]
                    energy.anchors[stack.slots] += DAMPING * moves
                    union, sample = stack.with_fixed(centred), stack.head(gradient_rows(len(axes)))
                    total = (
                        2 * union.shape[1] * mean_distances(sample.lifted, sample.weights, union)
                    )
                    levels.append(
                        (total - mean_distances(union, np.ones(union.shape[:2]), union)).ravel()
                    )
            if few:
                return float(np.concatenate(levels).mean()), float(self.apart.mean())
        squares = ((energy.values - energy.anchors) ** 2).sum(axis=1)
        return float(np.mean(squares / self.apart)) / 4, float(self.apart.mean())

    def _sound(self, piece: Piece, rows: Ints) -> Ints:
        """Those of these rows that obey the rules within this piece: a few may be mistyped."""
        for columns, rule in self.rules:
            if set(columns) <= set(piece):
                cells = np.column_stack([self.columns.cells[column][rows] for column in columns])
                rows = rows[rule.broken(cells) == 0]
        return rows

    def _start_from_rows(self, piece: Piece) -> None:
        """Give each point the piece of a row that is near its own cells."""
        problem, axes = self.problem, self.marginal.axes_of(piece)
        rows: Ints = self.rng.permutation(len(problem.data))[: 20_000 + 10 * problem.size]
        sound = self._sound(piece, rows := np.union1d(rows, self.sources[:, piece[0]]))
        rows = sound if len(sound) else rows
        scales = np.array([[30 if self.columns.categorical[c] else 1, 0.1] for c in piece]).ravel()
        places = self.marginal.offers(piece, rows) * scales
        # No two points may share a row with an id. Of rows that repeat, one will do.
        kinds = np.unique(fingerprints(places), return_index=True)[1]
        if repeats := len(kinds) < 0.9 * len(rows):
            rows, places = rows[kinds], places[kinds]
        mine = self.marginal.values[:, axes] * scales
        self.near[piece] = near = rows[neighbours(places, mine, min(NEIGHBOURS, len(rows)))]
        nearest = near[:, 0] if repeats else distinct_choices(near, problem.groups, self.groups)
        for term in self.search.terms:
            term.put(self.every, term.axes_of(piece), term.offers(piece, nearest))
        self.sources[:, piece] = nearest[:, None]

    def _trade(self, points: Ints, piece: Piece) -> None:
        takers, givers = self.search.trade(points, piece)
        self.sources[takers[:, None], piece] = self.sources[givers[:, None], piece]
        if piece in self.near:
            self.near[piece][takers] = self.near[piece][givers]

    def _take(self, points: Ints, piece: Piece) -> None:
        problem = self.problem
        rows: Ints = self.rng.integers(len(problem.data), size=OFFERS)
        if (near := self.near.get(piece)) is not None:
            rows = np.r_[rows, near[points, self.rng.integers(near.shape[1], size=len(points))]]
        rows = self._sound(piece, np.setdiff1d(rows, self.sources[:, piece[0]]))
        if len(rows):
            offers = [term.offers(piece, rows) for term in self.search.terms]
            takers, places = self.search.take(points, piece, offers, problem.groups[rows])
            self.sources[takers[:, None], piece] = rows[places, None]
