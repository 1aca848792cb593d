"""Rows that add up other rows.

A row is a total if it sums a run of rows in two columns that vary and are not in proportion, more
exactly than chance would. One such column is enough only beside a label: a word such as Total, or a
cell that stands out among the rows' own names.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Floats, Ints, Mask
from ..core.rules.identities import rounding_of
from ..errors import counted, listing, quote
from .table import Column, Part, Table
from .values import as_floats, as_labels, column_cells, typed

# Up to SHORT rows a table is always searched, and beyond if a row at its ends stands out.
SHORT = 20_000
LONGEST = 3_000_000
WIDEST = 12

CHANCE = 1e-4
"""Rows without a label count as totals if ordinary rows would add up so well less often."""

# The most rows under one subtotal, and the most totals that may follow one another.
REACH = 20_000
LEVELS = 3

_TOTAL = (
    r"(?i)(^|[ :(-])(sub-?)?(tota(l|ls|al|le|lt|ux)|sum(me|a|ma)?|gesamt\w*|insgesamt|ergebnis|all|"
    r"overall|razem|celkem|toplam|yhteensä|итого|всего|合計|合计|总计|總計|小計|小计)($|[ :)])"
)
_STATISTICS: dict[str, Callable[..., Any]] = {
    r"mean|average|avg": np.nanmean,
    r"median": np.nanmedian,
    r"min(imum)?": np.nanmin,
    r"max(imum)?": np.nanmax,
    r"std|sd|st\.? ?dev\w*|standard deviation": lambda rows, axis: np.nanstd(rows, axis, ddof=1),
    r"count": lambda rows, axis: np.isfinite(rows).sum(axis),
    r"(grand )?totals?|sum": np.nansum,
}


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
    if not columns or not 4 <= table.rows <= LONGEST:
        return table
    texts = [c for c in table.columns if c.kind in ("text", "date")][:3]
    last = table.spans()[-1][1].read(texts)[-1:].to_pylist()[0].values() if texts else ()
    if not (any(map(_statistic, last)) or _worth_searching(table, columns)):
        return table
    values = np.column_stack([as_floats(column_cells(table, column)) for column in columns])
    values = np.where(np.isfinite(values), values, np.nan)
    labels = [as_labels(column_cells(table, column)) for column in texts]
    rows = len(values) - _summary_rows(values, labels)
    marked = _marked([cells[:rows] for cells in labels], rows)
    totals = np.r_[find_totals(values[:rows], marked), rows : len(values)].astype(int)
    if not len(totals):
        return replace(table, notes=[*table.notes, *_doubts(values, columns)])
    kept = np.ones(table.rows, bool)
    kept[totals] = False
    masks = [(part, kept[start : start + part.rows]) for start, part in table.spans()]
    note = (
        f"Set aside {counted(len(totals), 'row')} of totals, which sum up other rows: row "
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


def _statistic(label: object) -> str | None:
    text = str(label).strip().rstrip(":")
    return next((name for name in _STATISTICS if re.fullmatch(name, text, re.IGNORECASE)), None)


def _summary_rows(values: Floats, labels: Sequence[pa.Array]) -> int:
    """The last rows that are called Mean, Max and so on, and are that of the rows above them."""
    for cells in labels:
        names = list(takewhile(bool, map(_statistic, cells[-8:].to_pylist()[::-1])))[::-1]
        for count in range(min(len(names), len(values) - 3), 0, -1):
            above = cells[: len(cells) - count]
            fresh = not pc.any(pc.is_in(above, cells[-count:])).as_py()
            pairs = zip(names[-count:], values[-count:], strict=True)
            if fresh and all(_is_statistic(name, row, values[:-count]) for name, row in pairs):
                return count
    return 0


def _is_statistic(name: str | None, row: Floats, rows: Floats) -> bool:
    judged = np.isfinite(row) & (np.isfinite(rows).sum(axis=0) > 1)
    if name is None or not judged.any():
        return False
    row = row[judged]
    rows = rows[:, judged]
    slack = np.array([rounding_of(row[at : at + 1]) for at in range(len(row))])
    agree = np.abs(row - _STATISTICS[name](rows, axis=0)) <= slack + 1e-9 * np.abs(row)
    if "total" in name:  # it may include rows that the table leaves out
        agree |= row > 2 * np.nanmax(np.abs(rows), axis=0)
    return bool(2 * agree.sum() >= len(row))


def _marked(labels: Sequence[pa.Array], rows: int) -> Mask:
    """The rows that are called totals, or that alone lack the name or code of the others."""
    marked = np.zeros(rows, bool)
    for cells in labels:
        called = np.array(pc.match_substring_regex(cells, _TOTAL).fill_null(False))
        marked |= called if 2 * called.sum() <= rows else False
        for lacking in (cells.is_null(), pc.invert(pc.match_substring_regex(cells, "[0-9]"))):
            alone = np.array(lacking.fill_null(False))
            marked |= alone if alone.sum() == 1 else False
    return marked


def _doubts(values: Floats, columns: Sequence[Column]) -> list[str]:
    """A note on a last row that would be a total if it had a label."""
    last = np.arange(len(values)) == len(values) - 1
    slack = np.array([rounding_of(line) for line in values.T])
    if len(values) < 9 or not _grand_total(values, last, slack):
        return []
    largest = columns[int(np.nanargmax(values[-1]))]
    return [
        f"The last row is the sum of the others in {quote(largest.name)}. "
        "It is kept as a row; if it is a total, call it Total."
    ]


@np.errstate(all="ignore")
def find_totals(values: Floats, marked: Mask) -> Ints:
    """The totals below their rows or above them, level by level. A gap is NaN."""
    values = values[:, _independent(values)]
    slack = np.array([rounding_of(line) for line in values.T])
    rows = np.arange(len(values))
    while values.size:
        for order in (rows, rows[::-1]):
            given = values[order], marked[order], slack
            if found := _grand_total(*given) or _subtotals(*given):
                rows = np.setdiff1d(rows, order[found])
                break
        else:
            break
    return np.setdiff1d(np.arange(len(values)), rows)


def _independent(values: Floats) -> list[int]:
    """The columns that are no multiple of an earlier one: tax adds up whenever its price does."""
    lines = np.nan_to_num(values.T.copy())
    kept = list[int]()
    roundings = list(map(rounding_of, lines))
    for at, line in enumerate(lines):
        for earlier in kept:
            other = lines[earlier]
            factor = line @ other / (other @ other)
            slack = roundings[at] + abs(factor) * roundings[earlier]
            error = np.abs(line - factor * other) - 1e-9 * np.abs(line)
            if np.mean(error <= min(2 * slack, 0.05 * np.abs(line).max())) > 0.98:
                break
        else:
            kept += [at] if line.any() else []
    return kept


def _chances(runs: Floats, marked: Mask, slack: Floats) -> Floats:
    """For each row, the chance of agreeing so well with the sum of all before it; or else 1.

    Half of a row's numbers must agree, as the others may be years, codes or means. A column is
    evidence only where the rows before have two different values besides 0.
    """
    rows = runs[1:]
    found = np.ones(len(runs))
    sums = np.nancumsum(runs[:-1], axis=0)
    counts = np.arange(1, len(runs))[:, None]
    allowed = slack * np.where(slack < 0.5, 1 + np.sqrt(counts), 0.5) + 1e-9 * np.abs(sums)
    agree = (np.abs(rows - sums) <= allowed) & ((rows != 0) | (sums != 0))
    # In a table without totals, the sums soon leave all rows behind.
    end = int(np.flatnonzero(agree).max(initial=0)) // max(runs.shape[1], 1) + 1
    rows = rows[:end]
    sums = sums[:end]
    allowed = allowed[:end]
    agree = agree[:end]
    marked = marked[1 : end + 1]
    above = runs[: len(rows)]
    terms = np.where(above == 0, np.nan, above)
    varies = np.fmin.accumulate(terms) < np.fmax.accumulate(terms)
    judged = ~np.isnan(rows) & ((rows != 0) | (sums != 0))
    # A cell that repeats the one above it is no evidence of a sum.
    telling = agree & varies & ~np.isclose(rows, above, 1e-9, 0)
    chances = np.where(telling, np.minimum(4 * allowed / np.abs(sums), 1), 1).prod(axis=1)
    enough = (2 * agree.sum(axis=1) >= judged.sum(axis=1)) & (telling.sum(axis=1) + marked >= 2)
    found[1 : end + 1] = np.where(enough, chances * np.where(marked, CHANCE, 1), 1)
    return found


@np.errstate(all="ignore")
def _grand_total(values: Floats, marked: Mask, slack: Floats) -> list[int]:
    """The last row, if it adds up all others. Whole numbers may each have been rounded."""
    others = np.nan_to_num(values[:-1])
    count = len(values) - 1
    if count < 3:
        return []
    sums = others.sum(axis=0)
    last = values[-1]
    # No ordinary row is near the sum of many and far above each of them.
    towers = np.abs(last) > 3 * np.abs(others).max(axis=0)
    allowed = np.minimum(slack * (1 + count**0.5) + 1e-9 * np.abs(sums), 0.02 * np.abs(sums))
    near = towers & (np.abs(last - sums) <= allowed)
    rounded = 2 * near.sum() >= towers.sum() and near.sum() + marked[-1] >= 2
    return [count] if rounded or _chances(values, marked, slack)[-1] < CHANCE else []


def _subtotals(values: Floats, marked: Mask, slack: Floats) -> list[int]:
    """Rows that each add up the run before them, if such runs make up most of the table."""
    found: list[int] = []
    start = 0
    surprise = 0.0
    covered = 0
    recurring = 0
    while start < len(values) - 2:
        # Higher totals, or a group of one row with its total, may stand before the run.
        tries = (_next_total(values, marked, start + skip, slack) for skip in range(LEVELS + 1))
        if (match := next(filter(None, tries), None)) is None:
            break
        first, row, chance = match
        if first == start + 2 and np.allclose(values[start], values[start + 1], equal_nan=True):
            found.append(start + 1)
        found.append(row)
        # In a series such as Fibonacci's the next row adds up those before it just as well.
        shifted = slice(first + 1, row + 2)
        recurring += _chances(values[shifted], marked[shifted], slack)[-1] < 1
        start = row + 1
        covered = covered + row + 1 - first
        surprise += np.log(chance * (row - first))
    tiled = len(found) > 1 and covered >= 0.75 * len(values) and 2 * recurring <= len(found)
    return found if tiled and surprise < np.log(CHANCE / LEVELS ** len(found)) else []


def _next_total(
    values: Floats, marked: Mask, first: int, slack: Floats
) -> tuple[int, int, float] | None:
    for reach in (64, REACH) if first < len(values) - 2 else ():
        chances = _chances(values[first : first + reach], marked[first : first + reach], slack)
        if len(hits := np.flatnonzero(chances < 0.05)):
            return first, first + int(hits[0]), float(chances[hits[0]])
    return None
