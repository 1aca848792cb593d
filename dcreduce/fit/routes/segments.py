"""--segments by itself: the whole series as runs of steps."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Progress
from ...core.periods.segments import run_bearings, run_means, series_cuts
from ...engines.runner import Runner
from ...errors import UsageError, counted
from ...options import Options, Size
from ...profile.series.prepare import SeriesDataset, prepare_series
from ...profile.series.series import DURATION, START
from ..steps import Steps
from ..timed import ReducedSegments
from ..timetable import bearings, given_steps, laid_out


def reduce_segments(
    dataset: SeriesDataset, size: Size, options: Options, runner: Runner, progress: Progress
) -> ReducedSegments:
    """Each of the series' periods is a single step."""
    assert options.segments is not None
    layout = dataset.series.layout
    notes = []
    starts = np.diff(dataset.space.group_of(dataset.rows.cells)[layout.firsts], prepend=-1) != 0
    if options.segments < starts.sum():
        raise UsageError(
            f"each group needs a segment, so --segments must be at least {starts.sum():,}."
        )
    if options.segments >= layout.count:
        notes.append(f"All {counted(layout.count, 'step')} are written, each as a segment.")
    cuts = series_cuts(dataset.vectors[0], min(options.segments, layout.count), starts)
    cubes = dataset.cubes
    durations = np.diff(cuts, append=layout.count).astype(np.float64)
    means = run_means(cubes[..., 0].T, cuts).T[..., None]
    for column in bearings(dataset):
        means[column, :, 0] = run_bearings(cubes[column, :, 0], cuts)
    result = laid_out(dataset, options, cuts, durations, means, ReducedSegments)
    assert isinstance(result, ReducedSegments)
    return replace(result, notes=tuple(notes))


STEPS = Steps(
    choose=reduce_segments,
    prepare=prepare_series,
    given=partial(given_steps, ReducedSegments),
    adds=lambda options: dict.fromkeys((START, DURATION), "--segments"),
)
