"""Stretches of a text file that begin and end with a record, and never within a quoted cell."""

from __future__ import annotations

import re
from itertools import islice

from ...engines.spool import Blob
from ...errors import DataError
from ..packing import refuse_other_text
from .records import count_lines

WINDOW = 4096
LINE_LIMIT = 16 << 20
MIDDLE = 1 << 20
"""The middle of a long file is sampled no further in than this, as the quotes before it count."""

_EDGE = r",;\t| \r\n"
_OPENS = re.compile(rf'(?<![^{_EDGE}])"(?:[^"]++|"")*+\Z')
_CLOSES = re.compile(rf'(?:[^"]++|"")*+"(?![^{_EDGE}])')
_QUOTED_CELL = re.compile(rf'(?<![^{_EDGE}])"{_CLOSES.pattern}')


def text_at(blob: Blob, start: int, size: int) -> str:
    return blob.read(start, size).decode("utf-8", "surrogateescape")


def size_of(text: str) -> int:
    return len(text.encode("utf-8", "surrogateescape"))


def stretches(blob: Blob, begin: int, name: str) -> list[str]:
    """Records from the top, the middle and the end. Both ends may be all titles and footnotes."""
    head = window(blob, begin, name)
    after = begin + size_of(head)
    if blob.size - after <= 4 * WINDOW:
        return [head + text_at(blob, after, 4 * WINDOW)]
    half = window(blob, after, name, min((blob.size - after) // 2, MIDDLE))
    middle = tail(blob.cut(0, after + size_of(half)), after, WINDOW, name)
    return [head, middle, tail(blob, after, WINDOW // 2, name)]


def window(blob: Blob, start: int, name: str, size: int = WINDOW) -> str:
    """Whole records from `start`: about `size` bytes of them, and at least a few."""
    while True:
        text = text_at(blob, start, size)
        if start + size >= blob.size and size <= LINE_LIMIT:
            return text
        end = _line_start(text, len(text))
        if size > LINE_LIMIT and len(text) - end > LINE_LIMIT:
            refuse_other_text(text, name)
            raise too_long(name)
        if start + size >= blob.size:
            return text
        if text.count('"', 0, end) % 2 and _closes_later(blob, start + size_of(text[:end])):
            while text.count('"', 0, end) % 2 and (cell := _OPENS.search(text, 0, end)):
                end = _line_start(text, cell.start())
        if _has_records(text[:end], 12) or size > LINE_LIMIT:
            return text[:end] or text
        size = min(4 * size, LINE_LIMIT + WINDOW)


def tail(blob: Blob, start: int, size: int, name: str) -> str:
    """The last whole records, none before `start`."""
    while blob.size - size > start:
        text = text_at(blob, blob.size - size, size)
        end = re.search(r"\r\n|\n|\r", text.rstrip("\r\n") or text)
        if not end and size > LINE_LIMIT:
            raise too_long(name)
        begin = end.end() if end else len(text)
        # An odd number of quotes up to the end of the text: this line is within a cell.
        while text.count('"', begin) % 2 and (cell := _CLOSES.match(text, begin)):
            end = re.compile(r"\r\n|\n|\r|\Z").search(text, cell.end())
            begin = end.end() if end else len(text)
        if _has_records(text[begin:], 7) or size > LINE_LIMIT:
            return text[begin:]
        size = min(4 * size, LINE_LIMIT + WINDOW)
    return text_at(blob, start, size)


def _line_start(text: str, place: int) -> int:
    return max(text.rfind("\n", 0, place), text.rfind("\r", 0, place)) + 1


def _closes_later(blob: Blob, offset: int) -> bool:
    """Whether the next quote ends a cell, as it does not after a stray one."""
    for size in (WINDOW, MIDDLE, LINE_LIMIT):
        text = text_at(blob, offset, size)
        if '"' in text.replace('""', "")[:-1] or offset + size >= blob.size:
            break
    return bool(_CLOSES.match(text))


def _has_records(text: str, count: int) -> bool:
    """Whether so many lines have content, if the lines of a quoted cell count as one."""
    text = _QUOTED_CELL.sub("x", text, 200 * count) if '"' in text else text
    return len(re.split(r"[^\s,;][ ,;\t]*+[\r\n]", text, maxsplit=count)) > count


def too_long(name: str) -> DataError:
    return DataError(f"{name} has a line longer than the limit of {LINE_LIMIT >> 20} MB.")


def after_lines(blob: Blob, count: int) -> int:
    size = WINDOW
    while count:
        ends = list(islice(re.finditer(rb"\r\n|\n|\r", blob.read(0, size)), count + 1))
        if len(ends) > count or size >= blob.size:
            return ends[count - 1].end() if len(ends) >= count else blob.size
        size *= 8
    return 0


def line_end(blob: Blob, start: int, name: str) -> int:
    for size in (1 << 12, 1 << 18, LINE_LIMIT):
        if found := re.search(rb"\n|\r(?=[^\n])", blob.read(start, size)):
            return start + found.end()
    if start + LINE_LIMIT >= blob.size:
        return blob.size
    raise too_long(name)


def line_number(blob: Blob, start: int, within: int) -> int:
    """The number, from 1, of a line that is counted from the offset `start`."""
    lines = 0
    ended_in_cr = False
    for chunk in blob.cut(0, start).chunks():
        lines += count_lines(chunk) - (1 if ended_in_cr and chunk.startswith(b"\n") else 0)
        ended_in_cr = chunk.endswith(b"\r")
    return lines + within + 1
