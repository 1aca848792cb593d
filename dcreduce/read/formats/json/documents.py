"""The table in a JSON document: of its parts that have a table's shape, the largest."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from ...spelling import is_number
from ...table import unique_names

FEW = 10
"""Fewer records than this may be only the wrappers of longer lists."""
_ROWS = dict[str, Any]


class Found(NamedTuple):
    path: str
    rows: list[_ROWS]

    @property
    def cells(self) -> int:
        return sum(map(_scalars, self.rows[:50])) * len(self.rows) // min(len(self.rows), 50)


def table_in(document: Any) -> Found | None:
    return max(_shapes(document, "", {}), key=lambda found: found.cells, default=None)


def _scalars(value: Any) -> int:
    return sum(map(_scalars, value.values())) if isinstance(value, dict) else 1


def _is_plain(values: Any) -> bool:
    return not any(isinstance(value, list | dict) for value in values)


def _shapes(value: Any, path: str, siblings: _ROWS) -> Iterator[Found]:
    if isinstance(value, dict):
        for rows in filter(None, (_of_columns(value), _of_objects(value))):
            yield Found(path, rows)
        for key, inner in value.items():
            yield from _shapes(inner, f"{path}.{key}".lstrip("."), value)
    elif isinstance(value, list) and value:
        if all(isinstance(item, dict) for item in value):
            yield Found(path, value)
            yield from _within_records(value, path) if len(value) < FEW else ()
        elif all(isinstance(item, list) for item in value) and (
            rows := _of_arrays(value, siblings)
        ):
            yield Found(path, rows)
        elif not _is_plain(value):
            for inner in value:
                yield from _shapes(inner, path, {})


def _within_records(records: list[_ROWS], path: str) -> Iterator[Found]:
    """Tables at the same place in each record, joined, beside the records' own plain values."""
    joined: dict[str, list[_ROWS]] = {}
    for record in records:
        plain = {key: value for key, value in record.items() if _is_plain([value])}
        for found in _shapes(record, path, {}):
            joined.setdefault(found.path, []).extend(
                (plain if len(records) > 1 else {}) | row for row in found.rows
            )
    return (Found(place, rows) for place, rows in joined.items() if len(rows) >= 5 * len(records))


def _of_columns(value: _ROWS) -> list[_ROWS]:
    """Parallel arrays."""
    columns = {
        key: items for key, items in value.items() if isinstance(items, list) and _is_plain(items)
    }
    length = max(map(len, columns.values()), default=0)
    columns = {key: items for key, items in columns.items() if len(items) == length > 1}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _of_objects(value: _ROWS) -> list[_ROWS]:
    """Rows by their keys, or columns by their names with such keys inside, as pandas writes."""
    inner = list(value.values())
    if not inner or not all(isinstance(record, dict) and record for record in inner):
        return []
    keys = list(dict.fromkeys(key for record in inner for key in record))
    if 2 * sum(map(len, inner)) <= len(keys) * len(inner):
        return []
    crossed = {key: {name: record.get(key) for name, record in value.items()} for key in keys}

    def as_rows(rows: _ROWS) -> tuple[bool, bool, int]:
        """Columns keep one type, and rows are known by numbers or dates, and are the more."""
        kinds = {
            (k, isinstance(v, str))
            for row in rows.values()
            for k, v in row.items()
            if v is not None
        }
        return (
            len(kinds) == len({k for k, _ in kinds}),
            all(k[:1].isdigit() for k in rows),
            len(rows),
        )

    rows = max(value, crossed, key=as_rows)
    return _indexed(list(rows), list(rows.values())) if len(rows) > 1 else []


def _of_arrays(rows: list[list[Any]], siblings: _ROWS) -> list[_ROWS]:
    """The names are in a list beside them, or in the first row."""
    width = len(rows[0])
    if any(len(row) != width for row in rows) or not width or not _is_plain(rows[0]):
        return []
    lists = [items for key, items in siblings.items() if isinstance(items, list) and key != "index"]
    labels = [
        [_name(item) for item in items]
        for items in lists
        if len(items) == width and items is not rows
    ]
    names = next((row for row in labels if all(row)), None)
    first = rows[0]
    worded = all(isinstance(cell, str) and not is_number(cell) for cell in first)
    if names is None and worded and len(set(first)) == width and len(rows) > 1:
        names, rows = first, rows[1:]
    names = unique_names(names or [""] * width)
    found = [dict(zip(names, row, strict=True)) for row in rows]
    index = siblings.get("index")
    return _indexed(index, found) if isinstance(index, list) and len(index) == len(found) else found


def _name(item: Any) -> str:
    if isinstance(item, dict):
        item = next((item[key] for key in ("name", "id", "label") if key in item), None)
    return "" if item is None or isinstance(item, list | dict) else str(item)


def _indexed(keys: list[Any], rows: list[_ROWS]) -> list[_ROWS]:
    """With the keys as a column, unless they only count the rows."""
    if list(map(str, keys)) == list(map(str, range(len(keys)))):
        return rows
    name = unique_names([*rows[0], "index"])[-1]
    return [{name: key} | row for key, row in zip(keys, rows, strict=True)]
