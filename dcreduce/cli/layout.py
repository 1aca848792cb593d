"""Fit a summary and its notes into 80 columns and 18 lines of plain text."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from ..errors import Aside, Pressing, counted, listing, printable
from ..report.summary import SummaryText

WIDTH = 80
LINES = 18
NOTE = "Note: "
MOST_NOTES = 20
"""So many notes are shown, beyond LINES, where no report is written that could hold them."""
_PARTICULAR = re.compile(r"""(?<!\w)('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|-?\d[\d,]*(?:\.\d+)?)""")


def lines_of(summary: SummaryText, notes: Sequence[str], report: str | None = None) -> list[str]:
    """`report` names the file that has all the notes, and so lets some be left out here.

    Notes take their room first from the blank lines, and the pressing ones then from the table,
    which keeps its heading, its first row and its last two.
    """
    pressing = [note for note in notes if isinstance(note, Pressing)]
    shown = merged([*pressing, *(note for note in notes if not isinstance(note, Aside))])
    opening = wrapped(summary.opening)
    verdict = wrapped(summary.verdict) + continued(summary.command)
    table = aligned(summary.table)

    def first_notes(count: int) -> list[str]:
        lines = [line for note in shown[:count] for line in wrapped(note, NOTE)]
        more = f"See {report or 'the report'} for {counted(len(shown) - count, 'more note')}."
        return lines + (wrapped(more) if count < len(shown) else [])

    room = LINES - len(opening + verdict + table)
    count = min(len(shown), MOST_NOTES)
    while report and count > len(merged(pressing)) and len(first_notes(count)) > room:
        count -= 1
    while len(first_notes(count)) > room and len(table) > 4 and (report or count <= 3):
        table = [*table[:-3], *table[-2:]]
        room = room + 1
    while report and count > 1 and len(first_notes(count)) > room:
        count -= 1
    blank = [""] if table and len(first_notes(count)) + 2 <= room else []
    return [*opening, *blank, *table, *blank, *verdict, *first_notes(count)]


def wrapped(text: str, label: str = "") -> list[str]:
    if not text:
        return []
    lines = Text(printable(text)).wrap(Console(), WIDTH - len(label))
    return [
        (" " * len(label) if at else label) + line.plain.rstrip() for at, line in enumerate(lines)
    ]


def continued(pieces: Sequence[str]) -> list[str]:
    """A command that can be pasted into a shell, on as many lines as it needs. The shells of
    Windows agree on no way to continue a line, so there it has one.
    """
    lines: list[str] = []
    for piece in map(printable, pieces):
        if lines and (os.name == "nt" or cell_len(f"{lines[-1]} {piece} \\") <= WIDTH):
            lines[-1] += f" {piece}"
        else:
            lines.append(("    " if lines else "  ") + piece)
    return [f"{line} \\" for line in lines[:-1]] + lines[-1:]


def aligned(table: Sequence[Sequence[str]], left: int = 1, space: int = 3) -> list[str]:
    """The first `left` columns are set to the left, and the others to the right."""
    table = [[printable(cell) for cell in row] for row in table]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]

    def padded(place: int, cell: str) -> str:
        padding = " " * (widths[place] - cell_len(cell))
        return cell + padding if place < left else padding + cell

    return [
        ("  " + (" " * space).join(map(padded, range(len(row)), row))).rstrip() for row in table
    ]


def merged(notes: Sequence[str]) -> list[str]:
    """Notes that differ only in their names and numbers become the first, with a list."""
    kinds: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        kinds.setdefault(_PARTICULAR.sub("#", note), []).append(note)

    def difference(first: str, other: str) -> str:
        pairs = zip(_PARTICULAR.findall(first), _PARTICULAR.findall(other), strict=False)
        return str(next((theirs for ours, theirs in pairs if ours != theirs), other))

    lines = []
    for first, *others in kinds.values():
        differences = listing([difference(first, other) for other in others], 5)
        lines.append(f"{first} Likewise {differences}." if others else first)
    return lines
