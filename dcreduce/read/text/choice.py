"""Choose among the tables of one file: by --table, or else only where one is plainly the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...errors import DataError, UsageError, counted, listing, quote

# A table of up to SHORT rows is a preamble to one below it that is DWARFS times as long.
SHORT = 40
DWARFS = 3


class Candidate(NamedTuple):
    place: str  # for the user, such as "columns 4 to 5"
    rows: int
    names: Sequence[str]
    path: str | None = None  # in a JSON document


def choose(
    name: str, tables: Sequence[Candidate], wanted: str | None, plain: int | None
) -> tuple[int, list[str]]:
    """The table that is `wanted`, or else the `plain` one; and a note on those left out."""

    def shown(places: Sequence[int], most: int = 12) -> str:
        return listing([_described(at, tables[at]) for at in places], most)

    every = range(len(tables))
    if wanted is not None:
        found = [at for at in every if wanted == str(at + 1)]
        found = found or [at for at in every if wanted == tables[at].path]
        if len(found) != 1:
            raise UsageError(
                f"--table: {name} has {'more than one' if found else 'no'} table {quote(wanted)}. "
                f"It holds {shown(every)}."
            )
        return found[0], []
    if plain is None:
        raise DataError(
            f"{name} holds several tables, and none is plainly the data: {shown(every)}. "
            "Choose one with --table, by its number" + (" or path." if tables[0].path else ".")
        )
    others = [at for at in every if at != plain]
    note = f"Left out another table, which --table can choose: {shown(others, 3)}."
    return plain, [note] if others else []


def uppermost(tables: Sequence[Candidate]) -> int | None:
    """Of tables one below another the first is the data, unless it is short and others are not."""
    for at, table in enumerate(tables):
        below = max((other.rows for other in tables[at + 1 :]), default=0)
        if table.rows > SHORT or table.rows >= below:
            return at
        if below < DWARFS * table.rows:
            break
    return None


def _described(at: int, table: Candidate) -> str:
    names = listing([quote(name, 20) for name in table.names], 3)
    return f"({at + 1}) {table.place}: {counted(table.rows, 'row')}" + (names and f" of {names}")
