"""The current version of a Delta Lake table, through the `deltalake` package."""

from __future__ import annotations

import os
from contextlib import nullcontext
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from ...engines.spool import Blob
from ...engines.storage import CONNECT_SECONDS, Remote, is_url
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
        remote = Remote.of(source.path) if is_url(source.path) else None
        with damage(source.name, "Delta"), remote.errors() if remote else nullcontext():
            location = source.path if remote else os.path.abspath(source.path)
            delta = DeltaTable(location, storage_options=remote and _settings(remote))
            mapped = (
                delta.metadata().configuration.get("delta.columnMapping.mode", "none") != "none"
            )
            if mapped or _REWRITTEN & set(delta.protocol().reader_features or ()):
                table = _scanned(given, delta)
            else:
                table = _in_place(given, delta, remote)
    except DeltaError as error:
        raise DataError(f"{source.name} cannot be read as Delta: {quote(error, 200)}.") from None
    table.info |= {"format": "delta", "delta_version": delta.version()}
    return table


def _settings(remote: Remote) -> dict[str, str]:
    """The same endpoint and patience as pyarrow has."""
    settings = {"max_retries": "1", "connect_timeout": f"{CONNECT_SECONDS}s"}
    if remote.endpoint and remote.url.startswith("s3:"):
        settings |= {"AWS_ENDPOINT_URL": remote.endpoint, "AWS_ALLOW_HTTP": "true"}
        settings["AWS_REGION"] = remote.region or "us-east-1"
        # Without keys the library would ask the cloud's metadata service for some.
        if not {"AWS_ACCESS_KEY_ID", "AWS_PROFILE"} & os.environ.keys():
            settings["AWS_SKIP_SIGNATURE"] = "true"
    return settings


def _in_place(given: Files, delta: Any, remote: Remote | None) -> Table:
    """The live files, in the order of their names, with the schema and partitions of the log."""
    from pyarrow.dataset import get_partition_keys

    dataset, folder = delta.to_pyarrow_dataset(), given.blobs[0][0].path
    blobs, sizes = [], remote.files() if remote else {}
    for fragment in sorted(dataset.get_fragments(), key=lambda fragment: fragment.path):
        path = os.path.join(folder, fragment.path)
        path = (
            path
            if path in sizes or os.path.exists(path)
            else os.path.join(folder, unquote(fragment.path))
        )
        known = get_partition_keys(fragment.partition_expression)
        keys = {key: known.get(key) for key in delta.metadata().partition_columns}
        if remote and path not in sizes:
            raise DataError(f"cannot read {path}: no such file, though the Delta log names it.")
        source = Source(path, keys, Blob(remote.at(path), 0, sizes[path]) if remote else None)
        blobs.append((source, open_source(source, given.work.spool)))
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
