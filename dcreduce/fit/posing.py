"""Pose a dataset as the core's problem: its coordinates, facts, and the points for each group."""

from __future__ import annotations

import numpy as np
import pyarrow.compute as pc

from ..core.arrays import Ints, Mask, make_rng, ranks_within
from ..core.problem import Problem
from ..core.repeats import copies_among
from ..core.shares import apportion
from ..core.traits import METHODS
from ..errors import counted
from ..options import Options, Size
from ..profile.dataset import Dataset
from ..profile.space import Space
from ..profile.tails import is_dominated


def already_given(dataset: Dataset) -> Mask:
    """The rows that the stored points are copies of, one row for each copy."""
    stored = dataset.stored
    space = dataset.space
    if stored is None:
        return np.zeros(len(dataset.rows), bool)
    taken = np.zeros(len(dataset.rows), bool)
    cells = stored.cells
    if stored.positions is not None and len(stored.positions) == len(cells):
        taken = np.isin(dataset.rows.positions, stored.positions)
        cells = cells.filter(stored.positions < 0)
    if not len(cells):
        return taken
    given = space.frame(space.column_values(cells)).fingerprints(space.group_of(cells))
    keys = dataset.frame.fingerprints(space.group_of(dataset.rows.cells))
    copies = copies_among(keys, given)
    rows = np.flatnonzero((copies > 0) & ~taken)
    kinds = np.unique(keys[rows], return_inverse=True)[1]
    unlike = make_rng(0, "given").random(len(rows))
    if (np.bincount(kinds)[kinds] > copies[rows]).any():
        # Their other cells tell apart the rows that tie in the columns used.
        for name, known in dataset.stored_others.items():
            unlike += ~np.array(pc.is_in(dataset.others[name].take(rows), known))
    taken[rows] = ranks_within(kinds, unlike) < copies[rows]
    return taken


def point_count(dataset: Dataset, size: Size, options: Options) -> int:
    """The new points in all groups together."""
    if not options.each:
        return size.among(dataset.summary.rows)
    rows = dataset.summary.group_totals[:, 0]
    given = np.zeros(len(rows), np.intp)
    if dataset.stored is not None:
        given = np.bincount(dataset.space.group_of(dataset.stored.cells), None, len(rows))[
            : len(rows)
        ]
    return int(np.maximum(np.minimum(rows, _for_each(size, given)) - given, 0).sum())


def _for_each(size: Size, given: Ints) -> Ints:
    """The points that --each wants in groups that have so many already."""
    return np.where(size.is_total, 0, given) + (size.count or 0)


def group_sizes(
    dataset: Dataset,
    size: Size,
    options: Options,
    held: Ints,
    free: Ints,
    notes: list[str],
    given: Ints | None = None,
) -> Ints:
    """Each group's points: its `held` ones, and at most its `free` ones beyond them.

    So many of the held points were `given`, and do not count towards the `size`.
    """
    weights = dataset.summary.group_totals[:, 1]
    given = np.zeros_like(held) if given is None else given
    if options.each:
        totals = np.maximum(np.minimum(held + free, _for_each(size, given)), held)
    else:
        total = size.among(dataset.summary.rows) + int(given.sum())
        bare = (held == 0) & (free > 0)
        least = held + (bare if total - held.sum() >= bare.sum() else 0)
        # Equal remainders go to the first groups, which must not be those at the top of the file.
        order = make_rng(options.seed, "groups").permutation(len(held))
        totals = np.empty_like(held)
        totals[order] = apportion(weights[order], total, least[order], (held + free)[order])
    if unserved := int(np.count_nonzero(totals == 0)):
        notes.append(
            f"{unserved:,} of {counted(len(weights), 'group')} get no point; -n is too small."
        )
    elif len(weights) > 1 and np.median(totals) < 5 and options.matches and not options.rows:
        notes.append(
            "Most groups get fewer than 5 points, which sit near their group's middle, so together "
            "they are narrower than the data. --rows spreads them."
        )
    return totals


def pose(
    dataset: Dataset, options: Options, size: Size, forced: Ints, taken: Mask, notes: list[str]
) -> Problem:
    space = fit_space(dataset, options)
    data = dataset.frame if space is dataset.space else space.frame(dataset.column_values)
    groups = space.group_of(dataset.rows.cells)
    weights = dataset.summary.group_totals[:, 1]
    fixed_values = [line[forced] for line in dataset.column_values]
    fixed_groups = groups[forced]
    if dataset.stored is not None:
        theirs = space.group_of(dataset.stored.cells)
        known = theirs < len(weights)
        sides = zip(space.column_values(dataset.stored.cells), fixed_values, strict=True)
        fixed_values = [np.r_[given[known], own] for given, own in sides]
        fixed_groups = np.concatenate([theirs[known], fixed_groups])
    fixed = space.frame(fixed_values)

    held = np.bincount(fixed_groups, minlength=len(weights))
    free = np.bincount(groups[~taken], minlength=len(weights))
    if not options.rows and dataset.rows.weights is not None and not options.each:
        free = np.where(
            np.bincount(groups, minlength=len(weights)), size.among(dataset.summary.rows), 0
        )
    stored_sizes = held - np.bincount(groups[forced], minlength=len(weights))
    totals = group_sizes(dataset, size, options, held, free, notes, stored_sizes)
    mass = dataset.rows.mass
    if options.each:  # the points are fitted to a table whose groups are as large as theirs
        mass = mass * (totals / totals.sum() / weights * weights.sum())[groups]
    return Problem(
        data=data,
        weights=mass,
        groups=groups,
        sizes=totals - held,
        held=fixed,
        fixed_groups=fixed_groups,
        taken=taken,
        dependence=dataset.dependence,
        drift=(lambda column: 0.0) if options.each else dataset.drift,
    )


def fit_space(dataset: Dataset, options: Options) -> Space:
    """The space, with ranks beside the values of each column whose sd a few rows dominate.

    Either alone fails in the other: values see only the tail, and ranks only the bulk.
    """
    space = dataset.space
    if options.scale != "standard" or not options.matches:
        return space
    if not METHODS[options.method].distributional:
        return space
    pairs = zip(space.dimensions, dataset.column_values, strict=True)
    tailed = [d.name for d, line in pairs if d.is_number and is_dominated(line, d.moments.sd)]
    return space.with_ranks({name: dataset.ranks(name) for name in tailed}) if tailed else space
