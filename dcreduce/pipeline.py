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
from .fit.update import update as update_sample
from .options import Changes, Parts, Size, check_together
from .profile.census import tabulate
from .profile.dataset import Dataset, prepare
from .profile.points import open_given, without_excluded
from .profile.series.prepare import prepare_series
from .read.sources import pinned, sources_of
from .read.table import Table
from .report import estimates
from .report.closeness import build_report
from .report.comparison import Plan, run_all
from .report.drift import within_entry
from .report.results import one_sided_notes
from .report.tolerance import first_guess, smallest_within
from .write.outputs import Outputs
from .write.updated import StoredFile

Report = dict[str, Any]


def profile(
    work: Workspace, table: Table, sizes: Sequence[Size] = (), points: Any = None
) -> Dataset:
    """What the table holds, beside any `points` that are to be scored or extended."""
    given = None if points is None else open_given(work, points, table)
    if given is not None and not sizes:
        given, options = without_excluded(given, table, work.options)
        work = replace(work, options=options)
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


def update(
    work: Workspace,
    table: Table,
    size: Size,
    stored: Any,
    changes: Changes,
    outputs: Outputs | None = None,
) -> tuple[Reduced, Report | None]:
    """`reduce`, but for a sample that is `stored` already: a table, or the one file of it."""
    sources = sources_of(stored)
    if sources is not None:
        if len(sources) > 1 or sources[0].delta or sources[0].gathering:
            raise UsageError("--update needs one file, and not a folder or a pattern.")
        stored = sources = [pinned(sources[0], work.spool)]
    dataset = profile(work, table, [size], stored)
    reduced = update_sample(dataset, size, changes, work.runner, work.progress)
    work.tell(reduced.notes)
    if outputs is None or sources is None:
        return reduced, None
    report = build_report(reduced, work.progress, work.tell) if outputs.needs_report else None
    outputs.write(reduced, report, work, StoredFile.of(sources[0], work.spool))
    return reduced, report


def split(work: Workspace, table: Table, parts: Parts) -> Divided:
    check_parts(parts, table.rows)
    divided = divide_dataset(profile(work, table), parts, work.runner)
    work.tell(divided.notes)
    return divided


def score(work: Workspace, table: Table, points: Any) -> tuple[Reduced, Report]:
    dataset = profile(work, table, points=points)
    notes = one_sided_notes(dataset)
    work.tell(notes)
    scored = of_given(dataset)
    if work.options.together:
        scored = with_units(scored, work.runner)
    if scored.weights is not None and scored.dataset.check:
        scored = replace(
            scored, tabulation=tabulate(scored.dataset, work.runner, scored.has_groups)
        )
    report = build_report(scored, work.progress, work.tell)
    report["notes"] += notes
    if work.options.within and not work.options.timed:
        report["within"] = within_entry(scored, report["filter_error"], work.options.within)
    return scored, report


def compare(work: Workspace, table: Table, plan: Plan) -> pa.Table:
    for name in ("calibrate", "within", "together", "segments"):
        if getattr(work.options, name) and not (name == "calibrate" and work.options.weighted):
            raise UsageError(
                f"compare sets the methods side by side as they are; leave out {name}."
            )
    check_together(work.options, plan.sizes)
    return run_all(profile(work, table, plan.sizes), plan, work.runner, work.progress)


def estimate(work: Workspace, table: Table, results: Any) -> estimates.Estimated:
    estimated = estimates.estimate(profile(work, table, points=results), work.runner)
    work.tell(estimated.notes)
    return estimated
