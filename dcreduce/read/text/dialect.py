"""Find a text file's delimiter from a sample of its lines."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import islice

from ..spelling import has_unit, is_number
from .records import NO_DELIMITER, SPACES, RawRecord, records

DELIMITERS = {"\t": 1.06, ";": 1.04, ",": 1.02, "|": 1.0, SPACES: 0.7}
"""The candidates, each with a factor that settles close calls."""
SAMPLE = 120
CELLS = 240
"""Cells that are examined for numbers, under each candidate."""


def is_comment(record: RawRecord) -> bool:
    return record.text.lstrip().startswith(("#", "//"))


def sample_records(texts: Sequence[str], delimiter: str, top: int = 0) -> list[RawRecord]:
    """Records from all over some stretches of the file and its `top`, less blanks and comments."""
    found = [
        record
        for text in texts
        for record in islice(records(text, delimiter), 20 * SAMPLE)
        if not record.blank
    ]
    others = [record for record in found if not is_comment(record)]
    if len(others) > 1:
        width = usual_width(others)
        found = [
            record
            for record in found
            if not is_comment(record) or (len(record.cells) == width and record.text[1:2].isalnum())
        ]
    return found[:top] + found[top :: len(found) // SAMPLE + 1]


def usual_width(sample: Sequence[RawRecord]) -> int:
    """The commonest number of cells. Later and wider records count more: titles come first."""
    votes: Counter[int] = Counter()
    for place, record in enumerate(sample):
        votes[len(record.cells)] += min(len(record.cells), 4) * (len(sample) + place)
    return max(votes, key=votes.__getitem__, default=1)


def find_delimiter(texts: Sequence[str]) -> str:
    """A candidate that cuts every line alike; failing that, the most even rows and most numbers."""
    samples = {
        mark: sample_records(texts, mark, 4) for mark in DELIMITERS if any(mark in t for t in texts)
    }
    scores = {}
    for mark, sample in samples.items():
        width = usual_width(sample)
        rows = [record for record in sample if len(record.cells) == width]
        if width > 1 and not _is_one_column(sample, rows, mark):
            # Spaces also stand within cells, so even rows prove less of them.
            even = len(rows) == len(sample) and mark != SPACES
            scores[mark] = even, DELIMITERS[mark] * _score(rows, len(sample))
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or best == SPACES or scores[best] < (False, 0.2):
        # One column: a rare comma, or the spaces in its text, are no delimiters.
        sample = sample_records(texts, NO_DELIMITER)
        alone = 0.72 if best == SPACES else 0.4
        if best is None or scores[best][1] < alone * _score(sample, len(sample)):
            return NO_DELIMITER
    return best


def _score(rows: Sequence[RawRecord], total: int) -> float:
    cells = [cell for record in rows[::-1] for cell in record.cells[: CELLS // 4]][:CELLS]
    numeric = sum(len(cell.strip()) for cell in cells if is_number(cell) or has_unit(cell))
    share = numeric / max(sum(len(cell.strip()) for cell in cells), 1)
    return len(rows) / max(total, 1) * (0.25 + share)


def _is_one_column(sample: Sequence[RawRecord], rows: Sequence[RawRecord], mark: str) -> bool:
    """Whether the lines are single cells that hold this mark: 1,5 or Class 3 or Drama|War."""
    cut = [line for line in sample if len(line.cells) > 1]
    named = len(sample[0].cells) == 1
    if mark == ",":
        return named and len(sample) > 1 and all(is_number(line.text) for line in cut)
    columns = list(zip(*(row.cells for row in rows[len(rows) // 3 :]), strict=True))
    numeric = [cells for cells in columns if 2 * sum(map(is_number, cells)) > len(cells)]
    top = rows[0].cells
    headed = bool(numeric) and not any(map(is_number, top)) and rows[0] is cut[0]
    if mark != SPACES:
        return named and not numeric and (len(rows) < 0.8 * len(sample) or len(columns) == 2)
    aligned = all("  " in row.text or "\t" in row.text for row in rows[-5:])
    measured = sum(any("." in cell or "," in cell for cell in cells) for cells in numeric)
    if aligned or measured > 1 or (len(numeric) > 3 and 2 * len(numeric) > len(columns)):
        return False
    if len(numeric) < 2 and any(len(set(cells)) == 1 < len(cells) for cells in columns):
        return True
    return len(sample[0].cells) != len(columns) and not headed and measured != len(columns)
