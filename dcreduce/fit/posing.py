"""Pose a dataset as the core's problem: its coordinates, facts, and the points for each group."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Floats, Ints, Mask, fingerprints, ranks_within, stream
from ..core.methods import method_named
from ..core.metrics.correlations import Ranks
from ..core.problem import Axes, Facts, Problem
from ..core.repeats import copies_among
from ..core.shares import apportion
from ..errors import counted
from ..options import Options
from ..profile.dataset import Dataset
from ..profile.space import Dimension, Space
from ..profile.summary import Moments, observed
from ..profile.tails import is_dominated


def already_given(dataset: Dataset) -> Mask:
    """The rows that the points to extend are copies of, one row for each copy."""
    if dataset.given is None:
        return np.zeros(len(dataset.rows), bool)
    space = dataset.space
    given = np.column_stack([space.encode(dataset.given), space.group_of(dataset.given)])
    keys = fingerprints(np.column_stack([dataset.matrix, space.group_of(dataset.rows.cells)]))
    copies = copies_among(keys, given)
    rows = np.flatnonzero(copies)
    taken = np.zeros(len(keys), bool)
    kinds = np.unique(keys[rows], return_inverse=True)[1]
    unlike = stream(0, "given").random(len(rows))
    if (np.bincount(kinds)[kinds] > copies[rows]).any():
        # Their other cells tell apart the rows that tie in the columns used.
        for name, known in dataset.given_others.items():
            unlike += ~np.array(pc.is_in(dataset.others[name].take(rows), known))
    taken[rows] = ranks_within(kinds, unlike) < copies[rows]
    return taken


def pose(
    dataset: Dataset, options: Options, count: int, forced: Ints, taken: Mask, notes: list[str]
) -> Problem:
    space, wide = dataset.space, FitSpace.of(dataset, options)
    data = wide.encode(dataset.rows.cells, dataset.matrix)
    groups = space.group_of(dataset.rows.cells)
    weights = dataset.summary.group_totals[:, 1]
    fixed, fixed_groups = data[forced], groups[forced]
    tables = [dataset.rows.cells.take(forced)]
    if dataset.given is not None:
        theirs = space.group_of(dataset.given)
        known = theirs < len(weights)
        tables.insert(0, dataset.given.filter(known))
        fixed = np.vstack([wide.encode(tables[0]), fixed])
        fixed_groups = np.concatenate([theirs[known], fixed_groups])

    held = np.bincount(fixed_groups, minlength=len(weights))
    free = np.bincount(groups[~taken], minlength=len(weights))
    if not options.rows and dataset.rows.weights is not None:
        free = np.where(np.bincount(groups, minlength=len(weights)), count, 0)
    bare = (held == 0) & (free > 0)
    least = held + (bare if count >= bare.sum() else 0)
    # Equal remainders go to the first groups, which must not be those at the top of the file.
    order, totals = stream(options.seed, "groups").permutation(len(weights)), np.empty_like(held)
    totals[order] = apportion(
        weights[order], count + len(fixed), least[order], (held + free)[order]
    )
    if unserved := int(np.count_nonzero(totals == 0)):
        notes.append(
            f"{unserved:,} of {counted(len(weights), 'group')} get no point; -n is too small."
        )
    elif len(weights) > 1 and np.median(totals) < 5 and options.matches and not options.rows:
        notes.append(
            "Most groups get fewer than 5 points, which sit near their group's middle, so together "
            "they are narrower than the data. --rows spreads them."
        )
    return Problem(
        data=data,
        weights=dataset.rows.mass,
        columns=wide.columns,
        groups=groups,
        sizes=totals - held,
        fixed=fixed,
        fixed_groups=fixed_groups,
        taken=taken,
        facts=_facts(dataset, tables),
    )


@dataclass(frozen=True)
class FitSpace:
    """The space, with ranks beside the values of each column whose sd a few rows dominate.

    Either alone fails in the other: values see only the tail, and ranks only the bulk.
    """

    space: Space
    ranked: tuple[tuple[Dimension, Ranks], ...]

    @classmethod
    def of(cls, dataset: Dataset, options: Options) -> FitSpace:
        guarded = options.scale == "standard" and options.matches
        guarded &= method_named(options.method).distributional
        numbers = [d for d in dataset.space.dimensions if guarded and d.is_number]
        tailed = [d for d in numbers if is_dominated(d.values(dataset.rows.cells), d.moments.sd)]
        return cls(dataset.space, tuple((d, dataset.ranks(d.feature.name)) for d in tailed))

    @property
    def columns(self) -> tuple[Axes, ...]:
        places = {d.feature.name: self.space.width + at for at, (d, _) in enumerate(self.ranked)}
        return tuple(
            replace(
                d.axes,
                rank=places.get(d.feature.name),
                dated=d.feature.kind == "date",
                cycles=_cycles(d),
                embedded=bool(d.feature.vector),
            )
            for d in self.space.dimensions
        )

    def encode(self, cells: pa.Table, matrix: Floats | None = None) -> Floats:
        """`matrix` is the cells in the plain space, if that is at hand."""
        matrix = self.space.encode(cells) if matrix is None else matrix
        ranks = [np.nan_to_num(ranked.standardised(d.values(cells))) for d, ranked in self.ranked]
        return np.vstack([matrix.T, *ranks]).T if ranks else matrix


def _cycles(dimension: Dimension) -> tuple[float, ...]:
    """People group dates by hour, weekday and month. The lengths are in days."""
    if dimension.feature.kind != "date":
        return ()
    timed, moments = not pa.types.is_date(dimension.feature.column.type), dimension.moments
    lengths = (1.0, 7.0, 365.2425) if timed else (7.0, 365.2425)
    return tuple(length for length in lengths if 2 * length < moments.high - moments.low)


def _facts(dataset: Dataset, fixed: Sequence[pa.Table]) -> Facts:
    dimensions, rows = dataset.space.dimensions, dataset.rows

    def cells(column: int) -> Floats:
        return dimensions[column].values(rows.cells)

    def drift(column: int) -> float:
        if dataset.check is None:
            return 0.0
        return (
            Moments.of(*observed(cells(column), rows.weights)).mean
            - dimensions[column].moments.mean
        )

    def held(column: int) -> Floats:
        return np.concatenate(
            [[], *(dimensions[column].values(part) for part in fixed if len(part))]
        )

    return Facts(cells, held, lambda: dataset.dependence, drift, dataset.summary.rows)
