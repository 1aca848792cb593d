"""Of a table's header rows, find those that hold the names, and join their levels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from ..spelling import is_number, is_unit, is_year
from .likeness import WIDEST

_TYPE = re.compile(
    r"(?i)\d+[a-z]|<?(u?int(eger)?|float|double|dbl|real|numeric|number|str(ing)?|chr|char|varchar|"
    r"text|bool(ean)?|continuous|discrete|nominal|category|datetime)\d*(\(\d+\))?>?|[fia]\d+\.\d+"
)
_DATED = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d\d? \w+ \d{4}")
SENTENCE = 5
"""A cell of so many words is a sentence."""


def is_sentence(cell: str) -> bool:
    return cell.count(" ") + 1 >= SENTENCE or ": " in cell or cell.endswith(":")


def describes_a_column(cell: str) -> bool:
    """A unit, a type, a question or anything in brackets."""
    return cell[-1] == "?" or cell[0] in "{([" or is_unit(cell) or bool(_TYPE.fullmatch(cell))


def name_rows(rows: Sequence[Sequence[str]], commented: Sequence[bool]) -> list[int]:
    """Which of these header rows hold the names, from the top down; none if all are titles."""
    if not rows:
        return []
    if len(rows) > 4 and all(row[0] for row in rows) and any(_DATED.match(row[-1]) for row in rows):
        return [0]  # a list of facts on each column, such as its release date, led by its title
    # Of rows that look alike, the lowest is the header and the others are remarks above it.
    scores = [_likeness(row) - 0.15 * comment for row, comment in zip(rows, commented, strict=True)]
    best = max(range(len(rows)), key=lambda at: scores[at] + 0.03 * at)
    if sum(map(bool, rows[best])) < 2 and len(rows[best]) > 2 and not rows[best][-1]:
        return []
    levels = [best]
    while levels[-1] + 1 < len(rows) and spans(rows[levels[-1]], rows[levels[-1] + 1]):
        levels.append(levels[-1] + 1)
    while levels[0] and spans(rows[levels[0] - 1], rows[levels[0]]):
        levels.insert(0, levels[0] - 1)
    return levels


def joined_names(
    levels: Sequence[Sequence[str]], others: Sequence[Sequence[str]] = ()
) -> list[str]:
    """An upper name reaches over the blanks to its right. An index's name may stand lower down."""
    names = list(levels[-1])
    for upper in reversed(levels[:-1]):
        reach = ""
        for place, name in enumerate(names):
            above = upper[place] if place < len(upper) else ""
            reach = above or (reach if name else "")
            names[place] = " ".join(dict.fromkeys(filter(None, (reach, name))))
            reach = reach if name else ""
    for row in others:
        if row[0] and not any(row[1:]) and (not names[0] or len(levels) > 1):
            names[0] = row[0]
    return names


def _likeness(row: Sequence[str]) -> float:
    """1 for a full row of distinct, short names."""
    cells = [cell for cell in row[:WIDEST] if cell]
    if not cells:
        return 0.0
    distinct = len(set(cells)) / max((min(len(row), WIDEST) - (1 if not row[0] else 0)), 1)
    coded = len(cells) > 1 and len({re.sub(r"\d+", "9", cell) for cell in cells}) == 1
    spaced = sum(" " in cell for cell in cells) / len(cells)
    return distinct * (1 - 0.9 * _unlike_names(cells)) - 0.25 * coded - 0.12 * spaced


def _unlike_names(cells: Sequence[str]) -> float:
    """The share of units, types, widths, numbers, sentences and JSON."""
    if all(len(cell) == 1 and cell.isalpha() for cell in cells) and len(set(cells)) == len(cells):
        return 0.2  # columns called a, b, c

    def unlike(cell: str) -> float:
        if is_sentence(cell) or cell.endswith("?"):
            return 0.7  # a survey's questions are its names, if it has no others
        return describes_a_column(cell) or (is_number(cell) and not is_year(cell))

    return sum(map(unlike, cells)) / len(cells)


def spans(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """Whether the upper row names groups of the lower row's columns."""
    above, below = ([cell for cell in row[:WIDEST] if cell] for row in (upper, lower))
    if len(below) < 2 or not above or len(upper) < 3:
        return False
    words = [cell for cell in below if not is_number(cell)]
    if (words and _unlike_names(words) > 0.5) or any(cell.endswith(":") for cell in above):
        return False
    repeats = any(left == right != "" for left, right in pairwise(upper))
    grouped = repeats or (not all(upper[1 : len(lower)]) and (len(above) > 1 or not upper[0]))
    needed = len(set(below)) < len(below) or any(
        u and not c for u, c in zip(upper, lower, strict=False)
    )
    names = [name for name in joined_names([upper, lower]) if name]
    plain = repeats or (not upper[0] and len(above) > 1)
    title = len(set(above)) == 1 and len(above) == len(upper)
    return grouped and (needed or (plain and not title)) and len(set(names)) == len(names)
