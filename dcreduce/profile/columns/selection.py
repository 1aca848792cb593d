"""Choose the columns that make the space, and say why the others are left out."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import pyarrow as pa

from ...engines.runner import Runner
from ...errors import DataError, UsageError, listing, quote
from ...options import Options
from ...read import dates
from ...read.names import Named, Names
from ...read.table import Column, Table
from ...read.values import codes_among
from .compound import Feature, coordinates_of, holds_numbers, is_clock_name
from .levels import OTHER, Levels, Question, find_levels
from .oddities import ROW_NUMBERS, not_measured

LEVELS = 100
"""--categories takes columns of up to this many levels."""
NAMED_LEVELS = 1000
"""A column that is named may have this many."""


@dataclass(frozen=True)
class Selection:
    features: tuple[Feature, ...]
    missing: str
    weights: Column | None = None
    by: tuple[Column, ...] = ()
    together: tuple[Column, ...] = ()
    extremes: tuple[Column, ...] = ()
    ignored: dict[str, str] = field(default_factory=dict)  # each with its reason
    notes: tuple[str, ...] = ()

    @property
    def by_names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.by)

    @property
    def columns(self) -> list[Column]:
        """Every column that a pass has to read."""
        others = [
            column for column in (self.weights, *self.by, *self.together) if column is not None
        ]
        every = [*others, *self.extremes, *(column for f in self.features for column in f.sources)]
        return list({column.name: column for column in every}.values())


def select(
    table: Table,
    options: Options,
    runner: Runner,
    among: Collection[str] | None = None,
    whole_rows: bool = False,
) -> Selection:
    """The selection that the options ask for; with `among`, only of those columns.

    Where the result has `whole_rows`, a table without numbers is fitted by its text and dates.
    """
    columns = {column.name: column for column in table.columns}
    named = Named(options, Names(list(columns), table.positional))
    # Groups and units are known by their cells, and 007 is not 7.
    keys = [columns[name] for name in (*named.by, *named.together) if name not in named.columns]
    worded = codes_among(table, keys, runner) if table.schema is None else set()
    worded |= {column.name for column in table.columns if column.answers and options.categories}
    opaque = {  # such as UUIDs and pandas' periods, which are levels whatever they print as
        c.name
        for c in table.columns
        if c.kind == "other"
        and not pa.types.is_time(c.type)
        and (c.name in named.columns or c in keys)
    }
    for name in worded | opaque:
        columns[name] = replace(columns[name], kind="text", type=pa.string(), note=None)
    _check_roles(named, columns, among)
    ignored = {
        name: reason
        for name, column in columns.items()
        if (reason := _reason(column, named, options, among, table.indexes))
    }
    wanted = [column for name, column in columns.items() if name not in ignored]
    asked = {*named.columns, *named.extremes}
    timed = asked | ({column.name for column in wanted} if options.all_columns else set())
    forms = (*date_formats(options), dates.DURATION, dates.CLOCK)
    questions = [
        Question(
            c,
            NAMED_LEVELS if c.name in named.columns else LEVELS,
            (forms if c.name in timed else ()),
        )
        for c in columns.values()
        if (c.name not in ignored or c.name in named.extremes) and _is_worded(c)
    ]
    levels = find_levels(table, questions, runner)
    notes: list[str] = []
    for name in (name for name in levels if name in timed and name not in opaque):
        # A few labels that happen to read as dates, such as Jan-2018, stay a category.
        if name in asked or columns[name].kind == "date" or levels[name].labels is None:
            try:
                columns[name] = as_times(columns[name], levels[name])
            except UsageError as error:
                if name in asked:
                    raise
                notes.append(f"It is taken as text, since {error}")
    clocks = _clocks(
        [columns[column.name] for column in wanted if column.name in named.columns], levels
    )
    for day, clock in clocks.items():
        ignored[clock.name] = f"the time of {day}"
    if options.date_format and not any(
        c.date_format == options.date_format or (c.declared and pa.types.is_temporal(c.type))
        for c in columns.values()
    ):
        raise UsageError(
            f"--date-format {quote(options.date_format)} does not read every cell of any text "
            "column in use. Name the column in --columns, or pass -a."
        )

    features: list[Feature] = []
    for column in (columns[column.name] for column in wanted if column.name not in ignored):
        if column.kind == "nested":
            features += coordinates_of(table, column, runner) or _refuse_lists(column)
        elif column.kind == "other":
            raise DataError(f"{_is(column)}, so it can be used only beside its date.")
        elif not _is_worded(column):
            features.append(Feature(column, clock=clocks.get(column.name)))
        elif (labels := levels[column.name].labels) and _are_ids(labels, table, options, named):
            ignored[column.name] = "ids"
        elif labels is not None:
            features.append(Feature(column, tuple(sorted(labels))))
        elif column.name in named.columns:
            raise DataError(
                f"column {quote(column.name)} is text with more than {NAMED_LEVELS:,} levels, "
                "the limit for a category. If it holds dates, pass --date-format."
            )
        else:
            ignored[column.name] = f"more than {LEVELS} levels"
    if not named.columns:
        features, more = _by_default(table, features, ignored, runner, among, options.all_columns)
        notes += more
    if whole_rows and not features and not (options.all_columns and options.categories):
        return select(
            table, replace(options, all_columns=True, categories=True), runner, among, True
        )
    if whole_rows and not features:
        features = [Feature(columns[name], levels[name].common) for name in levels]
        features = [f for f in features if f.levels != (OTHER,)] or features[:1]
        ignored = {name: why for name, why in ignored.items() if name not in _names(features)}
    if not features:
        raise _nothing_to_use(table, ignored, among is not None)

    selection = Selection(
        features=tuple(features),
        missing=options.missing,
        weights=None if named.weights is None else columns[named.weights],
        by=tuple(columns[name] for name in named.by),
        together=tuple(columns[name] for name in named.together),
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
        if column.note and (name in used or ignored.get(name) == "text")
    ]
    return replace(selection, notes=tuple(notes))


def _names(features: Sequence[Feature]) -> set[str]:
    return {feature.name for feature in features}


def _are_ids(labels: Collection[str], table: Table, options: Options, named: Named) -> bool:
    """In a short table, names that never repeat are few enough to pass for a category."""
    return options.all_columns and not named.columns and len(labels) == table.rows > 3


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
        if columns[name].if_named and name not in named.exclude:
            raise DataError(columns[name].if_named)
        unusable = columns[name].kind in ("nested", "empty", "other") and not holds_numbers(
            columns[name]
        )
        unusable &= not (pa.types.is_time(columns[name].type) and is_clock_name(name))
        if unusable and name not in named.exclude:
            raise DataError(f"{_is(columns[name])}, so it cannot be used for distances.")
        if among is not None and name not in among:
            raise UsageError(f"--columns: the points have no column {quote(name)}.")
    if named.weights in named.by:
        raise UsageError(f"column {quote(named.weights)} cannot be both --by and --weights.")
    if named.weights is not None and columns[named.weights].kind != "numeric":
        raise DataError(f"--weights needs numbers; {_is(columns[named.weights])}.")
    for name in (*named.by, *named.together):
        if columns[name].kind == "nested":
            option = "--by" if name in named.by else "--together"
            raise UsageError(f"{option} needs plain values; {_is(columns[name])}.")


def _reason(
    column: Column,
    named: Named,
    options: Options,
    among: Collection[str] | None,
    indexes: Collection[str],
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
    if name in named.together:
        return "units"
    if name in indexes and column.kind == "numeric":
        return "index"
    category = options.categories and column.kind in ("text", "boolean")
    dated = options.all_columns and column.kind in ("date", "duration")
    if column.kind != "numeric" and not category and not dated:
        return column.kind
    if named.columns and not category:
        return "not selected"
    return "not in the points" if among is not None and name not in among else None


def date_formats(options: Options) -> tuple[str, ...]:
    return (options.date_format,) if options.date_format else dates.FORMATS


def as_clock(column: Column, levels: Levels | None) -> Column | None:
    """The column as a time of day, if its name and all its cells agree."""
    stored = pa.types.is_time(column.type) or (column.kind == "duration" and not levels)
    if is_clock_name(column.name) and (stored or (levels and dates.CLOCK in levels.date_formats)):
        return replace(column, kind="duration", type=dates.SPAN, date_format=dates.CLOCK)
    return None


def _clocks(named: Sequence[Column], levels: Mapping[str, Levels]) -> dict[str, Column]:
    """For a date that is named together with the time of day after it, that column."""
    pairs = ((day, as_clock(clock, levels.get(clock.name))) for day, clock in pairwise(named))
    return {day.name: clock for day, clock in pairs if clock and day.kind == "date"}


def _refuse_lists(column: Column) -> list[Feature]:
    raise DataError(
        f"column {quote(column.name)} has lists of several lengths, or with gaps in them, so it "
        "cannot be used for distances."
    )


def as_times(column: Column, levels: Levels) -> Column:
    """The column as dates or durations, if some format reads all of it."""
    if dates.DURATION in levels.date_formats and levels.labels != frozenset():
        return replace(column, kind="duration", type=dates.SPAN, date_format=dates.DURATION)
    forms = [form for form in dates.FORMATS if form in levels.date_formats]
    forms = forms or list(levels.date_formats - {dates.CLOCK, dates.DURATION})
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


def _by_default(
    table: Table,
    features: list[Feature],
    ignored: dict[str, str],
    runner: Runner,
    among: Collection[str] | None,
    dates_count: bool,
) -> tuple[list[Feature], list[str]]:
    """Without counters and serial dates; and with the embeddings, if no numbers are then left."""
    labels, notes = not_measured(table, [feature.column for feature in features])
    labels = {name: why for name, why in labels.items() if why == ROW_NUMBERS or not dates_count}
    lists = [c for c in table.columns if ignored.get(c.name) == "nested" and holds_numbers(c)]
    lists = [column for column in lists if among is None or column.name in among]
    if any(f.kind == "numeric" and f.name not in labels for f in features):
        notes += [
            f"Column {quote(c.name)} holds lists of numbers; -c can name it as an embedding."
            for c in lists
        ]
        lists = []
    for column in lists:
        if parts := coordinates_of(table, column, runner):
            features += parts
            del ignored[column.name]
    for feature in [feature for feature in features if feature.name in labels]:
        if len(features) > 1:
            features.remove(feature)
            ignored[feature.name] = reason = labels[feature.name]
            what = (
                "only numbers the rows"
                if reason == ROW_NUMBERS
                else "holds a spreadsheet's serial dates"
            )
            notes.append(
                f"Column {quote(feature.name)} {what} and is not fitted; name it in --columns "
                f"to use it."
            )
    return features, notes
