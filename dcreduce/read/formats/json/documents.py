"""The table in a JSON document.

Its parts with a table's shape are the candidates: records in a list or under their keys, parallel
arrays, and arrays of arrays. One is plainly the data if it is called so, or if the others only
describe it or are scraps. Being the largest is no evidence.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from ....errors import counted
from ...spelling import is_number
from ...table import unique_names
from ...text.choice import Candidate, choose

# Fewer than FEW records may be only the wrappers of tables that are LONG times as long.
FEW = 10
LONG = 5

DATA = {"data", "features", "hits", "observations", "records", "results", "rows", "value"}
ABOUT = {"meta", "metadata", "schema", "links", "fields", "columns", "index", "facets", "included"}
ABOUT |= {"errors", "warnings", "notes", "footnotes", "pagination", "paging", "bbox", "crs"}
"""The keys under which documents keep their table, and what they have to say about it."""
Record = dict[str, Any]


class Found(NamedTuple):
    path: str
    rows: list[Record]
    minor: bool = False  # it wraps another table, or lies within the cells of one
    rival: bool = False  # it wraps another, or lies within one, and either may be meant
    nulls: int = 0  # that stood among its records

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows[:50] for name in row))

    @property
    def candidate(self) -> Candidate:
        place = repr(self.path) if self.path else "the top level"
        return Candidate(place, len(self.rows), self.names, self.path or ".")


def table_in(document: Any, name: str, wanted: str | None) -> tuple[Found, list[str]] | None:
    """The table that is `wanted` or is plainly the data, and notes; None if there is none."""
    if not (tables := list(_shapes(document, "", {}))):
        return None
    main = [table for table in tables if not table.minor]
    main = [t for t in main if not ABOUT & {*t.path.lower().split(".")}] or main
    main = [t for t in main if not any(_is_scrap(t, other) for other in main)] or main
    called = [t for t in main if t.path.lower().rpartition(".")[2] in DATA and not t.rival]
    plain = called if len(called) == 1 else main
    places = [at for at, table in enumerate(tables) if table is plain[0] and len(plain) == 1]
    at, notes = choose(name, [t.candidate for t in tables], wanted, places[0] if places else None)
    # What only wraps or describes the table is not missed.
    missed = len(main) > 1 or any(
        len(t.rows) > max(len(tables[at].rows), FEW) for t in tables if len(t.names) > 1
    )
    notes = notes if missed else []
    if nulls := tables[at].nulls:
        notes.append(f"Left out {counted(nulls, 'null')} among the records.")
    return tables[at], notes


def holds_tables(records: Sequence[Record]) -> bool:
    """Whether these first records of an array might be pages, each with a list of records."""
    return any(not table.minor for table in list(_of_records(list(records), ""))[1:])


def _is_scrap(table: Found, other: Found) -> bool:
    """A single record, or a lone list that is words or is no longer than another table."""
    if len(other.names) < 2 or len(other.rows) < 2:
        return False
    worded = all(isinstance(cell, str) for row in table.rows for cell in row.values())
    lone = len(table.names) < 2 and (worded or len(table.rows) <= len(other.rows))
    return lone or len(table.rows) < 2


def _is_plain(values: Any) -> bool:
    return not any(isinstance(value, list | dict) for value in values)


def _below(path: str, key: str) -> str:
    return f"{path}.{key}" if path else key


def _shapes(value: Any, path: str, siblings: Record) -> Iterator[Found]:
    if isinstance(value, dict):
        keyed = _keyed_records(value)
        within = [t for key in keyed for t in _shapes(value[key], _below(path, key), value)]
        wrapping = sum(len(t.rows) for t in within if len(t.names) > 1) >= LONG * len(keyed)
        if rows := _of_objects(keyed):
            yield Found(path, rows, minor=wrapping and len(keyed) < FEW)
        if not rows or (wrapping and len(keyed) < FEW):
            yield from within
        yield from _of_columns(value, path)
        for key in value:
            if key not in keyed:
                yield from _shapes(value[key], _below(path, key), value)
    elif isinstance(value, list) and (items := [item for item in value if item is not None]):
        nulls = len(value) - len(items)
        if all(isinstance(item, dict) for item in items):
            yield from (found._replace(nulls=nulls) for found in _of_records(items, path))
        elif all(isinstance(item, list) for item in items) and (
            rows := _of_arrays(items if nulls else value, siblings)
        ):
            yield Found(path, rows, nulls=nulls)
        elif not _is_plain(value):
            for inner in value:
                yield from _shapes(inner, path, {})


def _of_records(records: list[Record], path: str) -> Iterator[Found]:
    """The records; then the tables at one place in each, joined, beside the records' own values.

    Records are the rows, unless they say nothing of their own and wrap long tables, as pages do.
    """
    joined: dict[str, list[Record]] = {}
    features = records[0].get("type") == "Feature"  # GeoJSON says that these are the rows
    nested = len(records) < FEW or any(map(_is_records, records[0].values()))
    for record in records if nested and not features else ():
        own = {k: v for k, v in record.items() if _is_plain([v])} if len(records) > 1 else {}
        for found in _shapes(record, path, {}):
            if not found.minor:
                joined.setdefault(found.path, []).extend(own | row for row in found.rows)
    fields = _own_fields(records)
    measured = any(not isinstance(x, str) for x in fields)
    few = len(records) < FEW
    inner = []
    for place, rows in joined.items():
        # A list of plain values is a cell, such as tags or an embedding, unless it is all there is.
        lone = len(rows[0].keys() - records[0].keys()) < 2 and place.rpartition(".")[2] in rows[0]
        lone = lone and not isinstance(rows[0][place.rpartition(".")[2]], dict)
        long = len(rows) >= (LONG if fields or lone else 2) * len(records)
        cell = not long or (bool(fields) and not few)
        cell = cell or (lone and (measured or not path or _are_words(rows, place)))
        cell = cell or (not path and not any(map(_is_records, records[0].values())))
        doubtful = (lone and len(records) > 1) or measured or not few
        inner.append(Found(place, rows, minor=cell, rival=doubtful))
    wraps = [table for table in inner if not table.minor]
    rival = any(table.rival for table in wraps)
    yield Found(path, records, minor=bool(wraps) and not rival, rival=rival)
    yield from inner


def _is_records(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_is_records, value.values()))
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _are_words(rows: Sequence[Record], place: str) -> bool:
    return isinstance(rows[0][place.rpartition(".")[2]], str)


def _own_fields(records: Sequence[Record]) -> list[Any]:
    """A value of each field that varies, and does more than count the records or their lists."""

    def flat(record: Record, path: str) -> Iterator[tuple[str, Any]]:
        for key, value in record.items():
            if isinstance(value, dict):
                yield from flat(value, _below(path, key))
            elif value is not None:
                yield _below(path, key), value

    columns: dict[str, list[Any]] = {}
    for record in records[:200]:
        for key, value in flat(record, ""):
            columns.setdefault(key, []).append(value)
    lengths = [[len(x) for x in cells if isinstance(x, list)] for cells in columns.values()]
    found = []
    for cells in filter(_is_plain, columns.values()):
        whole = all(isinstance(cell, int) for cell in cells)
        counts = cells in lengths or (whole and len({b - a for a, b in pairwise(cells)}) == 1)
        if len(set(cells)) > 1 and not counts:
            found.append(cells[0])
    return found


def _of_columns(value: Record, path: str) -> Iterator[Found]:
    """Parallel arrays, for each length that there is."""
    columns: dict[int, Record] = {}
    for key, items in value.items():
        if isinstance(items, list) and len(items) > 1 and _is_plain(items):
            columns.setdefault(len(items), {})[key] = items
    for length, group in columns.items():
        if len(group) > 1:  # then lists of lists or of objects beside them are columns too
            group = {k: v for k, v in value.items() if isinstance(v, list) and len(v) == length}
        rows = [dict(zip(group, row, strict=True)) for row in zip(*group.values(), strict=True)]
        yield Found(path if len(group) > 1 else _below(path, next(iter(group))), rows)


def _keyed_records(value: Record) -> dict[str, Record]:
    """The entries that are objects with keys in common, if most entries are."""
    inner = {key: item for key, item in value.items() if isinstance(item, dict)}
    keys = Counter(name for item in inner.values() for name in item)

    def belongs(key: str, item: Record) -> bool:
        if key.lower() in ABOUT:  # a column may be called so too, and then has the others' keys
            return bool(item) and all(keys[name] > 1 for name in item)
        return not item or any(keys[name] > 1 for name in item)

    inner = {key: item for key, item in inner.items() if belongs(key, item)}
    keys = Counter(name for item in inner.values() for name in item)
    dense = 2 * keys.total() > len(keys) * len(inner) or 2 * max(keys.values(), default=0) > FEW
    return inner if dense and (2 * len(inner) > len(value) or len(inner) >= FEW) else {}


def _of_objects(value: dict[str, Record]) -> list[Record]:
    """Rows by their keys, or columns by their names with such keys inside, as pandas writes."""
    keys = list(dict.fromkeys(key for record in value.values() for key in record))
    if not keys:
        return []
    sparse = 2 * sum(map(len, value.values())) <= len(keys) * len(value)
    crossed = {} if sparse else {k: {name: row.get(k) for name, row in value.items()} for k in keys}

    def as_rows(rows: Record) -> tuple[bool, bool, int]:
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

    rows = max(value, crossed or value, key=as_rows)
    return _indexed(list(rows), list(rows.values())) if len(rows) > 1 else []


def _of_arrays(rows: list[list[Any]], siblings: Record) -> list[Record]:
    """The names are in a list beside them, or in the first row."""
    width = len(rows[0])
    if any(len(row) != width for row in rows) or not width:
        return []
    lists = [items for key, items in siblings.items() if isinstance(items, list) and key != "index"]
    labels = [
        [_name(item) for item in items]
        for items in lists
        if len(items) == width and items is not rows
    ]
    names = next((row for row in labels if all(row)), None)
    first = rows[0]
    if not _is_plain(first) and not (names and "columns" in siblings):
        return []  # arrays of tables, unless they are named as pandas' orient="split" does
    worded = all(isinstance(cell, str) and not is_number(cell) for cell in first)
    if names is None and worded and len(set(first)) == width and len(rows) > 1:
        names = first
        rows = rows[1:]
    names = unique_names(names or [""] * width)
    found = [dict(zip(names, row, strict=True)) for row in rows]
    index = siblings.get("index")
    return _indexed(index, found) if isinstance(index, list) and len(index) == len(found) else found


def _name(item: Any) -> str:
    if isinstance(item, dict):
        item = next((item[key] for key in ("name", "id", "label") if key in item), None)
    return "" if item is None or isinstance(item, list | dict) else str(item)


def _indexed(keys: list[Any], rows: list[Record]) -> list[Record]:
    """With the keys as a column, unless they only count the rows."""
    if list(map(str, keys)) == list(map(str, range(len(keys)))):
        return rows
    name = unique_names([*rows[0], "index"])[-1]
    return [{name: key} | row for key, row in zip(keys, rows, strict=True)]
