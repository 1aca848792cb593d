"""Support points (Mak and Joseph, 2018): descend the energy distance itself."""

from __future__ import annotations

from ..cells import gather
from ..job import Job
from ..problem import Fit
from ..refine.descent import descend_all, step_count
from . import Method


def support(job: Job) -> Fit:
    problem, stacks, settings = job.problem, job.stacks, job.settings
    steps = step_count(stacks, settings.rows)
    starts = [stack.at(stack.start)[..., :-2] for stack in stacks]
    if settings.rows:  # points that are about to give way to rows gain nothing from matching
        found = descend_all(stacks, starts, steps, settings)
        return job.marginals.settle(gather(problem, stacks, found))
    steps += 0 if settings.match else steps * 2 // 5  # what matched points get afterwards
    return job.finish(gather(problem, stacks, descend_all(stacks, starts, steps, settings)))


METHOD = Method(support, distributional=True)
