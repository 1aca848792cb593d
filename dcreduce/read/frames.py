"""The frames and arrays that people hold, as tables; and results back in the same kind."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Ints
from ..core.parallel import spans
from ..errors import DataError, UsageError, listing, quote
from ..options import Options
from .arrow import matrix_cells, with_columns, without_views
from .table import MemoryPart, Part, Table, check_width, stored_columns, unique_names

PART_ROWS = 1 << 18
"""A long frame is worked on in runs of so many rows, like a file."""

Extra = Mapping[str, np.ndarray]
"""Columns that a result adds, such as `share`."""

Origins = Mapping[str, Ints]
"""For the columns whose cells are the data's own: their rows."""


class UserFrame(Protocol):
    def table(self, name: str, options: Options) -> Table: ...

    def rows(self, indices: Ints, extra: Extra) -> Any:
        """These rows, as the caller's kind of thing."""

    def points(self, cells: pa.Table, extra: Extra, origins: Origins) -> Any:
        """New points as the caller's kind of thing, with its labels and, if exact, its types."""


def frame_of(data: Any, name: str = "data") -> UserFrame:
    """Anything lazy is computed here, once."""
    if isinstance(data, _Pandas | _Matrix | _Arrow):
        return data
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.DataFrame | pandas.Series):
        return _Pandas(data)
    if isinstance(data, pa.Table):
        return _Arrow(without_views(data))
    if isinstance(data, Mapping):
        return _of_columns(data, name)
    if hasattr(data, "toarray") and hasattr(data, "nnz"):
        raise UsageError(
            f"{name} is a sparse matrix. Pass {name}.toarray() if it fits in memory; otherwise "
            "project it to fewer columns first, as with scikit-learn's TruncatedSVD."
        )
    plain = isinstance(data, np.ndarray | list | tuple | range)
    return (None if plain else _through_arrow(data)) or _Matrix(data, name)


def _table(name: str, cells: pa.Table, options: Options, positional: bool = False) -> Table:
    check_width(name, cells.num_columns)
    if not cells.num_rows:
        raise DataError(f"{name} has no rows.")
    cells = cells.rename_columns(unique_names(cells.column_names)).replace_schema_metadata()
    columns = stored_columns(cells, options.na)
    parts: list[Part] = [MemoryPart(cells[run]) for run in spans(len(cells), PART_ROWS)]
    return Table(name, columns, parts, {"format": "memory"}, [], cells.schema, 0, positional)


class _Pandas:
    """pandas has a class of its own, because its index and column labels must survive."""

    def __init__(self, data: Any) -> None:
        self._series = data if data.ndim == 1 else None
        self._frame = data.to_frame() if data.ndim == 1 else data

    def table(self, name: str, options: Options) -> Table:
        labels = [str(label) for label in self._frame.columns]
        cells = [as_arrow(self._frame.iloc[:, place]) for place in range(len(labels))]
        return _table(name, pa.table(cells, names=labels), options)

    def rows(self, indices: Ints, extra: Extra) -> Any:
        return self._shaped(self._frame.iloc[indices].copy(), extra)

    def points(self, cells: pa.Table, extra: Extra, origins: Origins) -> Any:
        import pandas as pd

        data = self._frame
        fitted = to_frame(cells.drop_columns(list(origins)))
        places = {name: at for at, name in enumerate(unique_names([str(c) for c in data.columns]))}
        columns = {}
        for name, column in zip(cells.column_names, cells.columns, strict=True):
            if name not in places:  # one that was added to a stored sample
                columns[name] = fitted[name]
                continue
            original = data.iloc[:, places[name]]
            if name in origins:
                columns[name] = original.iloc[origins[name]].reset_index(drop=True)
                continue
            kind = original.dtype
            columns[name] = fitted[name]
            exact = kind.kind == "f" or not pa.types.is_floating(column.type)
            if exact and (kind.kind != "O" or not pa.types.is_temporal(column.type)):
                with suppress(TypeError, ValueError):
                    columns[name] = _in_dtype(column.to_pandas(integer_object_nulls=True), kind)
        frame = pd.DataFrame(columns)
        if columns.keys() <= places.keys():
            frame.columns = data.columns[[places[name] for name in columns]]
        else:
            frame.columns = [data.columns[places[n]] if n in places else n for n in columns]
        return self._shaped(frame, extra)

    def _shaped(self, frame: Any, extra: Extra) -> Any:
        import pandas as pd

        if self._series is None or extra or frame.shape[1] > 1:
            return pd.concat([frame, pd.DataFrame(extra, frame.index)], axis=1) if extra else frame
        return frame.iloc[:, 0].rename(self._series.name)


def _in_dtype(series: Any, kind: Any) -> Any:
    """In the data's dtype, unless that would change a value: a stored sample may have others."""
    if hasattr(kind, "categories") and not series.dropna().isin(kind.categories).all():
        return series
    cast = series.astype(kind)
    if kind.kind in "biu" and cast.dropna().tolist() != series.dropna().tolist():
        return series
    return cast


class _Matrix:
    """A bare array, whose columns are column1, column2 and so on."""

    def __init__(self, data: Any, name: str) -> None:
        self._data = data
        self._matrix = _numbers(data, name)

    def table(self, name: str, options: Options) -> Table:
        return _table(name, matrix_cells(self._matrix), options, positional=True)

    def rows(self, indices: Ints, extra: Extra) -> Any:
        rows = np.asanyarray(self._data)[indices]
        return np.column_stack([rows, *extra.values()]) if extra else rows

    def points(self, cells: pa.Table, extra: Extra, origins: Origins) -> Any:
        points = np.column_stack([*(c.to_numpy() for c in cells.columns), *extra.values()])
        return points[:, 0] if self._matrix.ndim == 1 and not extra else points


@dataclass(frozen=True, eq=False)
class _Arrow:
    """Whatever converts to an Arrow table, with the function that converts back."""

    cells: pa.Table
    back: Callable[[pa.Table], Any] = lambda cells: cells

    def table(self, name: str, options: Options) -> Table:
        return _table(name, self.cells, options)

    def rows(self, indices: Ints, extra: Extra) -> Any:
        return self.points(self.cells.take(indices), extra, {})

    def points(self, cells: pa.Table, extra: Extra, origins: Origins) -> Any:
        return self.back(with_columns(cells, extra))


def path_frame() -> UserFrame:
    """How results are returned where the data was a path: as pandas DataFrames."""
    return _Arrow(pa.table({}), to_frame)


def _of_columns(data: Mapping[Any, Any], name: str) -> UserFrame:
    try:
        cells = pa.table({str(key): as_arrow(values) for key, values in data.items()})
    except (pa.ArrowException, TypeError, ValueError):
        raise UsageError(
            f"{name} is a dict, so its values must be columns of one length."
        ) from None
    keys = {str(key): key for key in data}

    def back(cells: pa.Table) -> dict[Any, np.ndarray]:
        return {keys.get(key, key): cells[key].to_numpy() for key in cells.column_names}

    return _Arrow(cells, back)


def _through_arrow(data: Any) -> UserFrame | None:
    """Any library's frame or series that narwhals knows, and any other Arrow stream."""
    import narwhals as nw

    held = nw.from_native(data, pass_through=True, allow_series=True)
    series = isinstance(held, nw.Series)
    if series:
        held = held.to_frame()
    elif isinstance(held, nw.LazyFrame):
        held = held.collect()
    if isinstance(held, nw.DataFrame):

        def back(cells: pa.Table) -> Any:
            frame = nw.from_arrow(cells, backend=held.implementation)
            if series and cells.num_columns == 1:
                return frame[:, 0].alias(held.columns[0]).to_native()
            return frame.to_native()

        try:
            return _Arrow(without_views(held.to_arrow()), back)
        except pa.ArrowException:
            odd = [
                name
                for name, kind in held.schema.items()
                if "128" in str(kind) or kind == nw.Object
            ]
            raise DataError(
                f"Arrow has no type for {listing([*map(quote, odd)])}; cast or drop it."
            ) from None
    if hasattr(data, "__arrow_c_stream__"):
        with suppress(pa.ArrowInvalid):  # a stream of one column is taken as an array
            return _Arrow(without_views(pa.table(data)))
    return None


def _numbers(data: Any, name: str) -> np.ndarray:
    try:
        matrix = np.asarray(data)
        if np.ma.is_masked(data):
            matrix = data.astype(np.float64).filled(np.nan)
        if matrix.dtype.kind in "Ob":
            matrix = matrix.astype(np.float64)
    except (TypeError, ValueError):
        matrix = np.empty(0, object)
    if matrix.dtype.kind not in "fiu":
        raise UsageError(f"{name} must be a frame, an array of numbers or a path.")
    if matrix.ndim not in (1, 2):
        raise UsageError(
            f"{name} must be 1-D or 2-D, not of shape {matrix.shape}; "
            "for one row an item use x.reshape(len(x), -1)."
        )
    return matrix


def as_arrow(values: Any) -> pa.Array:
    """One column of any kind; what Arrow has no type for becomes text."""
    if hasattr(values, "__arrow_c_stream__") and not hasattr(values, "iloc"):
        return without_views(pa.table({"": pa.chunked_array(values)}))[0].combine_chunks()
    import pandas as pd

    series = pd.Series(values, copy=True)
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):  # mixed objects, complex numbers
        return pa.array(series.astype(str).where(series.notna(), None), pa.string())


def to_frame(table: pa.Table) -> Any:
    """Whole numbers with gaps become floats, as usual, unless that would change them."""
    import pandas as pd

    frame = table.replace_schema_metadata().to_pandas()
    for at, cells in enumerate(table.columns):
        if pa.types.is_integer(cells.type) and 0 < cells.null_count < len(cells):
            ends = pc.min_max(cells).as_py().values()
            if max(map(abs, ends)) > 2**53:
                frame.isetitem(
                    at, pd.array(cells.to_pylist(), str(cells.type).title().replace("Ui", "UI"))
                )
    return frame
