"""DataFrames, arrays and Arrow tables as tables, and results back in the same kind."""

from __future__ import annotations

import sys
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from ..core.arrays import Ints
from ..errors import DataError, UsageError
from ..options import Options
from .model import Column, MemoryPart, Table, check_width, unique_names


def is_frame(data: object) -> bool:
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


def open_frame(data: Any, name: str, options: Options) -> Table:
    """A table of one part. An array's columns are column1, column2 and so on."""
    positional = False
    if isinstance(data, pa.Table):
        labels, cells = data.column_names, data.columns
    elif is_frame(data):
        labels = [str(label) for label in data.columns]
        cells = [_arrow(data.iloc[:, place]) for place in range(len(labels))]
    else:
        matrix, positional = _matrix(data, name), True
        labels, cells = [""] * matrix.shape[1], [_wrap(column) for column in _transposed(matrix)]
    check_width(name, len(labels))
    table = pa.table(cells, names=unique_names(labels))
    if not table.num_rows:
        raise DataError(f"{name} has no rows.")
    columns = [Column.stored(field.name, field.type, options.na) for field in table.schema]
    parts: list[Any] = [MemoryPart(table)]
    return Table(
        name, columns, parts, {"format": "memory"}, [], table.schema, positional=positional
    )


def _matrix(data: Any, name: str) -> np.ndarray:
    try:
        matrix = np.asarray(data)
        if np.ma.is_masked(data):
            matrix = data.astype(np.float64).filled(np.nan)
        if matrix.dtype.kind in "Ob":
            matrix = matrix.astype(np.float64)
    except (TypeError, ValueError):
        matrix = np.empty(0, object)
    if matrix.dtype.kind not in "fiu":
        raise UsageError(f"{name} must be a DataFrame, a 2-D array of numbers or a path.")
    if matrix.ndim != 2:
        raise UsageError(
            f"{name} must be 2-D, not of shape {matrix.shape}; for one column use x.reshape(-1, 1)."
        )
    return matrix.astype(np.float64) if matrix.itemsize > 8 else matrix


def _transposed(matrix: np.ndarray) -> np.ndarray:
    """A copy with contiguous columns; block by block, it stays in the cache."""
    columns = np.empty(matrix.shape[::-1], matrix.dtype.newbyteorder("="))
    for start in range(0, len(matrix), 2048):
        columns[:, start : start + 2048] = matrix[start : start + 2048].T
    return columns


def _wrap(values: np.ndarray) -> pa.Array:
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])


def _arrow(series: Any) -> pa.Array:
    try:
        return pa.array(series.copy(), from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):  # mixed objects, complex numbers
        return pa.array(series.astype(str).where(series.notna(), None), pa.string())


def rows_like(data: Any, rows: Ints) -> Any:
    """These rows of a DataFrame, array or Arrow table."""
    if isinstance(data, pa.Table):
        return data.take(rows)
    return data.iloc[rows].copy() if is_frame(data) else np.asanyarray(data)[rows]


def points_like(data: Any, points: pa.Table) -> Any:
    """New points as the kind of thing that `data` is, with its labels and, if exact, its types."""
    if isinstance(data, pa.Table):
        return points
    if not is_frame(data):
        return np.column_stack([cells.to_numpy() for cells in points.columns])
    places = {name: at for at, name in enumerate(unique_names([str(c) for c in data.columns]))}
    frame = to_frame(points)
    for name, cells in zip(points.column_names, points.columns, strict=True):
        kind = data.dtypes.iloc[places[name]]
        if kind.kind == "f" or not pa.types.is_floating(cells.type):
            with suppress(TypeError, ValueError):
                if kind.kind != "O" or not pa.types.is_temporal(cells.type):
                    frame[name] = _series(cells, kind)
    frame.columns = data.columns[[places[name] for name in points.column_names]]
    return frame


def _series(cells: pa.ChunkedArray, kind: Any) -> Any:
    return cells.to_pandas(integer_object_nulls=True).astype(kind)


def to_frame(table: pa.Table) -> Any:
    return table.replace_schema_metadata().to_pandas()
