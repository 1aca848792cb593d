"""Open files, folders, globs, pipes and frames as one table."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from typing import Any

from ..engines.spool import Blob, Spool
from ..engines.workspace import Workspace
from ..errors import DataError, UsageError, counted, listing
from ..options import Options
from .formats import Files, format_of
from .frames import frame_of
from .packing import unpack
from .sources import Source, is_in_delta, open_source, sources_of
from .table import Table
from .totals import without_totals


def open_table(
    work: Workspace, data: Any, name: str = "data", options: Options | None = None
) -> Table:
    """A table from a frame or an array, or from one or more paths."""
    options = options or work.options
    if (sources := sources_of(data)) is None:
        return frame_of(data, name).table(name, options)
    return _open_files(work, sources, options)


def _open_files(work: Workspace, sources: Sequence[Source], options: Options) -> Table:
    spool = work.spool
    sources, remarks = _without_other_files(sources, spool)
    name = sources[0].name if len(sources) == 1 else f"the table in {len(sources)} files"
    unpacked = [
        (Blob(b"", 0, 0), None)
        if source.delta
        else unpack(open_source(source, spool), source.name, spool, remarks)
        for source in sources
    ]
    blobs = [(source, blob) for source, (blob, _) in zip(sources, unpacked, strict=True)]
    forms = {format_of(blob): source.name for source, blob in blobs}
    form, *others = forms
    for other in others:
        raise DataError(
            f"{forms[other]} is {other.title}, but {forms[form]} is {form.title}; use one format."
        )
    if options.sheet is not None and form.module != "workbook":
        raise UsageError(f"--sheet is for workbooks, and {name} is {form.title}.")
    if options.table is not None and form.module not in ("csv", "workbook", "json"):
        raise UsageError(
            f"--table chooses among tables, and {name} is {form.title}, which has one."
        )
    reader = import_module(f".formats.{form.module}", __package__)
    table: Table = reader.read(Files(name, blobs, options, work))
    if not table.rows:
        raise DataError(f"{name} has no rows.")
    if form.module == "parquet" and is_in_delta(sources[0]):
        table.notes.append(
            "These files belong to a Delta table, and may hold deleted rows. Name its folder."
        )
    if form.module in ("csv", "workbook") and not options.keep_totals:
        table = without_totals(table)
    table.notes[:0] = remarks
    table.info |= {"compression": unpacked[0][1], "files": len(blobs)}
    return table


def _without_other_files(sources: Sequence[Source], spool: Spool) -> tuple[list[Source], list[str]]:
    """In a folder of Parquet, a file is known by its content: Hive gives its own no ending."""
    kept = []
    skipped = []
    for source in sources:
        if source.doubtful and format_of(open_source(source, spool)).module != "parquet":
            skipped.append(source.name)
        else:
            kept.append(source)
    note = f"Left out {counted(len(skipped), 'file')} among the Parquet: {listing(skipped, 3)}."
    return kept, [note] if skipped else []
