"""Support points (Mak and Joseph, 2018): the points d with the least energy distance to the data x,

E = 2 mean|x - d| - mean|d - d'| - mean|x - x'|.
"""

from __future__ import annotations

from ..job import Job
from ..leaves import gather
from ..problem import Fit
from ..refine.descent import descend_all, step_count
from .rows import for_rows


def support(job: Job) -> Fit:
    if job.settings.rows or job.settings.match:
        return for_rows(job)
    stacks = job.stacks
    steps = step_count(job.stacks, rough=False)
    steps += steps * 2 // 5
    starts = [stack.at(stack.start)[..., :-2] for stack in stacks]
    return job.finish(gather(job.problem, stacks, descend_all(stacks, starts, steps, job.settings)))
