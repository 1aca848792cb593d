"""Whether a stored sample is made of whole units, such as customers with all their orders."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa

from ...core.arrays import Ints
from ...engines.runner import Runner
from ...errors import DataError, quote
from ...read.table import Column, Part, Span, Table, scan
from ..batches import coded
from .cells import comparable_cells
from .matching import CodedRows, compared_columns
from .sample import StoredSample

FEWEST_UNITS = 3
"""Of several rows each. Fewer are a filter on that column, and no sample of its units."""
WHOLE = 0.8
"""The share of the units that must be whole. The others may have grown since."""
CHANCE = 1e-6
"""Single rows would make up so many whole units less often than this."""
CROWDED = 2
"""Parts of units show where rows share a value so many times as often as single rows would."""


def units_of(
    stored: StoredSample, columns: Sequence[Column], like: pa.Table
) -> tuple[list[str | None], Ints]:
    """The labels of the sample's units, as cells `like` the data's give them; and each row's."""
    cells = {}
    for column in columns:
        if column.name not in stored.names:
            raise DataError(f"--together needs the column {quote(column.name)} in {stored.name}.")
        cells[column.name] = comparable_cells(stored.table, column).take(stored.used)
        with suppress(pa.ArrowException):
            cells[column.name] = cells[column.name].cast(like[column.name].type)
    return coded(pa.table(cells), columns)


def unit_column(stored: Table, data: Table, runner: Runner, parts: bool = False) -> str | None:
    """A column in which the sample has each value as often as the data has, if there is one.

    With `parts`, several rows of each of a few units will do. Of several such columns it is that
    with the largest units: whole customers are whole orders too.
    """
    columns = [c for c in compared_columns(stored, data) if _could_name_units(stored, c)]
    share_sampled = min(stored.rows / data.rows, 1)
    if not parts:  # the first part rules out any category, which has more rows than the sample
        glance = _sizes(stored, columns, data.spans()[:1], runner)
        columns = [column for column, own, every in glance if np.mean(every <= own) >= WHOLE]
    found = {}
    for column, own, every in _sizes(stored, columns, data.spans(), runner):
        own = own[every > 0]
        every = every[every > 0]
        # The rows beyond each unit's first, and how many such there would be by chance.
        further = float(np.sum(np.minimum(own, every) - 1))
        by_chance = max(share_sampled * np.sum(every - 1), 1e-9)
        is_crowded = further > CROWDED * by_chance and _log_chance(further, by_chance) < np.log(
            CHANCE
        )
        is_crowded &= np.count_nonzero(own > 1) >= FEWEST_UNITS and further > stored.rows / 4
        if _are_whole(own, every, stored.rows, share_sampled) or (parts and is_crowded):
            found[column.name] = (further / by_chance, len(own))
    most = max((crowding for crowding, _ in found.values()), default=0)
    counts = {name: count for name, (crowding, count) in found.items() if crowding > 0.7 * most}
    return min(counts, key=counts.__getitem__, default=None)


def _are_whole(own: Ints, every: Ints, rows: int, share_sampled: float) -> bool:
    is_whole = own == every
    # Each further row of a whole unit would have had to be drawn by chance.
    log_chance = np.sum(own[is_whole] - 1) * np.log(share_sampled)
    are_enough = np.count_nonzero(is_whole & (own > 1)) >= FEWEST_UNITS
    return bool(
        are_enough and np.sum(own[is_whole]) >= WHOLE * rows and log_chance < np.log(CHANCE)
    )


def _log_chance(count: float, mean: float) -> float:
    """Chernoff's bound on a Poisson count so far above its mean."""
    return float(count - mean - count * np.log(count / mean))


def _sizes(
    stored: Table, columns: Sequence[Column], spans: Sequence[Span], runner: Runner
) -> list[tuple[Column, Ints, Ints]]:
    """Each column, with the rows that each stored value has in the sample and in these spans."""
    if not columns:
        return []
    rows = CodedRows.of(stored, columns, is_key=True)
    parts = list(scan(runner, "Looking for units", spans, partial(_counts_in_part, rows)))
    in_data = [np.sum(counts, axis=0) for counts in zip(*parts, strict=True)]
    return list(zip(columns, _counts(rows, rows.codes), in_data, strict=True))


def _could_name_units(stored: Table, column: Column) -> bool:
    if pa.types.is_floating(column.type) or column.kind == "boolean":
        return False
    try:
        cells = comparable_cells(stored, column)
    except ValueError:  # it has another type than in the data
        return False
    sizes = np.array(cells.drop_null().value_counts().field("counts"))
    return bool(np.count_nonzero(sizes > 1) >= FEWEST_UNITS)


def _counts_in_part(rows: CodedRows, start: int, part: Part) -> list[Ints]:
    return _counts(rows, rows.in_part(part))


def _counts(rows: CodedRows, codes: Ints) -> list[Ints]:
    """For each column, how many of these codes are each of the stored values'."""
    pairs = zip(codes, rows.coders, strict=True)
    return [np.bincount(line[line >= 0], minlength=len(coder.values)) for line, coder in pairs]
