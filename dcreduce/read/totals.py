"""Rows that add up other rows. They are known by their arithmetic, whatever they are called."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats, Ints, Mask
from ..core.rules.identities import rounding_of
from ..errors import counted, listing
from .table import Column, Part, Table
from .values import as_floats, column_cells, typed

SHORT, LONGEST, WIDEST = 20_000, 3_000_000, 12
"""Up to SHORT rows a table is always searched, and beyond if a row at its ends stands out."""
CHANCE = 1e-4
"""Subtotals count if ordinary rows would add up so well less often than this."""
REACH, LEVELS = 20_000, 3
"""The most rows under one subtotal, and the most totals that may follow one another."""


@dataclass(frozen=True, eq=False)
class Without:
    """A part less some of its rows."""

    part: Part
    kept: Mask

    @property
    def rows(self) -> int:
        return int(self.kept.sum())

    def read(self, columns: Sequence[Column]) -> pa.Table:
        return self.part.read(columns).filter(self.kept)

    def original(self, columns: Sequence[Column]) -> pa.Table:
        return self.part.original(columns).filter(self.kept)


def without_totals(table: Table) -> Table:
    columns = [c for c in table.columns if c.kind == "numeric" and not c.problem][-WIDEST:]
    if not columns or not 4 <= table.rows <= LONGEST or not _worth_searching(table, columns):
        return table
    values = np.column_stack([as_floats(column_cells(table, column)) for column in columns])
    totals = find_totals(np.where(np.isfinite(values), values, np.nan))
    if not len(totals):
        return table
    kept = np.ones(table.rows, bool)
    kept[totals] = False
    masks = [(part, kept[start : start + part.rows]) for start, part in table.spans()]
    note = (
        f"Set aside {counted(len(totals), 'row')} of totals, which add up other rows: row "
        f"{listing([f'{row + 1:,}' for row in totals], 4)}. --keep-totals keeps them."
    )
    parts: list[Part] = [part if mask.all() else Without(part, mask) for part, mask in masks]
    return replace(table, parts=parts, notes=[*table.notes, note])


def _worth_searching(table: Table, columns: Sequence[Column]) -> bool:
    if table.rows <= SHORT:
        return True
    for part, rows in (
        (table.spans()[0][1], slice(2000)),
        (table.spans()[-1][1], slice(-2000, None)),
    ):
        cells = part.read(columns)
        for column in columns:
            sizes = np.nan_to_num(np.abs(as_floats(typed(cells[column.name][rows], column))))
            if sizes[0 if rows.start is None else -1] > 5 * np.quantile(sizes, 0.8) > 0:
                return True
    return False


@np.errstate(all="ignore")
def find_totals(values: Floats) -> Ints:
    """The totals below their rows or above them, level by level. A gap is NaN."""
    slack, rows = np.array([rounding_of(line) for line in values.T]), np.arange(len(values))
    while True:
        for order in (rows, rows[::-1]):
            if found := _grand_total(values[order], slack) or _subtotals(values[order], slack):
                rows = np.setdiff1d(rows, order[found])
                break
        else:
            return np.setdiff1d(np.arange(len(values)), rows)


def _chances(rows: Floats, sums: Floats, counts: Ints, slack: Floats) -> Floats:
    """For rows that follow runs with these sums: the chance of agreeing so well, or else 1.

    Half of a row's numbers must agree. The others may be years, codes or means.
    """
    allowed = slack * np.where(slack < 0.5, 1 + np.sqrt(counts[:, None]), 0.5) + 1e-9 * np.abs(sums)
    judged = ~np.isnan(rows) & ((rows != 0) | (sums != 0))
    agree = judged & (np.abs(rows - sums) <= allowed)
    chances = np.where(agree, np.minimum(4 * allowed / np.abs(sums), 1), 1).prod(axis=1)
    return np.where((2 * agree.sum(axis=1) >= judged.sum(axis=1)) & (counts >= 2), chances, 1)


def _grand_total(values: Floats, slack: Floats) -> list[int]:
    """The last row, if it adds up all others. Whole numbers may each have been rounded."""
    others, count = np.nan_to_num(values[:-1]), len(values) - 1
    if count < 3:
        return []
    sums, last = others.sum(axis=0), values[-1]
    chance = _chances(values[-1:], sums[None], np.array([count]), slack)[0]
    # No ordinary row is near the sum of many and far above each of them.
    towers = np.abs(last) > 3 * np.abs(others).max(axis=0)
    allowed = np.minimum(slack * (1 + count**0.5) + 1e-9 * np.abs(sums), 0.02 * np.abs(sums))
    near = np.abs(last - sums) <= allowed
    return [count] if chance < CHANCE or (towers.any() and near[towers].mean() >= 0.5) else []


def _subtotals(values: Floats, slack: Floats) -> list[int]:
    """Rows that each add up the run before them, if such runs make up most of the table."""
    running = np.vstack([0 * slack, np.nancumsum(values, axis=0)])
    found: list[int] = []
    start, surprise, covered = 0, 0.0, 0
    while start < len(values) - 2:
        # Higher totals, or a group of one row with its total, may stand before the run.
        tries = (_next_total(values, running, start + skip, slack) for skip in range(LEVELS + 1))
        if (match := next(filter(None, tries), None)) is None:
            break
        first, row, chance = match
        if first == start + 2 and np.allclose(values[start], values[start + 1], equal_nan=True):
            found.append(start + 1)
        found.append(row)
        start, surprise, covered = (
            row + 1,
            surprise + np.log(chance * (row - first)),
            covered + row + 1 - first,
        )
    tiled = len(found) > 1 and covered >= 0.75 * len(values)
    return found if tiled and surprise < np.log(CHANCE / LEVELS ** len(found)) else []


def _next_total(
    values: Floats, running: Floats, first: int, slack: Floats
) -> tuple[int, int, float] | None:
    for reach in (64, REACH):
        rows = np.arange(first + 2, min(first + reach, len(values)))
        # A cell that repeats the one above it is no evidence of a sum.
        cells = np.where(np.isclose(values[rows], values[rows - 1], 1e-9, 0), np.nan, values[rows])
        chances = _chances(cells, running[rows] - running[first], rows - first, slack)
        if len(hits := np.flatnonzero(chances < 0.05)):
            return first, int(rows[hits[0]]), float(chances[hits[0]])
    return None
