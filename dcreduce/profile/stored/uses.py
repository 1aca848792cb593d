"""What --extend, `score` and `estimate` take from a stored sample's design.

Only the check takes the options that choose the columns. In a plain `score`, two samples that are
scored by the same command must stay comparable.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from ...engines.runner import Runner
from ...errors import MismatchError, Pressing
from ...options import Options
from ...read.table import Table
from .matching import positions_by_cells
from .repeat import as_flags, design_flags
from .sample import StoredSample
from .units import unit_column


def ready_to_extend(
    sample: StoredSample, data: Table, options: Options, runner: Runner
) -> StoredSample:
    """With its rows' positions, so that none is chosen again."""
    record = sample.design.record
    if record is not None:
        then = Options.of(**record.options)
        if (then.rows and not options.rows) or (then.writes_all and not options.writes_all):
            flags = design_flags(replace(then, weighted=False))
            note = f"{sample.name} was made with {flags}. Give that too, for new rows of its kind."
            sample = replace(sample, notes=(*sample.notes, Pressing(note)))
    if options.rows and {column.name for column in data.own_columns} <= set(sample.names):
        with suppress(MismatchError):  # the fit names any column that matters
            left_out = sample.excluded(data, options)[0]
            return replace(
                sample, positions=positions_by_cells(sample.table, data, left_out, runner)
            )
    return sample


def ready_to_score(
    sample: StoredSample, data: Table, options: Options, runner: Runner
) -> tuple[StoredSample, Options]:
    """It is judged by the data's weights if it was drawn by them, and units against units."""
    left_out, own = sample.excluded(data, options)
    sample = sample.without(own)
    if own:
        options = replace(options, exclude=tuple(left_out))
    design = sample.design
    if options.timed:
        return sample, options

    taken: dict[str, object] = {}
    notes = []
    if design.drawn_by and not options.weights and design.drawn_by not in options.columns:
        taken["weights"] = design.drawn_by
    if design.units and not options.together and set(design.units) <= set(sample.names):
        taken["together"] = design.units
    if options.within and design.record is not None:
        taken |= _for_check(sample, data, options, left_out)
    if taken and design.record is not None:
        is_implied = "all_columns" in taken
        named = {n: value for n, value in taken.items() if not (n == "categories" and is_implied)}
        notes.append(f"Repeating {as_flags(named)} from {design.record.name}.")
    is_unsaid = design.record is None and not options.together
    if options.within and is_unsaid and (column := unit_column(sample.table, data, runner)):
        taken["together"] = (column,)
        notes.append(f"{sample.name} holds whole units, and is judged as with {as_flags(taken)}.")
    options = replace(options, **taken)  # type: ignore[arg-type]
    if options.within:  # what is left out of the check must not spoil its filters either
        needed = {*design.groups, *design.units, *options.together}
        sample = sample.without(set(sample.excluded(data, options)[0]) - needed)
    return replace(sample, notes=(*sample.notes, *notes)), options


def _for_check(
    sample: StoredSample, data: Table, options: Options, left_out: list[str]
) -> dict[str, object]:
    """The check holds a sample to the columns and rows that it was made to match."""
    record = sample.design.record
    assert record is not None
    taken: dict[str, object] = {}
    then = Options.of(**record.options)
    if then.all_columns and not options.all_columns:
        taken["all_columns"] = True
    if not options.columns:
        if then.categories and not options.categories:
            taken["categories"] = True
        names = {column.name for column in data.columns} - {*left_out, *options.target}
        if unused := [name for name in record.unused if name in names]:
            taken["exclude"] = (*left_out, *unused)
    if record.options.get("missing") == "drop" and options.missing == "keep":
        taken["missing"] = "drop"
    return taken


def ready_to_estimate(
    sample: StoredSample, data: Table, options: Options
) -> tuple[StoredSample, Options]:
    left_out, own = sample.excluded(data, options)
    return sample.without(own), replace(options, exclude=tuple(left_out))
