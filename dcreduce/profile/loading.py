"""Take a short table whole. Summarise a long one, or one above the memory budget, in a pass, and
draw the two samples that stand for it in the rest of the work.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from ..core.shares import apportion
from ..engines import memory
from ..engines.workspace import Workspace
from ..errors import DataError, UsageError, counted
from ..options import Size
from ..read.table import Table, scan
from ..request.routes import route_of
from .batches import Batch, load
from .columns.selection import Selection
from .sampling import Rates, calibrated, draw
from .space import level_width
from .summary import Summary

# Rows in each of the two samples, or for each point if that is more, where the budget allows. Its
# points are then within about 2% of the energy distance that all rows would give.
SAMPLE = 200_000
AMPLE = 150

LEAST_ROOM = 100_000_000
"""The samples get this much memory however small the budget is."""
FIT_SHARE = 0.8
"""The fit sees at most this share of the rows, so that some are left to score it on."""
ROWS_PER_POINT = 4
"""The sample to fit on has at least this many rows for each point."""


def check_room(work: Workspace, table: Table, selection: Selection, sizes: Sequence[Size]) -> None:
    """Weighted rows repeat among the points, so the table's length is no bound on their number."""
    count = max((size.count or 0 for size in sizes), default=0)
    need = count * (_row_cost(work, table, selection) + memory.AUDIT_COST) + memory.PROGRAM
    if count > table.rows and need > max(work.budget, memory.PROGRAM + LEAST_ROOM):
        raise UsageError(
            f"{count:,} points from {counted(table.rows, 'row')} would need about "
            f"{memory.amount(need)}, and the budget is {memory.amount(work.budget)}. With "
            "--weights the rows repeat to make up -n; ask for fewer, or raise --memory."
        )


def _row_cost(work: Workspace, table: Table, selection: Selection) -> int:
    return memory.row_cost(
        sum(level_width(f, table.rows, work.options) for f in selection.features)
    )


def load_rows(
    work: Workspace, table: Table, selection: Selection, sizes: Sequence[Size], stored_rows: int
) -> tuple[Summary, Batch, Batch | None]:
    cost = _row_cost(work, table, selection)
    room = max(work.budget - memory.PROGRAM, work.budget // 4)
    points = max((size.among(table.rows) for size in sizes), default=0) + stored_rows
    ample = max(SAMPLE, AMPLE * points)
    # A split, which has no points, balances best when it sees all rows at once.
    route = route_of(work.options)
    wanted = not points or route.wants_whole_table or work.options.metrics == "exact"
    fits = table.held + table.rows * cost <= room
    if (fits and (wanted or table.rows <= 2 * ample)) or table.rows < 1000:
        return _whole(work, table, selection)

    def needed(rows: int) -> int:
        count = min(ROWS_PER_POINT * max((size.among(rows) for size in sizes), default=0), rows)
        if count * cost > max(room, 2 * LEAST_ROOM):
            raise DataError(
                f"this many points need about {memory.amount(count * cost + memory.PROGRAM)} of "
                f"memory, and the budget is {memory.amount(work.budget)}. "
                "Ask for fewer points or columns, or raise --memory."
            )
        return count

    def rates(rows: int, weight: float) -> Rates:
        affordable = min(max(room // 2, LEAST_ROOM) // cost, ample)
        fit = max(min(affordable, FIT_SHARE * rows), needed(rows))
        check = min(affordable, (1 - FIT_SHARE) * rows if fit > rows / 2 else rows - fit)
        return Rates(np.array([fit / weight]), check / weight)

    if work.options.metrics == "exact" or route.is_series:
        option = "a time series" if route.is_series else "--metrics exact"
        raise UsageError(
            f"{option} needs the whole table in memory, about "
            f"{memory.amount(table.rows * cost + memory.PROGRAM)}. Raise --memory, or leave it out."
        )
    # Where every row is used alike, the rates are known beforehand and one pass does it all.
    simple = selection.missing != "drop" and not (
        selection.weights or selection.by or selection.extremes
    )
    if simple and needed(table.rows) > FIT_SHARE * table.rows:
        return _whole(work, table, selection)
    early = rates(table.rows, table.rows) if simple else None
    drawn = draw(table, selection, work.runner, work.options.seed, early, summarise=True)
    summary = _checked(drawn.summary, table, selection)
    if not simple:
        if summary.rows < 1000 or needed(summary.rows) > FIT_SHARE * summary.rows:
            return _whole(work, table, selection)
        size = max((size.among(summary.rows) for size in sizes), default=0)
        late = _for_groups(rates(summary.rows, summary.weight), summary, size, work.options.each)
        drawn = draw(table, selection, work.runner, work.options.seed, late, summarise=False)
    assert drawn.fit is not None and drawn.check is not None
    pa.default_memory_pool().release_unused()  # numpy cannot reuse what the pass has freed
    return summary, calibrated(drawn.fit, selection, summary), drawn.check


def _for_groups(rates: Rates, summary: Summary, size: int, each: bool) -> Rates:
    """Rates at which even the smallest group has rows enough for its points."""
    rows, weights = summary.group_totals.T
    wanted = 2 * (apportion(weights, size) + 1) + (30.0 if size >= len(rows) else 0)
    if each:  # the groups share the sample equally
        equal = rates.fit[0] * summary.weight / len(rows)
        wanted = np.full(len(rows), max(equal, ROWS_PER_POINT * size + 30))
    fit = np.maximum(0 if each else rates.fit[0], wanted / weights)
    fit[(wanted >= rows) & (each or size >= len(rows))] = 1e200
    return replace(rates, fit=fit, groups=tuple(summary.groups), forced=summary.extreme_rows)


def _whole(work: Workspace, table: Table, selection: Selection) -> tuple[Summary, Batch, None]:
    batches = scan(work.runner, "Loading", table.spans(), partial(load, selection))
    rows = Batch.join([batch.counted() for batch in batches])
    del batches
    pa.default_memory_pool().release_unused()  # numpy cannot reuse what reading has freed
    return _checked(Summary.of(selection, rows), table, selection), rows, None


def _checked(summary: Summary, table: Table, selection: Selection) -> Summary:
    if not summary.rows:
        causes = ["a missing value (--missing drop)"] if selection.missing == "drop" else []
        causes += ["weight 0"] if selection.weights else []
        raise DataError(f"no rows are left: every row of {table.name} has {' or '.join(causes)}.")
    if all(f.levels is None and not summary.moments[f.name].weight for f in selection.features):
        raise DataError(f"{table.name} has no numeric column with any value: all are missing.")
    return summary
