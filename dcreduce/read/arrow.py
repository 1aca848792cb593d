"""Small conversions between numpy and Arrow that several readers share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa


def matrix_cells(matrix: np.ndarray) -> pa.Table:
    """A 1-D or 2-D array of numbers as a table with unnamed columns."""
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    kind = np.dtype(np.float64) if matrix.itemsize > 8 else matrix.dtype.newbyteorder("=")
    columns = np.empty(matrix.shape[::-1], kind)
    for start in range(0, len(matrix), 2048):  # block by block, the copy stays in the cache
        columns[:, start : start + 2048] = matrix[start : start + 2048].T
    stored = pa.from_numpy_dtype(kind)
    cells = [pa.Array.from_buffers(stored, len(x), [None, pa.py_buffer(x)]) for x in columns]
    return pa.table(cells, names=[""] * len(cells))


def with_columns(cells: pa.Table, extra: Mapping[str, Any]) -> pa.Table:
    for name, values in extra.items():
        cells = cells.append_column(name, pa.array(values))
    return cells


def know_pandas_types(schema: pa.Schema) -> None:
    """Until pandas has registered its periods and intervals, Arrow reads them as bare numbers."""
    if any(
        b"pandas." in (field.metadata or {}).get(b"ARROW:extension:name", b"") for field in schema
    ):
        import pandas as pd

        pa.array(pd.period_range("2000", periods=1, freq="D").array)


def plain_schema(schema: pa.Schema) -> pa.Schema:
    """With plain strings and bytes for views, which Arrow can neither take nor filter."""
    types = pa.types

    def plain(field: pa.Field) -> pa.Field:
        kind = field.type
        if types.is_dictionary(kind):
            kind = pa.dictionary(
                kind.index_type, plain(pa.field("", kind.value_type)).type, kind.ordered
            )
        elif types.is_struct(kind):
            kind = pa.struct(map(plain, kind))
        elif types.is_map(kind):
            kind = pa.map_(plain(kind.key_field), plain(kind.item_field), kind.keys_sorted)
        elif types.is_list(kind) or types.is_large_list(kind):
            kind = (pa.list_ if types.is_list(kind) else pa.large_list)(plain(kind.value_field))
        elif types.is_fixed_size_list(kind):
            kind = pa.list_(plain(kind.value_field), kind.list_size)
        elif types.is_string_view(kind) or types.is_binary_view(kind):
            kind = pa.large_string() if types.is_string_view(kind) else pa.large_binary()
        elif types.is_run_end_encoded(kind):
            kind = kind.value_type
        return field.with_type(kind)

    return pa.schema(map(plain, schema), schema.metadata)


def without_views(cells: pa.Table) -> pa.Table:
    if (schema := plain_schema(cells.schema)) == cells.schema:
        return cells
    return pa.table(
        [as_type(column, kind) for column, kind in zip(cells.columns, schema.types, strict=True)],
        schema=schema,
    )


def as_type(cells: pa.ChunkedArray, kind: pa.DataType) -> pa.Array | pa.ChunkedArray:
    """The same values in another type, through Python where Arrow has no such cast."""
    try:
        return cells if cells.type == kind else cells.cast(kind)
    except pa.ArrowNotImplementedError:
        return pa.array(cells.to_pylist(), kind)
