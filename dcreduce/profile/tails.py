"""Columns whose sd a few rows dominate, and cells that lie far outside the rest."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..core.arrays import Floats, Ints
from ..engines.runner import Runner
from ..errors import counted, quote
from ..read.table import Part, Table, scan
from ..read.values import as_floats
from .batches import Batch, load
from .columns.oddities import is_sentinel
from .columns.selection import Selection
from .summary import Summary

DOMINATED = 0.5
"""Below this ratio of the bulk's spread to the sd, a column is fitted on its ranks as well. It is
1 for a normal column, and falls to this for a log-normal one with a sigma of about 1.15."""
FAR = 3.0
"""A far cell is at least this many times as far from the median as the rest's last cell."""
SURPRISE = 9.0
"""And that jump, in logs, is this many times the tail's usual one: once in e^9 honest columns."""
TAIL = 30


def is_dominated(values: Floats, sd: float) -> bool:
    """The commonest value is left out of the bulk, or a column of mostly zeros would have none."""
    values = np.sort(values[:: len(values) // 8192 + 1])
    values = values[: values.searchsorted(np.nan)]
    if len(starts := np.flatnonzero(values[1:] != values[:-1]) + 1) < 9:
        return False
    if len(starts) < len(values) - 1:
        edges = np.r_[0, starts, len(values)]
        commonest = np.diff(edges).argmax()
        values = np.r_[values[: edges[commonest] + 1], values[edges[commonest + 1] :]]
    low, high = (values[math.ceil(len(values) * share) - 1] for share in (0.1, 0.9))
    return bool((high / 2 - low / 2) / 1.28 < DOMINATED * sd)


def far_cell_notes(
    table: Table, selection: Selection, summary: Summary, rows: Batch, runner: Runner
) -> list[str]:
    notes = []
    for feature in selection.features:
        if feature.kind != "numeric":
            continue
        moments = summary.moments[feature.name]
        for sign, end in ((1, moments.high), (-1, moments.low)):
            if not (moments.weight and sign * (end - moments.mean) > 4.5 * moments.sd):
                continue
            values = as_floats(rows.cells[feature.name])
            far = _far(sign * values[~np.isnan(values)], sign * end, summary.rows / len(rows))
            if far is None or is_sentinel(values, end):
                continue
            found = iter(rows.positions[values == end])
            if len(rows) < summary.rows:
                search = partial(_rows_with, selection, feature.name, end)
                found = (
                    row
                    for found in scan(runner, "Searching", table.spans(), search)
                    for row in found
                )
            count, edge = far
            more = f", with {counted(count - 1, 'more cell')} beyond that" if count > 1 else ""
            notes.append(
                f"Column {quote(feature.name)}, row {next(found) + 1}: {end:.10g} lies far outside "
                f"the rest, which end near {sign * edge:.4g}{more}. If it is an error, correct it "
                f"or pass --na {end:.15g}."
            )
    return notes


def _far(values: Floats, end: float, thinned: float) -> tuple[int, float] | None:
    """How many cells lie beyond a surprising jump at the top, and the last value before it."""
    most = min(len(values) // 500 + 1, 200)
    values = np.sort(values if values.max(initial=-np.inf) == end else np.append(values, end))
    middle = values[len(values) // 2]
    top = values[values > middle][::-1][: most + TAIL]
    logs = np.log(top / 2 - middle / 2)
    for count in np.flatnonzero(-np.diff(logs[: most + 1]) > np.log(FAR))[::-1] + 1:
        if len(rest := logs[count : count + TAIL]) >= TAIL // 3:
            usual = rest.mean() - rest[-1]
            if logs[count - 1] - logs[count] > usual * (SURPRISE / count**0.5 + np.log(thinned)):
                return int(count), float(top[count])
    return None


def _rows_with(selection: Selection, name: str, value: float, start: int, part: Part) -> Ints:
    batch = load(selection, start, part)
    return batch.positions[as_floats(batch.cells[name]) == value][:1]
