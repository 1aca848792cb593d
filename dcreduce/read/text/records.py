"""Split text into records, forgivingly: a stray quote spoils at most its own line."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

SPACES = " "
"""The delimiter that stands for runs of spaces and tabs."""
NO_DELIMITER = "\x1f"
"""The delimiter of a file with one column."""

_QUOTED = r'"[^"]*+(?:""[^"]*+)*+"'
LINE_END = r"(?:\r\n|\n|\r|\Z)"
_REMARKED = re.compile(r"(?i)[-\d\s.*#]+\s(provisional|preliminary|estimated?|revised)\s*")
_LINE = re.compile(rf"([^\r\n]*+){LINE_END}")


class RawRecord(NamedTuple):
    cells: list[str]
    text: str  # without its line end
    start: int
    stop: int
    unclosed: bool = False  # it opens a quote that never properly closes

    @property
    def blank(self) -> bool:
        """Nothing but separators. A bare "" first is how a row of gaps is written."""
        if self.text.startswith('""') and self.text.count('"') == 2:
            return False
        return not any(map(str.strip, self.cells))

    @property
    def filled(self) -> list[str]:
        return [cell.strip() for cell in self.cells if cell.strip()]

    @property
    def reach(self) -> int:
        """The number of cells, less the empty ones at the end."""
        return next((at for at in range(len(self.cells), 0, -1) if self.cells[at - 1].strip()), 0)


def record_pattern(delimiter: str) -> str:
    """A well-formed record with its line end; its quoted cells may span lines."""
    if delimiter == SPACES:
        cell = rf'(?:{_QUOTED}(?![^ \t\r\n])|[^ \t\r\n"][^ \t\r\n]*+)'
        return rf"(?:[ \t]*+{cell})*+[ \t]*+{LINE_END}"
    mark = re.escape(delimiter)
    cell = rf'(?: *+{_QUOTED} *+|(?! *")[^{mark}\r\n]*+)'
    return rf"{cell}(?:{mark}{cell})*+{LINE_END}"


@cache
def _patterns(delimiter: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    mark = re.escape(delimiter)
    cell = rf"{mark}(?: *({_QUOTED}) *|([^{mark}]*))"
    if delimiter == SPACES:
        cell = rf"({_QUOTED})|([^ \t]+)"
    return re.compile(record_pattern(delimiter)), re.compile(cell)


def records(text: str, delimiter: str) -> Iterator[RawRecord]:
    """Every record of `text`, blank ones too."""
    whole_record, cell = _patterns(delimiter)
    lead = "" if delimiter == SPACES else delimiter
    start = 0
    while start < len(text) and (found := _LINE.match(text, start)):
        line = found[1]
        stop = found.end()
        unclosed = False
        if '"' not in line:
            cells = _words(line) if delimiter == SPACES else line.split(delimiter)
        elif not line.startswith("# ") and (found := whole_record.match(text, start)):
            line = found[0].rstrip("\r\n")
            stop = found.end()
            cells = [q[1:-1].replace('""', '"') if q else c for q, c in cell.findall(lead + line)]
        else:
            cells = _loose(line, delimiter)
            unclosed = line.replace('\\"', "").count('"') % 2 == 1
        yield RawRecord(cells or [""], line, start, stop, unclosed)
        start = stop


def requoted(record: RawRecord, delimiter: str) -> list[str]:
    """The record's cells in regular quotes. An empty one has them only if it had them."""
    whole_record, cell = _patterns(delimiter)
    had_quotes = [False] * len(record.cells)
    if '"' in record.text and not record.text.startswith("# ") and whole_record.match(record.text):
        lead = "" if delimiter == SPACES else delimiter
        had_quotes = [bool(quoted) for quoted, _ in cell.findall(lead + record.text)]
    return [
        '"' + text.replace('"', '""') + '"' if text or quoted else ""
        for text, quoted in zip(record.cells, had_quotes, strict=True)
    ]


def _words(line: str) -> list[str]:
    """A remark such as "Provisional" after a line of numbers belongs to its last cell."""
    cells = line.split()
    if len(cells) > 3 and cells[-1].isalpha() and _REMARKED.fullmatch(line):
        cells[-2:] = [" ".join(cells[-2:])]
    return cells


def _loose(line: str, delimiter: str) -> list[str]:
    """One line whose quotes break the rules: escaped by backslashes, or simply left open."""
    if '\\"' in line and len(line) < csv.field_size_limit():
        return next(csv.reader([line], delimiter=delimiter, escapechar="\\", skipinitialspace=True))
    if delimiter == SPACES:
        return line.split()
    mark = re.escape(delimiter)
    cell = rf'{mark}(?:"((?:[^"]|"(?!{mark}|$))*+)"|([^{mark}]*))'
    pieces = re.findall(cell, delimiter + line)
    return [quoted.replace('""', '"') or plain for quoted, plain in pieces]


@cache
def _strict(delimiter: str) -> re.Pattern[bytes]:
    edge = rf"[^{re.escape(delimiter)}\r\n]"
    return re.compile(rf'(?:[^"]*+(?<!{edge}){_QUOTED}(?!{edge}))*+[^"]*+'.encode())


def quotes_are_regular(data: bytes, delimiter: str) -> bool:
    """Whether every quote opens or closes a whole cell, so that any CSV reader will agree."""
    return b'"' not in data or bool(_strict(delimiter).fullmatch(data))


def count_lines(data: bytes) -> int:
    return data.count(b"\n") + data.count(b"\r") - data.count(b"\r\n")
