"""Read, profile, fit, judge, write. The command line and the API both call these."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from .core.arrays import silent
from .engines.workspace import Workspace
from .errors import Aside, DcreduceError, MismatchError, UsageError
from .fit.contest import run_all
from .fit.fewest_changes import updated_within
from .fit.reduction import Reduced
from .fit.split import Divided, check_parts, divide_dataset
from .fit.steps import UpdateRequest, check_added, fit, steps_of
from .fit.tolerance import first_guess, smallest_within
from .fit.update import stored_size
from .fit.update import update as update_sample
from .fit.weighing import with_batch_note
from .options import Changes, Parts, Size
from .profile.census import tabulate
from .profile.dataset import Dataset
from .profile.stored.files import file_of_all, files_apart
from .profile.stored.record import Record, record_of
from .profile.stored.repeat import flags_of_update, options_of_update
from .profile.stored.sample import StoredSample
from .profile.stored.typed_in import typed_into
from .profile.stored.updating import ready_for_update
from .profile.stored.uses import (
    ready_to_estimate,
    ready_to_extend,
    ready_to_score,
    with_a_predictor,
)
from .read.sources import pinned, sources_of
from .read.table import Table
from .report.build import build_report
from .report.check.remedy import Trial, enough_changes
from .report.comparison import runs_table
from .report.results import one_sided_notes
from .request.plan import Plan
from .request.requests import Request
from .write.outputs import Outputs
from .write.updated.table import updated_table
from .write.updated.text import StoredFile

if TYPE_CHECKING:
    from .estimates.run import Estimated

Report = dict[str, Any]


def profile(
    work: Workspace, table: Table, sizes: Sequence[Size] = (), points: Any = None
) -> Dataset:
    """What the table holds, beside any `points` that are to be scored, extended or updated."""
    stored = points
    if points is not None and not isinstance(points, StoredSample):
        stored = _open_sample(work, table, points)
    dataset = steps_of(work.options).prepare(work, table, sizes, stored)
    work.tell(dataset.notes)
    return dataset


def _open_sample(work: Workspace, table: Table, points: Any) -> StoredSample:
    """With the record of the report beside it, if that is its own."""
    record, notes = record_of(points)
    stored = StoredSample.open(work, points, table, record)
    return replace(stored, notes=(*stored.notes, *map(Aside, notes)))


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
    is_searched = size is None
    size = size or Size(2 * first_guess(options))  # room for any size that --within tries
    if extend is not None:
        extend = ready_to_extend(_open_sample(work, table, extend), table, options, work.runner)
    dataset = profile(work, table, [size], extend)
    check_added(dataset, shares)

    fit_size = partial(fit, dataset, runner=work.runner, progress=work.progress)
    if is_searched:
        population = steps_of(options).population(dataset, work.runner)
        reduced = smallest_within(dataset, population, fit_size)
    else:
        reduced = fit_size(size)
    if extend is not None:
        reduced = with_batch_note(reduced)
    work.tell(reduced.notes)
    if outputs is None:
        return reduced, None
    report = build_report(reduced, work.progress, work.tell) if outputs.needs_report else None
    outputs.write(reduced, report, work)
    return reduced, report


def update(
    work: Workspace,
    table: Table,
    request: Request,
    stored: Any,
    record: Record | None,
    outputs: Outputs | None = None,
) -> tuple[Reduced, Report | None]:
    """`reduce`, but for a sample that is `stored` already: a table, or the one file of it."""
    sources = sources_of(stored)
    if sources is not None:
        if len(sources) > 1 or sources[0].delta or sources[0].gathering:
            raise UsageError("--update needs one file, and not a folder or a pattern.")
        sources = [pinned(sources[0], work.spool)]
        stored = sources
    dataset = _for_update(work, table, request.size, StoredSample.open(work, stored, table, record))
    if work.options.within:
        has_drifted = partial(_has_drifted, replace(work, options=dataset.options), table)
        reduced = updated_within(
            dataset, request.size, request.changes, has_drifted, work.runner, work.progress
        )
    else:
        wanted = UpdateRequest(
            request.size or stored_size(dataset), request.changes or Changes.of(None)
        )
        reduced = update_sample(dataset, wanted, work.runner, work.progress)
    work.tell(reduced.notes)
    if outputs is None or sources is None:
        return reduced, None
    report = build_report(reduced, work.progress, work.tell) if outputs.needs_report else None
    outputs.write(reduced, report, work, StoredFile.of(sources[0], work.spool))
    return reduced, report


def _for_update(work: Workspace, table: Table, size: Size | None, stored: StoredSample) -> Dataset:
    stored, options = ready_for_update(stored, table, work.options, work.runner)
    sizes = [size or Size(stored.table.rows)]
    try:
        return profile(replace(work, options=options), table, sizes, stored)
    except MismatchError as error:
        if options.key or not options.rows:
            raise
        raise MismatchError(f"{error} With --key, the stored rows take it from the data.") from None


def _check_of_update(work: Workspace, table: Table, reduced: Reduced) -> Report:
    """The `within` that `score` would give for what this update writes."""
    assert reduced.update is not None
    quiet = replace(work, tell=lambda notes: None)
    cells = updated_table(reduced, work.runner)
    updated = StoredSample.open(quiet, cells, table, reduced.update.stored.design.record)
    within: Report = _scored(quiet, table, updated)[1]["within"]
    return within


def _has_drifted(work: Workspace, table: Table, reduced: Reduced) -> bool:
    """As far as new rows can mend it: they cannot mend a column that only one side has."""
    within = _check_of_update(work, table, reduced)
    return bool(within["differences"] or not (within["passed"] or within["mismatched"]))


def split(work: Workspace, table: Table, parts: Parts) -> Divided:
    check_parts(parts, table.rows)
    divided = divide_dataset(profile(work, table), parts, work.runner)
    work.tell(divided.notes)
    return divided


def score(work: Workspace, table: Table, points: Any) -> tuple[Reduced, Report]:
    """With --within it is a check, and one that fails says what would make it pass."""
    stored = _open_sample(work, table, points)
    scored, report = _scored(work, table, stored)
    if report["within"] and not report["within"]["passed"]:
        quiet = replace(work, tell=lambda notes: None)
        with suppress(DcreduceError):  # whatever cannot be updated needs a new sample
            report["within"] |= _remedy(quiet, table, stored, report)
    return scored, report


def _scored(work: Workspace, table: Table, stored: StoredSample) -> tuple[Reduced, Report]:
    stored, options = ready_to_score(stored, table, work.options, work.runner)
    dataset = profile(replace(work, options=options), table, points=stored)
    notes = one_sided_notes(dataset)
    work.tell(notes)
    scored = steps_of(options).given(dataset, work.runner)
    if scored.weights is not None and scored.dataset.check:
        scored = replace(
            scored, tabulation=tabulate(scored.dataset, work.runner, scored.has_groups)
        )
    report = build_report(scored, work.progress, work.tell)
    report["notes"] += notes
    return scored, report


def _remedy(work: Workspace, table: Table, stored: StoredSample, report: Report) -> Report:
    """Try the update that the user would run, and check what it would write."""
    options = options_of_update(stored, table, work.options)
    dataset = _for_update(replace(work, options=options), table, None, stored)
    size = stored_size(dataset)

    def try_update(changes: int) -> Trial:
        work.progress("Trying an update", 0, 1)
        reduced = update_sample(
            dataset, UpdateRequest(size, Changes.of(changes)), work.runner, silent
        )
        assert reduced.update is not None
        turnover = reduced.update.turnover
        passes = _check_of_update(work, table, reduced)["passed"]
        return Trial(passes, turnover.removed, turnover.left_data)

    changes = enough_changes(report, bool(options.key), try_update)
    flags = flags_of_update(stored, dataset.options)
    return {} if changes is None else {"changes": changes, "update_options": flags}


def compare(work: Workspace, table: Table, plan: Plan) -> pa.Table:
    contestants = run_all(profile(work, table, plan.sizes), plan, work.runner, work.progress)
    return runs_table(contestants, work.progress)


def estimate(work: Workspace, table: Table, results: Sequence[Any]) -> Estimated:
    """`results` are tables or names of files. With none, they are in the table itself."""
    from .estimates.run import estimate as estimate_results  # no other command needs it

    if results:
        tables = [own for result in results for own in files_apart(result)]
        samples = [_open_sample(work, table, own) for own in tables]
    else:
        table, sample = typed_into(table, work.options, work.runner)
        samples = [sample]
    runs, options = ready_to_estimate(samples, table, work.options, work.runner)
    table, sample = with_a_predictor(table, runs.sample, options)
    dataset = profile(replace(work, options=options), table, points=sample)
    estimated = estimate_results(
        dataset, runs, file_of_all(samples, runs), not results, work.runner
    )
    work.tell(estimated.notes)
    return estimated
