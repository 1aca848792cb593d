"""For a time series: the columns of numbers that are written, but were not fitted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...core.moments import Moments, observed
from ...errors import Pressing, listing, quote, sentences
from ...fit.timed import ReducedPeriods
from ...profile.columns.oddities import ROW_NUMBERS, SERIAL_DATES
from ...profile.series.series import DURATION
from ...read.values import as_floats
from .. import advice
from .section import Entry, Section, Subject

NOT_MEASURED = ("time", "index", ROW_NUMBERS, SERIAL_DATES)
COPIED_ERROR = 0.01
"""In sd. Real periods earn a note if a copied column's mean is off by more."""


def _measure(subject: Subject) -> Entry:
    reduced = subject.reduced
    assert isinstance(reduced, ReducedPeriods)
    copied = _copied_columns(reduced)
    return Entry({"copied_columns": copied}, _copied_notes(reduced, copied))


def _copied_columns(reduced: ReducedPeriods) -> list[dict[str, Any]]:
    """The means of the columns of numbers that are written but not fitted."""
    dataset = reduced.dataset
    entries = []
    if not (reduced.options.writes_all and reduced.cells.num_rows):
        return []
    for name, cells in dataset.others.items():
        is_number = pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
        origins = reduced.origins.get(name, reduced.indices)
        if not is_number or origins is None or dataset.selection.ignored[name] in NOT_MEASURED:
            continue
        values = as_floats(cells)
        values = np.where(np.isinf(values), np.nan, values)
        written = values[dataset.rows.positions.searchsorted(origins)]
        if reduced.written is not None:  # every step of a segment has the cell of its first
            written = written[reduced.written].repeat(reduced.added[DURATION])
        theirs = Moments.of(*observed(values, dataset.rows.weights))
        ours = Moments.of(*observed(written, reduced.weights))
        if theirs.sd and ours.weight:
            entries.append(
                {"name": name, "mean": theirs.mean, "sd": theirs.sd, "reduced_mean": ours.mean}
            )
    return entries


def _copied_notes(reduced: ReducedPeriods, copied: Sequence[dict[str, Any]]) -> list[str]:
    if not copied:
        return []
    worst = max(copied, key=lambda c: abs(c["reduced_mean"] - c["mean"]) / c["sd"])
    is_off = abs(worst["reduced_mean"] - worst["mean"]) > COPIED_ERROR * worst["sd"]
    is_moved = not reduced.options.rows and reduced.size < reduced.series.layout.count
    if not (is_off or is_moved):
        return []
    names = listing([quote(column["name"]) for column in copied])
    note = sentences(
        f"The cells of {names} are copied from real rows and not fitted: the mean of "
        f"{quote(worst['name'])} is {worst['reduced_mean']:.4g} against {worst['mean']:.4g}.",
        "Beside the fitted columns, a total may no longer equal its parts." if is_moved else "",
        advice.FIT_COPIED_COLUMNS,
    )
    return [Pressing(note)]


SECTION = Section(_measure, of="series", otherwise={"copied_columns": []})
