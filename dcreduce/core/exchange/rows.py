"""The exchange search for real rows, which are points of one column group.

Each point starts on its nearest free row. The search then runs region by region: a leaf, or many
small groups together. Groups that were searched apart would all err the same way, as a few points
sit nearer their group's middle than its rows do, and their union would be too narrow.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Ints, make_rng, subsample, systematic_sample, ticker
from ..distances import lift, mean_distances
from ..leaves import gather_rows, scatter
from ..parallel import parallel_map, together
from ..problem import Fit, Problem
from .candidates import PROXY, TOGETHER, Pool, nearest_rows, pools
from .features import Features, without_far_rows
from .groundwork import Groundwork
from .objective import ColumnGroup, Term
from .schedule import Allowance
from .search import Search, blocks
from .terms.energy import Energy
from .terms.moments import SecondMoments

# Random candidates for the swaps, beside the points' neighbours; and one more for every five second
# moments, up to LARGEST_POOL: for rows that are the result, and for rows that the exchanges will
# improve.
POOL = 600
LARGEST_POOL = (8000, 2500)

# The most sweeps: few points need fewer, and many cannot afford them. Each offers so many rows of
# the pool.
SWEEPS = 36
OFFERS = 1200

# Of the whitened values and of the steps, and the share of the energy distance that they may cost.
# Rows have less freedom than points, and bear less.
WEIGHTS = (0.6, 0.18)
RISE = 0.03

SAMPLE = 200
"""Rows for each point from which a region's moments are taken."""
UNION = 0.2
"""The share of the union's energy distance beside that of the groups' own. On weather stations it
costs the groups a seventh more, and takes three fifths off the union."""
SMALL_GROUP_POINTS = 200
"""Groups of up to so many points have that lean, and are searched together."""
MOST_UNLIMITED_POINTS = 300
"""Beyond so many points, second moments are never worth more energy than RISE."""


def real_rows(groundwork: Groundwork, fit: Fit) -> Fit:
    """Distinct rows in place of the points: the result of --rows, and the start of `points`."""
    job = groundwork.job
    problem = job.problem
    settings = job.settings
    if fit.chosen:
        return fit
    stacks = job.stacks
    rng = make_rng(settings.seed, "rows")
    points = fit.seeds or scatter(problem, stacks, fit.points)
    starts = parallel_map(
        lambda index: nearest_rows(problem, stacks[index], points[index]), range(len(stacks))
    )
    chosen = gather_rows(problem, stacks, [selected for selected, _ in starts])
    if not settings.distributional:
        return Fit.of_rows(problem, chosen)

    size = problem.size + len(problem.fixed)
    kernels = [without_far_rows(kernel, problem.weights, size) for kernel in groundwork.kernels]
    extra = POOL + int(sum(len(kernel.root) for kernel in kernels) ** 2 / 5 * min(1, 200 / size))
    extra = min(extra, LARGEST_POOL[settings.refines])
    leaves = [
        leaf
        for stack, start in zip(stacks, starts, strict=True)
        for leaf in pools(problem, stack, *start, extra, rng)
    ]
    regions = _regions(problem, leaves)
    tick = ticker(settings.progress, "Choosing rows", len(regions))

    def run(index: int) -> None:
        region = regions[index]
        rng = make_rng(settings.seed, f"rows {index}")
        chosen[region.slots] = _search(_Rows(problem, region, chosen[region.slots], rng), kernels)
        tick()

    tasks: list[Callable[[], object]] = [partial(run, index) for index in range(len(regions))]
    if groundwork.exchanges:  # one region would leave the other threads idle
        tasks += [lambda: groundwork.unseen, lambda: groundwork.audit]
    together(*tasks)
    return Fit.of_rows(problem, chosen)


def _regions(problem: Problem, leaves: Sequence[Pool]) -> list[Pool]:
    """A leaf of a large group is a region by itself, and those of small groups are joined."""
    small = [
        leaf for leaf in leaves if problem.sizes[problem.groups[leaf.rows[0]]] <= SMALL_GROUP_POINTS
    ]
    regions = [
        [leaf]
        for leaf in leaves
        if problem.sizes[problem.groups[leaf.rows[0]]] > SMALL_GROUP_POINTS
    ]
    runs = np.cumsum([len(leaf.slots) for leaf in small]) // (TOGETHER + 1)
    regions += [[small[index] for index in np.flatnonzero(runs == run)] for run in np.unique(runs)]
    return [Pool(*map(np.concatenate, zip(*region, strict=True))) for region in regions]


def _search(rows: _Rows, kernels: Sequence[Features]) -> Ints:
    """The energy distance goes first by itself, to show what the moments then cost.

    Categories bring group means, which are worth that cost unless the points are many.
    """
    problem = rows.problem
    pool = rows.region.pool
    limited = not problem.has_levels or problem.size > MOST_UNLIMITED_POINTS
    sweeps = int(np.clip(min(rows.free // 6, SWEEPS * 256 // problem.size), 6, SWEEPS))
    sweeps_for_energy = sweeps // 2 + 4 if limited else 0
    for _ in range(sweeps_for_energy):
        if not rows.sweep():
            break
    allowance = Allowance(RISE, rows.energy.measure()[0])
    idle = 0
    moments = [rows.add_moments(kernel) for kernel in kernels]
    for count in range(sweeps):
        if count and limited:
            allowance.update(*rows.energy.measure())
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
        self.problem = problem
        self.region = region
        self.free = len(start)
        self._rng = rng
        pool = region.pool
        order = np.argsort(region.pool)
        self.selected = np.r_[
            order[pool.searchsorted(start, sorter=order)], len(pool) + np.arange(len(region.held))
        ]
        self._groups = np.r_[problem.groups[pool], problem.fixed_groups[region.held]]
        self.energy = self._energy()
        self._terms: list[Term] = [self.energy]
        self._offers: list[Any] = [np.arange(len(pool))[:, None]]  # of the whole pool, by term
        self._column_group: ColumnGroup = (0,)

    def _energy(self) -> Energy:
        problem = self.problem
        region = self.region
        groups = self._groups
        selected = self.selected
        places = problem.single(np.vstack([problem.data[region.pool], problem.fixed[region.held]]))
        centre = places.mean(axis=0)
        lifted = lift(places - centre)
        attraction = np.r_[region.attraction, np.zeros(len(region.held))]
        attraction *= np.bincount(groups[selected], minlength=groups.max() + 1)[groups]
        if not np.ptp(groups):
            return Energy(lifted, groups, attraction, selected, 1)
        rows = region.rows
        proxy = rows[systematic_sample(problem.weights[rows], min(len(rows), PROXY), self._rng)]
        even = np.full(len(proxy), len(selected) / len(proxy))
        union = mean_distances(lift(problem.single_rows(proxy) - centre), even, lifted)
        return Energy(lifted, groups, attraction + UNION * (union - attraction), selected, UNION)

    def add_moments(self, kernel: Features) -> SecondMoments:
        problem = self.problem
        region = self.region
        moments = kernel.moments
        if self.free < problem.size:
            sample = region.rows[: SAMPLE * len(self.selected)]
            moments = kernel.moments_of(sample, problem.weights[sample])
        sources = np.r_[region.pool, len(problem.data) + region.held][self.selected]
        term = SecondMoments(
            kernel, moments, np.tile(sources[:, None], kernel.columns), WEIGHTS[kernel.kind]
        )
        self._column_group = tuple(range(kernel.columns))
        self._terms.append(term)
        self._offers.append(term.offers(self._column_group, region.pool))
        return term

    def sweep(self) -> bool:
        """Offer each point some rows. Returns whether any moved."""
        groups = self._groups[self.selected]
        moved = False
        for block in blocks(np.arange(self.free), groups, self._rng):
            if len(candidates := self._on_offer(groups[block])):
                offered = [table[candidates] for table in self._offers]
                search = Search(self._terms, groups)
                receivers, places = search.replace(
                    block, self._column_group, offered, self._groups[candidates]
                )
                self.selected[receivers] = candidates[places]
                moved = moved or bool(len(receivers))
        return moved

    def _on_offer(self, groups: Ints) -> Ints:
        """Rows of low potential lie where points are wanted, and are offered more often."""
        free = np.isin(self._groups[: len(self.region.pool)], groups)
        free[self.selected[: self.free]] = False
        candidates = np.flatnonzero(free)
        candidates = candidates[np.argsort(self.energy.potential[candidates])]
        best = (
            OFFERS // 2
            if len(self._terms) == 1 or len(self.selected) > MOST_UNLIMITED_POINTS
            else 0
        )
        others = candidates[best:]
        return np.r_[candidates[:best], others[subsample(len(others), OFFERS - best, self._rng)]]
