"""Decide what a text file's column holds, from evidence that is gathered in parts and merged."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import counted, listing, quote
from ..spelling import (
    FLAGGED,
    GAP_WORDS,
    MEASURE,
    NUMBER_GAPS,
    SYMBOL,
    WITH_UNIT,
    is_gap,
    is_number,
    is_unit,
    other_mark,
    tidy,
    unflagged,
)
from ..table import Column
from ..times import looks_like_a_date
from ..values import NO_TEXT, are_numbers, cleaned, numbers, whole, without_flags, without_units
from .marks import OPTIONS, are_options, could_be_options

MARKERS = 12
"""The most distinct words that can count as markers in a column of numbers."""
_LIST = re.compile(r"\d+(, ?\d+)+")
MOST_OPTIONS = 400
"""A column with more distinct cells holds no answers to a tick-all question."""


@dataclass
class Evidence:
    """What the cells that are not gaps look like."""

    plain: int = 0  # numbers that read alike under both decimal marks
    either: Counter[str] = field(default_factory=Counter)  # like 1,234; counted by the mark shown
    only: Counter[str] = field(default_factory=Counter)  # numbers under just this decimal mark
    inexact: set[str] = field(default_factory=set)  # marks under which int64 will not do
    examples: dict[str, str] = field(default_factory=dict)
    words: int = 0
    markers: Counter[str] = field(default_factory=Counter)  # cut off just above MARKERS
    variety: int = 0  # the most distinct numbers in any part
    commas: int = 0  # the same for those that need a decimal comma
    units: Counter[str] = field(default_factory=Counter)  # words that follow numbers
    bare: Evidence | None = None  # the same cells without them
    flags: Counter[str] = field(default_factory=Counter)  # words that are numbers with a flag
    unflagged: Evidence | None = None  # the same cells without those flags
    ledger: Counter[str] = field(default_factory=Counter)  # a few numbers with a minus after them
    least: float = math.inf  # of the other numbers
    largest: float = 0  # of the whole numbers that have no mark
    round_groups: bool = False  # a number like 1,234 ends in 0
    options: set[str] | None = field(default_factory=set)  # its numbers, if all could be options
    lists: bool = False  # its commas are not known to be decimal marks

    @classmethod
    def of(cls, cells: pa.ChunkedArray, decimal: str, na: tuple[str, ...]) -> Evidence:
        """`cells` are text, or numbers that pyarrow has read with this decimal mark."""
        count = len(cells) - cells.null_count
        if not count:
            return cls()
        if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            return cls._of_numbers(cells, count, decimal)
        text = whole(cells).drop_null()
        spread = {text[at].as_py() for at in range(0, len(text), len(text) // 48 + 1)}
        spread = {cell.strip() for cell in spread if not is_gap(cell) and cell.strip() not in na}
        if len(spread) > MARKERS and not any(is_number(unflagged(cell)) for cell in spread):
            found = cls(words=count, markers=Counter(sorted(spread)[: MARKERS + 1]))
        else:
            found = cls._of_text(text, na, decimal)
            if found.flags:
                found.unflagged = cls._of_text(without_flags(cleaned(text)), na, decimal)
        if found.words and 2 * sum(bool(MEASURE.match(tidy(cell))) for cell in spread) > len(
            spread
        ):
            found._count_units(cleaned(text), na)
        return found

    @classmethod
    def _of_numbers(cls, cells: pa.ChunkedArray, count: int, decimal: str) -> Evidence:
        least, most = pc.min_max(cells).as_py().values()
        found = cls(variety=count if least < most else 1, least=least, options=None)
        if pa.types.is_floating(cells.type):
            commas = found.variety if decimal == "," else 0
            return replace(found, only=Counter({decimal: count}), inexact={".", ","}, commas=commas)
        if least >= 0 and most < 100:
            found.options = set(map(str, pc.unique(cells).drop_null().to_pylist()))
            found.variety = len(found.options)
        return replace(found, plain=count, largest=max(most, -least))

    def _count_units(self, text: pa.Array, na: tuple[str, ...]) -> None:
        words = pc.extract_regex(pc.if_else(are_numbers(text, "."), NO_TEXT, text), WITH_UNIT)
        tally = pc.value_counts(pc.struct_field(words, "unit").drop_null())
        for entry in tally[: 4 * MARKERS].to_pylist():
            self.units[re.sub(r"(?<=[a-z]{3})s$", "", entry["values"])] += entry["counts"]
        self.bare = Evidence._of_text(without_units(text), na, ".")

    @classmethod
    def _of_text(cls, text: pa.Array, na: tuple[str, ...], decimal: str) -> Evidence:
        tally = pc.value_counts(text)
        text = cleaned(tally.field("values"))
        counts = tally.field("counts").to_numpy()

        def where(flags: pa.Array) -> np.ndarray:
            return np.asarray(flags.to_numpy(zero_copy_only=False))

        def having(pattern: str) -> np.ndarray:
            return where(pc.match_substring_regex(text, pattern))

        gaps = pa.array([word.strip().lower() for word in (*GAP_WORDS, *na)], pa.string())
        present = ~where(pc.is_in(pc.utf8_lower(text), gaps)) & ~having(f"(?i)^({NUMBER_GAPS})$")
        found = cls()
        words = present
        if (present & having(r"(?i)[0-9]|inf")).any():
            reads = {mark: present & where(are_numbers(text, mark)) for mark in ".,"}
            both = reads["."] & reads[","]
            words = present & ~reads["."] & ~reads[","]
            kinds = {"symbol": present & ~words & having(f"{SYMBOL}|%")}
            for mark in ".,":
                kinds[mark] = reads[mark] & ~both
                kinds["either" + mark] = both & having(f"[{mark}]")
                found.only[mark] = int(counts[kinds[mark]].sum())
                found.either[mark] = int(counts[kinds["either" + mark]].sum())
                if not pa.types.is_integer(numbers(text.filter(reads[mark]), mark).type):
                    found.inexact.add(mark)
            found.examples = {
                k: text[int(at.argmax())].as_py() for k, at in kinds.items() if at.any()
            }
            found.plain = int(counts[both].sum()) - found.either.total()
            found.variety = int(np.count_nonzero(present & ~words))
            found.commas = int(np.count_nonzero(kinds[","]))
            found._note_marks(text.filter(present & ~words))
            minus = present & ~words & having("[0-9]-$")
            flagged = words & having(FLAGGED)
            for tally, among in ((found.ledger, minus), (found.flags, flagged)):
                tally.update(
                    {text[at].as_py(): int(counts[at]) for at in np.flatnonzero(among)[:3]}
                )
            others = numbers(text.filter(reads[decimal] & ~minus), decimal)
            found.least = pc.min(others).as_py() if len(others) else math.inf
        found.words = int(counts[words].sum())
        for at in np.flatnonzero(words)[: 4 * MARKERS]:
            found.markers[text[at].as_py()] += int(counts[at])
        return found

    def _note_marks(self, text: pa.Array) -> None:
        """What tells decimal marks from thousands and from lists, in these distinct numbers."""
        marked = pc.match_substring_regex(text, "(?i)[.,]|[0-9]e|inf")
        ends = pc.min_max(numbers(text.filter(pc.invert(marked)), ".")).as_py()
        self.largest = max(abs(end or 0) for end in ends.values())
        self.round_groups = bool(pc.any(pc.match_substring_regex(text, r"[.,]\d\d0\b")).as_py())
        few = len(text) <= MOST_OPTIONS and pc.all(pc.match_substring_regex(text, OPTIONS)).as_py()
        possible = not len(text) or (few and all(map(could_be_options, text.to_pylist())))
        self.options = set(text.to_pylist()) if possible else None

    def merge(self, other: Evidence) -> None:
        if self.unflagged or other.unflagged:
            self.unflagged = self.unflagged or deepcopy(self)
            self.unflagged.merge(other.unflagged or other)
        self.flags += other.flags if len(self.flags) < 3 else Counter()
        self.ledger += other.ledger if len(self.ledger) < 3 else Counter()
        self.least = min(self.least, other.least)
        self.largest = max(self.largest, other.largest)
        self.round_groups |= other.round_groups
        neither = self.options is None or other.options is None
        self.options = None if neither else {*(self.options or ()), *(other.options or ())}
        self.plain += other.plain
        self.words += other.words
        self.either += other.either
        self.only += other.only
        self.inexact |= other.inexact
        self.examples = other.examples | self.examples
        self.variety = max(self.variety, other.variety)
        self.commas = max(self.commas, other.commas)
        self.units += other.units if len(self.units) <= MARKERS else Counter()
        if other.bare:
            self.bare = self.bare or Evidence()
            self.bare.merge(other.bare)
        for word, count in other.markers.items():
            if word in self.markers or len(self.markers) <= MARKERS:
                self.markers[word] += count

    @property
    def numbers(self) -> int:
        return self.plain + self.either.total() + self.only.total()

    @property
    def marked(self) -> bool:
        """Whether the words are so few that they could be markers, even with no number here."""
        return len(self.markers) <= 2

    @property
    def is_numeric(self) -> bool:
        """Numbers with a few markers among them, or with stray words in under 1% of the cells."""
        if len(self.markers) > MARKERS:
            return self.numbers >= 99 * self.words
        if self._is_graded:
            return False
        # Where markers outnumber the numbers, it takes varied numbers to tell it from a category.
        recurring = self.words >= 2 * len(self.markers) and self.variety > 2 * len(self.markers)
        return self.numbers > 0 and (self.numbers >= self.words or recurring)

    @property
    def _is_graded(self) -> bool:
        """Whether the numbers are only one or two more grades among words: 0, low and high.

        A single letter or two, such as M, is a code for a missing value and no grade.
        """
        grades = [word for word in self.markers if len(word) > 2 and not re.search(r"\d", word)]
        outnumbered = self.variety < len(self.markers) or self.variety <= len(grades)
        return bool(grades) and outnumbered and self.numbers >= 3 * self.variety

    def column(self, name: str, decimal: str, sure: bool, na: tuple[str, ...]) -> Column:
        """The column, in a file whose decimal mark is known (`sure`) or presumed."""
        if not self.numbers and not self.words:
            return Column(name, "empty", pa.string(), na=na)
        if self.lists:
            note = (
                f"Column {quote(name)} is taken for text, as cells such as "
                f"{quote(self.examples[','])} may be lists. If they are numbers, pass "
                "--decimal ','."
            )
            return Column(name, "text", pa.string(), na=na, note=note)
        if measured := self._measured(name, decimal, na):
            return measured
        if self.unflagged and self.unflagged.is_numeric and self.numbers:
            return self._flagged(self.unflagged.column(name, decimal, sure, na))
        if not self.is_numeric:
            return self._text_column(name, na)
        notes = []
        problem = None
        marks = +self.only
        commas = decimal == ","
        if len(marks) == 2:
            shown = " and ".join(quote(self.examples.get(mark, f"1{mark}5")) for mark in ".,")
            problem = (
                f"column {quote(name)} mixes decimal points and decimal commas, as in {shown}. "
                "Correct the file, or choose with --decimal: the others then count as missing."
            )
        elif marks:
            decimal = next(iter(marks))
        elif self.either.total() and not sure:
            notes.append(self.doubt(name, decimal))
        if self.words:
            words = [f"{quote(word, 20)} ({count:,})" for word, count in self.markers.most_common()]
            if len(words) > MARKERS:
                words = [f"{counted(self.words, 'cell')} such as {quote(next(iter(self.markers)))}"]
            notes.append(f"Column {quote(name)}: counted as missing: {', '.join(words)}.")
        if symbol := self.examples.get("symbol"):
            notes.append(
                f"Column {quote(name)}: cells such as {quote(symbol)} are read as numbers."
            )
        kind = pa.float64() if decimal in self.inexact else pa.int64()
        if floor := self._floor(decimal):
            notes.append(
                f"Column {quote(name)}: {quote(floor)} is taken for a bound, and read as positive."
            )
        said = " ".join(notes) or None
        column = Column(name, "numeric", kind, decimal, None, na, said, problem, floor=floor)
        few = self.variety + len(self.markers) <= MARKERS and self.numbers >= 3 * self.variety
        answers = few and self.words >= 2 * len(self.markers) > 0
        respelled = commas and decimal == "," and not problem
        long = self.largest >= 2**63
        return replace(column, answers=answers, respelled=respelled, long=long)

    def _floor(self, decimal: str) -> str | None:
        """A minus after just one value, which none of the others is below, means "or less"."""
        if len(self.ledger) != 1:
            return None
        [(cell, count)] = self.ledger.items()
        value = numbers(pa.array([cell[:-1]]), decimal)[0].as_py()
        return (
            cell
            if value and value <= self.least < math.inf and (count > 1 or not value % 100)
            else None
        )

    def _flagged(self, column: Column) -> Column:
        example = next(iter(self.flags))
        note = (
            f"Column {quote(column.name)}: cells such as {quote(example)} are read as "
            f"{unflagged(example)}, without their bound or mark."
        )
        few = self.variety + len(self.markers) <= MARKERS
        answers = few and any(re.search("[<>≤≥+]", word) for word in self.markers)
        return replace(
            column,
            flagged=True,
            answers=answers or column.answers,
            respelled=False,  # the cells with a flag would keep their commas
            note=f"{note} {column.note or ''}".strip(),
        )

    def _measured(self, name: str, decimal: str, na: tuple[str, ...]) -> Column | None:
        """The column, if nearly all its cells are numbers with units."""
        if not self.bare or not self.bare.is_numeric or self.units.total() <= self.numbers:
            return None
        unit, *others = (unit for unit, _ in self.units.most_common())
        if not others and 2 * self.units.total() > self.words:
            column = self.bare.column(name, decimal, False, na)
            note = f"Column {quote(name)}: read as numbers, without the unit {quote(unit)}."
            note = " ".join(filter(None, (note, column.note)))
            return replace(column, unit=unit, respelled=False, note=note)
        # Seats such as 12A and 3C are codes, and no amperes.
        known = [u for u in self.units if is_unit(u) and not re.fullmatch("[A-Z]", u)]
        if len(known) < 2 or 2 * len(known) <= len(self.units):
            return None
        mixed = f"mixes the units {listing([quote(unit) for unit in known], 4)}"
        return Column(
            name,
            "text",
            pa.string(),
            na=na,
            note=f"Column {quote(name)} {mixed}, and is taken for text.",
            if_named=f"column {quote(name)} {mixed}. Convert them to one, and it can be used.",
        )

    def doubt(self, name: str, decimal: str) -> str:
        """The note for numbers such as 1,234 when nothing in the file shows what the mark means."""
        example = self.examples["either" + self.either.most_common(1)[0][0]]
        role = "a decimal mark" if decimal in example else "a thousands separator"
        return (
            f"Column {quote(name)}: the mark in {quote(example)} is read as {role}; "
            f"if that is wrong, pass --decimal '{other_mark(decimal)}'."
        )

    def shows_commas(self, delimiter: str, points: bool) -> bool:
        """Whether its commas are decimal marks, in a file that may also have decimal `points`.

        A few cells such as "1,2" among whole numbers may be lists of codes.
        """
        commas = self.only[","]
        if not commas or self._has_lists(delimiter):
            return False
        common = 2 * (commas + (self.either[","] if commas > 1 else 0)) >= self.numbers
        varied = self.commas > MARKERS
        return common and varied if points else common or varied or delimiter == ";"

    def _has_lists(self, delimiter: str) -> bool:
        """Whether cells such as "1,3" look like the options that were ticked in a survey."""
        if any(_LIST.fullmatch(word) for word in self.markers):
            return True
        # Outside a semicolon file, a few such cells over and over show no decimals either.
        repeated = self.commas <= MARKERS and self.only[","] > 3 * self.commas and delimiter != ";"
        if not self.options:
            return repeated and delimiter == "," and self.plain > 0 and not self._has_only_halves
        return (repeated and not self._has_only_halves) or are_options(self.options, self.only[","])

    @property
    def _has_only_halves(self) -> bool:
        if self.options:
            return all(cell.endswith(",5") for cell in self.options if "," in cell)
        return self.examples.get(",", "").endswith(",5")

    @property
    def thousands(self) -> str | None:
        """The mark that must divide thousands: 400 has none, and 1.200 has three digits after it.

        Decimals would either all have their mark, or leave off their last zeros.
        """
        marks = +self.either
        if +self.only or len(marks) != 1 or not 0 < self.largest < 1000:
            return None
        return next(iter(marks)) if self.round_groups or self.largest >= 100 else None

    def is_rare(self, decimal: str) -> bool:
        """Whether the numbers with this decimal mark are no more than stray cells."""
        return self.only[decimal] <= max(self.numbers // 100, self.numbers >= 10)

    def settle(self, decimal: str, delimiter: str) -> None:
        """Deal with numbers that have the other mark than their file, if they prove nothing."""
        other = other_mark(decimal)
        if decimal == "," and self.options and self.only[","] >= 20 and self.is_numeric:
            self.lists = are_options(self.options, self.only[","])  # whatever the others show
        if not self.only[other] or not self.is_numeric:
            return
        harmless = other == "." and not self.only[","] and not self.either.total()
        if self.is_rare(other) and not harmless:
            self.insist(decimal)
        elif other == "," and not self.only["."] and not self.shows_commas(delimiter, True):
            self.lists = True

    def insist(self, decimal: str) -> None:
        """Count the numbers that have the other decimal mark as words."""
        if wrong := self.only.pop(other_mark(decimal), 0):
            self.words += wrong
            self.markers[f"numbers like {self.examples[other_mark(decimal)]}"] += wrong
        if self.unflagged:
            self.unflagged.insist(decimal)

    def _text_column(self, name: str, na: tuple[str, ...]) -> Column:
        note = None
        words = list(self.markers)
        if self.numbers >= self.words:
            note = (
                f"Column {quote(name)} is taken for text: beside {counted(self.numbers, 'number')} "
                f"it has {listing([quote(word, 20) for word in words[:3]])} and other words. "
                "--na makes a word a missing value."
            )
        kind = "date" if all(map(looks_like_a_date, words)) and not self.numbers else "text"
        return Column(name, kind, pa.string(), na=na, note=note)


def proven_mark(columns: Iterable[Evidence], delimiter: str) -> str | None:
    """The decimal mark that more of the columns show, if any does."""
    numeric = [seen for seen in columns if seen.is_numeric]
    points = sum(not seen.is_rare(".") and seen.only["."] > seen.only[","] for seen in numeric)
    commas = sum(seen.shows_commas(delimiter, points > 0) for seen in numeric)
    if points or commas:
        return "," if commas > points else "."
    for seen in numeric:
        # Commas that show no decimals are lists or slips.
        has_stray_commas = seen.only[","] and (delimiter == "," or not seen.either[","])
        if seen.only["."] or has_stray_commas:
            return "."
    thousands = {seen.thousands for seen in numeric if delimiter == ";"} - {None}
    return other_mark(thousands.pop() or "") if len(thousands) == 1 else None
