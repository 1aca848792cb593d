"""What the searches for real rows and for matched points need of the data, found once for both."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ..arrays import Mask, make_rng, subsample
from ..job import Job
from ..metrics.audit import Audit
from ..rules.dependence import WIDEST
from .candidates import TOGETHER
from .features import Binned, Features, both_features
from .guard import audit_for

ROWS_FOR_MOMENTS = 200, 500
"""Rows for each point from which the data's moments are taken: for real rows, and for points."""


@dataclass(eq=False)
class Groundwork:
    job: Job

    @property
    def exchanges(self) -> bool:
        """Whether the search for matched points follows that for rows. It must see all columns."""
        problem = self.job.problem
        sees_all = 1 < len(problem.plain_columns) == problem.data.varying <= WIDEST
        return self.job.settings.refines and sees_all

    @cached_property
    def binned(self) -> Binned:
        return Binned(self.job.problem, self.job.problem.plain_columns)

    @cached_property
    def kernels(self) -> list[Features]:
        """The features whose second moments are matched. A very wide table has too many."""
        problem = self.job.problem
        settings = self.job.settings
        if not 1 < len(problem.plain_columns) <= WIDEST:
            return []
        size = problem.size + len(problem.fixed)
        count = ROWS_FOR_MOMENTS[settings.refines] * size
        if not settings.refines:
            # Each of several regions takes its own moments, and these only whiten them.
            leaves = sum(len(stack.rows) for stack in self.job.stacks)
            apart = len(problem.sizes) == 1 and leaves > 1
            size = min(size, TOGETHER)
            count = ROWS_FOR_MOMENTS[0] * min(size, 100 if apart else size)
        rng = make_rng(settings.seed, "moments")
        rows = subsample(len(problem.data), count, rng, ordered=True)
        return both_features(self.binned, rows, size)

    @cached_property
    def audit(self) -> Audit:
        return audit_for(self.binned, make_rng(self.job.settings.seed, "audit"))

    @cached_property
    def unseen(self) -> Mask:
        """The pairs of bins that the data lacks."""
        problem = self.job.problem
        rows = max(problem.dependence.rows, len(problem.data))
        return problem.dependence.pairs.unseen(self.binned.bins, rows)
