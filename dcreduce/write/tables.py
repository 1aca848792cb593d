"""Write Arrow tables in any output format, a batch at a time."""

from __future__ import annotations

from pathlib import PurePath
from typing import Any

import pyarrow as pa

from ..read.values import whole
from . import OUTPUT_FORMATS
from .staging import Target
from .text import delimited, json_lines

_FORMATS = {ending: form for form, endings in OUTPUT_FORMATS.items() for ending in endings}
_CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}
BINARY = ("parquet", "arrow")
BATCH = 1 << 16
ROW_GROUP = 32 << 20


def split_name(path: str) -> tuple[str, str, str | None]:
    """For small.tsv.gz: the stem small, the format tsv and the compression gzip."""
    codec = _CODECS.get(PurePath(path).suffix.lower())
    path = path[: -len(PurePath(path).suffix)] if codec else path
    suffix = PurePath(path).suffix
    return path.removesuffix(suffix), _FORMATS.get(suffix.lower(), "csv"), codec


class TableWriter:
    """Tables with one schema, one after another, into an open file."""

    def __init__(self, file: Target, form: str, codec: str | None = None) -> None:
        self.form, self._file, self._codec = form, file, codec
        self._begun = False
        self._binary: Any = None
        self._waiting: list[pa.Table] = []

    def write(self, table: pa.Table) -> None:
        if self.form in BINARY:
            self._waiting.append(table)
            if sum(waiting.nbytes for waiting in self._waiting) > ROW_GROUP:
                self._write_row_group()
            return
        if self.form == "jsonl":
            for start in range(0, table.num_rows, BATCH):
                self._emit(json_lines(table.slice(start, BATCH)))
            return
        mark = "\t" if self.form == "tsv" else ","
        if not self._begun:
            self._emit(delimited([pa.array([name]) for name in table.column_names], mark))
            self._begun = True
        for start in range(0, table.num_rows, BATCH):
            self._emit(
                delimited([whole(cells) for cells in table.slice(start, BATCH).columns], mark)
            )

    def close(self) -> None:
        if self._waiting:
            self._write_row_group()
        if self._binary is not None:
            self._binary.close()
            self._drain()

    def _emit(self, data: Any) -> None:
        """Compressed frames may follow one another, so each batch is packed by itself."""
        if self._codec:
            packed = pa.BufferOutputStream()
            with pa.CompressedOutputStream(packed, self._codec) as stream:
                stream.write(data)
            data = packed.getvalue()
        self._file.write(data)

    def _write_row_group(self) -> None:
        import pyarrow.parquet as pq

        table = pa.concat_tables(self._waiting).combine_chunks()
        self._waiting = []
        if self.form == "arrow":  # its files cannot change a dictionary from batch to batch
            plain = [
                f.with_type(f.type.value_type) if pa.types.is_dictionary(f.type) else f
                for f in table.schema
            ]
            table = table.cast(pa.schema(plain, table.schema.metadata))
        if self._binary is None:
            self._buffer = _Buffer()
            kind = pq.ParquetWriter if self.form == "parquet" else pa.ipc.new_file
            self._binary = kind(self._buffer, table.schema)
        self._binary.write_table(table)
        self._drain()

    def _drain(self) -> None:
        chunks, self._buffer.chunks = self._buffer.chunks, []
        self._emit(b"".join(chunks))


class _Buffer:
    """Holds a binary format's bytes, so that a failed write surfaces in our code and not in
    Arrow's.
    """

    closed = False

    def __init__(self) -> None:
        self.chunks: list[bytes] = []

    def write(self, data: bytes) -> None:
        self.chunks.append(bytes(data))
