"""k-means, as the baseline: Lloyd's algorithm from the random rows."""

from __future__ import annotations

from ..cells import gather
from ..job import Job
from ..problem import Fit
from . import Method
from .lloyd import haste, lloyd_all, random_centres

TOLERANCE = 3e-5
"""The gain in a round at which it stops, within 1% of the inertia at a standstill."""
PLAIN_FROM, PLAIN_TOLERANCE = 300, 8e-5
"""Above so many centres there is no momentum. It reached 1% less inertia than scikit-learn does, by
spreading the tails, and so an energy distance a quarter higher than users' own k-means has."""


def kmeans(job: Job) -> Fit:
    stacks = job.stacks
    job.settings.progress("k-means", 0, 1)
    hurried = job.problem.size <= PLAIN_FROM
    tolerance = (TOLERANCE if hurried else PLAIN_TOLERANCE) * haste(stacks)
    centres = lloyd_all(stacks, random_centres(stacks), 2, 1000, tolerance, hurried)
    job.settings.progress("k-means", 1, 1)
    return job.finish(gather(job.problem, stacks, [found.points for found in centres]))


METHOD = Method(kmeans)
