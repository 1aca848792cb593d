"""Find a text file's delimiter and decimal mark from a sample of its lines."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import islice

from ..spelling import has_unit, is_number
from .records import NO_DELIMITER, SPACES, Record, records

DELIMITERS = {"\t": 1.06, ";": 1.04, ",": 1.02, "|": 1.0, SPACES: 0.7}
"""The candidates, each with a factor that settles close calls."""
SAMPLE = 120
CELLS = 240
"""Cells that are examined for numbers, under each candidate."""


def is_comment(record: Record) -> bool:
    return record.text.lstrip().startswith(("#", "//"))


def sample_records(texts: Sequence[str], delimiter: str) -> list[Record]:
    """The records of some stretches of the file, without the blank ones and the comments."""
    found = [
        record
        for text in texts
        for record in islice(records(text, delimiter), 20 * SAMPLE)
        if not record.blank
    ]
    return ([record for record in found if not is_comment(record)] or found)[-SAMPLE:]


def usual_width(sample: Sequence[Record]) -> int:
    """The commonest number of cells. Later and wider records count more: titles come first."""
    votes: Counter[int] = Counter()
    for place, record in enumerate(sample):
        votes[len(record.cells)] += min(len(record.cells), 4) * (len(sample) + place)
    return max(votes, key=votes.__getitem__, default=1)


def find_delimiter(texts: Sequence[str]) -> str:
    """The candidate that gives the most even rows and the most numbers."""
    present = [mark for mark in DELIMITERS if any(mark in text for text in texts)]
    scores = {}
    for mark in present:
        sample = sample_records(texts, mark)
        width = usual_width(sample)
        rows = [record for record in sample if len(record.cells) == width]
        if width > 1 and not (mark == "," and _one_column_of_numbers(sample)):
            scores[mark] = DELIMITERS[mark] * _score(rows, len(sample))
            if len(rows) == len(sample) and scores[mark] > 0.6 and mark != SPACES:
                break  # even rows, largely of numbers: a later candidate cannot do better
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or best == SPACES or scores[best] < 0.2:
        # One column: a rare comma, or the spaces in its text, are no delimiters.
        sample = sample_records(texts, NO_DELIMITER)
        alone = 0.72 if best == SPACES else 0.4
        if best is None or scores[best] < alone * _score(sample, len(sample)):
            return NO_DELIMITER
    return best


def _score(rows: Sequence[Record], total: int) -> float:
    cells = [cell for record in rows[::-1] for cell in record.cells[: CELLS // 4]][:CELLS]
    numeric = sum(len(cell.strip()) for cell in cells if is_number(cell) or has_unit(cell))
    share = numeric / max(sum(len(cell.strip()) for cell in cells), 1)
    return len(rows) / max(total, 1) * (0.25 + share)


def _one_column_of_numbers(sample: Sequence[Record]) -> bool:
    """Lines such as 1,5 under a name, or among lines, that have no comma."""
    if len(sample) < 2 or all(len(record.cells) > 1 for record in sample):
        return False
    lines = [record.text for record in sample[1:] if len(record.cells) > 1]
    return len(sample[0].cells) == 1 and all(map(is_number, lines))


def find_decimal(cells: Sequence[str], delimiter: str) -> tuple[str, bool]:
    """The decimal mark, and whether any cell proves it."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if "." in cell or "," in cell:
            point, comma = is_number(cell, "."), is_number(cell, ",")
            votes["." if point else ","] += point != comma
    if votes.total():
        return max(".,", key=votes.__getitem__), True
    # Where semicolons divide the cells, it is because the comma is taken.
    commas = delimiter == ";" and any("," in cell and is_number(cell) for cell in cells)
    return "," if commas else ".", False
