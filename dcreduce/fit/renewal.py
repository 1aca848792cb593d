"""The update of points or rows of equal weight: which ones go, and what completes the rest."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints, Mask, silent
from ..core.problem import Problem
from ..core.replacement import MARGIN, Discrepancy, Replacement
from ..engines.runner import Runner
from ..options import Size
from ..profile.dataset import Dataset
from .posing import already_given, fit_space
from .reduction import Reduced, used_columns
from .steps import Renewal, fit, steps_of

NONE: Ints = np.empty(0, np.intp)


def unchanged(dataset: Dataset, weights: Floats | None = None) -> Reduced:
    cells = used_columns(dataset, dataset.rows.cells[:0])
    return Reduced(
        dataset, dataset.options, cells, NONE if dataset.options.rows else None, weights=weights
    )


def renew_equal(dataset: Dataset, renewal: Renewal, runner: Runner) -> tuple[Reduced, Mask]:
    count, kept, spare, _ = renewal
    assert dataset.stored is not None
    options = dataset.options
    given = dataset.stored.cells
    must_change = not kept.all() or len(kept) != count
    before = np.inf
    if kept.any() and (spare or kept.sum() > count):
        choose = steps_of(options).choose
        fresh = choose(dataset.keeping(NONE), Size(count), options, runner, silent).cells
        kernel = Discrepancy(_problem(dataset, [given, fresh]), count, options.seed)
        before = kernel.value(np.arange(len(kept)))
        search = Replacement(kernel, kept)
        search.resize(count)
        if search.value > (1 + MARGIN) * max(kernel.value(len(kept) + np.arange(len(fresh))), 1):
            search.swap(spare)
        kept = search.kept
    rest = dataset.keeping(np.flatnonzero(kept))
    if kept.sum() == count:
        return unchanged(rest), kept
    reduced = fit(rest, Size(count - int(kept.sum())), runner)
    if not must_change:
        kernel = Discrepancy(_problem(dataset, reduced.scored), count, options.seed)
        if kernel.value(np.arange(count)) >= before:
            return unchanged(dataset), np.ones(len(kept), bool)
    return reduced, kept


def _problem(dataset: Dataset, tables: list[pa.Table]) -> Problem:
    """The data, with the points of these tables as fixed ones."""
    space = fit_space(dataset, dataset.options)
    columns = [np.concatenate(c) for c in zip(*map(space.column_values, tables), strict=True)]
    count = max(len(space.groups), 1)
    return Problem(
        data=dataset.frame if space is dataset.space else space.frame(dataset.column_values),
        weights=dataset.rows.mass,
        groups=space.group_of(dataset.rows.cells),
        sizes=np.zeros(count, np.intp),
        held=space.frame(columns),
        fixed_groups=np.concatenate([*map(space.group_of, tables)]).clip(max=count - 1),
        taken=already_given(dataset),
        dependence=dataset.dependence,
    )


def in_departed_groups(dataset: Dataset) -> Mask:
    assert dataset.stored is not None
    return dataset.space.group_of(dataset.stored.cells) >= max(len(dataset.space.groups), 1)
