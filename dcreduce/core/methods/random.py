"""Rows without replacement. The other methods start from the same ones."""

from __future__ import annotations

import numpy as np

from ..job import Job
from ..leaves import group_leaves, lowest, random_keys
from ..problem import Fit


def random(job: Job) -> Fit:
    order, keys = random_keys(job.problem, job.settings.seed)
    chosen = [
        np.sort(leaf.rows[lowest(keys[leaf.rows], leaf.size)])
        for leaf in group_leaves(job.problem, order)
    ]
    return Fit.of_rows(job.problem, np.concatenate(chosen))
