"""An updated sample as a table, for a typed format or for another format than it had."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...engines.runner import Runner
from ...errors import DataError, quote
from ...fit.reduction import Reduced
from ...fit.rows import TEXT, fetch_rows
from ...profile.stored.sample import StoredSample
from ...read.arrow import joined_without_loss
from ...read.table import is_text
from ...read.values import whole
from ..text import as_text
from .edits import Edit, edits_of, new_rows


def updated_table(reduced: Reduced, runner: Runner, form: str = "arrow") -> pa.Table:
    """It has the stored table's columns. The new rows have no value in those that were added."""
    facts = reduced.update
    assert facts is not None
    stored = facts.stored
    file = replace(stored.file, records=None)
    kept = fetch_rows(file, np.arange(file.rows), runner, form).take(facts.kept)
    columns = {name: whole(kept[name]) for name in kept.column_names}
    typed_form = "arrow" if form == "jsonl" else form  # columns, and not whole records
    for name, edit in edits_of(reduced, runner, typed_form).items():
        old = columns.get(name, pa.nulls(len(kept), edit.cells.type))
        columns[name] = _edited(stored, name, old, edit, form)
    new = new_rows(reduced, runner, typed_form)
    for name, old in columns.items():
        added = new.get(name, pa.nulls(reduced.cells.num_rows, old.type))
        columns[name] = _joined(stored, name, old, added, form)
    table = pa.table(columns)
    is_alike = table.schema.types == kept.schema.types
    return table.cast(kept.schema) if is_alike else table


def _edited(stored: StoredSample, name: str, old: pa.Array, edit: Edit, form: str) -> pa.Array:
    """The type need hold only the old cells that stay."""
    if edit.rows.all() and (is_text(old.type) or pa.types.is_floating(edit.cells.type)):
        return edit.cells
    both = _joined(stored, name, old.filter(~edit.rows), edit.cells, form)
    return both.take(np.argsort(np.argsort(edit.rows, kind="stable")))


def _joined(stored: StoredSample, name: str, old: pa.Array, new: pa.Array, form: str) -> pa.Array:
    """In the stored type if that loses nothing, or else in a wider one."""
    if form in TEXT and old.type != new.type:
        return pa.concat_arrays([as_text(cells, name) for cells in (old, new)])
    if is_text(old.type) and not is_text(new.type) and new.null_count < len(new):
        # Such as the dates of a text file, which take the data's type if they read back the same.
        as_typed = _typed_like(old, new.type, name)
        if as_typed is not None:
            return pa.concat_arrays([as_typed, new])
        return pa.concat_arrays([as_text(cells, name) for cells in (old, new)])
    both = joined_without_loss(old, new)
    if both is None:
        raise DataError(
            f"column {quote(name)} is {old.type} in {stored.name} and {new.type} in the data, and "
            "no type holds both without a loss. Give it one type in both."
        )
    return both


def _typed_like(text: pa.Array, kind: pa.DataType, name: str) -> pa.Array | None:
    try:
        cells = text.cast(kind)
    except pa.ArrowException:
        return None
    is_same = pa.types.is_temporal(kind) or pa.types.is_boolean(kind)
    return cells if is_same or as_text(cells, name).equals(text.cast(pa.string())) else None
