"""What --extend, `score` and `estimate` take from a stored sample's design.

Only the check takes the options that choose the columns. In a plain `score`, two samples that are
scored by the same command must stay comparable.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...engines.runner import Runner
from ...errors import MismatchError, Pressing, UsageError, quote, sentences
from ...options import Options
from ...read.names import Named, Names
from ...read.table import Table, attach
from ...request.routes import route_of
from .joining import joined
from .matching import positions_by_cells
from .repeat import as_flags, design_flags
from .runs import Runs, runs_of
from .sample import StoredSample
from .spelling import with_cells
from .units import unit_column


def ready_to_extend(
    sample: StoredSample, data: Table, options: Options, runner: Runner
) -> StoredSample:
    """With its rows' positions, so that none is chosen again."""
    record = sample.design.record
    if record is not None:
        then = Options.of(**record.options)
        lacking = [n for n in ("together", "each") if getattr(then, n) and not getattr(options, n)]
        if (
            lacking
            or (then.rows and not options.rows)
            or (then.writes_all and not options.writes_all)
        ):
            flags = sentences(
                design_flags(replace(then, weighted=False)),
                as_flags({name: getattr(then, name) for name in lacking}),
            )
            note = f"{sample.name} was made with {flags}. Give that too, for new rows of its kind."
            sample = replace(sample, notes=(*sample.notes, Pressing(note)))
    if not options.rows:
        return sample
    is_complete = {column.name for column in data.own_columns} <= set(sample.names)
    if options.key or not is_complete:  # such as the ids and scores of rows, several runs of each
        sample = joined(sample, data, _key_of(sample, options), runner)
        if sample.positions is not None:
            return sample.take(np.sort(np.unique(sample.positions, return_index=True)[1]))
        return sample
    with suppress(MismatchError):  # the fit names any column that matters
        left_out = sample.excluded(data, options)[0]
        return replace(sample, positions=positions_by_cells(sample.table, data, left_out, runner))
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
    if route_of(options).is_series:
        return sample, options

    taken = _weights_and_units(sample, options)
    notes = []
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


def _weights_and_units(sample: StoredSample, options: Options) -> dict[str, object]:
    """The options that the report has, and that were not typed."""
    design = sample.design
    taken: dict[str, object] = {}
    if design.drawn_by and not options.weights and design.drawn_by not in options.columns:
        taken["weights"] = design.drawn_by
    if design.units and not options.together and set(design.units) <= set(sample.names):
        taken["together"] = design.units
    return taken


def _text_of(sample: StoredSample, options: Options) -> dict[str, object]:
    record = sample.design.record
    names = record.options.get("text") if record and not options.text else None
    return {"text": tuple(names)} if names and set(names) <= set(sample.names) else {}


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
    taken |= _text_of(sample, options)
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
    samples: Sequence[StoredSample], data: Table, options: Options, runner: Runner
) -> tuple[Runs, Options]:
    """The results by row; and the options with the weights and the units of their design."""
    own = [column.name for column in data.columns]
    names = dict.fromkeys([*own, *(name for sample in samples for name in sample.names)])
    left_out = Names(list(names), data.positional).many(options.exclude, "--exclude")
    options = replace(options, exclude=tuple(name for name in left_out if name in own))
    samples = [sample.without(set(left_out) - set(own)) for sample in samples]
    samples = [joined(sample, data, _key_of(sample, options), runner) for sample in samples]
    design = samples[0].design
    notes = []
    if design.record is not None:
        taken = _weights_and_units(samples[0], options) | _text_of(samples[0], options)
        options = replace(options, **taken)  # type: ignore[arg-type]
        notes += [f"Repeating {as_flags(taken)} from {design.record.name}."] if taken else []
    runs = runs_of(samples, data, options.weights is not None, runner)
    sample = runs.sample
    is_unsaid = design.record is None and not options.together and sample.design.are_rows
    if is_unsaid and (column := unit_column(sample.table, data, runner, parts=True)):
        options = replace(options, together=(column,))
        notes.append(
            f"The rows came in units of {quote(column, 30)}, so each of those is one observation."
        )
    return runs._replace(notes=[*runs.notes, *notes]), options


def with_a_predictor(
    data: Table, sample: StoredSample, options: Options
) -> tuple[Table, StoredSample]:
    """Results that have only their group or their unit get a constant, as a fit needs a column."""
    named = Named(options, Names([column.name for column in data.columns], data.positional))
    roles = {*named.by, *named.together, *named.exclude, named.weights}
    if options.columns or any(c.name in sample.names and c.name not in roles for c in data.columns):
        return data, sample
    data, name = attach(data, "constant", pa.array(np.zeros(data.rows, np.int8)))
    zeros = pa.array(np.zeros(sample.table.rows, np.int8))
    return data, replace(sample, table=with_cells(sample.table, {name: zeros}))


def _key_of(sample: StoredSample, options: Options) -> tuple[str, ...]:
    """A recorded key is of no use to a file that has lost its columns."""
    key = sample.design.key
    if options.key and sample.design.are_rows is False:
        raise UsageError(
            f"--key says which row is which, and {sample.name} holds points, which mix the cells "
            "of several rows."
        )
    return key if options.key or set(key) <= set(sample.names) else ()
