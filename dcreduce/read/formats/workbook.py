"""Excel and OpenDocument workbooks, through calamine.

A sheet is spelled out as CSV only to find where its table is, so that titles, header rows and notes
get the same care as in text. The cells of that table keep the types that the workbook gives them.
"""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations, pairwise
from typing import Any

from ...engines.memory import amount
from ...engines.spool import Blob
from ...errors import DataError, DcreduceError, UsageError, listing, quote
from ...options import Options
from ..packing import arrow_file
from ..spelling import is_number
from ..table import Table
from ..text.choice import Candidate, choose, uppermost
from . import Files
from .cells import columns_in, typed_table
from .sheets import CellRows, DeclaredTable, Sheet, column_number, declared_tables, open_document

CELL_BYTES = 80
"""Memory for each cell of a sheet's bounding box, in calamine and then in Python."""
GLANCE = 300
"""Rows by which a sheet is judged to hold a table."""
STRAY = 100
"""A few rows that stand more than so many blank rows below the others belong to no table."""


def read(given: Files) -> Table:
    notes: list[str] = []
    files: list[tuple[str, dict[str, list[Any]]]] = []
    info: dict[str, Any] = {}
    for source, blob in given.blobs:
        with _failures(source.name):
            _check_size(source.name, blob, given.work.budget)
            sheet, others = _chosen(source.name, _sheets(blob), given.options.sheet)
            grid, options = _table_on(sheet, source.name, blob, given.options, notes)
        if others:
            notes.append(
                f"Read the sheet {quote(sheet.name)} of {source.name}; --sheet chooses another "
                f"that holds a table: {listing([quote(other) for other in others], 5)}."
            )
        columns, found, more = columns_in(grid, source.name, options)
        files.append((source.name, columns))
        notes += [f"{source.name}: {note}" if len(given.blobs) > 1 else note for note in more]
        form = "ods" if b"opendocument" in blob.read(0, 200) else "excel"
        info = info or found | {"format": form, "sheet": sheet.name, "delimiter": None}
    table = typed_table(given.name, files, given.options, info)
    table.notes[:0] = notes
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
            KeyError,
            SyntaxError,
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
    return column_number(letters) * max(int(row) for _, row in cells)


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


def _sheets(blob: Blob) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    data = io.BytesIO(blob.read())
    if b"opendocument" in blob.read(0, 200):
        return list(open_document(zipfile.ZipFile(data)))
    book = CalamineWorkbook.from_filelike(data)
    found = []
    for about in book.sheets_metadata:
        opened = _sheet_of(book, about.name) if about.typ == SheetTypeEnum.WorkSheet else None
        cells = opened.to_python(skip_empty_area=False) if opened and opened.start else []
        merged = (opened.merged_cell_ranges or []) if opened else []
        found.append(Sheet(about.name, about.visible == SheetVisibleEnum.Visible, cells, merged))
    return found


def _sheet_of(book: Any, name: str) -> Any:
    """With its merged cells, which newer versions of calamine load only on request."""
    try:
        return book.get_sheet_by_name(name, load_merged_cells=True)
    except TypeError:
        return book.get_sheet_by_name(name)


def _chosen(name: str, sheets: list[Sheet], wanted: str | None) -> tuple[Sheet, list[str]]:
    """The sheet that is wanted or else the first with data, and the others that hold a table."""
    if wanted is not None:
        found = [sheet for sheet in sheets if sheet.name == wanted]
        found += [sheet for sheet in sheets if sheet.name.casefold() == wanted.casefold()]
        found += [sheet for at, sheet in enumerate(sheets, 1) if str(at) == wanted]
        if not found:
            shown = listing([f"{at} {quote(sheet.name)}" for at, sheet in enumerate(sheets, 1)], 12)
            raise UsageError(
                f"--sheet: {name} has no sheet {quote(wanted)}. Its sheets are {shown}."
            )
        return found[0], []
    heads = [[row for row in sheet.cells[: 4 * GLANCE] if any(row)][:GLANCE] for sheet in sheets]
    grades = list(map(_grade, heads))
    most = max(map(_numbers, heads), default=0)

    def rank(at: int) -> tuple[int, bool]:
        """A list of contents is mostly words, and has far fewer numbers than the data."""
        cells = sum(cell != "" for row in heads[at] for cell in row)
        numbers = _numbers(heads[at])
        contents = 2 * numbers < cells and 4 * numbers < most
        return min(grades[at], 3 if sheets[at].visible else 1), not contents

    if not any(grades):
        raise DataError(f"{name} is empty: no sheet holds a table.")
    best = max(range(len(sheets)), key=rank)
    return sheets[best], [
        sheet.name for at, sheet in enumerate(sheets) if grades[at] >= 2 and at != best
    ]


def _numbers(grid: CellRows) -> int:
    return sum(
        type(c) in (int, float) or (type(c) is str and is_number(c)) for row in grid for c in row
    )


def _grade(grid: CellRows) -> int:
    """3 for a table with a column of numbers, 2 for one of text, 1 for notes, and 0 for nothing."""
    for column in zip(*grid, strict=True):
        cells = [cell for cell in column if cell != ""]
        numbers = [type(c) in (int, float) or (type(c) is str and is_number(c)) for c in cells]
        run = numbers[numbers.index(True) :] if True in numbers else []
        if sum(run) >= (2 if len(grid[0]) > 2 or all(run) else 5) and sum(run) >= 0.6 * len(run):
            return 3
    full = sum(sum(cell != "" for cell in row) > 2 for row in grid)
    return 2 if full > 3 else int(any(cell != "" for row in grid for cell in row))


def _table_on(
    sheet: Sheet, name: str, blob: Blob, options: Options, notes: list[str]
) -> tuple[CellRows, Options]:
    """The cells in which to find the table, and the options with what the sheet declares of it."""
    tables = []
    if blob.read(0, 2) == b"PK":
        with arrow_file(blob) as file, zipfile.ZipFile(file) as archive:
            tables = sorted(declared_tables(archive, sheet.name))
    if found := _declared(name, tables, sheet, options, notes):
        (grid, table) = found
        options = replace(options, table=None)
    else:
        grid = _grid(sheet, notes)
        top = next((at for at, row in enumerate(sheet.cells) if row.count("") < len(row)), None)
        if len(tables) != 1 or tables[0].cells[0][0] != top or options.table:
            return grid, options
        table = tables[0]
    if options.header is None and options.skip is None:
        options = replace(options, header=table.header, skip=0)
    return grid, options


def _declared(
    name: str, tables: list[DeclaredTable], sheet: Sheet, options: Options, notes: list[str]
) -> tuple[CellRows, DeclaredTable] | None:
    """A table that the sheet declares, if those have most of the sheet's numbers."""
    grids = []
    about = []
    for ((top, left), (bottom, right)), totals, header in tables:
        grids.append([row[left : right + 1] for row in sheet.cells[top : bottom + 1]])
        beyond = [row[left : right + 1] for row in sheet.cells[bottom + 1 : bottom + 2]]
        if not grids[-1] or (_numbers(beyond) and not totals):
            return None  # rows were added below it
        place = f"from row {top + 1:,}, column {left + 1}"
        rows = len(grids[-1]) - header - totals
        about.append(Candidate(place, rows, [*map(str, grids[-1][0])]))
    if not tables or 2 * sum(map(_numbers, grids)) <= _numbers(sheet.cells):
        return None
    pairs = combinations((table.cells for table in tables), 2)
    beside = any(lower[0][0] <= upper[1][0] for upper, lower in pairs)
    at, more = choose(name, about, options.table, None if beside else uppermost(about))
    notes += more
    if tables[at].totals and not options.keep_totals:
        notes.append("Set aside the table's row of totals. --keep-totals keeps it.")
        return grids[at][: -tables[at].totals], tables[at]
    return grids[at], tables[at]


def _grid(sheet: Sheet, notes: list[str]) -> CellRows:
    """A merged cell's value stands in all its places, unless it is a title or a note."""
    grid = sheet.cells
    used = [at for at, row in enumerate(grid) if row.count("") < len(row)]
    for count, (above, below) in enumerate(pairwise(used), 1):
        if below - above > STRAY and len(used) - count < min(count, 10):
            notes.append(f"Left out the stray cells from row {below + 1:,} of the sheet.")
            used = used[:count]
            break
    if not used:
        return []
    left = min(next(at for at, cell in enumerate(grid[row]) if cell != "") for row in used)
    for (first, begin), (last, end) in sheet.merged:
        if first < len(grid) and begin < len(grid[0]):
            if begin == left < end and sum(cell != "" for cell in grid[first]) == 1:
                continue
            for row in grid[first : last + 1]:
                row[begin : end + 1] = [grid[first][begin]] * len(row[begin : end + 1])
    return [row[left:] for row in grid[used[0] : used[-1] + 1]]
