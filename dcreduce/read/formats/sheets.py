"""What calamine does not give: an OpenDocument sheet's true cells, and Excel's declared tables."""

from __future__ import annotations

import datetime
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

CellRows = list[list[Any]]
Range = tuple[tuple[int, int], tuple[int, int]]
"""The first and the last cell, each as (row, column) from 0."""
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


class Sheet(NamedTuple):
    name: str
    visible: bool
    cells: CellRows  # from A1
    merged: list[Range]


def _local(element: ElementTree.Element) -> tuple[str, dict[str, str]]:
    """The tag and the attributes without their namespaces. An error's type overrides a number's."""
    found = {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
    found |= {"value-type": "error"} if "error" in element.attrib.values() else {}
    return element.tag.rpartition("}")[2], found


def open_document(archive: zipfile.ZipFile) -> Iterator[Sheet]:
    """calamine reads no merges there, and misreads errors and durations of a day or more."""
    hidden = set()
    style = ""
    sheet = Sheet("", True, [], [])
    waiting = 0
    height = 0
    for event, element in ElementTree.iterparse(archive.open("content.xml"), ("start", "end")):
        if element.tag.endswith(("}table-cell", "}p")):
            continue
        tag, attributes = _local(element)
        if event == "start":
            style = attributes.get("name", "") if tag == "style" else style
            hidden |= {style} if attributes.get("display") == "false" else set()
            if tag == "table":
                sheet = Sheet(
                    attributes.get("name", ""), attributes.get("style-name") not in hidden, [], []
                )
                height = 0
                waiting = 0
        elif tag == "table-row":
            row = _row(element, height, sheet.merged)
            count = int(attributes.get("number-rows-repeated", 1))
            height += count
            if row:  # blank rows are kept only above a row with cells
                sheet.cells.extend(
                    [*([] for _ in range(waiting)), *(list(row) for _ in range(count))]
                )
            waiting = 0 if row else waiting + count
            element.clear()
        elif tag == "table":
            width = max(map(len, sheet.cells), default=0)
            yield sheet._replace(cells=[row + [""] * (width - len(row)) for row in sheet.cells])


def _row(element: ElementTree.Element, at: int, merged: list[Range]) -> list[Any]:
    row: list[Any] = []
    place = 0
    for cell in element:
        attributes = _local(cell)[1]
        count = int(attributes.get("number-columns-repeated", 1))
        value = _value(cell, attributes)
        down, across = (
            int(attributes.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns")
        )
        if down or across:
            merged.append(((at, place), (at + down, place + across)))
        if value != "":
            row += [""] * (place - len(row)) + [value] * count
        place += count
    return row


def _value(cell: ElementTree.Element, attributes: dict[str, str]) -> Any:
    kind = attributes.get("value-type")
    if kind in ("float", "percentage", "currency") and "value" in attributes:
        return (
            int(attributes["value"])
            if attributes["value"].isdecimal()
            else float(attributes["value"])
        )
    if kind == "boolean":
        return attributes.get("boolean-value", "").lower() == "true"
    if kind == "date" and (text := attributes.get("date-value")):
        return (datetime.datetime if "T" in text else datetime.date).fromisoformat(text)
    if kind == "time" and (found := _DURATION.fullmatch(attributes.get("time-value", ""))):
        days, hours, minutes, seconds = (float(part or 0) for part in found.groups()[1:])
        span = datetime.timedelta(days, 3600 * hours + 60 * minutes + seconds)
        return -span if found[1] else span
    lines = ["".join(_text(child)) for child in cell if child.tag.endswith("}p")]
    return "" if kind == "error" else "\n".join(lines) or attributes.get("string-value", "")


def _text(element: ElementTree.Element) -> Iterator[str]:
    tag, attributes = _local(element)
    yield {
        "s": " " * min(int(attributes.get("c", 1)), 32_767),
        "tab": "\t",
        "line-break": "\n",
    }.get(tag, "")
    yield element.text or ""
    for child in element:
        yield from (*_text(child), child.tail or "")


class DeclaredTable(NamedTuple):
    cells: Range
    totals: int  # its last rows that are totals
    header: bool


def declared_tables(archive: zipfile.ZipFile, sheet: str) -> list[DeclaredTable]:
    """The tables that an Excel sheet declares."""

    def links(part: str) -> dict[str, str]:
        folder, name = posixpath.split(part)
        spelled = (
            e.attrib for e in ElementTree.fromstring(archive.read(f"{folder}/_rels/{name}.rels"))
        )
        return {
            e["Id"]: posixpath.normpath(posixpath.join("/", folder, e["Target"]))[1:]
            for e in spelled
        }

    if not any(name.startswith("xl/tables/") for name in archive.namelist()):
        return []
    try:
        entries = (
            _local(e) for e in ElementTree.fromstring(archive.read("xl/workbook.xml")).iter()
        )
        [key] = (
            attributes["id"]
            for tag, attributes in entries
            if tag == "sheet" and attributes["name"] == sheet
        )
        parts = [
            target
            for target in links(links("xl/workbook.xml")[key]).values()
            if "/tables/" in target
        ]
        tables = [ElementTree.fromstring(archive.read(part)).attrib for part in parts]
        return [
            DeclaredTable(
                _range(attributes["ref"]),
                int(attributes.get("totalsRowCount", 0)),
                attributes.get("headerRowCount") != "0",
            )
            for attributes in tables
        ]
    except (KeyError, ValueError):
        return []


def _range(text: str) -> Range:
    first, last = (
        (int(row) - 1, column_number(letters.encode()) - 1)
        for letters, row in re.findall(r"([A-Z]+)\$?(\d+)", text)
    )
    return first, last


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters)))
