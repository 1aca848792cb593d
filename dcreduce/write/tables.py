"""Write Arrow tables as CSV, TSV or Parquet, a batch at a time."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..read.values import whole
from . import OUTPUT_FORMATS
from .staging import Target

_FORMATS = {ending: form for form, endings in OUTPUT_FORMATS.items() for ending in endings}
_CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}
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
        self._parquet: Any = None
        self._waiting: list[pa.Table] = []

    def write(self, table: pa.Table) -> None:
        if self.form == "parquet":
            self._waiting.append(table)
            if sum(waiting.nbytes for waiting in self._waiting) > ROW_GROUP:
                self._write_row_group()
            return
        mark = "\t" if self.form == "tsv" else ","
        if not self._begun:
            self._emit(_lines([pa.array([name]) for name in table.column_names], mark))
            self._begun = True
        for start in range(0, table.num_rows, BATCH):
            self._emit(_lines([whole(cells) for cells in table.slice(start, BATCH).columns], mark))

    def close(self) -> None:
        if self._waiting:
            self._write_row_group()
        if self._parquet is not None:
            self._parquet.close()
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
        if self._parquet is None:
            self._buffer = _Buffer()
            self._parquet = pq.ParquetWriter(self._buffer, table.schema)
        self._parquet.write_table(table)
        self._drain()

    def _drain(self) -> None:
        chunks, self._buffer.chunks = self._buffer.chunks, []
        self._emit(b"".join(chunks))


class _Buffer:
    """Holds Parquet's bytes, so that a failed write surfaces in our code and not in Arrow's."""

    closed = False

    def __init__(self) -> None:
        self.chunks: list[bytes] = []

    def write(self, data: bytes) -> None:
        self.chunks.append(bytes(data))


def _lines(columns: Sequence[pa.Array], mark: str) -> pa.Buffer:
    """The rows as text, with quotes only where a reader needs them."""
    cells = [
        _quoted(_as_text(column), mark) if _wordy(column) else _as_text(column)
        for column in columns
    ]
    lines = pc.binary_join_element_wise(*cells, mark)
    # A row of nothing but gaps would be skipped as a blank line.
    hollow = mark * (len(cells) - 1)
    lines = pc.if_else(pc.equal(lines, hollow), '""' + hollow, lines)
    lines = pc.binary_join_element_wise(lines, "", "\n")
    offsets = np.frombuffer(lines.buffers()[1], np.int32)
    return lines.buffers()[2][offsets[lines.offset] : offsets[lines.offset + len(lines)]]


def _wordy(column: pa.Array) -> bool:
    return not pa.types.is_primitive(column.type)


def _quoted(text: pa.Array, mark: str) -> pa.Array:
    needs = pc.match_substring_regex(text, f'[{mark}"\r\n]|^#')
    if not pc.any(needs).as_py():
        return text
    inner = pc.replace_substring(text, '"', '""')
    return pc.if_else(needs, pc.binary_join_element_wise('"', inner, '"', ""), text)


def _as_text(cells: pa.Array) -> pa.Array:
    types = pa.types
    if types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if types.is_floating(cells.type):
        cells = cells.cast(pa.float32()) if types.is_float16(cells.type) else cells
        cells = pc.if_else(pc.is_nan(cells), pa.scalar(None, cells.type), cells)
    try:
        if types.is_nested(cells.type) or isinstance(cells.type, pa.BaseExtensionType):
            raise pa.ArrowNotImplementedError
        text = cells.cast(pa.string())
    except pa.ArrowException:
        text = pa.array([_spell(cell) for cell in cells.to_pylist()], pa.string())
    if types.is_timestamp(cells.type):
        text = pc.replace_substring_regex(text, r"\.0+($|Z|[+-])", r"\1")
    return text.fill_null("")


def _spell(cell: object) -> str | None:
    """Lists and records as JSON, and bytes that are no text as hexadecimal."""
    if isinstance(cell, list | dict):
        return json.dumps(cell, ensure_ascii=False, default=_spell)
    if isinstance(cell, bytes):
        return cell.hex()
    return None if cell is None else str(cell)
