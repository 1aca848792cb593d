"""Write Arrow tables in any output format, a batch at a time."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import PurePath
from typing import Any, NamedTuple

import pyarrow as pa

from ..errors import WriteError, quote
from ..places import without_codec
from . import OUTPUT_FORMATS
from .staging import Target
from .text import delimited, json_lines
from .workbook import check_size, workbook

_FORMATS = {ending: form for form, endings in OUTPUT_FORMATS.items() for ending in endings}
BINARY = ("parquet", "arrow", "xlsx")
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")
BATCH = 1 << 16
ROW_GROUP = 32 << 20


class TextFormat(NamedTuple):
    header: Callable[[pa.Table], Any] | None  # the bytes for one row, which holds the names
    lines: Callable[[pa.Table], Any]  # and for some rows of cells


def _separated_by(mark: str) -> TextFormat:
    def lines(table: pa.Table) -> Any:
        return delimited(table, mark)

    return TextFormat(lines, lines)


_TEXT = {
    "csv": _separated_by(","),
    "tsv": _separated_by("\t"),
    "jsonl": TextFormat(None, json_lines),
}
"""Every format that is not BINARY."""


def split_name(path: str) -> tuple[str, str, str | None]:
    """For small.tsv.gz: the stem small, the format tsv and the compression gzip."""
    path, codec = without_codec(path)
    suffix = PurePath(path).suffix
    return path.removesuffix(suffix), _FORMATS.get(suffix.lower(), "csv"), codec


class TableWriter:
    """Tables with one schema, one after another, into an open file."""

    def __init__(self, file: Target, form: str, codec: str | None = None) -> None:
        self.form = form
        self._file = file
        self._codec = codec
        self._begun = False
        self._binary: Any = None
        self._waiting: list[pa.Table] = []

    def write(self, table: pa.Table) -> None:
        if self.form in BINARY:
            self._waiting.append(table)
            if self.form == "xlsx":
                check_size(sum(map(len, self._waiting)), table.num_columns)
            elif sum(waiting.nbytes for waiting in self._waiting) > ROW_GROUP:
                self._write_row_group()
            return
        header, lines = _TEXT[self.form]
        if header is not None and not self._begun:
            self.emit(header(pa.table({name: [name] for name in table.column_names})))
        self._begun = True
        for start in range(0, table.num_rows, BATCH):
            self.emit(lines(table.slice(start, BATCH)))

    def close(self) -> None:
        if self._waiting and self.form == "xlsx":
            self.emit(workbook(pa.concat_tables(self._waiting)))
        elif self._waiting:
            self._write_row_group()
        if self._binary is not None:
            self._binary.close()
            self._drain()

    def emit(self, data: Any) -> None:
        """Compressed frames may follow one another, so each batch is packed by itself."""
        if self._file.is_terminal and self.form not in BINARY:
            data = _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], bytes(data).decode()).encode()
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
            if self.form == "parquet" and not _fits_parquet(table):
                name = next(n for n in table.column_names if not _fits_parquet(table.select([n])))
                raise WriteError(
                    f"column {quote(name)} is {table[name].type}, which Parquet cannot hold; "
                    "write .arrow."
                )
            self._binary = kind(self._buffer, table.schema)
        self._binary.write_table(table)
        self._drain()

    def _drain(self) -> None:
        chunks = self._buffer.chunks
        self._buffer.chunks = []
        self.emit(b"".join(chunks))


def _fits_parquet(table: pa.Table) -> bool:
    import pyarrow.parquet as pq

    try:
        pq.write_table(table[:1], pa.BufferOutputStream())
    except pa.ArrowException:
        return False
    return True


class _Buffer:
    """Holds a binary format's bytes, so that a failed write surfaces in our code and not in
    Arrow's.
    """

    closed = False

    def __init__(self) -> None:
        self.chunks: list[bytes] = []

    def write(self, data: bytes) -> None:
        self.chunks.append(bytes(data))
