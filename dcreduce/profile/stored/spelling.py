"""Respell a stored sample's cells as the data has them, so that later steps can compare exactly.

A spreadsheet saves True as TRUE, 2020-02-18 as 2/18/2020 and 007 as 7, and keeps 15 digits of a
number. A cell that the data has as it stands is never touched.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Floats, Ints
from ...engines.runner import Runner
from ...read import dates
from ...read.table import Column, MemoryPart, Part, Table, scan
from ...read.values import as_floats, as_labels, by_value, column_cells, typed
from .dates import data_format, read_saved_dates

SAME_NUMBER = 2e-14
"""Numbers within this share of each other are the same at 15 digits, rounded or cut off."""
_BOOLEANS = {
    "1": "true|wahr|vrai|verdadero|vero|verdadeiro|waar",
    "0": "false|falsch|faux|falso|onwaar",
}
"""As spreadsheets spell them in the languages of western Europe."""


@dataclass(frozen=True)
class Spelling:
    """How the saved file spells a column, where the data does otherwise. New rows follow it."""

    labels: Mapping[str, str] = field(default_factory=dict)  # the data's, and the file's for each
    date_format: str | None = None
    data_format: str | None = None  # where the data's dates are text


class _Respelled(NamedTuple):
    cells: pa.Array
    spelling: Spelling


def respelled(
    stored: Table, data: Table, date_format: str | None, runner: Runner
) -> tuple[Table, dict[str, Spelling]]:
    """`stored` is in memory and has the data's names. `date_format` is the user's."""
    saved = {column.name: column for column in stored.columns if not column.problem}
    shared = [c for c in data.own_columns if c.name in saved and not c.problem]
    shared = [c for c in shared if saved[c.name].kind not in ("nested", "other", "empty")]
    numbers = [c for c in shared if c.kind == "numeric" and saved[c.name].kind == "numeric"]
    cells = _as_in_first_rows(stored, data, numbers)
    spellings = {}

    worded = [c for c in shared if c.kind in ("text", "boolean") or _is_date_in_text(c)]
    labels = {c.name: _labels(stored, saved[c.name], c) for c in worded}
    absent = _absent_labels(data, worded, labels, runner)
    for column in shared:
        name = column.name
        found = None
        if absent.get(name):
            found = _as_dates_in_text(stored, data, column, labels[name], date_format, runner)
            found = found or _as_labels(data, column, labels[name], absent[name], runner)
        elif column.kind == "date" and name not in labels:
            found = _as_typed_dates(stored, data, column, date_format, runner)
        if found is not None and not (name in labels and found.cells.equals(labels[name])):
            cells[name] = found.cells
            spellings[name] = found.spelling
    return with_cells(stored, cells), spellings


def with_cells(table: Table, cells: Mapping[str, pa.Array]) -> Table:
    """A table in memory, with these typed columns in place of its own or after them."""
    if not cells:
        return table
    old = table.cells()
    columns = {column.name: column for column in table.columns}
    columns |= {name: Column.stored(name, new.type, ()) for name, new in cells.items()}
    merged = pa.table({name: cells[name] if name in cells else old[name] for name in columns})
    schema = None if table.schema is None else merged.schema
    return replace(table, columns=list(columns.values()), parts=[MemoryPart(merged)], schema=schema)


def nearest_places(values: Floats, known: Floats, share: float = SAME_NUMBER) -> Ints:
    """For each value the place of the same number among the sorted `known` ones, or -1."""
    if not len(known):
        return np.full(len(values), -1)
    with np.errstate(invalid="ignore", over="ignore"):
        above = known.searchsorted(values).clip(max=len(known) - 1)
        below = (above - 1).clip(min=0)
        places = np.where(values - known[below] < known[above] - values, below, above)
        is_near = np.abs(known[places] - values) <= share * np.abs(known[places])
    is_near &= np.isfinite(known[places])
    return np.where(is_near | (known[places] == values), places, -1)


def _as_in_first_rows(stored: Table, data: Table, columns: Sequence[Column]) -> dict[str, pa.Array]:
    """Numbers that have lost their last digits get them back, where the data's first part has them.

    That is enough for a value that recurs, such as 1/3, which a filter may ask for by equality.
    """
    saved = {column.name: column for column in stored.columns}
    restored = {}
    for column in columns:
        if column.type != pa.float64() or saved[column.name].type != pa.float64():
            continue
        values = as_floats(column_cells(stored, saved[column.name]))
        if not _has_long_numbers(values):
            continue
        first = data.spans()[0][1].read([column])[column.name][:20_000]
        known = np.unique(as_floats(typed(first, column)))
        places = nearest_places(values, known[~np.isnan(known)])
        exact = np.where(places < 0, values, known[places])
        if not np.array_equal(exact, values, equal_nan=True):
            restored[column.name] = pa.array(exact, mask=np.isnan(exact))
    return restored


def _has_long_numbers(values: Floats) -> bool:
    return any(float(f"{value:.12g}") != value for value in values[~np.isnan(values)][:200])


def _is_date_in_text(column: Column) -> bool:
    return column.kind == "date" and column.type == pa.string()


def _labels(stored: Table, saved: Column, theirs: Column) -> pa.Array:
    """The saved cells as text, in which NA is a value only if it is one in the data."""
    text = replace(saved, kind="text", type=pa.string(), literal=theirs.literal)
    return column_cells(stored, text)


def _labels_in(part: Part, column: Column) -> pa.Array:
    return pc.unique(as_labels(typed(part.read([column])[column.name], column))).drop_null()


def _absent_labels(
    data: Table, columns: Sequence[Column], labels: Mapping[str, pa.Array], runner: Runner
) -> dict[str, set[str]]:
    """The saved labels that no row of the data has. Most columns are settled by its first part."""
    absent = {name: set(cells.drop_null().to_pylist()) for name, cells in labels.items()}
    for spans in (data.spans()[:1], data.spans()[1:]):
        sought = {c: pa.array(absent[c.name], pa.string()) for c in columns if absent[c.name]}
        job = partial(_present_in_part, sought)
        for present in scan(runner, "Comparing spellings", spans if sought else [], job):
            for name, found in present.items():
                absent[name].difference_update(found)
    return absent


def _present_in_part(
    sought: Mapping[Column, pa.Array], start: int, part: Part
) -> dict[str, list[str]]:
    cells = part.read(list(sought))
    present = {}
    for column, wanted in sought.items():
        labels = as_labels(typed(cells[column.name], column))
        present[column.name] = pc.unique(labels.filter(pc.is_in(labels, wanted))).to_pylist()
    return present


def _by_value(labels: pa.Array) -> pa.Array:
    """Equal for labels that differ in case, in idle zeros, or in the word for true or false."""
    if pc.all(pc.string_is_ascii(labels)).as_py() is False:  # such as a space that does not break
        labels = pa.array([normalize("NFKC", label) for label in labels.to_pylist()], pa.string())
    text = pc.utf8_lower(labels)
    text = pc.replace_substring_regex(text, r"^(-?)0+(\d+(\.\d*)?)$", r"\1\2")
    text = pc.replace_substring_regex(text, r"^(-?\d+)(\.0*|(\.\d*[1-9])0+)$", r"\1\3")
    for digit, words in _BOOLEANS.items():
        text = pc.replace_substring_regex(text, f"^({words})$", digit)
    return text


def _as_labels(
    data: Table, column: Column, labels: pa.Array, absent: set[str], runner: Runner
) -> _Respelled | None:
    """Each absent label as the one label of the data that has the same value.

    A program respells a whole column. So where most labels are as the data has them, one that
    differs in case is another value, such as another id: unless it is true or false, or a slip of
    the hand beside other rows that have it right.
    """
    saved = pa.array(sorted(absent), pa.string())
    values = dict(zip(saved.to_pylist(), _by_value(saved).to_pylist(), strict=True))
    distinct = pc.unique(labels).drop_null()
    present = distinct.filter(pc.invert(pc.is_in(distinct, saved)))
    are_booleans = set(_by_value(distinct).to_pylist()) <= set(_BOOLEANS)
    # Labels that a spreadsheet would leave alone say nothing of whether it has been at the others.
    is_numeric = pc.all(pc.match_substring_regex(saved, r"^[-.\d]+$")).as_py()
    telling = pc.match_substring_regex(present, r"^0\d|\.\d*0$" if is_numeric else r"\pL")
    least = 1 if are_booleans else max(pc.sum(telling).as_py() or 0, 1)
    slips = set(values.values()) & set(_by_value(present).to_pylist())
    if len(absent) < least and not slips:
        return None

    job = partial(_twins_in_part, column, pa.array(set(values.values()), pa.string()))
    found: dict[str, set[str]] = {}
    for pairs in scan(runner, "Comparing spellings", data.spans(), job):
        for value, label in pairs:
            found.setdefault(value, set()).add(label)
    twins = {ours: min(found[v]) for ours, v in values.items() if len(found.get(v, ())) == 1}
    if len(twins) >= least:
        spelling = Spelling({theirs: ours for ours, theirs in twins.items()})
        return _Respelled(_translated(labels, twins), spelling)
    twins = {ours: theirs for ours, theirs in twins.items() if values[ours] in slips}
    return _Respelled(_translated(labels, twins), Spelling()) if twins else None


def _twins_in_part(
    column: Column, wanted: pa.Array, start: int, part: Part
) -> list[tuple[str, str]]:
    labels = _labels_in(part, column)
    values = _by_value(labels)
    is_wanted = pc.is_in(values, wanted)
    pairs = values.filter(is_wanted).to_pylist(), labels.filter(is_wanted).to_pylist()
    return list(zip(*pairs, strict=True))


def _translated(labels: pa.Array, twins: Mapping[str, str]) -> pa.Array:
    def translate(distinct: pa.Array) -> pa.Array:
        return pa.array([twins.get(label, label) for label in distinct.to_pylist()], pa.string())

    return by_value(labels, translate)


def _as_typed_dates(
    stored: Table, data: Table, column: Column, date_format: str | None, runner: Runner
) -> _Respelled | None:
    saved = read_saved_dates(stored, data, column, date_format, runner)
    if saved is None or saved.form is None:
        return None
    if saved.form == dates.ISO:  # as dcreduce writes them, unless midnight is left off
        lengths = pc.utf8_length(as_labels(stored.cells()[column.name]))
        if pa.types.is_date(column.type) or pc.max(lengths).as_py() > len("2020-12-31"):
            return None
        return _Respelled(saved.stamps, Spelling(date_format="%Y-%m-%d"))
    return _Respelled(saved.stamps, Spelling(date_format=saved.form))


def _as_dates_in_text(
    stored: Table,
    data: Table,
    column: Column,
    labels: pa.Array,
    date_format: str | None,
    runner: Runner,
) -> _Respelled | None:
    """The data's own text for each saved date, if both hold dates."""
    form = data_format(data, column, date_format)
    if form is None:
        return None
    dated = replace(column, kind="date", type=dates.STAMP, date_format=form)
    saved = read_saved_dates(stored, data, dated, date_format, runner)
    if saved is None:
        return None
    job = partial(_dates_in_part, column, form, pc.unique(saved.stamps).drop_null())
    found: dict[str, str] = {}
    for pairs in scan(runner, "Comparing dates", data.spans(), job):
        found |= pairs
    spelled = {stamp: label for label, stamp in found.items()}
    in_iso = as_labels(saved.stamps).to_pylist()
    as_the_data_reads = as_labels(dates.parse(labels, form)).to_pylist()
    cells = []
    for label, stamp, read in zip(labels.to_pylist(), in_iso, as_the_data_reads, strict=True):
        if stamp == read and (label in found or stamp not in spelled):
            cells.append(label)
        else:
            cells.append(spelled.get(stamp, stamp))
    spelling = Spelling(date_format=saved.form, data_format=form)
    return _Respelled(pa.array(cells, pa.string()), spelling)


def _dates_in_part(
    column: Column, form: str, wanted: pa.Array, start: int, part: Part
) -> dict[str, str]:
    """The labels that stand for one of the wanted times, each with that time in ISO 8601."""
    labels = _labels_in(part, column)
    stamps = dates.parse(labels, form)
    is_wanted = pc.is_in(stamps, wanted)
    pairs = labels.filter(is_wanted).to_pylist(), as_labels(stamps.filter(is_wanted)).to_pylist()
    return dict(zip(*pairs, strict=True))
