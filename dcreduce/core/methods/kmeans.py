"""k-means, as the baseline: Lloyd's algorithm from random rows, for the least

sum_j w_j min_i |x_j - d_i|^2.
"""

from __future__ import annotations

from ..job import Job
from ..leaves import gather
from ..problem import Fit
from .lloyd import lloyd_all, random_centres, tolerance_factor

TOLERANCE = 3e-5
"""The gain in a round at which it stops, within 1% of the inertia at a standstill."""

# Above so many centres there is no momentum. It reached 1% less inertia than scikit-learn does, by
# spreading the tails, and so an energy distance a quarter higher than users' own k-means has.
PLAIN_FROM = 300
PLAIN_TOLERANCE = 8e-5


def kmeans(job: Job) -> Fit:
    stacks = job.stacks
    job.settings.progress("k-means", 0, 1)
    accelerated = job.problem.size <= PLAIN_FROM
    tolerance = (TOLERANCE if accelerated else PLAIN_TOLERANCE) * tolerance_factor(stacks)
    centres = lloyd_all(stacks, random_centres(stacks), 2, 1000, tolerance, accelerated)
    job.settings.progress("k-means", 1, 1)
    return job.finish(gather(job.problem, stacks, [stack.points for stack in centres]))
