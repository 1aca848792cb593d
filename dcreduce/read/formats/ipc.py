"""Arrow IPC, as a file (Feather) or a stream."""

from __future__ import annotations

from collections.abc import Iterator

import pyarrow as pa

from ...engines.spool import Blob
from ...errors import DataError
from ..packing import arrow_file
from ..table import Table
from . import Files
from .batches import damage, spooled


def read(given: Files) -> Table:
    streams = ((source.name, _batches(source.name, blob)) for source, blob in given.blobs)
    return spooled(given, "arrow", streams)


def _batches(name: str, blob: Blob) -> Iterator[pa.Table]:
    with damage(name, "Arrow"), arrow_file(blob) as file:
        if blob.read(0, 6) == b"ARROW1":
            reader = pa.ipc.open_file(file)
            batches = map(reader.get_batch, range(reader.num_record_batches))
        elif blob.read(max(blob.size - 4, 0)) != bytes(4):
            raise DataError(f"{name} is an Arrow stream without its end mark; it may be truncated.")
        else:
            batches = pa.ipc.open_stream(file)
        for batch in batches:
            batch.validate(full=True)  # Arrow trusts a file's offsets, and would crash on bad ones
            yield pa.Table.from_batches([batch])
