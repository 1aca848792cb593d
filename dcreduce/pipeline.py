"""Read, profile, fit, judge, write. The command line and the API both call these."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from .engines.workspace import Workspace
from .errors import UsageError
from .fit.reduction import Reduced, check_added
from .fit.routes import fit
from .fit.split import Divided, check_parts, divide_dataset
from .fit.timed import of_given
from .fit.units import with_units
from .options import Parts, Size, check_together
from .profile.census import tabulate
from .profile.dataset import Dataset, prepare
from .profile.points import open_given
from .profile.series.prepare import prepare_series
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

    fit_size = partial(fit, dataset, options=options, runner=work.runner, progress=work.progress)
    reduced = smallest_within(dataset, fit_size) if options.within else fit_size(size or guess)
    work.tell(reduced.notes)
    if outputs is None:
        return reduced, None
    report = build_report(reduced, work.progress, work.tell) if outputs.needs_report else None
    outputs.write(reduced, report, work)
    return reduced, report


def split(work: Workspace, table: Table, parts: Parts) -> Divided:
    check_parts(parts, table.rows)
    divided = divide_dataset(profile(work, table), parts, work.runner)
    work.tell(divided.notes)
    return divided


def score(work: Workspace, table: Table, points: Any) -> tuple[Reduced, Report]:
    scored = of_given(profile(work, table, points=points))
    if work.options.together:
        scored = with_units(scored, work.runner)
    if scored.weights is not None and scored.dataset.check:
        scored = replace(
            scored, tabulation=tabulate(scored.dataset, work.runner, scored.has_groups)
        )
    return scored, build_report(scored, work.progress, work.tell)


def compare(work: Workspace, table: Table, plan: Plan) -> pa.Table:
    for name in ("calibrate", "within", "together", "segments"):
        if getattr(work.options, name) and not (name == "calibrate" and work.options.weighted):
            raise UsageError(
                f"compare sets the methods side by side as they are; leave out {name}."
            )
    check_together(work.options, plan.sizes)
    return run_all(profile(work, table, plan.sizes), plan, work.runner, work.progress)
