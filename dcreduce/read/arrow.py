"""Small conversions between numpy and Arrow that several readers share."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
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


def joined_without_loss(first: pa.Array, second: pa.Array) -> pa.Array | None:
    """Both in one array: of the first's type if that holds every value, or else of a wider one."""
    for kind in dict.fromkeys([first.type, second.type, *_wider_types(first.type, second.type)]):
        with suppress(pa.ArrowException):
            both = [_without_loss(cells, kind) for cells in (first, second)]
            if both[0] is not None and both[1] is not None:
                return pa.concat_arrays(both)
    return None


def _wider_types(first: pa.DataType, second: pa.DataType) -> list[pa.DataType]:
    plain = [kind.value_type if pa.types.is_dictionary(kind) else kind for kind in (first, second)]
    with suppress(pa.ArrowException):
        schemas = [pa.schema([("x", kind)]) for kind in plain]
        plain.append(pa.unify_schemas(schemas, promote_options="permissive")[0].type)
    return plain


def _without_loss(cells: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """A cast may cut a time of day or a decimal in silence, so the way back must give the same."""
    if cells.type == kind:
        return cells
    if cells.null_count == len(cells):
        return pa.nulls(len(cells), kind)
    if pa.types.is_dictionary(cells.type):
        return _without_loss(cells.dictionary_decode(), kind)
    if pa.types.is_dictionary(kind):
        values = _without_loss(cells, kind.value_type)
        return None if values is None else values.dictionary_encode().cast(kind)
    if not _mean_the_same(cells.type, kind):
        return None
    cast = _cast(cells, kind)
    back = _cast(cast, cells.type)
    # NaN equals nothing, but its text does.
    return cast if back.equals(cells) or str(back.to_pylist()) == str(cells.to_pylist()) else None


def _mean_the_same(old: pa.DataType, new: pa.DataType) -> bool:
    """Arrow would also cast a date to its count of days, 1 to true, and a local time to UTC."""
    types = pa.types
    if types.is_string(new) or types.is_large_string(new):
        return True
    if types.is_string(old) or types.is_large_string(old):
        return False

    def family(kind: pa.DataType) -> tuple[bool, ...]:
        is_zoned = types.is_timestamp(kind) and kind.tz is not None
        is_date = types.is_date(kind) or types.is_timestamp(kind)
        return is_date, is_zoned, types.is_temporal(kind), types.is_boolean(kind)

    return family(old) == family(new)


def _cast(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    """Between decimals and floats by way of text, as Arrow's own cast can miss the last digit."""
    kinds = (cells.type, kind)
    if any(map(pa.types.is_decimal, kinds)) and any(map(pa.types.is_floating, kinds)):
        cells = cells.cast(pa.string())
    return cells.cast(kind)
