"""Change some cells of one record of a text file, and leave all its other bytes as they are."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

_SPACE = re.compile(r"[\s:,]*")


def with_cells(record: str, cells: Mapping[int, str], mark: str) -> str:
    """A delimited record with these cells, already quoted, at these places. It may grow."""
    body = record.rstrip("\r\n")
    separator = re.escape(mark)
    pattern = rf'{separator}( *"[^"]*(?:""[^"]*)*" *(?={separator}|\Z)|[^{separator}]*)'
    old = re.findall(pattern, mark + body)
    old += [""] * (max(cells, default=0) + 1 - len(old))
    for place, cell in cells.items():
        old[place] = cell
    return mark.join(old) + record[len(body) :]


class _Member(NamedTuple):
    name: str
    start: int  # of its value
    stop: int


def with_member(record: str, name: str, value: str) -> str:
    """A JSON object with this JSON `value` in the column `name`, which may be a path such as a.b.

    A member of the same name within another object is not that column.
    """
    opening = record.index("{")
    members = list(_members(record, opening))
    for member in reversed(members):
        if member.name == name:
            return record[: member.start] + value + record[member.stop :]
    for member in reversed(members):
        inner = record[member.start : member.stop]
        if name.startswith(f"{member.name}.") and inner.startswith("{"):
            changed = with_member(inner, name[len(member.name) + 1 :], value)
            return record[: member.start] + changed + record[member.stop :]
    end = members[-1].stop if members else opening + 1
    added = f"{',' if members else ''}{json.dumps(name, ensure_ascii=False)}:{value}"
    return record[:end] + added + record[end:]


def _members(text: str, opening: int) -> Iterator[_Member]:
    """Those at the top of the object that opens there."""
    decode = json.JSONDecoder(parse_int=str, parse_float=str, strict=False).raw_decode
    at = _after_space(text, opening + 1)
    while text[at] != "}":
        name, at = decode(text, at)
        start = _after_space(text, at)
        stop = decode(text, start)[1]
        yield _Member(name, start, stop)
        at = _after_space(text, stop)


def _after_space(text: str, at: int) -> int:
    found = _SPACE.match(text, at)
    assert found is not None
    return found.end()
