"""The exchange search for real rows, which are points of one piece.

Each point starts on its nearest free row. The search then runs region by region: a leaf, or many
small groups together. Groups that were searched apart would all err the same way, as a few points
sit nearer their group's middle than its rows do, and their union would be too narrow.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Ints, draw, stream, subsample, ticker
from ..distances import lift, mean_distances
from ..job import Job
from ..leaves import gather_rows, scatter
from ..parallel import each
from ..problem import Fit, Problem
from ..rules.dependence import WIDEST
from .candidates import PROXY, TOGETHER, Pool, nearest_rows, pools
from .features import Binned, Features, both_features
from .objective import Piece, Term
from .schedule import Allowance
from .search import Search, blocks
from .terms.energy import Energy
from .terms.moments import SecondMoments

POOL, MOST = 600, 8000
"""Random candidates for the swaps, beside the points' neighbours; and one more for
every five second moments, up to MOST."""
SWEEPS, OFFERS = 36, 1200
"""The most sweeps: few points need fewer, and many cannot afford them.
Each offers so many rows of the pool."""
WEIGHTS, RISE = (0.6, 0.18), 0.03
"""Of the whitened values and of the steps, and the share of the energy distance that they may cost.
Rows have less freedom than points, and bear less."""
SAMPLE = 200
"""Rows for each point from which the data's moments are taken."""
UNION = 0.2
"""The share of the union's energy distance beside that of the groups' own. On weather stations it
costs the groups a seventh more, and takes three fifths off the union."""
FEW = 200
"""Groups of up to so many points have that lean, and are searched together."""
MANY = 300
"""Beyond so many points, second moments are never worth more energy than RISE."""


def real_rows(job: Job, fit: Fit) -> Fit:
    """With --rows, distinct rows in place of the points."""
    problem, settings = job.problem, job.settings
    if fit.chosen:
        return fit
    stacks, rng = job.stacks, stream(settings.seed, "rows")
    points = fit.seeds or scatter(problem, stacks, fit.points)
    starts = each(lambda at: nearest_rows(problem, stacks[at], points[at]), range(len(stacks)))
    chosen = gather_rows(problem, stacks, [selected for selected, _ in starts])
    if not settings.distributional:
        return Fit.of_rows(problem, chosen)

    plain, kernels, size = problem.plain_columns, [], problem.size + len(problem.fixed)
    if 1 < len(plain) <= WIDEST:
        # Where there are several regions each takes its own moments, and these only whiten them.
        apart = len(problem.sizes) == 1 and sum(len(stack.rows) for stack in stacks) > 1
        count = SAMPLE * min(size, 100 if apart else TOGETHER)
        some = subsample(len(problem.data), count, rng, ordered=True)
        kernels = both_features(Binned(problem, plain), some, min(size, TOGETHER), WEIGHTS)
    extra = POOL + int(sum(len(kernel.root) for kernel in kernels) ** 2 / 5 * min(1, 200 / size))
    leaves = [
        leaf
        for stack, start in zip(stacks, starts, strict=True)
        for leaf in pools(problem, stack, *start, min(extra, MOST), rng)
    ]
    regions = _regions(problem, leaves)
    tick = ticker(settings.progress, "Choosing rows", len(regions))

    def run(index: int) -> None:
        region, rng = regions[index], stream(settings.seed, f"rows {index}")
        chosen[region.slots] = _search(_Rows(problem, region, chosen[region.slots], rng), kernels)
        tick()

    each(run, range(len(regions)))
    return Fit.of_rows(problem, chosen)


def _regions(problem: Problem, leaves: Sequence[Pool]) -> list[Pool]:
    """A leaf of a large group is a region by itself, and those of small groups are joined."""
    small = [leaf for leaf in leaves if problem.sizes[problem.groups[leaf.rows[0]]] <= FEW]
    regions = [[leaf] for leaf in leaves if problem.sizes[problem.groups[leaf.rows[0]]] > FEW]
    runs = np.cumsum([len(leaf.slots) for leaf in small]) // (TOGETHER + 1)
    regions += [[small[at] for at in np.flatnonzero(runs == run)] for run in np.unique(runs)]
    return [Pool(*map(np.concatenate, zip(*region, strict=True))) for region in regions]


def _search(rows: _Rows, kernels: Sequence[Features]) -> Ints:
    """The energy distance goes first by itself, to show what the moments then cost.

    Categories bring group means, which are worth that cost unless the points are many.
    """
    problem, pool = rows.problem, rows.region.pool
    limited = not problem.has_levels or problem.size > MANY
    sweeps = int(np.clip(min(rows.free // 6, SWEEPS * 256 // problem.size), 6, SWEEPS))
    sweeps_for_energy = sweeps // 2 + 4 if limited else 0
    for _ in range(sweeps_for_energy):
        if not rows.sweep():
            break
    (least, spacing), allowance, idle = rows.energy.measure(), Allowance(RISE), 0
    moments = [rows.add_moments(kernel) for kernel in kernels]
    for count in range(sweeps):
        if count and limited:
            allowance.update(rows.energy.measure()[0] - least, spacing)
        for term in moments:
            term.reweigh(allowance.factor)
        idle = 0 if rows.sweep() else idle + 1
        if idle * OFFERS >= 3 * len(pool):
            break
    return pool[rows.selected[: rows.free]]


class _Rows:
    """A region's points as places in its pool: the `free` ones, and then those that are fixed."""

    def __init__(
        self, problem: Problem, region: Pool, start: Ints, rng: np.random.Generator
    ) -> None:
        self.problem, self.region, self.free, self._rng = problem, region, len(start), rng
        pool, order = region.pool, np.argsort(region.pool)
        self.selected = np.r_[
            order[pool.searchsorted(start, sorter=order)], len(pool) + np.arange(len(region.held))
        ]
        self._groups = np.r_[problem.groups[pool], problem.fixed_groups[region.held]]
        self.energy = self._energy()
        self._terms: list[Term] = [self.energy]
        self._offers: list[Any] = [np.arange(len(pool))[:, None]]  # of the whole pool, by term
        self._piece: Piece = (0,)

    def _energy(self) -> Energy:
        problem, region, groups, selected = self.problem, self.region, self._groups, self.selected
        places = problem.single(np.vstack([problem.data[region.pool], problem.fixed[region.held]]))
        centre = places.mean(axis=0)
        lifted, attraction = lift(places - centre), np.r_[region.attraction, 0.0 * region.held]
        attraction *= np.bincount(groups[selected], minlength=groups.max() + 1)[groups]
        if not np.ptp(groups):
            return Energy(lifted, groups, attraction, selected, 1)
        rows = region.rows
        proxy = rows[draw(problem.weights[rows], min(len(rows), PROXY), self._rng)]
        even = np.full(len(proxy), len(selected) / len(proxy))
        union = mean_distances(lift(problem.single_rows(proxy) - centre), even, lifted)
        return Energy(lifted, groups, attraction + UNION * (union - attraction), selected, UNION)

    def add_moments(self, kernel: Features) -> SecondMoments:
        problem, region, moments = self.problem, self.region, kernel.moments
        if self.free < problem.size:
            some = region.rows[: SAMPLE * len(self.selected)]
            moments = kernel.moments_of(some, problem.weights[some])
        sources = np.r_[region.pool, len(problem.data) + region.held][self.selected]
        term = SecondMoments(kernel, moments, np.tile(sources[:, None], kernel.columns))
        self._piece = tuple(range(kernel.columns))
        self._terms.append(term)
        self._offers.append(term.offers(self._piece, region.pool))
        return term

    def sweep(self) -> bool:
        """Offer each point some rows. Returns whether any moved."""
        groups, moved = self._groups[self.selected], False
        for block in blocks(np.arange(self.free), groups, self._rng):
            if len(some := self._on_offer(groups[block])):
                offered = [table[some] for table in self._offers]
                search = Search(self._terms, groups)
                takers, places = search.take(block, self._piece, offered, self._groups[some])
                self.selected[takers], moved = some[places], moved or bool(len(takers))
        return moved

    def _on_offer(self, groups: Ints) -> Ints:
        """Rows of low potential lie where points are wanted, and are offered more often."""
        free = np.isin(self._groups[: len(self.region.pool)], groups)
        free[self.selected[: self.free]] = False
        some = np.flatnonzero(free)
        some = some[np.argsort(self.energy.potential[some])]
        best = OFFERS // 2 if len(self._terms) == 1 or len(self.selected) > MANY else 0
        others = some[best:]
        return np.r_[some[:best], others[subsample(len(others), OFFERS - best, self._rng)]]
