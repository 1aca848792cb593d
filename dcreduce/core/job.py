"""One run of a method: what the method and the steps after it share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Floats
from .leaves import Stack, stack_leaves
from .problem import Fit, Problem, Settings
from .refine.marginals import Marginals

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
        problem = self.problem
        settings = self.settings
        few_fixed = len(problem.fixed) <= problem.size / 100
        # Matched points get their second moments from the exchanges that follow.
        share = 0 if settings.refines else THINNED_SHARE
        many = problem.size >= max(share * len(problem.data), FEWEST_THINNED)
        return many and few_fixed and not np.ptp(problem.weights) and settings.power is None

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

    def finish(self, points: Floats) -> Fit:
        """Free points as they would be written, which is what a method should judge them by."""
        return (
            self.marginals.match(points) if self.settings.match else self.marginals.settle(points)
        )
