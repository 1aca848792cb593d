"""The two methods that run Lloyd's loop: k-means, and distributional clustering."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from .arrays import Floats, stream
from .cells import Stack, gather, gather_rows
from .lloyd import Centres, lloyd
from .parallel import each
from .problem import Fit, Problem, Settings
from .strata import spread_rows
from .support import descend_all, step_count
from .tuning import judge, search

SAMPLE = 24_000
PER_POINT = 40
"""k is tuned on SAMPLE rows, or on this many for each point if that is more."""
COLD_ROUNDS, WARM_ROUNDS, FINAL_ROUNDS = 24, 8, 16
TRIALS = 16
"""About how many powers a search tries; only the progress bar depends on it."""


class _Trial(NamedTuple):
    energy: float
    centres: Sequence[Centres]
    fit: Fit


def kmeans(
    problem: Problem, stacks: Sequence[Stack], finish: Callable[[Floats], Fit], settings: Settings
) -> Fit:
    """Lloyd's algorithm from the random rows."""
    settings.progress("k-means", 0, 1)
    centres = _run(stacks, _random(stacks), 2, 1000, 3e-5 * _haste(stacks))
    settings.progress("k-means", 1, 1)
    return finish(gather(problem, stacks, [found.points for found in centres]))


def dc(
    problem: Problem, stacks: Sequence[Stack], finish: Callable[[Floats], Fit], settings: Settings
) -> Fit:
    """Distributional clustering: tune k on a sample with warm starts, then finish on all rows."""

    def written(centres: Sequence[Centres], power: float) -> Fit:
        positions = [found.positions for found in centres if found.positions is not None]
        if positions and not settings.match:
            return replace(Fit.of_rows(problem, gather_rows(problem, stacks, positions)), power=0.0)
        points = gather(problem, stacks, [found.points for found in centres])
        return replace(finish(points), power=power)

    start = _random(stacks)
    if settings.power is not None:
        settings.progress("Clustering", 0, 1)
        centres = _run(stacks, start, settings.power, 1000, 5e-5 * _haste(stacks))
        settings.progress("Clustering", 1, 1)
        return written(centres, settings.power)

    per_point = max(SAMPLE // problem.size, PER_POINT)
    samples = [stack.head(per_point * stack.start.shape[1]) for stack in stacks]
    measure = judge(problem, settings.seed)
    best: dict[float, _Trial] = {}

    def keep(power: float, centres: Sequence[Centres]) -> float:
        fit = written(centres, power)
        energy = measure(fit.points)
        if power not in best or energy < best[power].energy:
            best[power] = _Trial(energy, centres, fit)
        return energy

    def attempt(
        power: float, rows: Sequence[Stack], centres: Sequence[Centres], rounds: int
    ) -> float:
        settings.progress("Tuning k", min(len(best), TRIALS - 1), TRIALS)
        # Many small clusters, and centres that are rows, settle in fewer rounds.
        rounds = rounds // (1 + (problem.size > 300)) if power else 4
        return keep(power, _run(rows, centres, power, rounds, 1e-4))

    def trial(power: float) -> float:
        near = min((k for k in best if k), key=lambda k: abs(k - power), default=None)
        if near is None:
            return attempt(power, samples, start, COLD_ROUNDS)
        return attempt(power, samples, best[near].centres, WARM_ROUNDS)

    search(trial)
    power = min(best, key=lambda k: best[k].energy)
    # Lloyd's loop is local, and at a low k keeps much of a lopsided start: try an even one too.
    rng = stream(settings.seed, "second start")
    even = [Centres.on_rows(rows, spread_rows(rows, rows.start.shape[1], rng)) for rows in samples]
    attempt(power, samples, even, COLD_ROUNDS)
    attempt(power, stacks, best[power].centres, FINAL_ROUNDS)
    if len(problem.fixed) and not settings.rows:
        # No centre can cross the fixed points to where it is needed, as a descent can.
        starts = [found.points for found in best[power].centres]
        moved = descend_all(stacks, starts, step_count(stacks, rough=True), settings)
        keep(power, [Centres(points) for points in moved])
    settings.progress("Tuning k", TRIALS, TRIALS)
    excess = {k: best[k].energy - best[power].energy for k in sorted(best)}
    return replace(best[power].fit, trials=excess)


def _random(stacks: Sequence[Stack]) -> list[Centres]:
    return [Centres.on_rows(stack, stack.start) for stack in stacks]


def _haste(stacks: Sequence[Stack]) -> float:
    """1 for a job of some size; far less for a small one, which can afford to converge fully."""
    pairs = sum(stack.rows.size * stack.start.shape[1] for stack in stacks)
    return min(pairs / 2e6, 1) ** 2


def _run(
    stacks: Sequence[Stack], starts: Sequence[Centres], power: float, rounds: int, tolerance: float
) -> list[Centres]:
    jobs = list(zip(stacks, starts, strict=True))
    return each(lambda job: lloyd(*job, power, rounds, tolerance), jobs)
