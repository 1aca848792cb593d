"""Before an update: find the stored rows in the data, and complete the design from the file.

What cannot be told from the file is refused, as a wrong guess would overwrite what the user has.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...engines.runner import Runner
from ...errors import DataError, MismatchError, Pressing, UsageError, listing, quote
from ...options import Options
from ...read.table import Table
from .matching import key_words, positions_by_cells, positions_by_key, repeats_of_key
from .refresh import refreshed
from .repeat import as_flags, design_flags
from .sample import StoredSample
from .units import unit_column
from .weights import weight_columns

# With so large a share of its rows in the data, a sample is taken for real rows. LIKELY_ROWS serves
# where the user has not said what it is, and it cannot be the points of a plain run.
SURELY_ROWS = 0.9
LIKELY_ROWS = 0.5


def ready_for_update(
    sample: StoredSample, data: Table, options: Options, runner: Runner
) -> tuple[StoredSample, Options]:
    """The sample with its rows' positions, and the options that will renew it."""
    left_out, own = _excluded(sample, data, options)
    options = replace(options, exclude=tuple(left_out))
    _check_columns(sample, data, own)
    design = sample.design
    if options.key:
        if not design.are_rows:
            raise UsageError(
                f"--key says which row is which, and {sample.name} holds points, which mix the "
                "cells of several rows. Make a sample with --rows."
            )
        sample = _by_key(sample, data, left_out, runner)
    elif design.are_rows:
        sample = replace(sample, positions=positions_by_cells(sample.table, data, left_out, runner))
    if design.record is None:
        return _with_design_of_file(sample, data, options, runner)
    return sample, options


def _excluded(sample: StoredSample, data: Table, options: Options) -> tuple[list[str], list[str]]:
    """As `StoredSample.excluded`, but a column that was left out then need not exist now."""
    record = sample.design.record
    if record is None or list(options.exclude) != record.options.get("exclude"):
        return sample.excluded(data, options)
    left_out = []
    own = []
    for names in options.exclude:
        for pattern in [names] if names in record.data_columns else names.split(","):
            with suppress(UsageError):
                in_data, in_file = sample.excluded(data, replace(options, exclude=(pattern,)))
                left_out += in_data
                own += in_file
    return left_out, own


def _check_columns(sample: StoredSample, data: Table, own: list[str]) -> None:
    """The report knows which of the file's columns were the data's, and which the user added."""
    record = sample.design.record
    if record is None:
        return
    now = {column.name for column in data.own_columns}
    then = set(record.data_columns)
    if lost := [quote(n, 30) for n in sample.names if n in then and n not in {*now, *own}]:
        raise DataError(
            f"{data.name} no longer has {listing(lost, 4)}, so new rows of {sample.name} would be "
            "empty there. If that is meant, name it in -x."
        )
    # A column that the user has copied from the data is the data's. Only --key would overwrite it.
    clashes = [quote(name, 30) for name in sample.names if name in now and name not in then]
    if clashes and (sample.design.key or record.weight_column in now):
        raise DataError(
            f"{data.name} has gained {listing(clashes, 4)}, and {sample.name} has a column of "
            "that name already, which the update would overwrite. Rename one of them."
        )


def _by_key(sample: StoredSample, data: Table, left_out: list[str], runner: Runner) -> StoredSample:
    key = sample.design.key
    positions = positions_by_key(sample.table, data, key, runner)
    is_repeat = repeats_of_key(sample.table, data, key)
    if is_repeat.any():
        raise DataError(
            f"--key does not tell the rows of {sample.name} apart: several have "
            f"{key_words(sample.table, key, int(is_repeat.argmax()))}. Add a column to the key."
        )
    table, changed = refreshed(sample.table, data, positions, left_out, runner)
    return replace(sample, table=table, positions=positions, changed=changed)


def _with_design_of_file(
    sample: StoredSample, data: Table, options: Options, runner: Runner
) -> tuple[StoredSample, Options]:
    typed = options
    if not sample.design.are_rows:
        sample = _as_rows_or_points(sample, data, options, runner)
    if not sample.design.are_rows:
        return sample, options

    if not typed.together and (column := unit_column(sample.table, data, runner)) is not None:
        raise UsageError(
            f"{sample.name} has all the rows of each {quote(column)} in it, and replacing single "
            f"rows would break those up. Add {as_flags({'together': column})} to replace "
            "whole units."
        )
    if not typed.rows:
        options = replace(options, rows=True, all_columns=True)
        if not typed.all_columns:
            options = replace(options, categories=typed.categories or not typed.columns)
        if sample.design.weight_column and not typed.each:
            options = replace(options, weighted=True, calibrate=True)
        elif not typed.each:
            _refuse_unknown_weights(sample, data, typed)
        note = (
            f"No report says how {sample.name} was made. By its rows it is taken for a sample of "
            f"{design_flags(options)}; give any other options that made it."
        )
        sample = replace(sample, notes=(*sample.notes, Pressing(note)))
    return sample, options


def _as_rows_or_points(
    sample: StoredSample, data: Table, options: Options, runner: Runner
) -> StoredSample:
    """Points may be real rows by chance, but a sample of rows has all the data's columns."""
    points = replace(sample, design=replace(sample.design, are_rows=False))
    shared = [column for column in data.own_columns if column.name in sample.names]
    has_words = any(column.kind != "numeric" for column in shared)
    if len(shared) < len(data.own_columns) and not has_words:
        return points
    try:
        positions = positions_by_cells(sample.table, data, options.exclude, runner)
    except MismatchError:  # the fit names any column that matters to points
        return points
    is_said = options.all_columns or options.categories or options.columns or options.by
    least = LIKELY_ROWS if has_words and not is_said else SURELY_ROWS
    lacks_columns = len(shared) < len(data.own_columns)
    if np.mean(positions >= 0) < least or (is_said and lacks_columns and not options.all_columns):
        return points
    return replace(sample, design=replace(sample.design, are_rows=True), positions=positions)


def _refuse_unknown_weights(sample: StoredSample, data: Table, typed: Options) -> None:
    own = {column.name for column in data.columns}
    for name in weight_columns(sample.table):
        if name not in own and not typed.all_columns:
            raise UsageError(
                f"no report says how {sample.name} was made. Give --weighted if its column "
                f"{name!r} holds the rows' weights, or -a --rows if that is a result of yours."
            )
