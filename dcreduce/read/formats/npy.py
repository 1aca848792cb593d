"""numpy's .npy: a 1-D or 2-D array of numbers, or of records. Nothing is ever unpickled."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...core.parallel import spans
from ...engines.spool import Blob
from ...errors import DataError
from ..arrow import matrix_cells
from ..table import Table, check_width
from . import Files
from .batches import PART_BYTES, damage, spooled


def read(given: Files) -> Table:
    streams = ((source.name, _batches(source.name, blob)) for source, blob in given.blobs)
    table = spooled(given, "npy", streams)
    return replace(table, positional=table.columns[0].name == "column1")


def _batches(name: str, blob: Blob) -> Iterator[pa.Table]:
    shape, by_column, kind, start = _header(name, blob)
    if kind.hasobject:
        raise DataError(
            f"{name} holds pickled Python objects, which are never loaded. Save numbers."
        )
    plain = kind.kind in "biuf" and len(shape) in (1, 2)
    if not plain and not (kind.names and len(shape) == 1):
        raise DataError(
            f"{name} holds {kind} in the shape {shape}; a table is a 1-D or 2-D array of numbers."
        )
    rows, width = (*shape, 1)[:2]
    check_width(name, width)
    size = kind.itemsize
    if min(shape) < 0 or start + rows * width * size > blob.size:
        raise DataError(f"{name} is truncated: it is too short for an array of the shape {shape}.")

    def items(first: int, count: int) -> np.ndarray:
        return np.frombuffer(blob.read(start + first * size, count * size), kind)

    for span in spans(rows if width * size else 0, PART_BYTES // (width * size + 1)):
        count = span.stop - span.start
        if kind.names:
            records = items(span.start, count).astype(kind.newbyteorder("="))
            with damage(name, "numpy"):
                yield pa.table({key: _field(records[key]) for key in kind.names})
            continue
        if by_column:
            matrix = np.array([items(at * rows + span.start, count) for at in range(width)]).T
        else:
            matrix = items(span.start * width, count * width).reshape(count, width)
        yield matrix_cells(matrix.astype(np.uint8) if kind.kind == "b" else matrix)


def _field(values: np.ndarray) -> pa.Array:
    if values.dtype.kind in "Mm" and np.datetime_data(values.dtype)[0] in ("Y", "M", "W", "h", "m"):
        values = values.astype(f"{values.dtype.kind}8[s]")  # Arrow has no longer unit
    return pa.array(values if values.ndim == 1 else values.tolist())


def _header(name: str, blob: Blob) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    from tokenize import TokenError

    from numpy.lib import format as npy

    file = io.BytesIO(blob.read(0, 1 << 20))
    with damage(name, "numpy"):
        try:
            version = npy.read_magic(file)
            shape, by_column, kind = (
                npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
            )(file)
            if version >= (3, 0) and kind.names:  # whose names are UTF-8, and were read as Latin-1
                kind.names = tuple(name.encode("latin-1").decode() for name in kind.names)
            return shape, by_column, kind, file.tell()
        except (TokenError, SyntaxError, TypeError) as error:
            raise ValueError(error) from None
