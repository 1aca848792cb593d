"""Results whose points are stretches of time. Their cells have one row for each step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints
from ..core.periods.labels import assign
from ..engines.runner import Runner
from ..profile.series.prepare import SeriesDataset
from ..profile.series.series import DURATION, PERIOD, START, STEP, Layout, Series
from ..profile.space import Space
from ..profile.stored.weights import WEIGHT
from .reduction import Reduced


@dataclass(frozen=True, eq=False, kw_only=True)
class ReducedPeriods(Reduced):
    dataset: SeriesDataset = field(kw_only=False)
    layout: Layout  # where each scored row stands
    chosen: Ints | None = None  # the period that each point came from, unless they were given
    cuts: Ints | None = None  # (n, segments) the step at which each segment starts

    @property
    def series(self) -> Series:
        return self.dataset.series

    @property
    def size(self) -> int:
        return self.layout.count

    @property
    def carried(self) -> dict[str, pa.Array]:
        return {}

    @property
    def written(self) -> Ints | None:
        """A segment is written as its first step."""
        if self.cuts is None:
            return None
        return (self.cuts + self.layout.length * np.arange(self.size)[:, None]).ravel()

    @property
    def added(self) -> dict[str, np.ndarray]:
        assert self.weights is not None
        if (rows := self.written) is None:
            return {PERIOD: self.layout.periods, STEP: self.layout.steps, WEIGHT: self.weights}
        periods, steps = np.divmod(np.arange(len(rows)), len(rows) // self.size)
        durations = np.diff(rows, append=len(self.weights))
        return {PERIOD: periods, STEP: steps, WEIGHT: self.weights[rows], DURATION: durations}

    def labels_table(self, labels: Ints) -> pa.Table:
        return self.series.index.append_column("point", super().labels_table(labels)["point"])

    @property
    def point_groups(self) -> Ints:
        return self.dataset.space.group_of(self.scored[0])[self.layout.firsts]

    def cloud(self, space: Space) -> tuple[Floats, Floats]:
        assert self.weights is not None
        dataset = self.dataset
        layout = self.layout
        rows_a_step = np.rint(np.bincount(layout.periods) / layout.length).clip(1)
        frame = space.frame(space.column_values(self.scored[0]))
        points = self.series.vectors(frame, layout, dataset.vectors_in(space)[1])[0]
        return points, self.weights[layout.firsts] * rows_a_step

    def labels(self) -> Ints:
        """For each period of the input, the point that stands for it; -1 if it was set aside."""
        dataset = self.dataset
        series = self.series
        theirs = dataset.space.group_of(dataset.rows.cells)[series.layout.firsts]
        labels = self._assigned(theirs)
        return np.where(series.places < 0, -1, labels[series.places])

    def _assigned(self, groups: Ints) -> Ints:
        (points, weights) = self.cloud(self.dataset.space)
        ours = self.point_groups
        labels = np.zeros(len(groups), np.intp)
        for group in np.unique(groups):
            members = groups == group
            chosen = np.flatnonzero(ours == group)
            chosen = chosen if len(chosen) else np.arange(len(ours))
            labels[members] = chosen[
                assign(self.dataset.vectors[0][members], points[chosen], weights[chosen])
            ]
        return labels

    def shares(self, runner: Runner, write: Callable[[Ints], None] | None = None) -> Floats:
        labels = self.labels()
        if write is not None:
            write(labels)
        counts = np.bincount(labels[labels >= 0], minlength=self.size)
        rows = slice(None) if self.written is None else self.written
        return np.asarray(counts / counts.sum())[self.layout.periods[rows]]

    @property
    def starts(self) -> pa.Array | None:
        """When the real period of each point starts."""
        used = self.series.index.columns[-1].filter(pa.array(self.series.places >= 0))
        return None if self.chosen is None else used.take(self.chosen).combine_chunks()


@dataclass(frozen=True, eq=False, kw_only=True)
class ReducedSegments(ReducedPeriods):
    """A whole series as runs in the order of time: periods of one step, weighed by duration."""

    @property
    def added(self) -> dict[str, np.ndarray]:
        assert self.weights is not None
        return {START: np.array(self.starts), DURATION: self.weights.astype(np.int64)}

    def _assigned(self, groups: Ints) -> Ints:
        assert self.weights is not None
        return np.repeat(np.arange(self.size), self.weights.astype(np.intp))
