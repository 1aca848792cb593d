"""The start of the search for real rows, for the methods that minimise the energy distance.

Many rows are selected outright by `thinning`. For few, free points are placed by a short descent,
and `rows.choice` goes on from the rows nearest to them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import make_rng, stable_order
from ..balance.thinning import choose
from ..job import Job
from ..leaves import gather
from ..parallel import metered
from ..problem import Fit
from ..refine.descent import descend_all, step_count


def for_rows(job: Job) -> Fit:
    """Rows outright where many are wanted; otherwise points for the rows to start from."""
    problem = job.problem
    if job.is_thinned:
        free = np.flatnonzero(~problem.taken)
        rng = make_rng(job.settings.seed, "cells")
        with metered(lambda done: job.settings.progress("Choosing rows", done, 1)):
            single = problem.single_rows()
            rows = free[choose(single, free, problem.groups[free], problem.sizes, rng)]
        return replace(
            Fit.of_rows(problem, rows[stable_order(problem.groups[rows], len(problem.sizes))]),
            chosen=True,
        )
    starts = [stack.at(stack.start)[..., :-2] for stack in job.stacks]
    moved = descend_all(job.stacks, starts, step_count(job.stacks, rough=True), job.settings)
    return replace(Fit(gather(problem, job.stacks, moved), np.empty((0, 0), np.intp)), seeds=moved)
