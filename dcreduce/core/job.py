"""One run of a method: what the method and the steps after it share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Floats, Ints, make_rng, subsample
from .binned import Binned
from .kernel.features import Features
from .leaves import Stack, stack_leaves
from .problem import Fit, Problem, Settings
from .refine.marginals import Marginals

THINNED_SHARE = 0.04
"""From this share of the rows up, swaps within leaves alone are as close as a descent and swaps."""
FEWEST_THINNED = 500
"""Fewer rows than this can afford the search that also matches second moments."""
ROWS_PER_POINT = 100
"""Matched points are clustered and descend on a sample of so many rows for each: its own energy
distance is then a hundredth of random rows'."""
ROWS_FOR_MOMENTS = 200, 500
"""Rows for each point from which the data's moments are taken: for real rows, and for points."""
TOGETHER = 1000
"""The search for rows takes about so many points at a time."""


@dataclass(eq=False)
class Job:
    problem: Problem
    settings: Settings

    @property
    def is_thinned(self) -> bool:
        """Whether so many rows are wanted that they are best selected outright."""
        problem = self.problem
        settings = self.settings
        few_fixed = len(problem.fixed) <= problem.size / 100
        # Matched points get their second moments from the exchanges that follow.
        share = 0 if settings.refines else THINNED_SHARE
        many = problem.size >= max(share * len(problem.data), FEWEST_THINNED)
        return many and few_fixed and not np.ptp(problem.weights) and settings.power is None

    @property
    def is_rearranged(self) -> bool:
        """Whether a descent rearranges the points' values before the exchanges. Among numbers
        alone, a few free points come closer than rows. Levels gain nothing by it.
        """
        problem = self.problem
        if problem.has_levels or self.is_thinned or not Binned.suits(problem):
            return False
        return len(problem.dependence.column_groups) > 1

    @cached_property
    def stacks(self) -> list[Stack]:
        problem = self.problem
        settings = self.settings
        per_point = ROWS_PER_POINT if settings.refines else None
        rows = settings.rows and settings.distributional
        return stack_leaves(problem, settings.seed, rows, per_point)

    @cached_property
    def marginals(self) -> Marginals:
        return Marginals(self.problem)

    @cached_property
    def binned(self) -> Binned:
        return Binned(self.problem)

    @cached_property
    def moment_rows(self) -> Ints:
        """The rows from which the features have their moments."""
        problem = self.problem
        refines = self.settings.refines
        count = ROWS_FOR_MOMENTS[refines] * self._searched_together
        if not refines and len(problem.sizes) == 1 and sum(len(s.rows) for s in self.stacks) > 1:
            # Each leaf takes its own moments, and these only whiten them.
            count = ROWS_FOR_MOMENTS[0] * 100
        rng = make_rng(self.settings.seed, "moments")
        return subsample(len(problem.data), count, rng, ordered=True)

    @cached_property
    def features(self) -> dict[str, Features]:
        """Those whose second moments are matched, by real rows and by points."""
        if not Binned.suits(self.problem):
            return {}
        return self.binned.features(
            self.moment_rows, self._searched_together, self.settings.refines
        )

    @property
    def _searched_together(self) -> int:
        size = self.problem.size + len(self.problem.fixed)
        return size if self.settings.refines else min(size, TOGETHER)

    def finish(self, points: Floats) -> Fit:
        """Free points as they would be written, which is what a method should judge them by."""
        return (
            self.marginals.match(points) if self.settings.match else self.marginals.settle(points)
        )
