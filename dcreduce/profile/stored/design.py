"""A stored sample's design: how it was drawn.

It is taken from three places, in this order: the options that the user typed, the report beside
the file, and the file itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import UsageError
from ...options import Options
from ...read.names import Names
from ...read.table import Table
from .record import Record
from .weights import weight_columns, were_solved


@dataclass(frozen=True)
class Design:
    """Columns are known by the data's names for them."""

    are_rows: bool | None = None  # real rows, and not points. None until that is known
    weight_column: str | None = None  # the sample's own
    drawn_by: str | None = None  # the data's column of --weights
    groups: tuple[str, ...] = ()  # each of which got its share, or with --each its n
    units: tuple[str, ...] = ()  # whose rows were taken whole
    key: tuple[str, ...] = ()
    record: Record | None = None


def design_of(stored: Table, data: Table, typed: Options, record: Record | None) -> Design:
    """What is known without a pass over the data."""
    names = Names([column.name for column in data.columns], data.positional)
    recorded = Options.of(**record.options) if record else Options()

    def columns(option: str) -> tuple[str, ...]:
        flag = f"--{option}"
        if chosen := _as_list(getattr(typed, option)):
            return tuple(names.many(chosen, flag))
        try:
            return tuple(names.many(_as_list(getattr(recorded, option)), flag))
        except UsageError:  # the sample is held against a table that lacks them
            return ()

    key = columns("key")
    are_rows = recorded.rows if record else None
    return Design(
        are_rows=True if typed.rows or (typed.key and record is None) else are_rows,
        weight_column=_weight_column(stored, data, typed, record),
        drawn_by=next(iter(columns("weights")), None),
        groups=columns("by"),
        units=columns("together"),
        key=key,
        record=record,
    )


def _as_list(value: str | Sequence[str] | None) -> Sequence[str]:
    return [value] if isinstance(value, str) else value or ()


def _weight_column(stored: Table, data: Table, typed: Options, record: Record | None) -> str | None:
    """Weights that add up to the data's rows are known later too, once those are counted."""
    if record is not None and (record.weight_column or not typed.weighted):
        return record.weight_column
    own = {column.name for column in data.columns}
    for name, weights in weight_columns(stored).items():
        if name not in own and (typed.weighted or typed.each or were_solved(weights)):
            return name
    return None
