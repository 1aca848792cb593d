"""Distributional clustering (Krishna, Mak and Joseph, 2019, arXiv 1911.05940).

For a power k, `lloyd` finds centres d that minimise sum_j w_j min_i |x_j - d_i|^k. Here k is tuned:
the centres are kept whose energy distance from the data is least.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import stream
from ..job import Job
from ..leaves import Stack, gather, gather_rows, scatter, spread_rows
from ..metrics.judge import judge, judged_rows
from ..problem import Fit
from ..refine.descent import WIDE, descend_all, step_count
from . import Method
from .lloyd import Centres, lloyd_all, random_centres, tolerance_factor
from .rows import for_rows
from .tuning import rough_search, search

SAMPLE = 24_000
PER_POINT = 40
"""k is tuned on SAMPLE rows, or on this many for each point if that is more."""
COLD_ROUNDS, WARM_ROUNDS, FINAL_ROUNDS = 24, 8, 16
"""Rounds of Lloyd's loop: from rows, from a nearby k's centres, and on all rows at the end."""
TRIALS = 16
"""About how many powers a search tries; only the progress bar depends on it."""


class _Trial(NamedTuple):
    energy: float
    centres: Sequence[Centres]
    fit: Fit


def dc(job: Job) -> Fit:
    if job.settings.rows and job.settings.match and job.settings.power is None:
        return for_rows(job)  # the swaps would discard whatever centres were tuned
    fit = _cluster(job)
    if not job.settings.rows:
        return fit
    # Swaps move one point at a time. A short descent first makes the moves that need several.
    starts = scatter(job.problem, job.stacks, fit.points)
    moved = descend_all(job.stacks, starts, step_count(job.stacks, rough=True), job.settings)
    return replace(fit, seeds=moved)


def _cluster(job: Job) -> Fit:
    """Distributional clustering: tune k on a sample with warm starts, then finish on all rows."""
    problem, stacks, settings = job.problem, job.stacks, job.settings

    def written(centres: Sequence[Centres], power: float) -> Fit:
        positions = [found.positions for found in centres if found.positions is not None]
        if positions and not settings.match:
            return replace(Fit.of_rows(problem, gather_rows(problem, stacks, positions)), power=0.0)
        points = gather(problem, stacks, [found.points for found in centres])
        return replace(job.finish(points), power=power)

    start = random_centres(stacks)
    if settings.power is not None:
        settings.progress("Clustering", 0, 1)
        centres = lloyd_all(stacks, start, settings.power, 1000, 5e-5 * tolerance_factor(stacks))
        settings.progress("Clustering", 1, 1)
        return written(centres, settings.power)

    if (
        job.settings.refines and problem.data.width > WIDE
    ):  # all rows are then about equally far, for any k
        centres = lloyd_all(stacks, start, 2.0, 4, 1e-4)
        return replace(job.finish(gather(problem, stacks, [c.points for c in centres])), power=2.0)

    # The steps after matching undo most of what a well-tuned k gains, so then a rough one will do.
    rough = job.settings.refines
    per_point = max(SAMPLE // problem.size, PER_POINT) // (4 if rough else 1)
    samples = [stack.head(per_point * stack.start.shape[1]) for stack in stacks]
    some = judged_rows(len(problem.data)) if rough else slice(None)
    measure = judge(
        problem.data[some], problem.weights[some], problem.size + len(problem.fixed), settings.seed
    )
    best: dict[float, _Trial] = {}

    def keep(power: float, centres: Sequence[Centres]) -> float:
        fit = written(centres, power)
        energy = measure(np.vstack([problem.fixed, fit.points]))
        if power not in best or energy < best[power].energy:
            best[power] = _Trial(energy, centres, fit)
        return energy

    def attempt(
        power: float, rows: Sequence[Stack], centres: Sequence[Centres], rounds: int
    ) -> float:
        settings.progress("Tuning k", min(len(best), TRIALS - 1), TRIALS)
        # Many small clusters, and centres that are rows, settle in fewer rounds.
        rounds = 4 if power == 0 else rounds // (3 if rough else 2 if problem.size > 300 else 1)
        return keep(power, lloyd_all(rows, centres, power, rounds, 1e-4))

    def trial(power: float) -> float:
        near = min((k for k in best if k), key=lambda k: abs(k - power), default=None)
        if near is None:
            return attempt(power, samples, start, COLD_ROUNDS)
        return attempt(power, samples, best[near].centres, WARM_ROUNDS)

    (rough_search if rough else search)(trial)
    power = min(best, key=lambda k: best[k].energy)
    # Lloyd's loop is local, and at a low k keeps much of a lopsided start: try an even one too.
    if not rough:
        rng = stream(settings.seed, "second start")
        even = [
            Centres.on_rows(sample, spread_rows(sample, sample.start.shape[1], rng))
            for sample in samples
        ]
        attempt(power, samples, even, COLD_ROUNDS)
        attempt(power, stacks, best[power].centres, FINAL_ROUNDS)
    if len(problem.fixed) and not settings.rows:
        # No centre can cross the fixed points to where it is needed, as a descent can.
        starts = [found.points for found in best[power].centres]
        moved = descend_all(stacks, starts, step_count(stacks, rough=True), settings)
        keep(power, [Centres(points) for points in moved])
    settings.progress("Tuning k", TRIALS, TRIALS)
    return replace(best[power].fit, trials={k: best[k].fit.points for k in sorted(best)})


METHOD = Method(dc, distributional=True, has_power=True)
