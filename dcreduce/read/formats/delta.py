"""The current version of a Delta Lake table, through the `deltalake` package."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote as escaped
from urllib.parse import unquote

import pyarrow as pa

from ...engines.spool import Spool
from ...errors import DataError, quote
from ...places.local import Stream
from ...places.remote import Remote
from ...places.stores import ca_bundle
from ..sources import DELTA_LOG, Source, open_source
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
        from deltalake import exceptions
    except ImportError:
        raise DataError(
            f"{source.name} is a Delta table, whose Parquet files also hold deleted rows. Reading "
            "it needs dcreduce's extra delta, as in pip install '.[delta]'."
        ) from None
    try:
        remote = source.location if isinstance(source.location, Remote) else None
        with (
            damage(source.name, "Delta"),
            remote.errors() if remote else nullcontext(),
            _opened(source, given.work.spool) as (delta, whole),
        ):
            mapped = (
                delta.metadata().configuration.get("delta.columnMapping.mode", "none") != "none"
            )
            if mapped or _REWRITTEN & set(delta.protocol().reader_features or ()):
                if not whole:
                    raise DataError(
                        f"{source.name} has deletion vectors or column mapping, and the deltalake "
                        "package cannot scan a path with a % code in it. Rename the folder."
                    )
                table = _scanned(given, delta)
            else:
                table = _in_place(given, delta, source)
    except exceptions.DeltaError as error:
        raise DataError(f"{source.name} cannot be read as Delta: {quote(error, 200)}.") from None
    table.info |= {"format": "delta", "delta_version": delta.version()}
    return table


@contextmanager
def _opened(table: Source, spool: Spool) -> Iterator[tuple[Any, bool]]:
    """The DeltaTable, and whether it can reach its data files.

    However it is escaped, the package reads a folder a%20b as "a b". It gets a copy of such a log.
    """
    from deltalake import DeltaTable

    place = table.location
    assert not isinstance(place, Stream)
    path = place.name if isinstance(place, Remote) else place.path
    if unquote(path) != path:
        with tempfile.TemporaryDirectory(prefix="dcreduce-") as folder:
            for parts, file in (table.members or {}).items():
                if parts[0] == DELTA_LOG:
                    Path(folder, *parts[:-1]).mkdir(parents=True, exist_ok=True)
                    Path(folder, *parts).write_bytes(open_source(Source(file), spool).read())
            yield DeltaTable(folder), False
    elif isinstance(place, Remote):
        url = "/".join((place.store.url, *map(escaped, place.key)))
        with _trusting(ca_bundle() if place.store.scheme == "s3" else None):
            yield DeltaTable(url, storage_options=place.store.delta_settings()), True
    else:
        yield DeltaTable(Path(path).as_uri()), True


@contextmanager
def _trusting(bundle: str | None) -> Iterator[None]:
    """The package takes its certificates only from the environment."""
    before = os.environ.get("SSL_CERT_FILE")
    if bundle:
        os.environ["SSL_CERT_FILE"] = bundle
    try:
        yield
    finally:
        if before is not None:
            os.environ["SSL_CERT_FILE"] = before
        elif bundle:
            del os.environ["SSL_CERT_FILE"]


def _in_place(given: Files, delta: Any, table: Source) -> Table:
    """The live files, in the order of their names, with the schema and partitions of the log."""
    from pyarrow.dataset import get_partition_keys

    dataset = delta.to_pyarrow_dataset()
    members = table.members or {}
    blobs = []
    folder = table.location
    assert not isinstance(folder, Stream)
    for fragment in sorted(dataset.get_fragments(), key=lambda fragment: fragment.path):
        spellings = [tuple(path.split("/")) for path in (fragment.path, unquote(fragment.path))]
        listed = next(filter(None, map(members.get, spellings)), None)
        if not (place := listed or folder.at(spellings[0])).is_file():  # behind a link, if unlisted
            raise DataError(
                f"cannot read {quote(fragment.path, 200)} in {table.name}: no such file, though "
                "the Delta log names it."
            )
        known = get_partition_keys(fragment.partition_expression)
        source = Source(place, {key: known.get(key) for key in delta.metadata().partition_columns})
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
