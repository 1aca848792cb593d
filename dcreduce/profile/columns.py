"""Choose the columns that make the space, and say why the others are left out."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import pyarrow as pa

from ..engines.runner import Runner
from ..errors import DataError, UsageError, listing, quote
from ..options import Options
from ..read import dates
from ..read.names import Named, Names
from ..read.table import Column, Table
from .levels import Levels, Question, find_levels
from .oddities import row_numbers

LEVELS = 100
"""--categories takes columns of up to this many levels."""
NAMED_LEVELS = 1000
"""A column that is named may have this many."""


@dataclass(frozen=True)
class Feature:
    """A column of the space: numbers or dates or, with `levels`, a category."""

    column: Column
    levels: tuple[str, ...] | None = None

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def kind(self) -> str:
        return self.column.kind if self.levels is None else "category"


@dataclass(frozen=True)
class Selection:
    features: tuple[Feature, ...]
    missing: str
    weights: Column | None = None
    by: tuple[Column, ...] = ()
    extremes: tuple[Column, ...] = ()
    ignored: dict[str, str] = field(default_factory=dict)  # each with its reason
    notes: tuple[str, ...] = ()

    @property
    def by_names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.by)

    @property
    def columns(self) -> list[Column]:
        """Every column that a pass has to read."""
        others = [column for column in (self.weights, *self.by) if column is not None]
        every = [*others, *self.extremes, *(feature.column for feature in self.features)]
        return list({column.name: column for column in every}.values())


def select(
    table: Table, options: Options, runner: Runner, among: Collection[str] | None = None
) -> Selection:
    """The selection that the options ask for; with `among`, only of those columns."""
    columns = {column.name: column for column in table.columns}
    named = Named(options, Names(list(columns), table.positional))
    _check_roles(named, columns, among)
    ignored = {
        name: reason
        for name, column in columns.items()
        if (reason := _reason(column, named, options, among))
    }
    wanted = [column for name, column in columns.items() if name not in ignored]
    timed = {*named.columns, *named.extremes}
    forms = (options.date_format,) if options.date_format else dates.FORMATS
    questions = [
        Question(c, NAMED_LEVELS if c.name in named.columns else LEVELS, forms * (c.name in timed))
        for c in columns.values()
        if (c.name not in ignored or c.name in named.extremes) and _is_worded(c)
    ]
    levels = find_levels(table, questions, runner)
    for name in timed & levels.keys():
        columns[name] = _as_dates(columns[name], levels[name])
    if options.date_format and not any(column.date_format for column in columns.values()):
        raise UsageError(
            f"--date-format {quote(options.date_format)} does not read every cell of any text "
            "column that is named in --columns."
        )

    features, notes = [], []
    for column in (columns[column.name] for column in wanted):
        if not _is_worded(column):
            features.append(Feature(column))
        elif (labels := levels[column.name].labels) is not None:
            features.append(Feature(column, tuple(sorted(labels))))
        elif column.name in named.columns:
            raise DataError(
                f"column {quote(column.name)} is text with more than {NAMED_LEVELS:,} levels, "
                "the limit for a category. If it holds dates, pass --date-format."
            )
        else:
            ignored[column.name] = f"more than {LEVELS} levels"
    counters = [] if named.columns else row_numbers(table, [f.column for f in features])
    for feature in list(features):
        if feature.name in counters and len(features) > 1:
            features.remove(feature)
            ignored[feature.name] = "row numbers"
            notes.append(
                f"Column {quote(feature.name)} only numbers the rows and is left out; "
                "name it in --columns to use it."
            )
    if not features:
        raise _nothing_to_use(table, ignored, among is not None)

    selection = Selection(
        features=tuple(features),
        missing=options.missing,
        weights=None if named.weights is None else columns[named.weights],
        by=tuple(columns[name] for name in named.by),
        extremes=tuple(columns[name] for name in named.extremes),
        ignored={name: ignored[name] for name in columns if name in ignored},
    )
    for column in selection.extremes:
        if _is_worded(column) or column.kind not in ("numeric", "date", "duration"):
            raise UsageError(f"--keep-extremes needs numbers or dates; {_is(column)}.")
    for column in selection.columns:
        if column.problem:
            raise DataError(column.problem)
    used = {column.name for column in selection.columns}
    notes += [
        column.note
        for name, column in columns.items()
        if column.note and (name in used or ignored[name] == "text")
    ]
    return replace(selection, notes=tuple(notes))


def _is(column: Column) -> str:
    return f"column {quote(column.name)} is {_describe(column)}"


def _describe(column: Column) -> str:
    return f"{column.kind}: {column.type}" if column.kind in ("nested", "other") else column.kind


def _is_worded(column: Column) -> bool:
    return column.kind in ("text", "boolean") or (column.kind, column.type) == ("date", pa.string())


def _check_roles(named: Named, columns: dict[str, Column], among: Collection[str] | None) -> None:
    for name in named.columns:
        if name == named.weights:
            raise UsageError(f"column {quote(name)} cannot be both in --columns and the --weights.")
        if columns[name].kind in ("nested", "empty", "other") and name not in named.exclude:
            raise DataError(f"{_is(columns[name])}, so it cannot be used for distances.")
        if among is not None and name not in among:
            raise UsageError(f"--columns: the points have no column {quote(name)}.")
    if named.weights in named.by:
        raise UsageError(f"column {quote(named.weights)} cannot be both --by and --weights.")
    if named.weights is not None and columns[named.weights].kind != "numeric":
        raise DataError(f"--weights needs numbers; {_is(columns[named.weights])}.")
    for name in named.by:
        if columns[name].kind == "nested":
            raise UsageError(f"--by needs plain values; {_is(columns[name])}.")


def _reason(
    column: Column, named: Named, options: Options, among: Collection[str] | None
) -> str | None:
    """Why a column is left out, as far as its name and type tell."""
    name = column.name
    if name == named.weights:
        return "weights"
    if name in named.exclude:
        return "excluded"
    if name in named.columns:
        return None
    if name in named.by:
        return "groups"
    category = options.categories and column.kind in ("text", "boolean")
    if column.kind != "numeric" and not category:
        return column.kind
    if named.columns and not category:
        return "not selected"
    return "not in the points" if among is not None and name not in among else None


def _as_dates(column: Column, levels: Levels) -> Column:
    """The column as dates, if some format reads all of it."""
    forms = [form for form in dates.FORMATS if form in levels.date_formats]
    forms = forms or list(levels.date_formats)
    if not forms or column.kind == "boolean" or levels.labels == frozenset():
        return column
    if any(form.startswith("%m") for form in forms) and any(f.startswith("%d") for f in forms):
        raise UsageError(
            f"in column {quote(column.name)} day and month cannot be told apart. "
            f"Pass --date-format '{forms[0]}' or --date-format '{forms[1]}'."
        )
    kind = dates.STAMP if levels.timed else pa.date32()
    return replace(column, kind="date", type=kind, date_format=forms[0])


def _nothing_to_use(table: Table, ignored: dict[str, str], scoring: bool) -> DataError | UsageError:
    shown = [
        f"{quote(c.name, 30)} ({_describe(c) if ignored[c.name] == c.kind else ignored[c.name]})"
        for c in table.columns
    ]
    if scoring and "not in the points" in ignored.values():
        return DataError(
            f"the data and the points have no numeric column in common: {listing(shown)}."
        )
    hint = ""
    if "text" in ignored.values():
        hint = " --categories uses text columns"
        hint += "; if there should be numbers, check --delimiter." if table.schema is None else "."
    notes = "".join(f" {column.note}" for column in table.columns[:200] if column.note)[:300]
    error = UsageError if "excluded" in ignored.values() else DataError
    return error(f"{table.name} has no numeric column to use: {listing(shown, 12)}.{hint}{notes}")
