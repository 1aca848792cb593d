"""JSON in any layout as JSON lines, with each record's own text kept."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator

import numpy as np

from ....engines.spool import CHUNK, Blob
from ....engines.workspace import Workspace
from ....errors import DataError, quote
from .digits import dumps, loads
from .documents import FEW, holds_tables, table_in

DEPTH = 64
TOO_DEEP = f"nested more than {DEPTH} levels deep, the limit"
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"')
_BETWEEN = re.compile(r"[\s,]*")


class _NoObjectError(DataError):
    """The top of the document is no array of records."""


def too_deep(text: bytes) -> bool:
    if text.count(b"{") + text.count(b"[") <= DEPTH:
        return False
    marks = np.frombuffer(_STRING.sub(b"", text), np.uint8) | 32  # brackets become braces
    return bool(np.cumsum((marks == ord("{")).astype(np.int32) - (marks == ord("}"))).max() > DEPTH)


def as_lines(blob: Blob, name: str, work: Workspace, wanted: str | None, notes: list[str]) -> Blob:
    """The blob itself if it is JSON lines; else the rows of the table in it, one to a line."""
    head = blob.read(0, 1 << 22).lstrip()
    first, _, rest = head.partition(b"\n")
    if too_deep(head):
        raise DataError(f"{name} is JSON {TOO_DEEP}.")
    lined = bool(rest.strip()) and first.rstrip().endswith(b"}" if head[:1] == b"{" else b"]")
    if lined and head.startswith(b"{") and wanted is None:
        return blob
    fits = 20 * blob.size <= max(work.budget, 1 << 28)
    lines: Blob | None
    try:
        lines = work.spool.store(_objects(blob, name, work.budget))
        some = lines.read(0, 1 << 24).split(b"\n")[:-1][:FEW]
        several = len(some) > 1 or head.startswith(b"[")
        if several and wanted is None and not (some and fits and _are_pages(some)):
            return lines
    except _NoObjectError as error:
        lines = None
        refusal = error
        several = False
    if not fits and (lines is None or several):
        cause = f"{refusal} It" if lines is None else name
        raise DataError(f"{cause} is too large to search for a table; raise --memory.")
    try:
        text = (lines if lines and several else blob).read()
        each = several or (lined and lines is None)
        document = [loads(x) for x in text.splitlines() if x.strip()] if each else loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{name} is not valid JSON, or is truncated: {quote(error, 80)}.") from None
    found, remarks = table_in(document, name, wanted) or (None, [])
    notes += remarks
    if found is None or (lines and not found.path and (several or len(found.rows) < 2)):
        if lines is None:
            raise DataError(str(refusal))
        return lines
    if found.path and wanted is None:
        notes.append(f"The rows are those of the list {quote(found.path)}.")
    return work.spool.store(dumps(row).encode() + b"\n" for row in found.rows)


def _are_pages(lines: list[bytes]) -> bool:
    """Whether the first records of an array may only wrap the table."""
    return len(lines) == 1 or holds_tables([json.loads(line) for line in lines])


def _objects(blob: Blob, name: str, budget: int) -> Iterator[bytes]:
    """The objects that stand in one array, or one after another."""
    import codecs

    decoder = codecs.getincrementaldecoder("utf-8")()
    scan = json.JSONDecoder().raw_decode
    text = ""
    offset = 0
    count = 0
    listed = None
    closed = False
    while offset < blob.size:
        data = blob.read(offset, max(CHUNK, len(text)))  # doubling keeps one long object linear
        offset += len(data)
        try:
            text += decoder.decode(data, final=offset >= blob.size)
        except UnicodeError:
            raise DataError(f"{name} is JSON but not valid UTF-8. Name its --encoding.") from None
        if listed is None and text.strip():
            listed = text.lstrip().startswith("[")
            text = text.lstrip()[listed:]
        lines = []
        at = 0
        while (at := _BETWEEN.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            if listed and not closed and text[at] == "]":
                closed = True
                at = at + 1
                continue
            if closed or text[at] != "{":
                raise _NoObjectError(
                    f"{name} is JSON, but record {count + 1:,} is no object, as a row must be."
                )
            try:
                end = scan(text, at)[1]
            except RecursionError:
                raise DataError(f"{name} is JSON {TOO_DEEP}.") from None
            except ValueError as error:
                cut = getattr(error, "pos", 0) > len(text) - 64 or "Unterminated" in str(error)
                if cut and offset < blob.size:
                    break
                cause = "truncated" if cut else f"not valid: {getattr(error, 'msg', error)}"
                raise DataError(f"{name}: record {count + 1:,} of the JSON is {cause}.") from None
            lines.append(re.sub(r"[\r\n]\s*", "", text[at:end]) + "\n")
            at = end
            count = count + 1
        text = text[at:]
        if 20 * len(text) > max(budget, 1 << 28):
            raise DataError(
                f"{name} holds a JSON object too large for --memory. Save it as JSON lines."
            )
        yield "".join(lines).encode()
    if listed and not closed:
        raise DataError(f"{name} is truncated: its JSON array never closes.")
