"""The cells that an update puts into a stored sample, in the names and spelling of its file."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Mask
from ...engines.runner import Runner
from ...fit.reduction import Reduced
from ...fit.rows import fetch_rows, points_table
from ...profile.stored.dates import SERIAL, SERIAL_OF_1970
from ...profile.stored.sample import StoredSample
from ...profile.stored.spelling import Spelling
from ...read import dates
from ...read.table import is_text
from ...read.values import as_floats, as_labels, whole


class Edit(NamedTuple):
    """New cells for one column of the kept rows."""

    rows: Mask
    cells: pa.Array  # one for each row that is marked


def is_unchanged(reduced: Reduced) -> bool:
    facts = reduced.update
    assert facts is not None
    return not (facts.removed or reduced.cells.num_rows or facts.is_reweighed or facts.refreshed)


def edits_of(reduced: Reduced, runner: Runner, form: str) -> dict[str, Edit]:
    """The renewed cells and weights. A name that the file lacks is a new column."""
    facts = reduced.update
    assert facts is not None
    stored = facts.stored
    edits = {}
    if changed := facts.changed:
        assert stored.positions is not None
        data = reduced.dataset.table
        columns = [column for column in data.columns if column.name in changed]
        in_any = np.any(list(changed.values()), axis=0)
        positions = stored.positions[facts.kept][in_any]
        fetched = fetch_rows(replace(data, columns=columns, records=None), positions, runner, form)
        for name, rows in changed.items():
            cells = _spelled(stored, name, whole(fetched[name]).filter(rows[in_any]))
            edits[stored.saved_names.get(name, name)] = Edit(rows, cells)
    if facts.is_reweighed:
        assert reduced.weights is not None and stored.design.weight_column is not None
        weights = pa.array(reduced.weights[: len(facts.kept)])
        name = stored.saved_names[stored.design.weight_column]
        edits[name] = Edit(np.ones(len(weights), bool), weights)
    return edits


def new_rows(reduced: Reduced, runner: Runner, form: str) -> dict[str, pa.Array]:
    """The columns of the rows that are added. Those that the user has added are not among them."""
    facts = reduced.update
    assert facts is not None
    stored = facts.stored
    if not reduced.cells.num_rows:
        return {}
    table = points_table(reduced, runner, form)
    columns = {
        stored.saved_names.get(name, name): _spelled(stored, name, whole(table[name]))
        for name in table.column_names
    }
    if facts.is_reweighed:
        assert reduced.weights is not None and stored.design.weight_column is not None
        name = stored.saved_names[stored.design.weight_column]
        columns[name] = pa.array(reduced.weights[len(facts.kept) :])
    return columns


def _spelled(stored: StoredSample, name: str, cells: pa.Array) -> pa.Array:
    """So that one column does not come to hold both TRUE and True, or dates in two forms."""
    spelling = stored.spellings.get(name)
    if spelling is None or spelling == Spelling():
        return cells
    saved = next(c for c in stored.file.columns if c.name == stored.saved_names[name])
    if spelling.labels:
        labels = as_labels(cells).to_pylist()
        cells = pa.array([spelling.labels.get(label, label) for label in labels], pa.string())
        if stored.file.schema is not None and saved.kind == "boolean":
            are_booleans = pc.is_in(pc.utf8_lower(cells.drop_null()), pa.array(["true", "false"]))
            return cells.cast(pa.bool_()) if pc.all(are_booleans).as_py() else cells
        return cells
    return _dates_spelled(cells, spelling)


def _dates_spelled(cells: pa.Array, spelling: Spelling) -> pa.Array:
    """They stay as they are where the file's form would cut anything off them."""
    stamps = cells
    if is_text(cells.type):
        stamps = dates.parse(cells.cast(pa.string()), spelling.data_format or dates.ISO)
    if stamps.null_count > cells.null_count or getattr(stamps.type, "tz", None):
        return cells
    if is_text(cells.type) and dates.without_zones(cells.cast(pa.string()))[1] is not None:
        return cells
    if spelling.date_format is None:  # the file has a type for dates
        return stamps
    if spelling.date_format == dates.ISO:
        return cells
    if spelling.date_format == SERIAL:
        days = as_floats(stamps) + SERIAL_OF_1970
        return pa.array(days, mask=np.isnan(days))
    times = stamps.to_pylist()
    text = pa.array([time and time.strftime(spelling.date_format) for time in times], pa.string())
    back = dates.parse(text, spelling.date_format).cast(pa.timestamp("ns"), safe=False)
    return text if back.equals(stamps.cast(pa.timestamp("ns"), safe=False)) else cells
