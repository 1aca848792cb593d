"""The keywords of the API, typed. Each is the command-line option of the same name."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..engines.workspace import Workspace, workspace
from ..options import Options
from ..profile.series.clock import INDEX_ROLE
from ..read.files import open_table
from ..read.frames import Frame, as_arrow, frame_of, path_frame
from ..read.sources import is_path
from ..read.table import Table, attach

Name = str | int
"""A column's name, or for an array its position."""
ColumnNames = Name | Iterable[Name]
Amount = int | float | str
"""A count such as 100, or a share such as 0.01 or "1%"."""


class TableKeywords(TypedDict, total=False):
    """How the table is read, which columns count, and where the work runs."""

    columns: ColumnNames | None
    exclude: ColumnNames | None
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
    each: bool
    power: float | Literal["auto"] | None
    match_marginals: bool | None
    keep_extremes: ColumnNames | None
    key: ColumnNames | None


class ScoreKeywords(PointKeywords, total=False):
    method: str


@contextmanager
def opened(
    data: Any, keywords: Mapping[str, Any], allowed: type = ScoreKeywords
) -> Iterator[tuple[Workspace, Table, Frame]]:
    """The workspace for these keywords, the table with any arrays beside it, and its frame."""
    beside = {
        key: keywords[key]
        for key in ("by", "together", "weights")
        if _is_sequence(keywords.get(key))
    }
    for name in keywords.keys() - allowed.__annotations__.keys():
        raise TypeError(
            f"unknown option {name!r}; the options are {', '.join(sorted(allowed.__annotations__))}"
        )
    options = Options.of(**{key: keywords[key] for key in keywords.keys() - beside.keys()})
    frame = path_frame() if is_path(data) else frame_of(data)
    with workspace(options) as work:
        table = open_table(work, data if is_path(data) else frame)
        index = getattr(data, "index", None) if options.timed else None
        if type(index).__name__ in ("DatetimeIndex", "PeriodIndex"):
            stamps = index.to_timestamp() if hasattr(index, "to_timestamp") else index  # type: ignore[union-attr]
            table, _ = attach(table, INDEX_ROLE, as_arrow(stamps))
        for role, values in beside.items():
            found: Any
            if isinstance(values, tuple) and any(c.name == str(values) for c in table.columns):
                found = (
                    str(values) if role == "weights" else (str(values),)
                )  # a label of two levels
            elif role != "weights" and _are_names(values, table):
                found = tuple(map(str, values))
            else:
                table, name = attach(table, role, as_arrow(values))
                found = name if role == "weights" else (name,)
            options = replace(options, **{role: found})
        yield replace(work, options=options), table, frame


def _is_sequence(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _are_names(values: Any, table: Table) -> bool:
    """Whether these name columns, and are not one label for each row."""
    listed = isinstance(values, list | tuple | set | range)
    if listed and len(values) != table.rows:
        return len(values) <= len(table.columns)
    names = {column.name for column in table.columns}
    return len(values) <= len(names) and all(isinstance(v, str) and v in names for v in values)
