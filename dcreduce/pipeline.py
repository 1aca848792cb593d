"""Read, profile, fit, judge, write. The command line and the API both call these."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from .engines.workspace import Workspace
from .errors import UsageError
from .fit.calibration import calibrate
from .fit.carried import with_own_cells
from .fit.periods import reduce_periods, reduce_segments
from .fit.reduction import Reduced, check_added, reduce_dataset
from .fit.split import Divided, check_parts, divide_dataset
from .fit.timed import of_given
from .fit.units import reduce_units
from .options import Parts, Size
from .profile.dataset import Dataset, prepare
from .profile.points import open_given
from .profile.series.prepare import SeriesDataset, prepare_series
from .read.table import Table
from .report.closeness import build_report
from .report.comparison import Plan, run_all
from .report.tolerance import first_guess, smallest_within
from .write.outputs import Outputs

Report = dict[str, Any]


def profile(
    work: Workspace, table: Table, sizes: Sequence[Size] = (), points: Any = None
) -> Dataset:
    """What the table holds, beside any `points` that are to be scored or extended."""
    given = None if points is None else open_given(work, points, table)
    dataset = (prepare_series if work.options.timed else prepare)(work, table, sizes, given)
    work.tell(dataset.notes)
    return dataset


def reduce(
    work: Workspace,
    table: Table,
    size: Size | None,
    extend: Any = None,
    shares: bool = False,
    outputs: Outputs | None = None,
) -> tuple[Reduced, Report | None]:
    """Without `outputs`, the judging is left to the caller, who may never ask for it."""
    options = work.options
    guess = Size(2 * first_guess(options) if options.within else options.segments)
    dataset = profile(work, table, [size or guess], extend)
    check_added(dataset, shares)

    if options.within:
        reduced = smallest_within(dataset, partial(fit, work, dataset))
    else:
        reduced = fit(work, dataset, size or guess)
    work.tell(reduced.notes)
    if outputs is None:
        return reduced, None
    report = build_report(reduced, work.progress, work.tell) if outputs.needs_report else None
    outputs.write(reduced, report, work)
    return reduced, report


def fit(work: Workspace, dataset: Dataset, size: Size) -> Reduced:
    """The kind of run is decided here. What follows sees only the `Reduced` that it returns."""
    options = work.options
    if isinstance(dataset, SeriesDataset):
        if options.period:
            return reduce_periods(dataset, size, options, work.progress)
        return reduce_segments(dataset, options)
    if options.together:
        reduced = reduce_units(dataset, size, work.runner)
    else:
        reduced = reduce_dataset(dataset, size, options, work.progress)
    if not options.rows:
        reduced = with_own_cells(reduced)
    return calibrate(reduced) if options.calibrate else reduced


def split(work: Workspace, table: Table, parts: Parts) -> Divided:
    check_parts(parts, table.rows)
    divided = divide_dataset(profile(work, table), parts, work.runner)
    work.tell(divided.notes)
    return divided


def score(work: Workspace, table: Table, points: Any) -> tuple[Reduced, Report]:
    scored = of_given(profile(work, table, points=points))
    return scored, build_report(scored, work.progress, work.tell)


def compare(work: Workspace, table: Table, plan: Plan) -> pa.Table:
    for name in ("calibrate", "within", "together", "segments"):
        if getattr(work.options, name):
            raise UsageError(
                f"compare sets the methods side by side as they are; leave out {name}."
            )
    return run_all(profile(work, table, plan.sizes), plan, work.progress)
