"""The update of points or rows of equal weight: which ones go, and what completes the rest."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from ..core.arrays import Ints, Mask, silent
from ..core.problem import Problem
from ..core.rows.update import Discrepancy
from ..engines.runner import Runner
from ..options import Size
from ..profile.dataset import Dataset
from .posing import already_given, fit_space, point_count, pose
from .reduction import Reduced
from .steps import fit, steps_of
from .update import NONE, Renewal, new_extremes, unchanged, update_rows


def renew_equal(dataset: Dataset, renewal: Renewal, runner: Runner) -> tuple[Reduced, Mask]:
    size, kept, is_idle, limits, _ = renewal
    options = dataset.options
    blank = dataset.keeping(NONE)
    count = point_count(blank, size, options)
    is_there = kept & ~is_idle
    must_change = not kept.all() or is_there.sum() != count or len(new_extremes(dataset))
    before = np.inf
    if is_there.any() and (limits.changes or is_there.sum() > count):
        staying, before = _staying(dataset, renewal, runner)
        kept = staying | is_idle

    rest = dataset.keeping(np.flatnonzero(kept))
    wanted = (
        replace(size, is_total=True) if options.each else Size(count - int(np.sum(kept & ~is_idle)))
    )
    if not (point_count(rest, wanted, options) if options.each else wanted.count):
        return unchanged(rest), kept
    reduced = fit(rest, wanted, runner)
    if not must_change:
        problem = _with_points(dataset, _posed(blank, size), reduced.scored)
        if Discrepancy(problem, count, options.seed).value(np.arange(reduced.size)) >= before:
            return unchanged(dataset), np.ones(len(kept), bool)
    return reduced, kept


def _staying(dataset: Dataset, renewal: Renewal, runner: Runner) -> tuple[Mask, float]:
    """The stored points that the search keeps, and the discrepancy of them all."""
    size, kept, is_idle, limits, _ = renewal
    stored = dataset.stored
    assert stored is not None
    options = dataset.options
    blank = dataset.keeping(NONE)
    problem = _posed(blank, size)
    sizes = problem.sizes + np.bincount(problem.fixed_groups, minlength=len(problem.sizes))

    extremes = dataset.rows.cells.take(dataset.rows.positions.searchsorted(new_extremes(dataset)))
    tables = [stored.cells, extremes]
    if not limits.insists:
        tables.append(steps_of(options).choose(blank, size, options, runner, silent).cells)
    first_fresh = len(stored.cells) + len(extremes)
    pinned: Ints = np.arange(len(stored.cells), first_fresh)
    if stored.positions is not None:
        pinned = np.r_[
            np.flatnonzero(np.isin(stored.positions, dataset.summary.extreme_rows)), pinned
        ]
    fresh = np.arange(first_fresh, sum(map(len, tables)))

    discrepancy = Discrepancy(
        _with_points(dataset, problem, tables), int(sizes.sum()), options.seed
    )
    staying = discrepancy.staying(kept & ~is_idle, pinned, fresh, sizes, limits)
    return staying, discrepancy.value(np.arange(len(kept)))


def _posed(blank: Dataset, size: Size) -> Problem:
    """The problem of a fresh run."""
    forced = blank.rows.positions.searchsorted(blank.summary.extreme_rows)
    taken = np.isin(np.arange(len(blank.rows)), forced)
    return pose(blank, blank.options, size, forced, taken, [])


def _with_points(dataset: Dataset, problem: Problem, tables: list[pa.Table]) -> Problem:
    """With the points of these tables as its fixed ones."""
    space = fit_space(dataset, dataset.options)
    columns = [np.concatenate(c) for c in zip(*map(space.column_values, tables), strict=True)]
    groups = np.concatenate([*map(space.group_of, tables)]).clip(max=len(problem.sizes) - 1)
    taken = problem.taken | already_given(dataset)
    return replace(problem, held=space.frame(columns), fixed_groups=groups, taken=taken)


update_equal = partial(update_rows, renew_equal)
