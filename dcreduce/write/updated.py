"""The table that --update writes: the kept rows as they were stored, and then the new ones.

A text file is changed record by record, so that a kept row keeps its bytes, whatever program saved
it. Only its weight may be rewritten.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..engines.runner import Runner
from ..engines.spool import Spool
from ..errors import DataError
from ..fit.reduction import Reduced, UpdateFacts
from ..fit.rows import TEXT, fetch_rows, points_table
from ..read.packing import unpack
from ..read.sources import Source, open_source
from ..read.table import Table, is_text
from ..read.text.records import LINE_END, SPACES, record_pattern
from ..read.values import whole
from .tables import split_name
from .text import as_text, delimited, json_lines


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


def is_unchanged(reduced: Reduced) -> bool:
    facts = reduced.update
    assert facts is not None
    return len(facts.kept) == facts.stored.rows and not reduced.cells.num_rows


def updated_table(reduced: Reduced, runner: Runner, form: str = "arrow") -> pa.Table:
    """It has the stored table's columns. The new rows have no value in those that were added."""
    facts = reduced.update
    assert facts is not None
    stored = replace(facts.stored, records=None)
    kept = fetch_rows(stored, np.arange(stored.rows), runner, form).take(facts.kept)
    new = _new_rows(reduced, runner, "arrow" if form == "jsonl" else form)
    columns = [
        _joined(whole(kept[name]), new[name], name, form)
        if name in new
        else pa.concat_arrays(
            [whole(kept[name]), pa.nulls(reduced.cells.num_rows, kept[name].type)]
        )
        for name in kept.column_names
    ]
    if facts.weight_column and not is_unchanged(reduced):
        columns[kept.column_names.index(facts.weight_column)] = pa.array(reduced.weights)
    table = pa.table(columns, names=kept.column_names)
    return table.cast(kept.schema) if table.schema.types == kept.schema.types else table


def _new_rows(reduced: Reduced, runner: Runner, form: str) -> dict[str, pa.Array]:
    if not reduced.cells.num_rows:
        return {}
    table = points_table(reduced, runner, form)
    return dict(zip(table.column_names, map(whole, table.columns), strict=True))


def _joined(kept: pa.Array, new: pa.Array, name: str, form: str) -> pa.Array:
    """In the stored type if that loses nothing, or else in the new one, or else as text."""
    if kept.type == new.type:
        return pa.concat_arrays([kept, new])
    kinds = [kept.type, new.type]
    if is_text(kept.type):  # such as a text file's dates
        kinds.reverse()
    for kind in kinds if form not in TEXT else ():
        with suppress(pa.ArrowException):
            both = [side.cast(kind) for side in (kept, new)]
            if not pa.types.is_float32(kind) or both[1].cast(new.type).equals(new):
                return pa.concat_arrays(both)
    return pa.concat_arrays([as_text(side, name) for side in (kept, new)])


def updated_text(file: StoredFile, reduced: Reduced, runner: Runner, form: str) -> bytes:
    """The stored text without the dropped records, and with new ones in its own dialect."""
    facts = reduced.update
    assert facts is not None
    encoding = _codec(file.plain, facts.stored.info.get("encoding") or "utf-8")
    text = file.plain.decode(encoding, "surrogateescape")
    mark = facts.stored.info.get("delimiter") or ","
    head, records = _records(text, facts.stored, None if form == "jsonl" else mark)
    end = next((end for end in ("\r\n", "\r") if (head or records[0]).endswith(end)), "\n")
    kept = [records[row] for row in facts.kept]
    kept = [record if record.endswith(("\n", "\r")) else record + end for record in kept]
    new = [line + end for line in _new_lines(reduced, runner, form, mark)]
    if facts.weight_column and reduced.weights is not None:
        kept = list(_reweighed(kept, reduced, None if form == "jsonl" else mark))
    try:
        return "".join([head, *kept, *new]).encode(encoding, "surrogateescape")
    except UnicodeError:
        raise DataError(
            f"{file.name} is in {encoding}, which cannot hold the new rows. Save it as UTF-8."
        ) from None


def _codec(text: bytes, encoding: str) -> str:
    """One that takes a byte order mark for a character, and so keeps it as it is."""
    if encoding in ("utf-16", "utf-32"):
        return encoding + ("-le" if text.startswith(b"\xff\xfe") else "-be")
    return "utf-8" if encoding == "utf-8-sig" else encoding


def _records(text: str, table: Table, mark: str | None) -> tuple[str, list[str]]:
    """What stands above the rows, and each row with its line end. JSON lines have no `mark`."""
    line, info = rf"[^\r\n]*{LINE_END}", table.info
    above = re.match(rf"\ufeff?(?:{line}){{{info.get('skipped_lines') or 0}}}", text)
    assert above is not None
    pattern = line if mark is None else f"{record_pattern(mark)}|{line}"
    records = [r for r in re.findall(pattern, text[above.end() :]) if r.strip(" \r\n")]
    header = records.pop(0) if mark is not None and info["header"] else ""
    if (
        len(records) != table.rows
        or mark == SPACES
        or (mark is None and records[0].strip()[0] != "{")
    ):
        raise DataError(
            f"{table.name} has lines that are not its rows, so --update cannot keep its bytes. "
            "Save it as plain CSV, JSON lines or Parquet."
        )
    return above[0] + header, records


def _new_lines(reduced: Reduced, runner: Runner, form: str, mark: str) -> list[str]:
    facts, count = reduced.update, reduced.cells.num_rows
    assert facts is not None
    new = _new_rows(reduced, runner, form)
    if facts.weight_column and reduced.weights is not None and count:
        new[facts.weight_column] = pa.array(reduced.weights[-count:])
    if form == "jsonl":
        return bytes(json_lines(pa.table(new))).decode().split("\n")[:-1] if count else []
    numbers = {c.name for c in reduced.dataset.table.columns if c.kind == "numeric"}
    columns = {}
    for name in (column.name for column in facts.stored.columns):
        columns[name] = as_text(new.get(name, pa.nulls(count)), name)
        if name in {*numbers, facts.weight_column} and _has_decimal_commas(facts):
            columns[name] = pc.replace_substring(columns[name], ".", ",")
    table = pa.table(columns)
    return [bytes(delimited(table[row : row + 1], mark)).decode()[:-1] for row in range(count)]


def _has_decimal_commas(facts: UpdateFacts) -> bool:
    return bool(facts.stored.info.get("decimal") == ",")


def _reweighed(records: list[str], reduced: Reduced, mark: str | None) -> Iterator[str]:
    facts = reduced.update
    assert facts is not None and reduced.weights is not None
    if mark is None:
        pattern = rf'(?s)(.*"{facts.weight_column}"\s*:\s*)[-+.\deE]+'
    else:
        cell = rf'(?: *"[^"]*(?:""[^"]*)*" *|[^{re.escape(mark)}\r\n]*)'
        place = [column.name for column in facts.stored.columns].index(str(facts.weight_column))
        pattern = rf"((?:(?>{cell}){re.escape(mark)}){{{place}}}){cell}"
    weights = as_text(pa.array(reduced.weights[: len(records)]), "").to_pylist()
    for record, weight in zip(records, weights, strict=True):
        found = re.match(pattern, record)
        assert found is not None
        weight = weight.replace(".", ",") if _has_decimal_commas(facts) else weight
        weight = f'"{weight}"' if mark and mark in weight else weight
        yield found[1] + weight + record[found.end() :]
