"""Fetch the chosen rows, and the others, with all their columns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Ints
from ..engines.runner import Runner
from ..read.table import Column, Part, Table, scan
from ..read.values import NO_TEXT, respelled, typed
from .reduction import Reduced


@dataclass(frozen=True)
class Rest:
    """Where the rows that are not chosen go, a part at a time."""

    write: Callable[[pa.Table], None]
    as_text: bool


def fetch(
    table: Table, chosen: Ints, runner: Runner, as_text: bool, rest: Rest | None = None
) -> pa.Table:
    """The rows at these sorted positions. With `as_text`, a text file's cells keep their text."""
    columns, spans = table.own_columns, table.spans()
    if table.schema is None and not (as_text and (rest is None or rest.as_text)):
        coded = set().union(*scan(runner, "Checking codes", spans, partial(_codes, columns)))
        columns = [replace(c, kind="code") if c.name in coded else c for c in columns]
    if rest is None:
        spans = [(at, part) for at, part in spans if len(_within(chosen, at, part))]
    forms = (as_text, rest.as_text if rest else None) if table.schema is None else None
    found = []
    function = partial(_in_part, columns, chosen, forms, rest is not None)
    for rows, others in scan(runner, "Collecting", spans, function):
        found.append(rows)
        if rest is not None:
            rest.write(_with_metadata(others, table))
    return _with_metadata(pa.concat_tables(found), table)


def _with_metadata(rows: pa.Table, table: Table) -> pa.Table:
    return rows if table.schema is None else rows.replace_schema_metadata(table.schema.metadata)


def _within(chosen: Ints, start: int, part: Part) -> Ints:
    first, last = chosen.searchsorted([start, start + part.rows])
    return chosen[first:last] - start


def _in_part(
    columns: Sequence[Column],
    chosen: Ints,
    forms: tuple[bool, bool | None] | None,
    with_rest: bool,
    start: int,
    part: Part,
) -> tuple[pa.Table, pa.Table | None]:
    cells, mine = part.original(columns), np.zeros(part.rows, bool)
    mine[_within(chosen, start, part)] = True
    rows, others = _filter(cells, mine), _filter(cells, ~mine) if with_rest else None
    if forms is None:
        return rows, others
    if others is not None:
        others = _converted(others, columns, bool(forms[1]))
    return _converted(rows, columns, forms[0]), others


def _filter(cells: pa.Table, chosen: np.ndarray) -> pa.Table:
    try:
        return cells.filter(chosen)
    except pa.ArrowNotImplementedError:  # a type that Arrow cannot filter can still be sliced
        edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
        return pa.concat_tables([cells[:0], *(cells[start:stop] for start, stop in edges)])


def _converted(cells: pa.Table, columns: Sequence[Column], as_text: bool) -> pa.Table:
    def convert(column: Column) -> pa.Array:
        text = cells[column.name]
        if column.kind == "numeric" and not as_text:
            return typed(text, column)
        text = respelled(text, column) if column.kind in ("numeric", "code") else text
        return text if as_text else pc.if_else(pc.equal(text, ""), NO_TEXT, text)

    return pa.table({column.name: convert(column) for column in columns})


def _codes(columns: Sequence[Column], start: int, part: Part) -> set[str]:
    """The numeric columns that a number type would garble: leading zeros, or too many digits."""
    numeric = [column for column in columns if column.kind == "numeric"]
    cells, coded = part.original(numeric) if numeric else {}, set()
    for column in numeric:
        pattern = r"^0[0-9]+$" if pa.types.is_integer(column.type) else r"^0[0-9]+$|^-?[0-9]{16,}$"
        if pc.any(pc.match_substring_regex(cells[column.name], pattern)).as_py():
            coded.add(column.name)
    return coded


def points_table(
    reduced: Reduced, runner: Runner, as_text: bool, rest: Rest | None = None
) -> pa.Table:
    """The points as they are written: with --rows, every column of the input."""
    if reduced.indices is None:
        return reduced.cells.drop_columns(
            [n for n in reduced.dataset.table.attached if n in reduced.cells.column_names]
        )
    return fetch(reduced.dataset.table, reduced.indices, runner, as_text, rest)
