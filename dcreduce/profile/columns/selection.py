"""Choose the columns that make the space, and say why the others are left out."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import pyarrow as pa

from ...core.metrics.conditions import FEW_VALUES
from ...engines.runner import Runner
from ...errors import DataError, MismatchError, UsageError, listing, quote, shell_word
from ...options import Options
from ...read import dates
from ...read.names import Named, Names, Pivot
from ...read.table import Column, Table
from ...read.times import formats_to_try, looks_like_a_date
from ...read.verbatim import more_than_numbers
from .compound import Feature, coordinates_of, holds_numbers, is_clock_name
from .levels import OTHER, Levels, Question, find_levels
from .oddities import ROW_NUMBERS, are_ids, not_measured
from .sentences import features_of_text, has_sentences

LEVELS = 100
"""--categories takes columns of up to this many levels."""
POOLED = 0.004
"""-a also takes the common levels of other text, if one has this share of the rows."""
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
    targets: tuple[str, ...] = ()  # among the features
    pivots: tuple[Pivot, ...] = ()  # whose keys are among them too
    ignored: dict[str, str] = field(default_factory=dict)  # each with its reason
    notes: tuple[str, ...] = ()

    @property
    def by_names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.by)

    @property
    def texts(self) -> tuple[str, ...]:
        """The columns that are matched by their words."""
        return tuple(f.sources[0].name for f in self.features if f.words and not f.place)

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

    Where the result has `whole_rows`, a table without numbers is fitted by its text and dates. One
    that has nothing else is fitted by its sentences.
    """
    draft = _Draft(table, options, runner, among)
    draft.read_dates()
    features = draft.features(draft.pair_clocks())
    if not draft.named.columns:
        features = draft.by_default(features)
    is_widest = options.all_columns and options.categories
    if whole_rows and not features and not is_widest:
        every = replace(options, all_columns=True, categories=True)
        return select(table, every, runner, among, whole_rows)
    if sentences := draft.sentences_alone(features):
        return select(table, replace(options, text=sentences), runner, among, whole_rows)
    if whole_rows and not features:
        features = draft.commonest_levels()
    if not features:
        raise _nothing_to_use(table, draft.ignored, among is not None)
    return draft.selection(features)


class _Draft:
    """The columns while they are being decided: each step retypes some, or leaves some out."""

    def __init__(
        self, table: Table, options: Options, runner: Runner, among: Collection[str] | None
    ) -> None:
        self.table = table
        self.options = options
        self.runner = runner
        self.among = among
        named = Named(options, Names([c.name for c in table.columns], table.positional))
        self.named = named
        self.columns = {column.name: column for column in table.columns}
        self.notes: list[str] = []
        self._opaque = self._take_as_text()
        _check_roles(named, self.columns, among)
        self.ignored = {
            name: reason
            for name, column in self.columns.items()
            if (reason := _reason(column, named, options, among, table.indexes))
        }
        dated = (name for pivot in named.pivots for name, form in pivot.keys if form != "value")
        self._asked = {*named.columns, *named.extremes, *dated}
        self._timed = self._asked | {c.name for c in self.wanted if options.all_columns}
        self.levels = self._find_levels()

    @property
    def wanted(self) -> list[Column]:
        return [column for name, column in self.columns.items() if name not in self.ignored]

    def _take_as_text(self) -> set[str]:
        """Groups and units are known by their cells, and 007 is not 7. Returns the columns, such
        as UUIDs and pandas' periods, that are levels whatever they print as.
        """
        table = self.table
        named = self.named
        keys = [self.columns[n] for n in (*named.by, *named.together) if n not in named.columns]
        worded = more_than_numbers(table, keys, self.runner) if table.schema is None else set()
        worded |= {c.name for c in table.columns if c.answers and self.options.categories}
        others = (c for c in table.columns if c.kind == "other" and not pa.types.is_time(c.type))
        opaque = {c.name for c in others if c.name in named.columns or c in keys}
        opaque |= {c.name for c in table.columns if c.kind == "other" and c.name in named.pivoted}
        for name in worded | opaque:
            self.columns[name] = replace(
                self.columns[name], kind="text", type=pa.string(), note=None
            )
        return opaque

    def _find_levels(self) -> dict[str, Levels]:
        named = self.named
        forms = (*formats_to_try(self.options.date_format), dates.DURATION, dates.CLOCK)
        questions = [
            Question(
                column,
                NAMED_LEVELS if name in (*named.columns, *named.pivoted) else LEVELS,
                forms if name in self._timed else (),
            )
            for name, column in self.columns.items()
            if (name not in self.ignored or name in named.extremes) and _is_worded(column)
            if name not in named.text
        ]
        return find_levels(self.table, questions, self.runner)

    def read_dates(self) -> None:
        """A few labels that name no single day, such as Jan-2018, stay a category."""
        for name, levels in self.levels.items():
            column = self.columns[name]
            asked = name in self._asked
            if name not in self._timed or name in self._opaque:
                continue
            try:
                if asked or column.kind == "date" or self._are_dates(levels):
                    self.columns[name] = levels.times.column(column)
            except UsageError as error:
                if asked:
                    raise
                self.notes.append(f"It is taken as text, since {error}")
        if (form := self.options.date_format) and not any(
            c.date_format == form or (c.declared and pa.types.is_temporal(c.type))
            for c in self.columns.values()
        ):
            raise UsageError(
                f"--date-format {quote(form)} does not read every cell of any text column in use. "
                "Name the column in --columns, or pass -a."
            )

    def _are_dates(self, levels: Levels) -> bool:
        if levels.labels is None or _are_ids(levels.labels, self.table, self.options, self.named):
            return True
        days = any("%d" in form for form in levels.times.date_formats)
        return days or all(map(looks_like_a_date, levels.labels))

    def pair_clocks(self) -> dict[str, Column]:
        """For a date that is named together with the time of day after it, that column."""
        clocks = {}
        for day, after in pairwise(c for c in self.wanted if c.name in self.named.columns):
            if day.kind == "date" and (clock := as_clock(after, self.levels.get(after.name))):
                clocks[day.name] = clock
                self.ignored[clock.name] = f"the time of {day.name}"
        return clocks

    def features(self, clocks: Mapping[str, Column]) -> list[Feature]:
        found: list[Feature] = []
        for column in self.wanted:
            if column.name in self.named.text:
                found += features_of_text(self.table, column, self.runner)
            elif column.kind == "nested":
                found += coordinates_of(self.table, column, self.runner) or _refuse_lists(column)
            elif column.kind == "other":
                raise DataError(f"{_is(column)}, so it can be used only beside its date.")
            elif _is_worded(column):
                found += self._as_category(column)
            else:
                found.append(Feature(column, clock=clocks.get(column.name)))
        return found

    def _as_category(self, column: Column) -> list[Feature]:
        levels = self.levels[column.name]
        labels = levels.labels
        is_many = labels is None or len(labels) > max(self.table.rows / 2, FEW_VALUES)
        if column.name in self.named.pivoted and is_many:
            raise UsageError(
                f"--pivot needs keys that make groups, but column {quote(column.name)} has a "
                f"different value in most rows, or over {NAMED_LEVELS:,} of them, as an id does."
            )
        if labels and _are_ids(labels, self.table, self.options, self.named):
            self.ignored[column.name] = "ids"
        elif labels is not None:
            return [Feature(column, tuple(sorted(labels)))]
        elif column.name in self.named.columns:
            raise DataError(
                f"column {quote(column.name)} is text with more than {NAMED_LEVELS:,} values, "
                "the limit for a category. If it holds dates, pass --date-format."
            )
        elif self.options.all_columns and levels.top_count >= max(POOLED * self.table.rows, 5):
            return [Feature(column, levels.common)]
        else:
            self.ignored[column.name] = f"more than {LEVELS} levels"
        return []

    def by_default(self, features: list[Feature]) -> list[Feature]:
        dated = self.options.all_columns
        features, notes = _by_default(
            self.table, features, self.ignored, self.runner, self.among, dated
        )
        self.notes += notes
        if self.named.text:  # beside a text, an id would count as much as all its words
            for feature in filter(self._is_id, list(features)):
                features.remove(feature)
                self.ignored[feature.name] = "ids"
        return features

    def sentences(self, features: Sequence[Feature]) -> tuple[str, ...]:
        """The columns of free text that are not matched, though the user has not left them out."""
        pooled = {feature.name for feature in features if feature.pooled}
        unasked = ("text", "ids", f"more than {LEVELS} levels")
        return tuple(
            name
            for name, column in self.columns.items()
            if name in pooled or self.ignored.get(name) in unasked
            if (self.among is None or name in self.among) and has_sentences(self.table, column)
        )

    def sentences_alone(self, features: Sequence[Feature]) -> tuple[str, ...]:
        """Those columns, if the table has nothing else to match but ids."""
        options = self.options
        if options.text or options.columns or options.period or options.segments:
            return ()
        if not all(f.pooled or self._is_id(f) for f in features):
            return ()
        return self.sentences(features)

    def _is_id(self, feature: Feature) -> bool:
        return feature.kind == "numeric" and are_ids(self.table, feature.column)

    def commonest_levels(self) -> list[Feature]:
        """Text of too many levels by its commonest; of ids alone, one column as a constant."""
        found = [Feature(self.columns[name], levels.common) for name, levels in self.levels.items()]
        found = [feature for feature in found if feature.levels != (OTHER,)] or found[:1]
        for feature in found:
            self.ignored.pop(feature.name, None)
        return found

    def selection(self, features: Sequence[Feature]) -> Selection:
        columns = self.columns
        named = self.named
        ignored = self.ignored
        selection = Selection(
            features=tuple(features),
            missing=self.options.missing,
            weights=None if named.weights is None else columns[named.weights],
            by=tuple(columns[name] for name in named.by),
            together=tuple(columns[name] for name in named.together),
            extremes=tuple(columns[name] for name in named.extremes),
            targets=tuple(named.targets),
            pivots=tuple(named.pivots),
            ignored={name: ignored[name] for name in columns if name in ignored},
        )
        kinds = {feature.name: feature.kind for feature in features}
        for name in named.targets:
            if kinds.get(name, "date") != "date":
                continue
            cause = f"column {quote(name)} is left out ({ignored[name]})" if name in ignored else ""
            raise UsageError(
                f"--target needs numbers or a category; {cause or _is(columns[name])}."
            )
        _check_pivots(named.pivots, kinds, columns, ignored)
        for column in selection.extremes:
            if _is_worded(column) or column.kind not in ("numeric", "date", "duration"):
                raise UsageError(f"--keep-extremes needs numbers or dates; {_is(column)}.")
        for column in selection.columns:
            if column.problem:
                raise DataError(column.problem)
        if self.options.rows and not (named.columns or any(f.vector for f in features)):
            self.notes += map(_sentences_note, self.sentences(features)[:3])
        used = {column.name for column in selection.columns}
        noted = (c for name, c in columns.items() if name in used or ignored.get(name) == "text")
        return replace(selection, notes=(*self.notes, *(c.note for c in noted if c.note)))


def _sentences_note(name: str) -> str:
    return (
        f"Column {quote(name)} holds sentences, whose words are not matched. --text "
        f"{shell_word(name)} matches them too."
    )


def _check_pivots(
    pivots: Sequence[Pivot],
    kinds: Mapping[str, str],
    columns: Mapping[str, Column],
    ignored: Mapping[str, str],
) -> None:
    """`kinds` are those of the features."""
    for pivot in pivots:
        for name, form in pivot.keys:
            cause = _is(columns[name])
            if name in ignored:
                cause = f"column {quote(name)} is left out ({ignored[name]})"
            if name not in kinds:
                raise UsageError(f"--pivot needs keys that make groups, but {cause}.")
            if form != "value" and kinds[name] != "date":
                raise UsageError(f"--pivot {quote(f'{name}.{form}')} needs a date, but {cause}.")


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
    for name in named.text:
        if columns[name].kind != "text":
            raise UsageError(f"--text needs words, but {_is(columns[name])}.")
        if among is not None and name not in among:
            raise UsageError(f"--text: the points have no column {quote(name)}.")
        if name in (*named.by, *named.together, *named.exclude, *named.targets):
            raise UsageError(f"--text names column {quote(name)}, and another option does too.")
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
    if name in named.columns or name in named.text:
        return None
    if name in named.targets and column.kind in ("numeric", "text", "boolean", "duration"):
        return None if among is None or name in among else "not in the points"
    if name in named.pivoted and column.kind not in ("nested", "empty"):
        return None if among is None or name in among else "not in the points"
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


def as_clock(column: Column, levels: Levels | None) -> Column | None:
    """The column as a time of day, if its name and all its cells agree."""
    stored = pa.types.is_time(column.type) or (column.kind == "duration" and not levels)
    if is_clock_name(column.name) and (stored or (levels and dates.CLOCK in levels.times.formats)):
        return replace(column, kind="duration", type=dates.SPAN, date_format=dates.CLOCK)
    return None


def _refuse_lists(column: Column) -> list[Feature]:
    raise DataError(
        f"column {quote(column.name)} has lists of several lengths, or with missing values, so it "
        "cannot be used for distances."
    )


def _nothing_to_use(table: Table, ignored: dict[str, str], scoring: bool) -> DataError | UsageError:
    shown = [
        f"{quote(c.name, 30)} ({_describe(c) if ignored[c.name] == c.kind else ignored[c.name]})"
        for c in table.columns
    ]
    if scoring and "not in the points" in ignored.values():
        return MismatchError(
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
    labels, notes = not_measured(table, [f.column for f in features if not f.vector])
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
            reason = labels[feature.name]
            ignored[feature.name] = reason
            what = (
                "only numbers the rows"
                if reason == ROW_NUMBERS
                else "holds a spreadsheet's serial dates"
            )
            notes.append(
                f"Column {quote(feature.name)} {what} and is not fitted; name it in --columns to "
                "use it."
            )
    return features, notes
