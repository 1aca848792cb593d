"""The table of methods, and the steps that all of them share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from . import cells
from .arrays import Floats, Ints, stream, ticker
from .clustering import dc, kmeans
from .marginals import Marginals
from .parallel import each
from .problem import Fit, Problem, Settings
from .repeats import set_aside
from .rows import choose_rows
from .stranded import Matcher
from .support import descend_all, step_count, support
from .tuning import judge
from .union import reconcile

Method = Callable[[Problem, Sequence[cells.Stack], Callable[[Floats], Fit], Settings], Fit]
"""Takes the problem, its cells, and the function that makes free points fit to be written."""

METHODS: dict[str, Method] = {"dc": dc, "kmeans": kmeans, "support": support}
DISTRIBUTIONAL = ("dc", "support")
"""The methods that aim at the energy distance, and so may swap rows to lower it."""


def solve(problem: Problem, settings: Settings) -> Fit:
    """The points for a problem, group by group."""
    aims = settings.method in DISTRIBUTIONAL
    settled, rest = set_aside(problem, settings.rows, heavy=aims and not settings.rows)
    if not rest.size:
        fit = Fit.of_rows(problem, settled[:0])
    elif settings.method == "random":
        fit = Fit.of_rows(rest, random_rows(rest, settings.seed))
    else:
        fit = _optimise(rest, settings)
    if not len(settled):
        return fit
    order = np.argsort(np.r_[problem.groups[settled], rest.point_groups], kind="stable")
    known = Fit.of_rows(problem, settled)
    return replace(
        fit,
        points=np.vstack([known.points, fit.points])[order],
        sources=np.vstack([known.sources, fit.sources])[order],
        rows=None if fit.rows is None else np.concatenate([settled, fit.rows])[order],
    )


def random_rows(problem: Problem, seed: int) -> Ints:
    """Rows without replacement; the other methods start from the same ones."""
    order, keys = cells.race(problem, seed)
    chosen = [
        np.sort(cell.rows[cells.winners(keys[cell.rows], cell.size)])
        for cell in cells.group_cells(problem, order)
    ]
    return np.concatenate(chosen)


def _optimise(problem: Problem, settings: Settings) -> Fit:
    stacks = cells.stacks(problem, settings.seed)
    marginals = Marginals(problem)
    # Support points that are about to give way to rows gain nothing from matching.
    match = settings.match and not (settings.rows and settings.method == "support")
    finish = Matcher(marginals) if match else marginals.settle
    fit = METHODS[settings.method](problem, stacks, finish, settings)
    if not settings.rows:
        return fit

    points = cells.scatter(problem, stacks, fit.points)
    if settings.method == "dc":
        # Swaps move one point at a time. A short descent first makes the moves that need several.
        points = descend_all(stacks, points, step_count(stacks, rough=True), settings)
    tick = ticker(settings.progress, "Choosing rows", len(stacks))
    swap = settings.method in DISTRIBUTIONAL

    def choose(index: int) -> Ints:
        rng = stream(settings.seed, f"rows {index}")
        positions = choose_rows(stacks[index], points[index], problem.taken, swap, rng)
        tick()
        return positions

    rows = cells.gather_rows(problem, stacks, each(choose, range(len(stacks))))
    chosen = Fit.of_rows(problem, reconcile(problem, rows, settings.seed) if swap else rows)
    trials = fit.trials
    if trials:
        measure = judge(problem, settings.seed)
        gain = measure(fit.points) - measure(chosen.points)
        trials = {power: excess + gain for power, excess in trials.items()}
    return replace(chosen, power=fit.power, trials=trials)
