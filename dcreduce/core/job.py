"""One run of a method: what the method and the steps after it share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from .arrays import Floats
from .leaves import Stack, stack_leaves
from .parallel import together
from .problem import Fit, Problem, Settings
from .refine.marginals import Marginals


@dataclass(eq=False)
class Job:
    problem: Problem
    settings: Settings

    @cached_property
    def stacks(self) -> list[Stack]:
        settings = self.settings
        rows = settings.rows and settings.distributional
        return stack_leaves(self.problem, settings.seed, rows, rough=settings.refines)

    @cached_property
    def marginals(self) -> Marginals:
        return Marginals(self.problem)

    def prepare(self) -> None:
        """Find, on all threads, what matched points need from the data: first its dependence."""
        _ = self.problem.dependence.column_groups
        together(lambda: self.marginals.targets, lambda: self.stacks)

    def finish(self, points: Floats) -> Fit:
        """Free points as they would be written, which is what a method should judge them by."""
        return (
            self.marginals.match(points) if self.settings.match else self.marginals.settle(points)
        )
