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


def without_views(cells: pa.Table) -> pa.Table:
    """String views as plain strings, since Arrow can neither take nor filter them."""

    def plain(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_dictionary(kind):
            return pa.dictionary(kind.index_type, plain(kind.value_type), kind.ordered)
        if pa.types.is_struct(kind):
            return pa.struct([own.with_type(plain(own.type)) for own in kind])
        if pa.types.is_list(kind) or pa.types.is_large_list(kind):
            listed = pa.list_ if pa.types.is_list(kind) else pa.large_list
            return listed(kind.value_field.with_type(plain(kind.value_type)))
        if pa.types.is_fixed_size_list(kind):
            return pa.list_(kind.value_field.with_type(plain(kind.value_type)), kind.list_size)
        return pa.large_string() if pa.types.is_string_view(kind) else kind

    schema = pa.schema([f.with_type(plain(f.type)) for f in cells.schema], cells.schema.metadata)
    return cells if schema == cells.schema else cells.cast(schema)
