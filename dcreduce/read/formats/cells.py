"""A sheet's cells as a table, each in the type that the workbook declares.

A column of one type is stored as that type. One that mixes types is stored as text, and judged like
a column of a text file; beside that text, each cell keeps its own type for a sheet that we write.
"""

from __future__ import annotations

import csv
import datetime
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import pyarrow as pa

from ...engines.spool import Blob
from ...errors import DataError, counted, quote
from ...options import Options
from ..dates import SPAN, STAMP, spelled_span
from ..table import Column, Table, all_names
from ..text.evidence import Evidence, proven_mark
from ..text.layout import are_rows_of_gaps, hollow_notes
from ..text.parsing import is_stray
from ..text.records import records
from ..text.sniff import sniff
from ..verbatim import has_codes
from .sheets import CellRows

CELLS = "cells"
"""The kind of column under which a part gives each cell in its own type."""
_PERCENT = re.compile(r"\s*([+-]?\d+(?:[.,]\d+)?) ?%\s*")
_TYPES = {
    bool: pa.bool_(),
    int: pa.int64(),
    float: pa.float64(),
    str: pa.string(),
    datetime.date: pa.date32(),
    datetime.datetime: STAMP,
    datetime.time: pa.time64("us"),
    datetime.timedelta: SPAN,
}


def cell_by_cell(column: Column) -> Column:
    """The column as a sheet that we write can hold it."""
    return replace(column, kind=CELLS, declared=True) if column.mixed else column


@dataclass(frozen=True, eq=False)
class SheetPart:
    data: pa.Table
    mixed: Mapping[str, pa.UnionArray]

    @property
    def rows(self) -> int:
        return int(self.data.num_rows)

    def read(self, columns: Sequence[Column]) -> pa.Table:
        return pa.table(
            {c.name: (self.mixed if c.kind == CELLS else self.data)[c.name] for c in columns}
        )

    original = read


def columns_in(
    grid: CellRows, name: str, options: Options
) -> tuple[dict[str, list[Any]], dict[str, Any], list[str]]:
    """The columns of the table on a sheet, what was detected, and notes."""
    text = _as_csv(grid)
    sniffed = sniff(Blob(text, 0, len(text)), name, replace(options, delimiter=","))
    dialect = sniffed.dialect
    notes = list(sniffed.notes)
    above, body = (
        list(records(sniffed.blob.read(start, stop - start).decode(), ","))
        for start, stop in ((0, sniffed.start), (sniffed.start, sniffed.stop))
    )
    lines = list(zip(body, grid[len(above) :], strict=False))
    rows = [row[sniffed.left :] for line, row in lines if line.blank or not is_stray(line, dialect)]
    if len(rows) < len(lines):
        strays = counted(len(lines) - len(rows), "line")
        notes.append(f"Left out {strays} of comments or repeated headers.")
    columns = {
        column: [row[at] if at < len(row) else "" for row in rows]
        for at, column in enumerate(dialect.names)
    }
    for column in reversed(dialect.names[1:]):
        if column not in sniffed.unnamed or any(cell != "" for cell in columns[column]):
            break
        del columns[column]

    kept = [any(cell != "" for cell in row) for row in zip(*columns.values(), strict=True)]
    count = sum(kept)
    hollow = len(kept) - sum(kept)
    filled = [
        (len(cells) - cells.count(""), {*map(type, filter(None, cells))} <= {int, float})
        for cells in columns.values()
    ]
    if hollow and not are_rows_of_gaps(hollow, count, filled):
        columns = {column: list(compress(cells, kept)) for column, cells in columns.items()}
        notes += hollow_notes(hollow, count)
    return columns, sniffed.info, notes


def typed_table(
    name: str,
    files: Sequence[tuple[str, dict[str, list[Any]]]],
    options: Options,
    info: dict[str, Any],
) -> Table:
    """One table from the columns of some named sheets."""
    names, notes = all_names([(file, list(columns)) for file, columns in files])
    data = {}
    mixed = {}
    evidence = {}
    for column in names:
        pieces = [
            (file, columns.get(column) or [""] * len(next(iter(columns.values()))))
            for file, columns in files
        ]
        _refuse_text_beside_numbers(column, pieces)
        cells = _of_one_type([cell for _, piece in pieces for cell in piece])
        kinds = {type(cell) for cell in cells if cell is not None}
        if len(kinds) > 1:
            mixed[column] = _union(cells)
            cells = [None if c is None else _spelled(c, options.decimal or ".") for c in cells]
        data[column] = pa.array(cells, _TYPES[kinds.pop() if len(kinds) == 1 else str])
        if data[column].type == pa.string():
            evidence[column] = Evidence.of(data[column], options.decimal or ".", options.na)
    decimal = options.decimal or proven_mark(evidence.values(), ",")
    fractions = any(cells.type == pa.float64() for cells in data.values())
    info["decimal"] = decimal or "."

    def described(column: str) -> Column:
        cells = data[column]
        if pa.types.is_time(cells.type):  # as h:mm:ss is in text
            return Column(column, "duration", SPAN)
        if column not in evidence:
            return Column.stored(column, cells.type, options.na)
        if column not in mixed and has_codes(cells):
            return Column(column, "text", pa.string(), na=options.na)
        if options.decimal:
            evidence[column].insist(options.decimal)
        else:
            evidence[column].settle(decimal or ".", ",")
        return evidence[column].column(
            column, decimal or ".", bool(decimal) or fractions, options.na
        )

    columns = [
        replace(described(name), declared=name not in mixed, mixed=name in mixed, literal=True)
        for name in names
    ]
    part = SheetPart(pa.table(data), mixed)
    return Table(name, columns, [part], info, notes, held=part.data.nbytes)


def _refuse_text_beside_numbers(column: str, pieces: Sequence[tuple[str, list[Any]]]) -> None:
    kinds = {file: {type(cell) for cell in cells if cell != ""} for file, cells in pieces}
    numeric = next((file for file in kinds if kinds[file] and kinds[file] <= {int, float}), None)
    for file, cells in pieces if numeric else ():
        if kinds[file] == {str}:
            seen = Evidence.of(pa.array(cells, pa.string()), ".", ())
            if not seen.numbers and not seen.marked:
                raise DataError(
                    f"column {quote(column)} holds text in {file} but numbers in {numeric}."
                )


def _of_one_type(cells: list[Any]) -> list[Any]:
    """With None for a gap, and in one type where a sheet does not tell two apart."""
    kinds = {type(cell) for cell in cells if cell != ""}
    cells = [None if cell == "" else cell for cell in cells]
    if float in kinds and str in kinds:  # a cell formatted as 50% holds 0.5, and so must the text
        found = ((cell, type(cell) is str and _PERCENT.fullmatch(cell)) for cell in cells)
        cells = [float(text[1].replace(",", ".")) / 100 if text else cell for cell, text in found]
    if kinds & {int, float}:
        numbers = (cell for cell in cells if type(cell) in (int, float))
        kind = int if all(cell % 1 == 0 and abs(cell) <= 2**53 for cell in numbers) else float
        cells = [kind(cell) if type(cell) in (int, float) else cell for cell in cells]
    if datetime.datetime in kinds:  # calamine gives a date for a time that falls on midnight
        midnight = datetime.time()
        cells = [
            datetime.datetime.combine(c, midnight) if type(c) is datetime.date else c for c in cells
        ]
    return cells


def _union(cells: Sequence[Any]) -> pa.UnionArray:
    kinds = [kind for kind in _TYPES if any(type(cell) is kind for cell in cells)]
    members = [pa.array([c if type(c) is k else None for c in cells], _TYPES[k]) for k in kinds]
    codes = [0 if cell is None else kinds.index(type(cell)) for cell in cells]
    return pa.UnionArray.from_sparse(pa.array(codes, pa.int8()), members)


def _spelled(cell: Any, decimal: str = ".") -> str:
    if type(cell) is float:
        whole = cell.is_integer() and abs(cell) <= 2**53
        return str(int(cell)) if whole else repr(cell).replace(".", decimal)
    if type(cell) is datetime.timedelta:
        return spelled_span(cell // datetime.timedelta(microseconds=1))
    return str(cell).lower() if type(cell) is bool else str(cell)


def _as_csv(grid: CellRows) -> bytes:
    """One record for each row of the sheet."""
    lines = io.StringIO()
    plain = csv.writer(lines, lineterminator="\r\n")
    quoted = csv.writer(lines, lineterminator="\r\n", quoting=csv.QUOTE_ALL)
    for cells in grid:
        row = list(map(_spelled, cells))
        # Beside other cells, one that starts with # is no comment.
        writer = quoted if row[0].startswith(("#", "//")) and any(row[1:]) else plain
        writer.writerow(row if any(row) else [])
    return lines.getvalue().encode("utf-8", "replace")
