"""One run of a method: what the method and the steps after it share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Floats, Mask, make_rng, subsample
from .exchange.candidates import TOGETHER
from .exchange.features import Binned, Features, both_features
from .exchange.guard import audit_for
from .leaves import Stack, stack_leaves
from .metrics.audit import Audit
from .parallel import together
from .problem import Fit, Problem, Settings
from .refine.marginals import Marginals
from .rules.dependence import WIDEST

ROWS_FOR_MOMENTS = 200, 500
"""Rows for each point from which the data's moments are taken: for real rows, and for points."""
THINNED_SHARE = 0.04
"""From this share of the rows up, swaps within leaves alone are as close as a descent and swaps."""
FEWEST_THINNED = 500
"""Fewer rows than this can afford the search that also matches second moments."""
ROWS_PER_POINT = 150
"""Matched points are clustered and descend on a sample of so many rows for each: its own energy
distance is then a 150th of random rows'."""


@dataclass(eq=False)
class Job:
    problem: Problem
    settings: Settings

    @property
    def is_thinned(self) -> bool:
        """Whether so many rows are wanted that they are best selected outright."""
        problem, settings = self.problem, self.settings
        few_fixed = len(problem.fixed) <= problem.size / 100
        # Matched points get their second moments from the exchanges that follow.
        share = 0 if settings.refines else THINNED_SHARE
        many = problem.size >= max(share * len(problem.data), FEWEST_THINNED)
        return many and few_fixed and not np.ptp(problem.weights) and settings.power is None

    @cached_property
    def stacks(self) -> list[Stack]:
        problem, settings = self.problem, self.settings
        per_point = ROWS_PER_POINT if settings.refines else None
        rows = settings.rows and settings.distributional
        return stack_leaves(problem, settings.seed, rows, per_point)

    @cached_property
    def marginals(self) -> Marginals:
        return Marginals(self.problem)

    @cached_property
    def binned(self) -> Binned:
        return Binned(self.problem, self.problem.plain_columns)

    @cached_property
    def kernels(self) -> list[Features]:
        """The features whose second moments are matched. A very wide table has too many."""
        problem, refines = self.problem, self.settings.refines
        if not 1 < len(problem.plain_columns) <= WIDEST:
            return []
        size = problem.size + len(problem.fixed)
        count = ROWS_FOR_MOMENTS[refines] * size
        if not refines:
            # Each of several regions takes its own moments, and these only whiten them.
            apart = len(problem.sizes) == 1 and sum(len(stack.rows) for stack in self.stacks) > 1
            size = min(size, TOGETHER)
            count = ROWS_FOR_MOMENTS[0] * min(size, 100 if apart else size)
        rng = make_rng(self.settings.seed, "moments")
        rows = subsample(len(problem.data), count, rng, ordered=True)
        return both_features(self.binned, rows, size)

    @cached_property
    def audit(self) -> Audit:
        return audit_for(self.binned, make_rng(self.settings.seed, "audit"))

    @cached_property
    def unseen(self) -> Mask:
        """The pairs of bins that the data lacks."""
        dependence, rows = self.problem.dependence, len(self.problem.data)
        return dependence.pairs.unseen(self.binned.bins, max(dependence.rows, rows))

    def prepare(self) -> None:
        """Find, on all threads, what matched points need from the data: first its dependence."""
        _ = self.problem.dependence.column_groups
        if self.exchanges and not self.is_thinned:
            together(lambda: self.marginals.targets, lambda: self.stacks)

    @property
    def exchanges(self) -> bool:
        """Whether the search for matched points follows that for rows. It must see all columns."""
        problem = self.problem
        sees_all = 1 < len(problem.plain_columns) == problem.data.varying <= WIDEST
        return self.settings.refines and sees_all

    @property
    def preparations(self) -> list[Callable[[], object]]:
        """Independent steps that find what the exchanges need."""
        return [lambda: self.unseen, lambda: self.audit] if self.exchanges else []

    def finish(self, points: Floats) -> Fit:
        """Free points as they would be written, which is what a method should judge them by."""
        return (
            self.marginals.match(points) if self.settings.match else self.marginals.settle(points)
        )
