"""A series' periods: which are whole, which can be repaired, and which are set aside."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Floats, Ints, Mask, fingerprints, sums_by
from ...core.frame import Frame
from ...errors import DataError, counted
from ...read.dates import STAMP
from ..batches import Batch, numbers_of
from ..columns.selection import Selection
from .clock import Clock
from .grid import SEVERAL_SERIES, Grid

PERIOD = "period"
STEP = "step"
START = "start"
DURATION = "duration"
REPAIRABLE = 1 / 12
"""The share of a period's steps that may be missing or repeated: two hours of a day."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Where some rows stand among `count` periods of `length` steps."""

    periods: Ints
    steps: Ints
    count: int
    length: int

    @classmethod
    def full(cls, count: int, length: int) -> Layout:
        return cls(
            np.repeat(np.arange(count), length), np.tile(np.arange(length), count), count, length
        )

    @cached_property
    def slots(self) -> Ints:
        return self.periods * self.length + self.steps

    @cached_property
    def firsts(self) -> Ints:
        """A row of each period."""
        return np.unique(self.periods, return_index=True)[1]

    def cube(self, values: Floats) -> Floats:
        """One column as (periods, steps). Repeated steps are averaged, and a few missing ones
        bridged.
        """
        seen = ~np.isnan(values)
        size = self.count * self.length
        counts = np.bincount(self.slots[seen], minlength=size)
        flat = np.full(size, np.nan)
        np.divide(sums_by(self.slots[seen], values[seen], size), counts, out=flat, where=counts > 0)
        cube = flat.reshape(self.count, self.length)
        holes = np.isnan(cube).sum(axis=1)
        steps = np.arange(self.length)
        for at in np.flatnonzero((holes > 0) & (holes <= REPAIRABLE * self.length)):
            line = cube[at]
            line[:] = np.interp(steps, steps[~np.isnan(line)], line[~np.isnan(line)])
        return cube


@dataclass(frozen=True, eq=False)
class Series:
    layout: Layout  # of the rows used
    flaws: Ints  # for each period used: its missing and repeated steps
    places: Ints  # for each period of the input, its place among those used, or -1
    index: pa.Table  # for each period of the input: its group, and its `start`
    facts: dict[str, Any]  # for the report

    def vectors(
        self, frame: Frame, layout: Layout, usual: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Each period's coordinates, step by step; and the `usual` ones, which longer gaps take."""
        matrix = frame[:]
        lines = []
        for axes in frame.columns:
            gaps = matrix[:, axes.missing_flag] > 0 if axes.missing_flag is not None else False
            coordinates = [axis for axis in (axes.value, *axes.levels) if axis is not None]
            lines += [layout.cube(np.where(gaps, np.nan, matrix[:, axis])) for axis in coordinates]
        vectors = np.hstack(lines) if lines else np.zeros((layout.count, 1))
        holes = np.isnan(vectors)
        if usual is None:
            usual = np.where(holes, 0, vectors).sum(axis=0) / np.maximum((~holes).sum(axis=0), 1)
        return np.where(holes, usual, vectors), usual


def series_of(
    grid: Grid, clock: Clock | None, groups: Ints, rows: Batch, selection: Selection, drop: bool
) -> tuple[Series, Mask, list[str]]:
    """The series, the rows that it uses, and notes on what was done."""
    known = np.flatnonzero(grid.known)
    length = grid.length
    keys = grid.periods[known] - grid.periods[known].min()
    keys, firsts, periods = np.unique(
        groups[known] * (keys.max() + 1) + keys, return_index=True, return_inverse=True
    )
    count = len(keys)
    steps = grid.steps[known]
    slots = np.unique(periods * length + steps)
    present = np.bincount(slots // length, minlength=count)
    missing = length - present
    repeated = np.bincount(periods) - present
    if grid.mixed:  # several rows make one step, and are no repeats
        repeated = np.zeros_like(present)
    gaps = np.array(
        [np.array(pc.is_null(rows.cells[f.name], nan_is_null=True)) for f in selection.features]
    )[:, known]
    conflicts = repeated
    if repeated.any():  # a row that is merely there twice contradicts nothing
        values = [
            np.nan_to_num(values[known], nan=1e300)
            for values in numbers_of(rows.cells, selection.features).values()
        ]
        distinct = np.unique(
            fingerprints([periods, steps, *values]),
            return_index=True,
        )[1]
        conflicts = np.bincount(periods[distinct]) - present
    if 2 * conflicts.sum() > len(slots):
        raise DataError(SEVERAL_SERIES)

    # An end that is cut off is no hole: nothing on its far side shows what was there.
    begun, ended = (
        np.bincount(periods[steps == at], minlength=count) > 0 for at in (0, length - 1)
    )
    joined = (np.diff(keys) == 1) & (np.diff(groups[known][firsts]) == 0)
    cut = (~begun & ~np.r_[False, joined]) | (~ended & ~np.r_[joined, False])
    broken = ~cut & (missing + conflicts > REPAIRABLE * length)
    gappy = (
        np.bincount(periods, gaps.any(axis=0)) > 0
        if drop
        else np.bincount(periods, ~gaps.all(axis=0)) == 0
    )
    kept = ~(cut | broken | gappy)
    if not kept.any():
        other_way = ", or leave out --missing drop" if drop else ""
        raise DataError(
            f"no whole period of {length:,} steps is left. Choose a shorter --period{other_way}."
        )

    dated = clock is not None and clock.dated
    starts = pa.array(grid.starts[known][firsts], STAMP) if dated else pa.array(known[firsts])
    by = {name: rows.cells[name].take(known[firsts]) for name in selection.by_names}
    index = pa.table(by).append_column("start", starts) if by else pa.table({"start": starts})
    repaired = kept & (missing + repeated > 0)
    causes = (
        (cut, "Set aside {} that the series covers only in part"),
        (broken, "Set aside {} with too many missing or repeated steps"),
        (
            gappy & ~cut & ~broken,
            "Set aside {} " + ("with a missing value" if drop else "of nothing but missing values"),
        ),
        (repaired, "Repaired {} with a few missing or repeated steps, as at a clock change"),
    )
    notes = [*grid.notes]
    for which, text in causes:
        if len(found := np.flatnonzero(which)):
            shown = [str(starts[at].as_py()).removesuffix(" 00:00:00") for at in found[:3]]
            where = ", ".join(shown) + (", ..." if len(found) > 3 else "")
            where = where if dated else f"row {where}"
            notes.append(f"{text.format(counted(len(found), 'period'))}, from {where}.")
    if not selection.by and (absent := int(keys[-1]) + 1 - count):
        notes.append(
            f"The series has no rows at all for {counted(absent, 'period')}; no other is shifted."
        )
    if len(known) < len(groups):
        notes.append(f"Set aside {counted(len(groups) - len(known), 'row')} with no readable time.")

    places = np.where(kept, np.cumsum(kept) - 1, -1)
    used = np.zeros(len(groups), bool)
    used[known] = kept[periods]
    layout = Layout(places[periods][kept[periods]], grid.steps[used], int(kept.sum()), length)
    facts = {
        "time_columns": list(clock.names) if clock else [],
        "steps": length,
        "step_seconds": grid.step and grid.step / 1e6,
        "count": count,
        "used": layout.count,
        "repaired": int(repaired.sum()),
    }
    return Series(layout, (missing + repeated)[kept], places, index, facts), used, notes
