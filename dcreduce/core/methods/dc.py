"""Distributional clustering (Krishna, Mak and Joseph, 2019, arXiv 1911.05940).

For rows x, (N, p), with weights w, and a power k, the centres d, (n, p), minimise

    sum_j w_j min_i log |x_j - d_i|   for k = 0, where the centres are rows   (Algorithm 1)
    sum_j w_j min_i |x_j - d_i|^k     for k >= 1                              (Algorithm 2)

Algorithm 3 tries several k, and keeps the centres whose energy distance from the data is least.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Floats, Progress, make_rng, ticker
from ..job import Job
from ..leaves import Stack, gather, gather_rows, scatter, spread_rows
from ..metrics.judge import ALL_PAIRS, judge
from ..problem import Fit
from ..refine.descent import descend_all, step_count
from .lloyd import Centres, lloyd_all, random_centres, tolerance_factor
from .rows import for_rows
from .tuning import PowerTrial, best_of, search, until_first_rise

SAMPLE = 24_000
PER_POINT = 40
"""k is tuned on SAMPLE rows, or on this many for each point if that is more."""

# Rounds of Lloyd's loop: from rows, from a nearby k's centres, and on all rows at the end.
COLD_ROUNDS = 24
WARM_ROUNDS = 8
FINAL_ROUNDS = 16

# For centres that only start the search for matched points: the power, the rounds, and the rows
# for each point.
START_POWER = 6.0
START_ROUNDS = 4
START_PER_POINT = 20

DESCENT_WIDTH = 40
"""In more coordinates, the swaps of rows come as close without a descent."""

TRIALS = 16
"""About how many powers a search tries; only the progress bar depends on it."""


def dc(job: Job) -> Fit:
    settings = job.settings
    if settings.power is not None:
        settings.progress("Clustering", 0, 1)
        fit = _as_written(job, _converged(job, settings.power), settings.power)
        settings.progress("Clustering", 1, 1)
    elif settings.match and (settings.rows or job.is_thinned):
        return for_rows(job)  # the swaps would discard whatever centres were tuned
    elif settings.refines:
        return _for_a_start(job)
    else:
        fit = _tuned(job)
    if not (settings.rows or settings.refines):
        return fit
    # Swaps move one point at a time. A short descent first makes the moves that need several.
    starts = scatter(job.problem, job.stacks, fit.points)
    moved = descend_all(job.stacks, starts, step_count(job.stacks, rough=True), settings)
    return replace(fit, seeds=moved)


def _for_a_start(job: Job) -> Fit:
    """A few rounds at one power, on a sample: the later steps undo what a tuned k would gain.

    In few coordinates a short descent follows, for the moves that need several points at once,
    unless a later one will make them.
    """
    problem = job.problem
    samples = [stack.head(START_PER_POINT * stack.start.shape[1]) for stack in job.stacks]
    centres = lloyd_all(samples, random_centres(job.stacks), START_POWER, START_ROUNDS, 1e-4)
    seeds = [own.points for own in centres]
    if problem.data.width <= DESCENT_WIDTH and not job.is_rearranged:
        seeds = descend_all(job.stacks, seeds, step_count(job.stacks, rough=True), job.settings)
    points = gather(problem, job.stacks, seeds)
    no_sources = np.empty((0, 0), np.intp)
    return Fit(points, no_sources, power=START_POWER, trials={START_POWER: points}, seeds=seeds)


def _converged(job: Job, power: float) -> list[Centres]:
    """Algorithm 1 or 2: Lloyd's loop on all rows, from random rows until the centres settle."""
    tolerance = 5e-5 * tolerance_factor(job.stacks)
    return lloyd_all(job.stacks, random_centres(job.stacks), power, 1000, tolerance)


def _tuned(job: Job) -> Fit:
    """Algorithm 3: cluster at several powers, and keep the best."""
    runs = _Runs(job)
    if job.settings.tuning == "paper":
        trials = until_first_rise(runs.to_the_end)
    else:
        trials = search(runs.on_sample)
        trials.append(runs.from_even_start(best_of(trials).power))
        trials.append(runs.on_all_rows(best_of(trials)))
    if len(job.problem.fixed) and not job.settings.rows:
        trials.append(runs.descended(best_of(trials)))
    job.settings.progress("Tuning k", TRIALS, TRIALS)
    by_power = {
        power: best_of([trial for trial in trials if trial.power == power]).fit.points
        for power in sorted({trial.power for trial in trials})
    }
    return replace(best_of(trials).fit, trials=by_power)


def _as_written(job: Job, centres: Sequence[Centres], power: float) -> Fit:
    problem = job.problem
    stacks = job.stacks
    positions = [stack.positions for stack in centres if stack.positions is not None]
    if positions and not job.settings.match:
        fit = Fit.of_rows(problem, gather_rows(problem, stacks, positions))
    else:
        fit = job.finish(gather(problem, stacks, [stack.points for stack in centres]))
    return replace(fit, power=power, rounds=max(stack.rounds for stack in centres))


class _Runs:
    """The ways to cluster at one power. Each returns a trial with its energy distance."""

    def __init__(self, job: Job) -> None:
        self._job = job
        problem = job.problem
        settings = job.settings
        per_point = max(SAMPLE // problem.size, PER_POINT)
        self._samples = [stack.head(per_point * stack.start.shape[1]) for stack in job.stacks]
        sliced = settings.tuning != "paper" and problem.size + len(problem.fixed) > ALL_PAIRS
        self._energy: Callable[[Floats], float] = judge(
            problem.data[:], problem.weights, sliced, settings.seed
        )
        self._tick = ticker(partial(_short_of_the_end, settings.progress), "Tuning k", TRIALS)

    def to_the_end(self, power: float, earlier: Sequence[PowerTrial]) -> PowerTrial:
        return self._trial(power, _converged(self._job, power))

    def on_sample(self, power: float, earlier: Sequence[PowerTrial]) -> PowerTrial:
        """From the centres of the nearest power so far, or else from random rows."""
        if not earlier:
            return self._lloyd(power, self._samples, random_centres(self._job.stacks), COLD_ROUNDS)
        nearest = min(earlier, key=lambda trial: abs(trial.power - power))
        return self._lloyd(power, self._samples, nearest.centres, WARM_ROUNDS)

    def from_even_start(self, power: float) -> PowerTrial:
        """Lloyd's loop is local, and at a low k keeps much of a lopsided start."""
        rng = make_rng(self._job.settings.seed, "second start")
        start = [
            Centres.on_rows(sample, spread_rows(sample, sample.start.shape[1], rng))
            for sample in self._samples
        ]
        return self._lloyd(power, self._samples, start, COLD_ROUNDS)

    def on_all_rows(self, trial: PowerTrial) -> PowerTrial:
        return self._lloyd(trial.power, self._job.stacks, trial.centres, FINAL_ROUNDS)

    def descended(self, trial: PowerTrial) -> PowerTrial:
        """No centre can cross the fixed points to where it is needed, as a descent can."""
        stacks = self._job.stacks
        starts = [stack.points for stack in trial.centres]
        moved = descend_all(stacks, starts, step_count(stacks, rough=True), self._job.settings)
        return self._trial(trial.power, [Centres(points) for points in moved])

    def _lloyd(
        self, power: float, rows: Sequence[Stack], start: Sequence[Centres], rounds: int
    ) -> PowerTrial:
        # Centres that are rows, and many small clusters, settle in fewer rounds.
        if power == 0:
            rounds = 4
        elif self._job.problem.size > 300:
            rounds //= 2
        return self._trial(power, lloyd_all(rows, start, power, rounds, 1e-4))

    def _trial(self, power: float, centres: Sequence[Centres]) -> PowerTrial:
        fit = _as_written(self._job, centres, power)
        self._tick()
        energy = self._energy(np.vstack([self._job.problem.fixed, fit.points]))
        return PowerTrial(power, energy, centres, fit)


def _short_of_the_end(progress: Progress, stage: str, done: float, total: float) -> None:
    progress(stage, min(done, total - 1), total)
