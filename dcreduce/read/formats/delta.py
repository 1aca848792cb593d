"""The current version of a Delta Lake table, through the `deltalake` package."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from ...errors import DataError, quote
from ..sources import Source, open_source
from ..table import Table
from . import Files, parquet
from .batches import damage, spooled

_REWRITTEN = {"deletionVectors", "columnMapping"}
"""Under these features the Parquet files are not the table as they stand."""


def read(given: Files) -> Table:
    [(source, _), *others] = given.blobs
    if others:
        raise DataError(f"{source.name} is a Delta table, which is read alone; name one.")
    try:
        from deltalake import DeltaTable
        from deltalake.exceptions import DeltaError
    except ImportError:
        raise DataError(
            f"{source.name} is a Delta table, whose Parquet files also hold deleted rows. "
            f"Reading it "
            "needs dcreduce's extra delta, as in pip install '.[delta]'."
        ) from None
    try:
        with damage(source.name, "Delta"):
            delta = DeltaTable(os.path.abspath(source.path))
            mapped = (
                delta.metadata().configuration.get("delta.columnMapping.mode", "none") != "none"
            )
            if mapped or _REWRITTEN & set(delta.protocol().reader_features or ()):
                table = _scanned(given, delta)
            else:
                table = _in_place(given, delta)
    except DeltaError as error:
        raise DataError(f"{source.name} cannot be read as Delta: {quote(error, 200)}.") from None
    table.info |= {"format": "delta", "delta_version": delta.version()}
    return table


def _in_place(given: Files, delta: Any) -> Table:
    """The live files, in the order of their names, with the schema and partitions of the log."""
    from pyarrow.dataset import get_partition_keys

    dataset, folder = delta.to_pyarrow_dataset(), given.blobs[0][0].path
    blobs = []
    for fragment in sorted(dataset.get_fragments(), key=lambda fragment: fragment.path):
        path = os.path.join(folder, fragment.path)
        path = path if os.path.exists(path) else os.path.join(folder, unquote(fragment.path))
        known = get_partition_keys(fragment.partition_expression)
        keys = {key: known.get(key) for key in delta.metadata().partition_columns}
        blobs.append((Source(path, keys), open_source(Source(path), given.work.spool)))
    if not blobs:
        raise DataError(f"{given.name} has no rows.")
    return parquet.read(replace(given, blobs=blobs), dataset.schema)


def _scanned(given: Files, delta: Any) -> Table:
    stream = pa.RecordBatchReader.from_stream(delta.scan())
    table = spooled(given, "delta", [(given.name, (pa.Table.from_batches([b]) for b in stream))])
    table.notes.append(
        "This Delta table is read by a scan, whose order of rows, and so the points, may vary."
    )
    return table
