"""Each row's nearest point, and each point's share of the data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.arrays import Floats, Ints, members_of, sums_by
from ..core.distances import lift, nearest
from ..engines.runner import Runner
from ..profile.batches import load
from ..profile.columns.selection import Selection
from ..profile.dataset import Dataset
from ..profile.space import Space
from ..read.table import Part, scan


@dataclass(frozen=True, eq=False)
class Targets:
    points: Floats
    groups: Ints


def label(
    dataset: Dataset,
    targets: Targets,
    runner: Runner,
    write: Callable[[Ints], None] | None = None,
) -> Floats:
    """The points' shares. `write` is given the labels in order, with -1 for a row set aside."""
    totals = np.zeros(len(targets.points))
    function = partial(_in_part, dataset.selection, dataset.space, targets, write is not None)
    for labels, weights in scan(runner, "Labelling", dataset.table.spans(), function):
        totals += weights
        if write is not None:
            write(labels)
    return totals / totals.sum()


def _in_part(
    selection: Selection, space: Space, targets: Targets, wanted: bool, start: int, part: Part
) -> tuple[Ints, Floats]:
    batch = load(selection, start, part)
    points = lift(targets.points, np.float64)
    count = len(space.groups) + 1
    choices = members_of(targets.groups, count)
    nearest_points = np.empty(len(batch), np.intp)
    step = max((1 << 19) // space.width, 256)
    for offset in range(0, len(batch), step):
        cells = batch.cells.slice(offset, step)
        rows = lift(space.encode(cells), np.float64)
        for candidates, members in zip(
            choices, members_of(space.group_of(cells), count), strict=True
        ):
            if len(members):
                # A row stays within its group, unless that has no point.
                candidates = candidates if len(candidates) else np.arange(len(points))
                nearest_points[offset + members] = candidates[
                    nearest(rows[members], points[candidates])[0]
                ]
    labels = np.full(part.rows if wanted else 0, -1, np.int32)
    if wanted:
        labels[batch.positions - start] = nearest_points
    return labels, sums_by(nearest_points, batch.mass, len(points))
