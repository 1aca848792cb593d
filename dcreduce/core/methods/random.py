"""Rows without replacement. The other methods start from the same ones."""

from __future__ import annotations

import numpy as np

from ..cells import group_cells, race, winners
from ..job import Job
from ..problem import Fit
from . import Method


def random(job: Job) -> Fit:
    order, keys = race(job.problem, job.settings.seed)
    chosen = [
        np.sort(cell.rows[winners(keys[cell.rows], cell.size)])
        for cell in group_cells(job.problem, order)
    ]
    return Fit.of_rows(job.problem, np.concatenate(chosen))


METHOD = Method(random, gives_rows=True)
