"""Find the columns that the user names."""

from __future__ import annotations

import difflib
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple
from unicodedata import normalize

from ..core.weighted.groupings import DATE_PARTS
from ..errors import UsageError, listing, quote
from ..options import Options


def loose_name(name: str) -> str:
    return normalize("NFC", name).strip().casefold().removeprefix("#") or name


class Names:
    """A table's column names. With `positional`, 0 also names the first column."""

    def __init__(self, names: Sequence[str], positional: bool = False) -> None:
        self._names = list(names)
        self._exact = {str(at): name for at, name in enumerate(names)} if positional else {}
        self._exact |= {name: name for name in names}
        self._alike: dict[str, list[str]] = {}
        for name in names:
            self._alike.setdefault(loose_name(name), []).append(name)

    def one(self, wanted: str, option: str) -> str:
        """The column of that name, or the only one that differs just in case or outer spaces."""
        matches = self._matches(wanted)
        if len(matches) == 1:
            return matches[0]
        if matches:
            choices = " or ".join(map(quote, matches))
            raise UsageError(f"{option} {quote(wanted)} could mean {choices}; give the exact name.")
        near = difflib.get_close_matches(loose_name(wanted), self._alike, n=1, cutoff=0.5)
        hint = (
            f"Did you mean {quote(self._alike[near[0]][0])}?"
            if near
            else f"The columns are {listing([quote(name, 30) for name in self._names], 12)}."
        )
        raise UsageError(f"{option}: there is no column {quote(wanted)}. {hint}")

    def many(self, lists: Sequence[str], option: str) -> list[str]:
        """The columns in comma-separated lists. The longest name wins, so it may hold commas."""
        found = []
        for text in lists:
            pieces = text.split(",")
            while pieces:
                longest = min(len(pieces), 20)
                runs = (",".join(pieces[:count]) for count in range(longest, 0, -1))
                name = next((run for run in runs if self._matches(run)), pieces[0])
                if name.strip() or not text.strip():
                    found += self._like(name) or [self.one(name, option)]
                pieces = pieces[name.count(",") + 1 :]
        return list(dict.fromkeys(found))

    def signed(self, lists: Sequence[str], option: str) -> dict[str, int]:
        """The same, each with -1 if a minus sign stands before it, and otherwise with 1."""
        minus = Names([*self._names, *(f"{sign}{name}" for sign in "+-" for name in self._names)])
        signs: dict[str, int] = {}
        for name in minus.many(lists, option):
            plain = name in self._names
            signs.setdefault(name if plain else name[1:], 1 if plain or name[0] == "+" else -1)
        return signs

    def pivot(self, text: str) -> Pivot:
        """Keys are columns or, unless a column has that very name, parts such as date.month."""
        found = []
        pieces = text.split(",")
        while pieces:
            runs = (",".join(pieces[:count]) for count in range(min(len(pieces), 20), 0, -1))
            key = next((run for run in runs if self._matches(run) or self._date_of(run)), pieces[0])
            column, _, form = key.rpartition(".")
            if self._matches(key) or not self._matches(column):
                found += (
                    [(name, "value") for name in self.many([key], "--pivot")] if key.strip() else []
                )
            elif self._date_of(key):
                found.append((self.one(column, "--pivot"), form.strip().lower()))
            else:
                forms = listing(DATE_PARTS, len(DATE_PARTS))
                raise UsageError(f"--pivot {quote(key)}: the parts of a date are {forms}.")
            pieces = pieces[key.count(",") + 1 :]
        if not found:
            raise UsageError("--pivot needs the name of a column.")
        return Pivot(tuple(dict.fromkeys(found)))

    def _date_of(self, key: str) -> list[str]:
        column, _, form = key.rpartition(".")
        return self._matches(column) if form.strip().lower() in DATE_PARTS else []

    def _like(self, wanted: str) -> list[str]:
        """The columns that a pattern such as load* stands for, unless it is itself a name."""
        if self._matches(wanted):
            return []
        pattern = loose_name(wanted).replace("[", "[[]")
        return [name for name in self._names if fnmatchcase(loose_name(name), pattern)]

    def _matches(self, wanted: str) -> list[str]:
        for form in (wanted, wanted.strip(), wanted.strip().strip('"')):
            if form in self._exact:
                return [self._exact[form]]
        return self._alike.get(loose_name(wanted.strip().strip('"')), [])


class Pivot(NamedTuple):
    keys: tuple[tuple[str, str], ...]  # each a column, and "value" or a part of a date

    @property
    def name(self) -> str:
        return ",".join(name if form == "value" else f"{name}.{form}" for name, form in self.keys)


class Named:
    """The columns that each option names."""

    def __init__(self, options: Options, names: Names) -> None:
        self.columns = names.many(options.columns, "--columns")
        self.targets = names.many(options.target, "--target")
        self.pivots = list(dict.fromkeys(map(names.pivot, options.pivot)))
        self.pivoted = list(dict.fromkeys(name for own in self.pivots for name, _ in own.keys))
        self.text = names.many(options.text, "--text")
        if self.columns:
            self.columns = list(dict.fromkeys([*self.columns, *self.targets, *self.pivoted]))
        self.exclude = names.many(options.exclude, "--exclude")
        self.extremes = names.many(options.keep_extremes, "--keep-extremes")
        self.by = names.many(options.by, "--by")
        self.together = names.many(options.together, "--together")
        self.key = names.many(options.key, "--key")
        self.weights = None if options.weights is None else names.one(options.weights, "--weights")
