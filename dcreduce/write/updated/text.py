"""An updated sample as text. It is changed record by record, so that a kept row keeps its bytes,
whatever program saved it. Only its weight and the cells that --key renews are rewritten.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...engines.runner import Runner
from ...engines.spool import Spool
from ...errors import DataError
from ...fit.reduction import Reduced
from ...fit.rows import TEXT
from ...read.packing import unpack
from ...read.sources import Source, open_source
from ...read.table import Table
from ...read.text.records import LINE_END, SPACES, record_pattern
from ...read.totals import Without
from ..tables import split_name
from ..text import as_json, as_text, delimited, json_lines, quoted
from .edits import edits_of, new_rows
from .records import with_cells, with_member


@dataclass(frozen=True)
class StoredFile:
    name: str
    raw: bytes
    plain: bytes  # without any compression

    @classmethod
    def of(cls, source: Source, spool: Spool) -> StoredFile:
        blob = open_source(source, spool)
        return cls(source.name, blob.read(), unpack(blob, source.name, spool, [])[0].read())

    def has_form(self, table: Table, form: str) -> bool:
        """Whether it is in this output format. Text with any delimiter counts as its name says."""
        if table.info["format"] == "csv":
            is_tabbed = table.info["delimiter"] == "\t" and form == "tsv"
            return form in TEXT and (is_tabbed or form == split_name(self.name)[1])
        return bool({"json": "jsonl"}.get(table.info["format"], table.info["format"]) == form)


class _Lines(NamedTuple):
    """The parts of a text file, with their line ends."""

    above: str
    header: str
    rows: list[str]
    below: str


def updated_text(file: StoredFile, reduced: Reduced, runner: Runner, form: str) -> bytes:
    """The stored text without the dropped records, and with new ones in its own dialect."""
    facts = reduced.update
    assert facts is not None
    table = facts.stored.file
    encoding = _codec(file.plain, table.info.get("encoding") or "utf-8")
    text = file.plain.decode(encoding, "surrogateescape")
    mark = None if form == "jsonl" else table.info.get("delimiter") or ","
    lines = _lines_of(text, table, mark)
    first = lines.header or lines.rows[0]
    end = next((end for end in ("\r\n", "\r") if first.endswith(end)), "\n")
    kept = [lines.rows[row] for row in facts.kept]
    kept = [record if record.endswith(("\n", "\r")) else record + end for record in kept]
    if mark is None:
        header = ""
        kept, new = _as_json_lines(kept, reduced, runner)
    else:
        header, kept, new = _as_delimited(lines.header, kept, reduced, runner, mark)
    parts = [lines.above, header, *kept, *(line + end for line in new), lines.below]
    try:
        return "".join(parts).encode(encoding, "surrogateescape")
    except UnicodeError:
        raise DataError(
            f"{file.name} is in {encoding}, which cannot hold the new rows. Save it as UTF-8."
        ) from None


def _codec(text: bytes, encoding: str) -> str:
    """One that takes a byte order mark for a character, and so keeps it as it is."""
    if encoding in ("utf-16", "utf-32"):
        return encoding + ("-le" if text.startswith(b"\xff\xfe") else "-be")
    return "utf-8" if encoding == "utf-8-sig" else encoding


def _lines_of(text: str, table: Table, mark: str | None) -> _Lines:
    """JSON lines have no `mark`. Blank lines and lines of totals among the rows are dropped."""
    line = rf"[^\r\n]*{LINE_END}"
    above = re.match(rf"\ufeff?(?:{line}){{{table.info.get('skipped_lines') or 0}}}", text)
    assert above is not None
    pattern = re.compile(line if mark is None else f"{record_pattern(mark)}|{line}")
    records = [found for found in pattern.finditer(text, above.end()) if found[0].strip(" \r\n")]
    header = records.pop(0)[0] if mark is not None and table.info["header"] else ""
    is_row = np.concatenate(
        [p.kept if isinstance(p, Without) else np.ones(p.rows, bool) for p in table.parts]
    )
    expected = len(is_row) + (table.info.get("footer_lines") or 0)
    if mark is not None and len(records) > expected:
        records = [found for found in records if found[0].strip(f' "\r\n{mark}')]
    is_plain = records[0][0].lstrip().startswith("{") if mark is None else mark != SPACES
    if len(records) != expected or not is_plain:
        raise DataError(
            f"{table.name} has lines that are not its rows, so --update cannot keep its bytes. "
            "Save it as plain CSV, JSON lines or Parquet."
        )
    rows = [records[at][0] for at in np.flatnonzero(is_row)]
    below = text[records[len(is_row) - 1].end() :] if expected > len(is_row) else ""
    return _Lines(above[0], header, rows, below)


def _as_json_lines(
    kept: Sequence[str], reduced: Reduced, runner: Runner
) -> tuple[list[str], list[str]]:
    """The kept records with their edits, and the new ones."""
    facts = reduced.update
    assert facts is not None
    kept = list(kept)
    for name, edit in edits_of(reduced, runner, "arrow").items():
        values = as_json(edit.cells, name).to_pylist()
        for row, value in zip(np.flatnonzero(edit.rows), values, strict=True):
            kept[row] = with_member(kept[row], name, value)
    stored = facts.stored
    is_respelled = stored.spellings or any(a != b for a, b in stored.saved_names.items())
    # A record that comes from JSON keeps its own text, unless the file's differs from it.
    new = new_rows(reduced, runner, "arrow" if is_respelled else "jsonl")
    return kept, bytes(json_lines(pa.table(new))).decode().split("\n")[:-1] if new else []


def _as_delimited(
    header: str, kept: Sequence[str], reduced: Reduced, runner: Runner, mark: str
) -> tuple[str, list[str], list[str]]:
    """The header with any new columns, the kept records with their edits, and the new ones."""
    facts = reduced.update
    assert facts is not None
    edits = edits_of(reduced, runner, "csv")
    old_names = [column.name for column in facts.stored.file.columns]
    names = list(dict.fromkeys([*old_names, *edits]))
    if header and len(names) > len(old_names):
        titles = quoted(pa.array(names), mark).to_pylist()
        header = with_cells(header, dict(list(enumerate(titles))[len(old_names) :]), mark)

    blanks = dict.fromkeys(range(len(old_names), len(names)), "")
    changes = [dict(blanks) for _ in kept]
    for name, edit in edits.items():
        cells = quoted(_in_dialect(reduced, name, edit.cells), mark).fill_null("").to_pylist()
        for row, cell in zip(np.flatnonzero(edit.rows), cells, strict=True):
            changes[row][names.index(name)] = cell
    pairs = zip(kept, changes, strict=True)
    kept = [with_cells(record, cells, mark) if cells else record for record, cells in pairs]
    return header, kept, _new_lines(reduced, new_rows(reduced, runner, "csv"), names, mark)


def _new_lines(
    reduced: Reduced, new: Mapping[str, pa.Array], names: Sequence[str], mark: str
) -> list[str]:
    count = reduced.cells.num_rows
    table = pa.table({n: _in_dialect(reduced, n, new.get(n, pa.nulls(count))) for n in names})
    return [bytes(delimited(table[row : row + 1], mark)).decode()[:-1] for row in range(count)]


def _in_dialect(reduced: Reduced, saved_name: str, cells: pa.Array) -> pa.Array:
    """As text, with the file's decimal mark."""
    assert reduced.update is not None
    stored = reduced.update.stored
    text = as_text(cells, saved_name)
    if stored.file.info.get("decimal") != ",":
        return text
    numbers = [c.name for c in reduced.dataset.table.columns if c.kind == "numeric"]
    numbers += filter(None, [stored.design.weight_column])
    if saved_name not in {stored.saved_names.get(name, name) for name in numbers}:
        return text
    # A thousands comma of the data would now be taken for the decimal mark.
    bare = pc.replace_substring_regex(text, r",(\d{3})\b", r"\1")
    return pc.replace_substring(bare, ".", ",")
