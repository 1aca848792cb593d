"""The keywords of the API, typed. Each is the command-line option of the same name."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..engines.workspace import Workspace, workspace
from ..options import Options, parsed
from ..profile.series.clock import INDEX_ROLE
from ..read.files import open_table
from ..read.frames import UserFrame, as_arrow, frame_of, path_frame
from ..read.sources import is_path
from ..read.table import Table, attach
from ..request.requests import Request
from ..request.routes import route_of

Name = str | int
"""A column's name, or for an array its position."""
ColumnNames = Name | Iterable[Name]
Amount = int | float | str
"""A count such as 100, or a share such as 0.01 or "1%"."""


class TableKeywords(TypedDict, total=False):
    """How the table is read, which columns count, and where the work runs."""

    columns: ColumnNames | None
    exclude: ColumnNames | None
    text: ColumnNames | None
    categories: bool
    by: ColumnNames | ArrayLike | None
    weights: Name | ArrayLike | None
    scale: Literal["standard", "none", "rank"]
    missing: Literal["keep", "drop", "error"]
    date_format: str | None

    delimiter: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | int | None
    table: str | int | None
    skip: int | None
    header: bool | None
    keep_totals: bool
    na: str | float | Iterable[str | float] | None

    metrics: Literal["auto", "exact", "estimate"]
    seed: int | np.integer[Any] | np.random.Generator | np.random.RandomState | None
    threads: int | None
    memory: int | str | None
    scheduler: str | None


class SplitKeywords(TableKeywords, total=False):
    together: ColumnNames | ArrayLike | None


class EstimateKeywords(TableKeywords, total=False):
    weighted: bool
    all_columns: bool
    together: ColumnNames | None
    key: ColumnNames | None
    difference: str | Iterable[str] | Iterable[Iterable[str]] | None
    quantiles: float | str | Iterable[float] | None
    level: float | str


class PointKeywords(TableKeywords, total=False):
    """How the points are found."""

    period: str | int | timedelta | None
    stress: ColumnNames | None
    segments: int | None
    within: float | str | None
    together: ColumnNames | ArrayLike | None
    rows: bool
    all_columns: bool
    calibrate: bool
    weighted: bool
    target: ColumnNames | None
    pivot: ColumnNames | Iterable[ColumnNames] | None
    each: bool
    power: float | Literal["auto"] | None
    match_marginals: bool | None
    keep_extremes: ColumnNames | None
    key: ColumnNames | None


class ScoreKeywords(PointKeywords, total=False):
    method: str


class Opened(NamedTuple):
    work: Workspace
    request: Request
    table: Table  # with any arrays that were passed beside it
    frame: UserFrame


@contextmanager
def opened(
    data: Any,
    keywords: Mapping[str, Any],
    request_of: Callable[[Mapping[str, Any]], Request],
    allowed: type = ScoreKeywords,
) -> Iterator[Opened]:
    """The request is made once the table shows which keywords name columns, and which are cells."""
    known = sorted(allowed.__annotations__)
    for name in keywords:
        if name not in known:
            raise TypeError(f"unknown option {name!r}; the options are {', '.join(known)}")
    roles = [role for role in ("by", "together", "weights") if _is_sequence(keywords.get(role))]
    typed = parsed({name: value for name, value in keywords.items() if name not in roles})
    options = Options.of(**typed)
    frame = path_frame() if is_path(data) else frame_of(data)
    with workspace(options) as work:
        table = open_table(work, data if is_path(data) else frame)
        if route_of(options).is_series:
            table = _with_time_index(table, getattr(data, "index", None))
        for role in roles:
            table, typed[role] = _named(table, role, keywords[role])
        request = request_of(typed)
        table.notes.extend(request.notes)
        yield Opened(replace(work, options=request.options), request, table, frame)


def _with_time_index(table: Table, index: Any) -> Table:
    if type(index).__name__ not in ("DatetimeIndex", "PeriodIndex"):
        return table
    stamps = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    return attach(table, INDEX_ROLE, as_arrow(stamps))[0]


def _named(table: Table, role: str, values: Any) -> tuple[Table, str | tuple[str, ...]]:
    """The columns that these values name. If they are cells, they are attached as a column."""
    if isinstance(values, tuple) and any(c.name == str(values) for c in table.columns):
        return table, str(values)  # a label of two levels
    if role != "weights" and _are_names(values, table):
        return table, tuple(map(str, values))
    return attach(table, role, as_arrow(values))


def _is_sequence(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _are_names(values: Any, table: Table) -> bool:
    """Whether these name columns, and are not one label for each row."""
    listed = isinstance(values, list | tuple | set | range)
    if listed and len(values) != table.rows:
        return len(values) <= len(table.columns)
    names = {column.name for column in table.columns}
    return len(values) <= len(names) and all(isinstance(v, str) and v in names for v in values)
