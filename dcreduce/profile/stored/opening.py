"""Open a stored sample, and give its columns the names that the data has for them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ...engines.workspace import Workspace
from ...errors import DataError, DcreduceError, counted
from ...options import Options
from ...read.files import open_table
from ...read.names import Named, Names, loose_name
from ...read.sources import is_path, pinned, sources_of
from ...read.table import MemoryPart, Table
from ...request.routes import route_of

_HOW_TO_READ = ("delimiter", "decimal", "encoding", "sheet", "table", "skip", "header")


def open_stored(work: Workspace, stored: Any, data: Table) -> Table:
    """The table as it was saved. A bare array takes the names of the data's columns."""
    if is_path(stored):
        return open_file(work, stored, [column.name for column in data.own_columns])
    table = open_table(work, stored, "points", Options(na=work.options.na))
    return _by_position(table, data, work.options)


def open_file(work: Workspace, path: Any, expected: Collection[str]) -> Table:
    """Read as found or, if that gives none of the `expected` columns, with the data's options."""
    options = work.options
    sources = [pinned(source, work.spool) for source in sources_of(path) or []]
    # A line of totals is no row of a sample, but representative periods are too regular to tell.
    plain = Options(na=options.na, keep_totals=options.keep_totals or route_of(options).is_series)
    like_the_data = replace(plain, **{name: getattr(options, name) for name in _HOW_TO_READ})
    wanted = set(map(loose_name, expected))
    results: list[Table | DcreduceError] = []
    for attempt in (plain, replace(plain, header=True), like_the_data):
        try:
            table = open_table(work, sources, options=attempt)
        except DcreduceError as error:
            results.append(error)
            continue
        if any(loose_name(column.name) in wanted for column in table.columns):
            return table
        results.append(table)
    if isinstance(results[0], DcreduceError):
        raise results[0]
    return results[0]


def names_in_data(saved: Sequence[str], known: Sequence[str]) -> list[str]:
    """For each saved name, the one known name that differs from it only in case or spacing.

    A name stays as it is where there is none, or where two columns could claim the same.
    """
    unclaimed: dict[str, list[str]] = {}
    for name in set(known) - set(saved):
        unclaimed.setdefault(_without_spacing(name), []).append(name)
    claims = [None if name in known else _without_spacing(name) for name in saved]
    names = list(saved)
    for place, claim in enumerate(claims):
        if claim in unclaimed and len(unclaimed[claim]) == 1 and claims.count(claim) == 1:
            names[place] = unclaimed[claim][0]
    return names


def _without_spacing(name: str) -> str:
    """R turns "Wind speed" into Wind.speed, and people turn it into wind_speed."""
    return "".join(char for char in loose_name(name) if char not in " _.")


def in_memory(table: Table, names: Sequence[str]) -> Table:
    """The same cells, as they are stored, in one part and under these names."""
    parts = [part.original(table.columns) for _, part in table.spans()]
    cells = pa.concat_tables(parts).rename_columns(list(names))
    columns = [replace(old, name=new) for old, new in zip(table.columns, names, strict=True)]
    schema = None if table.schema is None else cells.schema
    return replace(table, columns=columns, parts=[MemoryPart(cells)], schema=schema, records=None)


def _by_position(points: Table, data: Table, options: Options) -> Table:
    """A bare array takes the names of the data's columns, or of the ones that are used."""
    if not points.positional and not data.positional:
        return points
    every = [column.name for column in data.own_columns]
    named = Named(options, Names([*every, *data.attached], data.positional))
    used = [
        column.name
        for column in data.own_columns
        if (column.name in named.columns if named.columns else column.kind == "numeric")
        and column.name not in (*named.exclude, named.weights)
    ]
    for names in (every, used):
        if len(names) == len(points.columns):
            return in_memory(points, names)
    raise DataError(
        f"the points have {counted(len(points.columns), 'column')}, but the data has {len(used)} "
        "in use."
    )
