"""Excel and OpenDocument workbooks, through calamine.

A sheet is spelled out as CSV and read as that, so titles, header rows and notes get the same care.
"""

from __future__ import annotations

import csv as text_rows
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ...core.parallel import spans
from ...engines.memory import amount
from ...engines.spool import Blob
from ...errors import DataError, DcreduceError, UsageError, listing, quote
from ..dates import spelled_span
from ..packing import arrow_file
from ..spelling import is_number
from ..table import Table
from . import Files, csv

CELL_BYTES = 80
"""Memory for each cell of a sheet's bounding box, in calamine and then in Python."""
GLANCE = 300
"""Rows by which a sheet is judged to hold a table."""
Grid = list[list[Any]]


def read(given: Files) -> Table:
    blobs, notes, fractions, titles = [], [], False, []
    for source, blob in given.blobs:
        with _failures(source.name):
            _check_size(source.name, blob, given.work.budget)
            title, grid, others = _sheet(source.name, blob, given.options.sheet)
        if others:
            notes.append(
                f"Read the sheet {quote(title)} of {source.name}; --sheet chooses another that "
                f"holds a table: {listing([quote(other) for other in others], 5)}."
            )
        fractions |= any(
            type(cell) is float and not cell.is_integer() for row in grid for cell in row
        )
        blobs.append((source, given.work.spool.store(_spelled(grid))))
        titles.append(title)
    decimal = "." if fractions else given.options.decimal
    options = replace(given.options, delimiter=",", encoding="utf-8", decimal=decimal)
    table = csv.read(replace(given, blobs=blobs, options=options))
    table.notes[:0] = notes
    form = "ods" if b"opendocument" in given.blobs[0][1].read(0, 200) else "excel"
    table.info |= {"format": form, "sheet": titles[0], "encoding": None, "delimiter": None}
    return table


@contextmanager
def _failures(name: str) -> Iterator[None]:
    import zlib

    from python_calamine import CalamineError, PasswordError

    try:
        yield
    except (DcreduceError, MemoryError):
        raise
    except BaseException as error:
        known = (
            CalamineError,
            OSError,
            ValueError,
            EOFError,
            RuntimeError,
            zipfile.BadZipFile,
            zlib.error,
        )
        if not isinstance(error, known) and type(error).__name__ != "PanicException":
            raise
        if isinstance(error, PasswordError) or re.search("(?i)password|encrypt", str(error)):
            raise DataError(
                f"{name} is an encrypted workbook; save a copy without the password."
            ) from None
        raise DataError(
            f"{name} cannot be read as a workbook; it may be truncated or damaged: "
            f"{quote(error, 100)}."
        ) from None


def _check_size(name: str, blob: Blob, budget: int) -> None:
    """calamine holds a sheet's whole bounding box, and a failed allocation would end the
    process.
    """

    def check(needed: int) -> None:
        if needed > max(budget, 50_000_000):
            raise DataError(
                f"{name} would unpack to about {amount(needed)}, and the budget is "
                f"{amount(budget)}. "
                "Raise --memory, remove any cells far outside the table, or save it as CSV."
            )

    if blob.read(0, 2) != b"PK":
        if "EncryptedPackage".encode("utf-16-le") in blob.read():
            raise ValueError("encrypted")
        return
    with arrow_file(blob) as file, zipfile.ZipFile(file) as archive:
        check(2 * sum(entry.file_size for entry in archive.infolist()))
        for entry in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", entry):
                check(CELL_BYTES * _box(archive.read(entry)))
            elif entry == "content.xml":
                check(CELL_BYTES * _open_box(archive.read(entry)))


def _box(xml: bytes) -> int:
    """The cells up to the last row and column that hold a value. Styled blanks close with />."""
    cells = re.findall(rb'c r="([A-Z]{1,3})([0-9]{1,8})"[^>/]*>', xml)
    if not cells:
        return 0
    letters = max({column for column, _ in cells}, key=lambda column: (len(column), column))
    width = sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters)))
    return int(width * max(int(row) for _, row in cells))


def _open_box(xml: bytes) -> int:
    """The same for OpenDocument, which counts repeats. Those after a sheet's last value are
    free.
    """
    largest = 0
    for sheet in xml.split(b"</table:table>"):
        rows = sheet[: sheet.rfind(b"office:value-type") + 1].split(b"<table:table-row")
        height = sum(
            int(n) for row in rows for n in re.findall(rb'rows-repeated="(\d{1,12})"', row)
        )
        used = (row[: row.rfind(b"office:value-type") + 1] for row in rows)
        width = max(
            sum(map(int, re.findall(rb'columns-repeated="(\d{1,12})"', row))) for row in used
        )
        largest = max(largest, (height + len(rows)) * (width + 1))
    return largest


def _sheet(name: str, blob: Blob, wanted: str | None) -> tuple[str, Grid, list[str]]:
    """The sheet's title and cells, and the other sheets that hold a table."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(blob.read()))
    titles = book.sheet_names
    if wanted is not None:
        found = [t for t in titles if t == wanted] or [
            t for t in titles if t.casefold() == wanted.casefold()
        ]
        found += [t for at, t in enumerate(titles, 1) if str(at) == wanted]
        if not found:
            shown = listing([f"{at} {quote(title)}" for at, title in enumerate(titles, 1)], 12)
            raise UsageError(
                f"--sheet: {name} has no sheet {quote(wanted)}. Its sheets are {shown}."
            )
        return found[0], _grid(book.get_sheet_by_name(found[0])), []
    best, kept, tables = 0, None, []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            grade = _grade(sheet.to_python(nrows=GLANCE))
            tables += [about.name] * (grade >= 2)
            grade = min(grade, 3 if about.visible == SheetVisibleEnum.Visible else 1)
            if grade > best:
                best, kept = grade, sheet
    if kept is None:
        raise DataError(f"{name} is empty: no sheet holds a table.")
    return kept.name, _grid(kept), [title for title in tables if title != kept.name]


def _grade(grid: Grid) -> int:
    """3 for a table with a column of numbers, 2 for one of text, 1 for notes, and 0 for nothing."""
    for column in zip(*grid, strict=True):
        cells = [cell for cell in column if cell != ""]
        numbers = [type(c) in (int, float) or (type(c) is str and is_number(c)) for c in cells]
        run = numbers[numbers.index(True) :] if True in numbers else []
        if sum(run) >= (2 if len(grid[0]) > 2 or all(run) else 5) and sum(run) >= 0.6 * len(run):
            return 3
    full = sum(sum(cell != "" for cell in row) > 2 for row in grid)
    return 2 if full > 3 else int(any(cell != "" for row in grid for cell in row))


def _grid(sheet: Any) -> Grid:
    """A merged cell's value stands in all its places, unless it is a title or a note."""
    grid: Grid = sheet.to_python()
    top, left = sheet.start or (0, 0)
    for (first, begin), (last, end) in sheet.merged_cell_ranges or ():
        first, last, begin, end = first - top, last - top, begin - left, end - left
        if not (0 <= first < len(grid) and 0 <= begin < len(grid[0])):
            continue
        value = grid[first][begin]
        if begin == 0 < end and sum(cell != "" for cell in grid[first]) == 1:
            continue
        for row in grid[first : last + 1]:
            row[begin : end + 1] = [value] * len(row[begin : end + 1])
    return grid


def _spelled(grid: Grid) -> Iterator[bytes]:
    # calamine gives a date for a time that falls on midnight.
    timed = [datetime.datetime in set(map(type, column)) for column in zip(*grid, strict=True)]
    for span in spans(len(grid), 4096):
        text = io.StringIO()
        rows = (list(map(_text, row, timed)) for row in grid[span])
        text_rows.writer(text, lineterminator="\n").writerows(
            row if any(row) else [] for row in rows
        )
        yield text.getvalue().encode("utf-8", "replace")


def _text(cell: Any, timed: bool) -> str:
    kind = type(cell)
    if kind is float:
        return f"{cell:.15g}"  # the digits that a spreadsheet keeps
    if kind is datetime.timedelta:
        return spelled_span(cell // datetime.timedelta(microseconds=1))
    if kind is datetime.date and timed:
        return f"{cell} 00:00:00"
    return str(cell).lower() if kind is bool else str(cell)
